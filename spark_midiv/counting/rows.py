"""Partial histograms as Arrow rows: sparse ones for the shuffle, and whole ones for the later stages."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spark_midiv.counting.arrays import Codes, add_up, add_up_pairs, narrow, offsets
from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES
from spark_midiv.counting.lookup import coded_cells, grid_of
from spark_midiv.counting.partials import Partial
from spark_midiv.counting.results import Counts
from spark_midiv.stats.cells import Grid

ENTRIES = "entries"
WIDTH = "width"
_BATCH_CELLS = 2**21


@dataclass(frozen=True)
class Assembler:
    """Makes the rows. ``keys`` gives the key columns the types that Spark expects, since it casts nothing."""

    keys: pa.Schema
    grids: Mapping[str, Grid]

    def in_cells(self, counts: Counts) -> Partial:
        """Return partial histograms over the grids' cells, where they were still counts by value."""
        partial, vocabulary = counts
        if vocabulary is None:
            return partial
        cells = np.zeros(len(partial.cells), np.uint16)
        for fleet, _, entries in partial.by_fleet():
            cells[entries] = coded_cells(self.grids[fleet].bins[0], partial.cells[entries], vocabulary)
        return replace(partial, cells=cells)

    def sparse_rows(self, results: Iterable[Counts]) -> Iterator[pa.RecordBatch]:
        """Yield a row for each sequence of each result, with its entries packed into one value."""
        for partial in map(self.in_cells, results):
            width = max(narrow(partial.cells).itemsize, narrow(partial.counts).itemsize)
            entries = np.column_stack([partial.cells, partial.counts]).astype(f"<u{width}")
            widths = pa.array(np.full(len(partial.keys), width, np.int8))
            yield from self._batches(
                partial.keys, {ENTRIES: _binary(entries, offsets(partial.lengths) * 2 * width), WIDTH: widths}
            )

    def merged_rows(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Yield the rows of `Histograms`, given all the sparse rows of some sequences."""
        if partials := [partial for batch in batches for partial in _from_sparse_rows(batch)]:
            yield from self.whole_rows(Partial.total(partials))

    def whole_rows(self, total: Partial) -> Iterator[pa.RecordBatch]:
        """Yield the rows of `Histograms`, given a row for each sequence."""
        for fleet, rows, entries in total.by_fleet():
            grid = grid_of(self.grids, fleet)
            for piece in total.take(rows, entries).pieces(max(1, _BATCH_CELLS // (grid.size if grid else 1))):
                yield from self._batches(piece.keys, {FLEET: pa.repeat(fleet, len(piece.keys))} | _dense(piece, grid))

    def _batches(self, keys: pa.Table, others: dict[str, pa.Array]) -> list[pa.RecordBatch]:
        typed = {field.name: keys[field.name].cast(field.type) for field in self.keys}
        return pa.table(typed | others).to_batches()


def _dense(piece: Partial, grid: Grid | None) -> dict[str, pa.Array]:
    rows = len(piece.keys)
    if grid is None:
        return {N_SAMPLES: pa.array(add_up(piece.rows, rows, piece.counts)), COUNTS: pa.nulls(rows, pa.binary())}
    counts = add_up_pairs(piece.rows, piece.cells, (rows, grid.size), piece.counts)
    packed = counts.astype(f"<u{narrow(counts).itemsize}")
    ends = np.arange(rows + 1) * packed[0].nbytes
    return {N_SAMPLES: pa.array(counts[:, grid.slices[0]].sum(axis=1)), COUNTS: _binary(packed, ends)}


def _binary(numbers: Codes, bounds: Codes) -> pa.Array:
    buffers = [None, pa.py_buffer(bounds.astype(np.int32)), pa.py_buffer(numbers.tobytes())]
    return pa.Array.from_buffers(pa.binary(), len(bounds) - 1, buffers)


def _from_sparse_rows(batch: pa.RecordBatch) -> Iterator[Partial]:
    table = pa.Table.from_batches([batch])
    widths = batch[WIDTH].to_numpy()
    for width in np.unique(widths).tolist():
        alike = table.filter(widths == width)
        packed = alike[ENTRIES].cast(pa.large_binary()).combine_chunks()
        _, bounds, data = packed.buffers()
        ends = np.frombuffer(bounds, np.int64, len(packed) + 1, 8 * packed.offset)
        entries = narrow(np.frombuffer(data[ends[0] : ends[-1]], f"<u{width}")).reshape(-1, 2)
        keys = alike.drop_columns([ENTRIES, WIDTH])
        keys = keys if keys.num_columns else pa.table({"all": np.ones(len(alike), bool)})
        yield Partial(keys, np.diff(ends) // (2 * width), entries[:, 0], entries[:, 1])
