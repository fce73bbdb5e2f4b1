"""The rows that pass between a stream's steps. Each carries a whole Arrow table, so pandas never sees a key."""

from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa

from spark_midiv.counting.batches import Rows

HISTOGRAMS = "histograms"
"""Partial histograms of one period, which add up in any order."""
LATE = "late"
"""Partial histograms that no open period could take."""
WARNING = "warning"
CLOCK = "clock"
"""The latest time that a task has read. It alone moves the watermark."""
IDENTITY = "identity"
"""Visits the one row of state that is never released, so that each micro-batch checks whose checkpoint it is."""

SPARK_SCHEMA = "kind string, content binary, closes long, shard int, time timestamp"
_ARROW_SCHEMA = pa.schema(
    [
        ("kind", pa.string()),
        ("content", pa.binary()),
        ("closes", pa.int64()),
        ("shard", pa.int32()),
        ("time", pa.timestamp("us", "UTC")),
    ]
)


class Parcel(NamedTuple):
    """``closes`` is the end of the period in milliseconds since 1970. A fleet always falls in the same ``shard``."""

    kind: str
    content: bytes = b""
    closes: int = 0
    shard: int = 0
    time: int | None = None


def as_batch(parcels: Iterable[Parcel]) -> pa.RecordBatch:
    return pa.RecordBatch.from_pylist([parcel._asdict() for parcel in parcels], _ARROW_SCHEMA)


def rows_of(table: pa.Table, rows: Rows) -> pa.Table:
    return table[rows] if isinstance(rows, slice) else table.take(rows)


def pack(table: pa.Table) -> bytes:
    """Return the table in Arrow's stream format, which later releases of Arrow read too."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def unpack(contents: Iterable[bytes]) -> list[pa.RecordBatch]:
    return [batch for content in contents for batch in pa.ipc.open_stream(content)]
