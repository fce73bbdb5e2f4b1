"""One order of rows for both engines, and a sort of any number of rows in bounded memory."""

import math
import os
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.engines.batches import packed, tables, unpacked

Order = Sequence[str]
"""Names of columns, with ``-`` before those that fall. As in Spark, null is less than any value."""

RUN_BYTES = 2**26
"""So much is sorted in memory. More is sorted in runs of this size, which wait on disk to be merged."""
_PIECES_OF_A_RUN = 256

_Piece = tuple[int, int]
"""The length and the offset of a batch in the file of runs."""


def in_order(table: pa.Table, order: Order, most: int | None = None) -> pa.Table:
    return table.take(_sorting(table, order)[:most])


def sorted_tables(batches: Iterable[pa.RecordBatch], order: Order, folder: str | None = None) -> Iterator[pa.Table]:
    runs: Iterator[pa.Table] = (in_order(table, order) for table in tables(batches, RUN_BYTES, math.inf))
    if (first := next(runs, None)) is None:
        return
    if (second := next(runs, None)) is None:
        yield first
        return
    schema, runs_on_disk = first.schema, []
    runs, first, second = chain([first, second], runs), None, None
    with tempfile.TemporaryFile(dir=folder) as file:
        for run in runs:
            pieces: deque[_Piece] = deque()
            for batch in run.to_batches(math.ceil(len(run) / _PIECES_OF_A_RUN)):
                offset = file.tell()
                pieces.append((file.write(packed(batch)), offset))
            runs_on_disk.append(pieces)
        file.flush()
        yield from _merged(runs_on_disk, lambda piece: unpacked(schema, os.pread(file.fileno(), *piece)), schema, order)


def _merged(
    runs: list[deque[_Piece]], read: Callable[[_Piece], pa.RecordBatch], schema: pa.Schema, order: Order
) -> Iterator[pa.Table]:
    """Sort the next rows of each run together. They are final up to the first after which a run has more on disk."""
    held, run_of = schema.empty_table(), np.zeros(0, np.int64)
    rows_a_piece = np.ones(len(runs), np.int64)
    while len(held) or any(runs):
        is_low = np.bincount(run_of, minlength=len(runs)) < rows_a_piece
        low = np.array([run for run in np.flatnonzero(is_low) if runs[run]], np.int64)
        added = [read(runs[run].popleft()) for run in low]
        rows_a_piece[low] = list(map(len, added))
        held, run_of = (
            pa.Table.from_batches([*held.to_batches(), *added], schema),
            np.append(run_of, low.repeat(rows_a_piece[low])),
        )
        places = _sorting(held, order)
        held, run_of = held.take(places), run_of[places]
        last = np.zeros(len(runs), np.int64)
        np.maximum.at(last, run_of, np.arange(len(held)))
        final = last[list(map(bool, runs))].min(initial=len(held) - 1) + 1
        yield held[:final]
        held, run_of = held[final:], run_of[final:]


def _sorting(table: pa.Table, order: Order) -> np.ndarray:
    columns: dict[str, pa.ChunkedArray] = {}
    keys: list[tuple[str, str]] = []
    for term in order:
        column = table[term.removeprefix("-")]
        for part in [column.is_valid(), column] if column.null_count else [column]:
            keys.append((str(len(keys)), "descending" if term.startswith("-") else "ascending"))
            columns[keys[-1][0]] = part
    return pc.sort_indices(pa.table(columns).combine_chunks(), keys).to_numpy() if keys else np.arange(len(table))
