"""Partial histograms as Arrow rows: sparse ones for the shuffle, and whole ones for the later stages."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spark_midiv.counting.arrays import Codes, add_up, narrow, offsets
from spark_midiv.counting.batches import coded_fleets
from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, STRAYS
from spark_midiv.counting.lookup import coded_cells, find_grid
from spark_midiv.counting.partials import Partial
from spark_midiv.counting.results import Counts
from spark_midiv.counting.strays import STRAY, Strays, are_strays, reduced, strays_of
from spark_midiv.stats.cells import Grid, IntArray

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
        cells, stray = np.zeros(len(partial.cells), np.uint16), np.zeros(len(partial.cells), bool)
        for fleet, _, entries in partial.by_fleet():
            bins = self.grids[fleet].bins[0]
            cells[entries] = coded_cells(bins, partial.cells[entries], vocabulary)
            stray[entries] = are_strays(bins, cells[entries])
        if not stray.any():
            return replace(partial, cells=cells)
        values, is_text = pa.array(vocabulary).take(partial.cells[stray]), vocabulary.dtype == object
        strays = strays_of(0, partial.rows[stray], values, partial.counts[stray], is_text=is_text)
        return replace(partial, cells=cells, strays=strays)

    def sparse_rows(self, results: Iterable[Counts]) -> Iterator[pa.RecordBatch]:
        """Yield a row for each sequence of each result, with its entries packed into one value."""
        for partial in map(self.in_cells, results):
            width = max(narrow(partial.cells).itemsize, narrow(partial.counts).itemsize)
            entries = np.column_stack([partial.cells, partial.counts]).astype(f"<u{width}")
            columns = {
                ENTRIES: _binary(entries, offsets(partial.lengths) * 2 * width),
                WIDTH: pa.array(np.full(len(partial.keys), width, np.int8)),
                STRAYS: _packed_strays(partial),
            }
            yield from self._batches(partial.keys, columns)

    def added_up(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Yield one sparse row for each sequence, given several."""
        return self.sparse_rows(map(Counts, _totals(batches)))

    def merged_rows(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Yield the rows of `Histograms`, given all the sparse rows of some sequences."""
        for total in _totals(batches):
            yield from self.whole_rows(total)

    def whole_rows(self, total: Partial) -> Iterator[pa.RecordBatch]:
        """Yield the rows of `Histograms`, fleet by fleet, given a row for each sequence."""
        codes, fleets = coded_fleets(total.keys)
        if len(fleets) > 1:
            order = np.argsort(narrow(codes), kind="stable")
            total, codes = total.take(order), codes[order]
        grids = (find_grid(self.grids, fleet) for fleet in fleets)
        sizes = np.array([(grid.size, grid.bins[0].size) if grid else (0, 1) for grid in grids], np.int64)
        names, first = pa.array(fleets, pa.string()), 0
        for piece in total.pieces(max(1, _BATCH_CELLS // int(sizes.max(initial=1)))):
            own = codes[first : first + len(piece.keys)]
            first += len(piece.keys)
            columns = {FLEET: names.take(own), **_dense(piece, *sizes[own].T), STRAYS: _packed_strays(piece)}
            yield from self._batches(piece.keys, columns)

    def _batches(self, keys: pa.Table, others: dict[str, pa.Array]) -> list[pa.RecordBatch]:
        typed = {field.name: keys[field.name].cast(field.type) for field in self.keys}
        return pa.table(typed | others).to_batches()


def _dense(piece: Partial, sizes: IntArray, first_sizes: IntArray) -> dict[str, pa.Array]:
    """``sizes`` are those of each row's grid, or 0 where it has none, and ``first_sizes`` those of its first view."""
    rows, starts = piece.rows, offsets(sizes)
    samples = add_up(rows, len(sizes), piece.counts * (piece.cells < first_sizes[rows]))
    kept = slice(None) if sizes.all() else sizes[rows] > 0
    counts = add_up(starts[rows[kept]] + piece.cells[kept], int(starts[-1]), piece.counts[kept])
    packed = counts.astype(f"<u{narrow(counts).itemsize}")
    return {N_SAMPLES: pa.array(samples), COUNTS: _binary(packed, starts * packed.itemsize, nullable=True)}


def _packed_strays(partial: Partial) -> pa.Array:
    strays = reduced(partial.strays).copy()
    bounds = offsets(add_up(strays["row"], len(partial.keys))) * STRAY.itemsize
    strays["row"] = 0
    return _binary(strays, bounds, nullable=True)


def _binary(items: Codes | Strays, bounds: Codes, *, nullable: bool = False) -> pa.Array:
    """Cut the bytes of an array at ``bounds``. If ``nullable``, an empty piece is null."""
    valid = pa.py_buffer(np.packbits(np.diff(bounds) > 0, bitorder="little")) if nullable else None
    buffers = [valid, pa.py_buffer(bounds.astype(np.int32)), pa.py_buffer(items.tobytes())]
    return pa.Array.from_buffers(pa.binary(), len(bounds) - 1, buffers)


def _unpacked(column: pa.ChunkedArray, kind: np.dtype) -> tuple[np.ndarray, IntArray]:
    """Return the items in a binary column, and how many each row has."""
    packed = column.cast(pa.large_binary()).fill_null(b"").combine_chunks()
    _, bounds, data = packed.buffers()
    ends = np.frombuffer(bounds, np.int64, len(packed) + 1, 8 * packed.offset)
    return np.frombuffer(data[ends[0] : ends[-1]] if data else b"", kind), np.diff(ends) // kind.itemsize


def _totals(batches: Iterable[pa.RecordBatch]) -> list[Partial]:
    partials = [partial for batch in batches for partial in _from_sparse_rows(batch)]
    return [Partial.total(partials)] if partials else []


def _from_sparse_rows(batch: pa.RecordBatch) -> Iterator[Partial]:
    table = pa.Table.from_batches([batch])
    widths = batch[WIDTH].to_numpy()
    for width in np.unique(widths).tolist():
        alike = table.filter(widths == width)
        numbers, lengths = _unpacked(alike[ENTRIES], np.dtype(f"<u{width}"))
        entries = narrow(numbers).reshape(-1, 2)
        strays, each = _unpacked(alike[STRAYS], STRAY)
        strays = strays.copy()
        strays["row"] = np.repeat(np.arange(len(alike)), each)
        keys = alike.drop_columns([ENTRIES, WIDTH, STRAYS])
        keys = keys if keys.num_columns else pa.table({"all": np.ones(len(alike), bool)})
        yield Partial(keys, lengths // 2, entries[:, 0], entries[:, 1], strays)
