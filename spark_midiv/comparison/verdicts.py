"""Whether each column has changed, and the reason."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from spark_midiv.comparison.distance import beyond_chance
from spark_midiv.comparison.options import CompareSettings
from spark_midiv.comparison.pairing import Unmatched
from spark_midiv.comparison.segments import Part, changed_share, changed_within, parts_of
from spark_midiv.comparison.tally import Counted
from spark_midiv.comparison.wording import of_missing, of_values
from spark_midiv.readers.names import matches
from spark_midiv.stats.cells import Bins
from spark_midiv.stats.labels import clip, percent, percents
from spark_midiv.stats.segments import segment_text
from spark_midiv.tuning.comparison import FALSE_ALARMS

FIELDS = ("column", "divergence", "has_changed", "reason", "status")
_LONGEST_NAME = 200
_PRESENT_OR_MISSING = Bins("ranges", ())


class Verdict(NamedTuple):
    """``places`` are the cells that the reason speaks of first. ``segment`` names the ``part``."""

    column: str
    divergence: float | None
    reason: str
    status: Literal["changed", "unchanged", "gone", "new", "retyped"]
    counted: Counted | None = None
    places: range = range(0)
    segment: str | None = None
    part: Part | None = None

    @property
    def has_changed(self) -> bool:
        return self.status != "unchanged"


def judge(columns: Sequence[Counted], unmatched: Sequence[Unmatched], settings: CompareSettings) -> list[Verdict]:
    """Return the columns that could not be compared, and then the others, most changed first."""
    compared = [_with_segment(column, FALSE_ALARMS / len(columns), settings) for column in columns]
    return [*map(_of_schema, unmatched), *sorted(compared, key=lambda one: -(one.divergence or 0))]


def _of_schema(column: Unmatched) -> Verdict:
    name, before, after = column
    if after is None:
        return Verdict(name, None, f"{name} is gone: it held {before}", "gone")
    if before is None:
        return Verdict(name, None, f"{name} is new: it holds {after}", "new")
    return Verdict(name, None, f"{name} is retyped: it holds {after}, was {before}", "retyped")


def _with_segment(column: Counted, risk: float, settings: CompareSettings) -> Verdict:
    least, whole = settings.min_divergence, _of_counts(column, risk, settings.min_divergence)
    parts = [] if matches(column.name, settings.segment_cols) else list(parts_of(column, risk))
    within = changed_within(parts, whole.divergence or 0, least)
    if not (part := within or changed_share(parts, whole.divergence or 0, least)):
        return whole
    name, (before, after) = segment_text(part.name, settings.segment_cols), part.shares
    found, short = whole._replace(segment=name, part=part), clip(name, _LONGEST_NAME)
    if not whole.has_changed:
        own = _of_counts(part.counted, risk, least)
        reason = f"in {short} ({percent(after)} of rows), {own.reason}"
        return found._replace(reason=reason, status="changed", places=own.places)
    if part is within:
        return found._replace(reason=f"{whole.reason}; {'all' if part.outside <= least else 'mostly'} in {short}")
    mix = "a changed mix: {} has {} of rows, was {}".format(short, *percents(after, before))
    return found._replace(reason=f"{whole.reason}; {mix}")


def _of_counts(column: Counted, risk: float, min_divergence: float) -> Verdict:
    sides = column.before.counts, column.after.counts
    whole = beyond_chance(column.bins, sides, risk)
    if whole <= min_divergence:
        reason = "differs too little to matter" if whole else "no change beyond chance"
        return Verdict(column.name, whole, reason, "unchanged", column)
    present = [np.append(counts[:-1], 0) for counts in sides]
    values = beyond_chance(column.bins, present, risk)
    missing = beyond_chance(_PRESENT_OR_MISSING, [(one[:-1].sum(), one[-1]) for one in sides], risk)
    parts = [(values, of_values), (missing, of_missing)]
    if missing > values or not all(counts.any() for counts in present):
        parts.reverse()
    changes = [word(column) for place, (size, word) in enumerate(parts) if not place or size > min_divergence]
    return Verdict(column.name, whole, "; ".join(one.text for one in changes), "changed", column, changes[0].places)
