"""The scan that knows the grids: count each sequence's samples into its fleet's cells."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from spark_midiv.counting.arrays import (
    CHUNK,
    Coded,
    Codes,
    add_up,
    narrow,
    offsets,
    unite_keys,
    without_unused,
)
from spark_midiv.counting.batches import Batch, Roles, by_fleet, weights_of
from spark_midiv.counting.lookup import column_cells, find_grid
from spark_midiv.counting.partials import Combiner, Partial
from spark_midiv.counting.results import Counts, Kind, Result
from spark_midiv.counting.strays import NO_STRAYS, Strays, are_strays, strays_of
from spark_midiv.stats.cells import Grid, IntArray, View

_MAX_BACKLOG_BYTES = 2**27
_BYTES_TO_SORT_A_ROW = 16
_BLOCK_CELLS = 2**19


class _Located(NamedTuple):
    """Rows reduced to their sequence and their cell in each column."""

    sequences: Coded
    cells: list[Codes]
    weights: Codes | None


class _Waiting(NamedTuple):
    """The same with each row's cells side by side, so that sorting the rows fetches them all at once."""

    sequences: Coded
    cells: Codes
    weights: Codes | None


class CellCounter:
    """Counts one column batch by batch, and several columns a backlog of batches at a time.

    With several columns a histogram is larger than a batch's share of its sequence, so counting each batch on its own
    would hand back more than the samples.
    """

    def __init__(self, roles: Roles, grids: Mapping[str, Grid]) -> None:
        self._roles, self._grids = roles, grids
        self._combiner = Combiner()
        self._backlog: list[_Waiting] = []
        self._backlog_bytes = 0

    def needs(self) -> list[str]:
        return self._roles.names

    def add(self, batch: Batch) -> Iterator[Result]:
        (sequences, cells, weights), strays = self._locate(batch)
        if len(strays):
            yield from self._combine(Partial.of_strays(sequences.values, strays))
        if len(cells) == 1:
            yield from self._combine(Partial.of_batch(sequences, cells[0], int(cells[0].max()) + 1, weights))
            return
        self._backlog.append(_Waiting(without_unused(sequences), np.column_stack(list(map(narrow, cells))), weights))
        self._backlog_bytes += self._backlog[-1].cells.nbytes
        self._backlog_bytes += _BYTES_TO_SORT_A_ROW * len(sequences.codes) + sequences.values.nbytes
        if self._backlog_bytes > _MAX_BACKLOG_BYTES:
            yield from self._count_backlog()

    def finish(self) -> Iterator[Result]:
        if self._backlog:
            yield from self._count_backlog()
        yield from ((Kind.COUNTS, Counts(partial)) for partial in self._combiner.flush())

    def _locate(self, batch: Batch) -> tuple[_Located, Strays]:
        fleets = [(grid, rows) for fleet, rows in by_fleet(batch) if (grid := find_grid(self._grids, fleet))]
        located, strays = _Located(self._roles.sequences(batch), [], weights_of(batch)), [NO_STRAYS]
        for column, name in enumerate(self._roles.values):
            own = [(grid.bins[column], rows) for grid, rows in fleets]
            located.cells.append(cells := column_cells(self._roles, name, batch[name], own))
            stray = np.zeros(len(cells), bool)
            for bins, rows in own:
                stray[rows] = are_strays(bins, cells[rows])
            if len(found := np.flatnonzero(stray)):
                codes, values = located.sequences.codes[found], batch[name].take(found)
                weights = None if located.weights is None else located.weights[found]
                strays.append(strays_of(column, codes, values, weights, is_text=name in self._roles.texts))
        return located, np.concatenate(strays)

    def _combine(self, partial: Partial) -> Iterator[Result]:
        yield from ((Kind.COUNTS, Counts(total)) for total in self._combiner.add(partial))

    def _count_backlog(self) -> Iterator[Result]:
        (codes, keys), cells, weights = self._take_backlog()
        fleets = [(find_grid(self._grids, fleet), np.arange(len(keys))[own]) for fleet, own in by_fleet(keys)]
        in_order = np.concatenate([own for _, own in fleets])
        codes = narrow(np.argsort(in_order)).take(codes) if len(fleets) > 1 else codes
        order = np.argsort(codes, kind="stable")
        starts = offsets(add_up(codes, len(keys)))
        first = 0
        for grid, own in fleets:
            for low, high in _blocks(starts, first, first + len(own), grid.size if grid else 1):
                rows = order[starts[low] : starts[high]]
                block = _Located(
                    Coded(
                        np.repeat(np.arange(high - low), np.diff(starts[low : high + 1])), keys.take(in_order[low:high])
                    ),
                    list(cells.take(rows, axis=0).T.copy()),
                    None if weights is None else weights[rows],
                )
                yield from self._combine(_count_views(block, grid))
            first += len(own)

    def _take_backlog(self) -> _Waiting:
        backlog, self._backlog, self._backlog_bytes = self._backlog, [], 0
        places, keys = unite_keys([located.sequences.values for located in backlog])
        codes = [narrow(place).take(located.sequences.codes) for place, located in zip(places, backlog, strict=True)]
        cells = np.concatenate([located.cells for located in backlog])
        weights = [located.weights for located in backlog if located.weights is not None]
        return _Waiting(Coded(np.concatenate(codes), keys), cells, np.concatenate(weights) if weights else None)


def _blocks(starts: IntArray, first: int, end: int, width: int) -> Iterator[tuple[int, int]]:
    """Cut a run of sequences into blocks whose rows and histograms stay in the processor's cache."""
    while first < end:
        by_rows = int(np.searchsorted(starts, starts[first] + CHUNK))
        stop = min(end, by_rows, first + max(1, _BLOCK_CELLS // width))
        yield first, stop
        first = stop


def _count_views(block: _Located, grid: Grid | None) -> Partial:
    (codes, keys), cells, weights = block
    if grid is None:
        return Partial.count(block.sequences, cells[0], 1, weights)

    @cache
    def on_axis(column: int, levels: tuple[int, ...]) -> Codes:
        return narrow(np.array(levels)).take(cells[column])

    @cache
    def slots(size: int) -> IntArray:
        """Where each row's sequence starts in a table of this width."""
        return np.multiply(codes, size, dtype=np.int64)

    def table(view: View) -> IntArray:
        places = cells[view.columns[0]]
        if view.kind == "joint":
            places = np.zeros(len(codes), np.min_scalar_type(view.size))
            for column, levels, size in zip(view.columns, view.levels, view.shape, strict=True):
                places *= size
                places += on_axis(column, levels)
        return add_up(slots(view.size) + places, len(keys) * view.size, weights).reshape(len(keys), view.size)

    return Partial.of_table(keys, np.hstack(list(map(table, grid.sample_views))))
