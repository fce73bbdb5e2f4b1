"""A first or last period that the input covers only in part."""

from collections.abc import Mapping

import numpy as np

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.coverage import Coverage
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.verdicts.calendar import Calendar

_MARGIN, _DEVIATIONS = 1.25, 4
_TIMES_TOO_MANY = 3


def covered_shares(
    coverage: Coverage, phases: IntArray, calendar: Calendar, samples: Mapping[int, float]
) -> dict[int, float]:
    """Return, by ordinal, the share of a usual period's samples that falls in the covered part of the first and the
    last period, where that is visibly less than all. ``samples`` is the batch's number in each of the two.
    """
    shares = {}
    for ordinal, number in samples.items():
        start, end = calendar.starts([ordinal, ordinal + 1])
        low, high, whole = coverage.phase(np.array([coverage.earliest, min(coverage.latest, end - 1), end - 1]) - start)
        share = phases[low : high + 1].sum() / max(phases[: whole + 1].sum(), 1)
        # A few samples always leave some room before the first and after the last.
        if 0 < share < 0.98 and number * (1 - share) / share >= 2.5:
            shares[ordinal] = float(share)
    return shares


def stamped_on_loading(covered: Mapping[int, float], samples: Mapping[int, float], most: float) -> list[int]:
    """Return the periods whose covered part holds far more samples than that of the busiest period would."""
    return [ordinal for ordinal, share in covered.items() if samples[ordinal] > _TIMES_TOO_MANY * share * most]


def could_be_a_part(counts: IntArray, typical: FloatArray, samples: int, share: float) -> bool:
    """Say whether a histogram could be that share of a typical period: no cell holds clearly more than a whole one's.

    Mornings differ from whole days, and a histogram does not say when its samples came. This bound holds regardless.
    """
    whole = _MARGIN * typical * samples / share
    return bool(np.all(counts <= whole + _DEVIATIONS * np.sqrt(whole + 1)))
