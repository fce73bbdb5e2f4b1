"""What the walk has to say of a few periods, from which incidents are made."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from spark_midiv.reasons.departure import Where

FLAG = "flag"
"""The period departs, and counts towards the incident."""
OPEN = "open"
"""The incident was still going on in the last period that was judged."""
NEW = "new"
"""The series had too little history in the last period that was judged."""
NOW_TYPICAL = "now typical"
FORGOTTEN = "forgotten"


class Note(NamedTuple):
    """An ``incident`` goes by the period in which its series began to depart.

    A flag for a segment has in ``where``, as JSON, its value column and the fields of `Where`.
    """

    kind: str
    incident: int
    column: str
    p_value: float = 1.0
    reason: str = ""
    is_dismissed: bool = False
    where: str | None = None

    def segment(self) -> tuple[str | None, Where] | None:
        column, *fields = json.loads(self.where or "[null]")
        return (column, Where(*fields)) if fields else None


NOTES = pa.schema(
    {
        "series": pa.string(),
        "spelled": pa.string(),
        "ordinal": pa.int64(),
        **dict.fromkeys(Note._fields, pa.string()),
        "incident": pa.int64(),
        "p_value": pa.float64(),
        "is_dismissed": pa.bool_(),
    }
)
"""The stored table, which has a `FLAG` only for a period that is an outlier, or would be had it not been dismissed."""


def segment_in(flags: Sequence[Note]) -> tuple[str | None, Where] | None:
    """Return the segment that accounts for the flags of a period, with its value column."""
    found = next(filter(None, (one.segment() for one in flags)), None)
    return None if found and found[1].is_minor and not all(one.where for one in flags) else found


def joined(flags: Sequence[Note]) -> str:
    """Return one sentence for the flags of a period, the strongest first. A segment follows its column's reason."""
    column, where = segment_in(flags) or (None, None)
    reasons = [one.reason for one in flags if where or not one.where]
    if where and (plain := next((one for one in flags if one.column == column), None)):
        reasons = [f"{plain.reason}; {where.suffix}", *(one.reason for one in flags if one != plain and not one.where)]
    more = len(reasons) - 2
    return "; also ".join(reasons[:2]) + (f"; and {more} more" if more > 0 else "")
