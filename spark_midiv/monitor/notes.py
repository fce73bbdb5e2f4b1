"""What the walk has to say of a few periods, from which incidents are made."""

from typing import NamedTuple

import pyarrow as pa

FLAG = "flag"
"""The period departs, and counts towards the incident."""
OPEN = "open"
"""The incident was still going on in the last period that was judged."""
NEW = "new"
"""The series had too little history in the last period that was judged."""
NOW_TYPICAL = "now typical"
FORGOTTEN = "forgotten"


class Note(NamedTuple):
    """An ``incident`` goes by the period in which its series began to depart."""

    kind: str
    incident: int
    column: str
    p_value: float = 1.0
    reason: str = ""
    is_dismissed: bool = False


NOTES = pa.schema(
    {
        "series": pa.string(),
        "spelled": pa.string(),
        "ordinal": pa.int64(),
        **dict(
            zip(
                Note._fields, (pa.string(), pa.int64(), pa.string(), pa.float64(), pa.string(), pa.bool_()), strict=True
            )
        ),
    }
)
"""The stored table, which has a `FLAG` only for a period that is an outlier, or would be had it not been dismissed."""
