"""A bounded look at a table's rows: all of a small one, and runs of rows from all along a large one.

The table's own sample settles formats, but is too small to count sequences by, and in Parquet has only first rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.parquet as pq

from spark_midiv.readers.arrow_types import plain
from spark_midiv.readers.columnar import ColumnarSource
from spark_midiv.readers.file_source import SplitSource
from spark_midiv.readers.shares import Split, read_splits
from spark_midiv.readers.source import HIDDEN_TYPES, Chunk, Table

STOPS = 16
"""So many places in the table are read, a chunk of each in turn."""
MOST_CELLS = 2**23
MOST_TEXT_BYTES = 2**21
"""Of one file, at one stop."""


@dataclass(frozen=True)
class Glance:
    """``chunks`` are in stored order, and hold about this ``share`` of the table's rows."""

    chunks: list[Chunk]
    share: float

    def column(self, name: str) -> pa.Array:
        return pa.concat_arrays([plain(chunk.columns[name]) for chunk in self.chunks])


def glance_at(table: Table) -> Glance:
    source, names = table.source, [*dict.fromkeys(table.schema.names), *HIDDEN_TYPES]
    assert isinstance(source, SplitSource)
    whole = splits = list(_splits(source))
    if isinstance(source, ColumnarSource):
        read = replace(source.reader(), batch_rows=MOST_CELLS // STOPS // len(names) + 1)
    else:
        read = source.reader()  # type: ignore[assignment]
        splits = [split._replace(end=min(split.end, split.start + MOST_TEXT_BYTES)) for split in whole]
    starts = [len(splits) * stop // STOPS for stop in range(STOPS + 1)]
    unread = {stop: read_splits(read, splits[starts[stop] : starts[stop + 1]], names.copy) for stop in range(STOPS)}
    found: list[list[Chunk]] = [[] for _ in range(STOPS)]
    rows = 0
    while unread and rows * len(names) < MOST_CELLS:
        for stop in list(unread):
            if chunk := next(unread[stop], None):
                found[stop].append(chunk)
                rows += len(chunk.columns[names[0]])
            else:
                del unread[stop]
    chunks = [chunk for of_stop in found for chunk in of_stop]
    if not rows or (not unread and splits == whole):
        return Glance(chunks, 1.0)
    size = sum(file.size for file in source.files)
    return Glance(chunks, min(rows * _bytes_per_row(table) / size, 1.0))


def _splits(source: SplitSource) -> Iterator[Split]:
    parts = [part for part in source.parts() if part.size]
    total = sum(part.size for part in parts)
    for place, part in enumerate(parts):
        pieces = -(-STOPS * part.size // total) if part.is_splittable else 1
        for piece in range(pieces):
            yield Split(part, part.size * piece // pieces, part.size * (piece + 1) // pieces, place)


def _bytes_per_row(table: Table) -> float:
    """Estimate it from a Parquet footer, or else from the sample."""
    if table.source.feed == "parquet":
        file = max(table.source.files, key=lambda file: file.size)
        with file.open_arrow() as stream:
            return file.size / max(pq.read_metadata(stream).num_rows, 1)
    sample = table.sample(table.schema.names)
    # A text's offset takes 4 bytes in Arrow, and its separator 1 in the file.
    return max(sample.nbytes / max(len(sample), 1) - 3 * sample.num_columns, 1.0)
