"""Which periods of an input are judged, under --lookback or --volume.

Every period between an input's first and its last is taken to be in it, and a model moves on to the last. So a few rows
with a wrong or an old time must not count as either end. Their sequences get a status in place of a verdict.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from spark_midiv.stats.cells import IntArray
from spark_midiv.tuning import Tuning

PeriodSizes = Mapping[int, float]
"""The number of samples in each period, by ordinal."""


@dataclass(frozen=True)
class Arrival:
    """The input's periods, in three parts. Of those that are ``judged``, the model has finished the ``repeated``."""

    judged: PeriodSizes = field(default_factory=dict)
    late: PeriodSizes = field(default_factory=dict)
    stray: PeriodSizes = field(default_factory=dict)
    repeated: tuple[int, ...] = ()

    @property
    def has_new_periods(self) -> bool:
        return len(self.judged) > len(self.repeated)

    @property
    def sets_some_aside(self) -> bool:
        return bool(self.late or self.stray)

    @property
    def ends(self) -> dict[int, float]:
        """The first and the last of the periods that are judged."""
        return {end(self.judged): self.judged[end(self.judged)] for end in (min, max) if self.judged}


def sort_out(
    samples: PeriodSizes, tuning: Tuning, finished: int | None = None, counted: PeriodSizes | None = None
) -> Arrival:
    """Return the input's periods, given the model's last ``finished`` one.

    ``counted`` is what the model remembers of its periods. Without it, no period is late.
    """
    late: PeriodSizes = {}
    if finished is not None and counted is not None:
        known = [number for number in counted.values() if number]
        usual = float(np.median(known)) if known else _usual(np.array(list(samples.values())))
        if min(samples) > finished + len(counted) and known and sum(samples.values()) < tuning.full_share * usual:
            return Arrival(stray=dict(sorted(samples.items())))  # To move there, the model would forget all it has.
        late = _late(samples, finished, counted, usual, tuning)
    rest = {ordinal: samples[ordinal] for ordinal in sorted(samples) if ordinal not in late}
    judged = {ordinal: rest[ordinal] for ordinal in _without_strays(rest, finished, tuning)}
    stray = {ordinal: number for ordinal, number in rest.items() if ordinal not in judged}
    # Where the model's last period was cut short, it has no count, and all of that period is news.
    seen = -np.inf if finished is None else finished - bool(counted and finished not in counted)
    repeated = tuple(ordinal for ordinal in judged if ordinal <= seen)
    return Arrival(judged, late, stray, repeated)


def _late(samples: PeriodSizes, finished: int, counted: PeriodSizes, usual: float, tuning: Tuning) -> dict[int, float]:
    """Return the finished periods of which the input holds only a part."""
    full = [ordinal for ordinal, number in samples.items() if number >= tuning.full_share * usual]
    # The model's own training data, scored again, may well start with a part of a period.
    is_old_run = bool(full) and max(samples) <= finished
    start = -np.inf if is_old_run else min(full, default=np.inf)

    def is_late(ordinal: int, number: float) -> bool:
        if counted.get(ordinal):
            return number < tuning.repeated_share * counted[ordinal]
        return ordinal < start or (ordinal in counted and number < tuning.full_share * usual)

    return {one: number for one, number in sorted(samples.items()) if one <= finished and is_late(one, number)}


def _without_strays(samples: PeriodSizes, finished: int | None, tuning: Tuning) -> list[int]:
    """Return the ordinals, which are in order, less those at either end that hold a few samples beyond a gap."""
    ordinals, totals = np.array(list(samples), np.int64), np.array(list(samples.values()), np.float64)
    if len(ordinals) < 2:
        return list(samples)
    usual = _usual(totals)
    is_full = totals >= tuning.full_share * usual
    # A gap that full periods have between them too is a night or a weekend. A daily job's one period has no margin.
    usual_step = np.diff(ordinals[is_full]).max(initial=1 if finished is None else 0)
    # However few samples the model's next period has, they were due.
    first, last = np.flatnonzero(is_full | (finished is not None and ordinals == finished + 1))[[0, -1]]

    def kept(outward: IntArray) -> int:
        """Return how many of these rows, which run from a full period to an end of the input, follow it."""
        steps, beyond = np.abs(np.diff(ordinals[outward])), np.cumsum(totals[outward][::-1])[::-1][1:]
        is_cut = (steps > usual_step) & (beyond < usual * np.minimum(tuning.full_share, tuning.stray_share * steps))
        return int(np.argmax(np.append(is_cut, True)))

    before, after = kept(np.arange(first, -1, -1)), kept(np.arange(last, len(ordinals)))
    return ordinals[first - before : last + after + 1].tolist()


def _usual(totals: np.ndarray) -> float:
    """Return the size of the period that the median sample is in, which any number of thin periods leave as it is."""
    ranked = np.sort(totals)
    return float(ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)])
