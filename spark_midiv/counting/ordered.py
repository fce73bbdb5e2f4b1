"""Both scans with order: beside a counter of samples, one that takes the links between them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from spark_midiv.counting.arrays import Codes, add_up, changes, encode, pair_codes, ranges, tally
from spark_midiv.counting.batches import Batch, Roles, Rows, by_fleet
from spark_midiv.counting.lookup import coded_cells, find_grid, number_cells
from spark_midiv.counting.partials import Combiner, Partial
from spark_midiv.counting.profiler import Focus, Profiler
from spark_midiv.counting.profiles import order_name, transition_text
from spark_midiv.counting.results import Counter, Counts, Kind, Result, Unordered
from spark_midiv.counting.runs import Linker, Links, Runs, stitched
from spark_midiv.stats import order
from spark_midiv.stats.cells import Bins, Grid, OrderView

_BLOCK_ROWS = 2**16
_BLOCK_CELLS = 2**20


class LinkCounter(Protocol):
    def add(self, links: Links) -> Iterator[Result]: ...

    def finish(self) -> Iterator[Result]: ...


class OrderedCounter:
    def __init__(self, roles: Roles, samples: Counter, links: LinkCounter) -> None:
        self._roles, self._samples, self._links = roles, samples, links
        self._linker = Linker()

    def needs(self) -> list[str]:
        return list(dict.fromkeys([*self._roles.names, *self._samples.needs()]))

    def add(self, batch: Batch) -> Iterator[Result]:
        yield from self._take(self._linker.add(Runs.of_batch(self._roles, batch)))
        yield from self._samples.add(batch)

    def finish(self) -> Iterator[Result]:
        yield from self._take(self._linker.finish())
        yield from self._samples.finish()
        yield from self._links.finish()

    def stitch(self, ends: list[Runs]) -> Iterator[Result]:
        """Yield what lies between runs, given the ends of all the runs of some sequences."""
        try:
            if ends:
                yield from self._links.add(stitched(ends))
                yield from self._links.finish()
        except Unordered:
            yield Kind.UNORDERED, None

    def _take(self, found: Iterable[Links | Runs]) -> Iterator[Result]:
        for one in found:
            yield from self._links.add(one) if isinstance(one, Links) else [(Kind.ENDS, one)]


class StepSurvey:
    """Profiles each numeric column's steps, and each other column's transitions."""

    def __init__(self, roles: Roles, focus: Focus) -> None:
        self._roles, self._profiler = roles, Profiler(focus)

    def add(self, links: Links) -> Iterator[Result]:
        for part, own in _split(links, self._profiler.parts):
            for lag in order.lags_for(len(self._roles.values)):
                new = own.are_new(lag, slice(lag, None))
                weights = None if own.runs.weights is None else own.runs.weights[lag:][new]
                for name, column in zip(self._roles.values, own.runs.values, strict=True):
                    if name not in self._roles.texts:
                        profile = self._profiler.of(part, order_name(name, lag), is_text=False)
                        profile.add(order.steps_at(column, lag)[new], weights)
                    elif lag == 1:
                        profile = self._profiler.of(part, order_name(name, lag), is_text=True)
                        profile.add(*_transitions(column, new, weights))
        return self._profiler.overflow()

    def finish(self) -> Iterator[Result]:
        return self._profiler.finish()


class StepCounter:
    """Counts links into the order views of their fleet's grid."""

    def __init__(self, grids: Mapping[str, Grid]) -> None:
        self._grids, self._combiner = grids, Combiner()

    def add(self, links: Links) -> Iterator[Result]:
        for fleet, own in _split(links, by_fleet):
            if (grid := find_grid(self._grids, fleet)) and grid.orders:
                for partial in _count(own, grid):
                    yield from ((Kind.COUNTS, Counts(total)) for total in self._combiner.add(partial))

    def finish(self) -> Iterator[Result]:
        return ((Kind.COUNTS, Counts(total)) for total in self._combiner.flush())


def _split(links: Links, parts: Callable[[pa.Table], Iterable[tuple[Any, Rows]]]) -> Iterator[tuple[Any, Links]]:
    """Yield the links of each of the ``parts`` that sequences fall into by their keys."""
    runs = links.runs
    firsts = np.flatnonzero(changes(runs.codes))
    lengths = np.diff(firsts, append=len(runs))
    for part, sequences in parts(runs.keys.take(runs.codes[firsts])):
        if isinstance(sequences, slice):
            yield part, links
        else:
            rows = ranges(firsts[sequences], lengths[sequences])
            yield part, Links(runs.take(rows), links.counted[rows])


def _transitions(column: pa.DictionaryArray, new: Any, weights: Codes | None) -> tuple[Any, Codes]:
    """Return the text of each distinct transition, or None where it has a missing value, and its count."""
    codes, values = encode(column, 0)
    found, counts = tally(pair_codes(codes[:-1], codes[1:], len(values))[new], len(values) ** 2, weights)
    pairs = zip(*(values.take(own).to_pylist() for own in np.divmod(found, len(values))), strict=True)
    return np.array([None if None in pair else transition_text(*pair) for pair in pairs], object), counts


def _count(links: Links, grid: Grid) -> Iterator[Partial]:
    """Yield the counts of blocks whose rows and histograms stay in the processor's cache."""
    runs, first_cell = links.runs, grid.slices[len(grid.sample_views)].start
    cells = [_cells(bins, column) for bins, column in zip(grid.bins, runs.values, strict=True)]
    firsts = np.flatnonzero(changes(runs.codes))
    bounds = np.union1d(np.arange(0, len(runs), _BLOCK_ROWS), firsts[:: max(1, _BLOCK_CELLS // grid.size)])
    for start, end in pairwise([*bounds.tolist(), len(runs)]):
        rows = slice(max(0, start - order.MAX_SPAN), end)
        starts = changes(runs.codes[start:end])
        table = _table(links, grid, cells, rows, start, starts)
        partial = Partial.of_table(runs.keys.take(runs.codes[start:end][starts]), table)
        yield replace(partial, cells=partial.cells + np.uint32(first_cell).reshape(1))


def _table(links: Links, grid: Grid, cells: list[Codes], rows: slice, start: int, starts: Any) -> Any:
    """Return each sequence's counts in the order views. Those of ``rows`` before ``start`` are only looked back on."""
    firsts, end = np.flatnonzero(starts), rows.stop
    width = max(view.size for view in grid.orders)
    sequences = np.repeat(np.arange(len(firsts)) * width, np.diff(firsts, append=len(starts)))

    @cache
    def slots(span: int) -> Codes:
        """Rows that a view does not count go to a spare row of its table."""
        own = sequences.copy()
        own[~links.are_new(span, slice(start, end))] = len(firsts) * width
        return own

    @cache
    def steps(column: int, lag: int) -> Any:
        return order.steps_at(links.runs.values[column][rows], lag)

    def count(view: OrderView) -> Any:
        if view.bins:
            found = number_cells(view.bins, steps(view.column, view.lag))
        elif view.kind == "patterns":
            found = order.pattern_cells(view, steps(view.column, view.lag))
        else:
            found = order.pair_cells(view, grid.bins[view.column], cells[view.column][rows])
        skipped = max(len(starts) - len(found), 0)
        places = slots(view.span)[skipped:] + found[len(found) - len(starts) + skipped :]
        weights = None if links.runs.weights is None else links.runs.weights[start + skipped : end]
        return add_up(places, (len(firsts) + 1) * width, weights).reshape(-1, width)[:-1, : view.size]

    return np.hstack([count(view) for view in grid.orders])


def _cells(bins: Bins, column: Any) -> Codes:
    if not isinstance(column, pa.Array):
        return number_cells(bins, column)
    codes, values = encode(column, 0)
    return coded_cells(bins, codes, values.to_numpy(zero_copy_only=False))
