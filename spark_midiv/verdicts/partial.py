"""A first or last period that the input covers only in part."""

from collections.abc import Mapping

import numpy as np

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.coverage import Coverage
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import Tuning
from spark_midiv.verdicts.calendar import Calendar


def covered_shares(
    coverage: Coverage, phases: IntArray, calendar: Calendar, samples: Mapping[int, float], tuning: Tuning
) -> dict[int, float]:
    """Return, by ordinal, the share of a usual period's samples that falls in the covered part of the first and the
    last period, where that is visibly less than all. ``samples`` is the batch's number in each of the two.
    """
    shares = {}
    for ordinal, number in samples.items():
        start, end = calendar.starts([ordinal, ordinal + 1])
        low, high, whole = coverage.phase(np.array([coverage.earliest, min(coverage.latest, end - 1), end - 1]) - start)
        share = phases[low : high + 1].sum() / max(phases[: whole + 1].sum(), 1)
        if 0 < share < tuning.covered_share and number * (1 - share) / share >= tuning.uncovered_samples:
            shares[ordinal] = float(share)
    return shares


def stamped_on_loading(
    covered: Mapping[int, float], samples: Mapping[int, float], most: float, tuning: Tuning
) -> list[int]:
    """Return the periods whose covered part holds far more samples than that of the busiest period would."""
    return [ordinal for ordinal, share in covered.items() if samples[ordinal] > tuning.times_too_many * share * most]


def could_be_a_part(counts: IntArray, typical: FloatArray, samples: int, share: float, tuning: Tuning) -> bool:
    """Say whether a histogram could be that share of a typical period: no cell holds clearly more than a whole one's.

    Mornings differ from whole days, and a histogram does not say when its samples came. This bound holds regardless.
    """
    whole = tuning.part_margin * typical * samples / share
    return bool(np.all(counts <= whole + tuning.part_deviations * np.sqrt(whole + 1)))
