"""Link each sample to those before it, in tasks that each see some of a sequence's rows.

A *run* is rows of one sequence that a task takes to be consecutive. The task counts the steps inside it, and hands back
its first and last `MAX_SPAN` rows. Stitching those ends counts the steps between runs, and proves that no two overlap.
So a task may guess where runs break: a wrong guess costs a sort, and never a count.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spark_midiv.counting.arrays import (
    Coded,
    Codes,
    changes,
    narrow,
    ranges,
    unite_keys,
    without_unused,
)
from spark_midiv.counting.batches import Batch, Roles, as_numbers, as_texts, weights_of
from spark_midiv.counting.results import Unordered
from spark_midiv.readers.columns import POSITION
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.order import MAX_SPAN

Flags = NDArray[np.bool_]

_ROWS_SORTED_FOR_FREE = 2**17
_ROWS_WORTH_A_BREAK = 64
_SHORT = 2**14
_ROWS_FOR_EACH_HELD = 3
_GAPS_SAMPLED = 4096
_USUAL_GAPS_IN_A_BREAK = 4


@dataclass(frozen=True)
class Runs:
    """Rows, run after run. Row i is linked to the ``depths[i]`` rows before it, counted up to `MAX_SPAN`.

    It belongs to ``keys[codes[i]]``. Each of ``values`` is an array of numbers, or a dictionary array of texts.
    """

    keys: pa.Table
    codes: Codes
    positions: NDArray[Any]
    values: tuple[Any, ...]
    weights: Codes | None
    depths: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.codes)

    @classmethod
    def of_batch(cls, roles: Roles, batch: Batch) -> "Runs":
        """Return each row that has a position as a run of its own, or as several if it stands for several samples."""
        codes, keys = roles.sequences(batch)
        position, weights = batch[POSITION], weights_of(batch)
        values = tuple(
            _coded_texts(batch[name]) if name in roles.texts else _numbers(batch[name]) for name in roles.values
        )
        positions = (position.fill_null(0) if position.null_count else position).to_numpy()
        rows = cls(keys, codes, positions, values, None, np.zeros(len(codes), np.uint8))
        placed = positions == positions
        if position.null_count:
            placed &= position.is_valid().to_numpy(zero_copy_only=False)
        if weights is None:
            return rows if placed.all() else rows.take(np.flatnonzero(placed))
        # Once a row has been repeated this often, every further repeat looks back on the same samples.
        copies = np.minimum(weights, MAX_SPAN + 1) * placed
        own = np.ones(copies.sum(), np.int64)
        many = copies > MAX_SPAN
        own[np.cumsum(copies)[many] - 1] = weights[many] - MAX_SPAN
        return replace(rows.take(np.repeat(np.arange(len(rows)), copies)), weights=own)

    @classmethod
    def joined(cls, parts: list["Runs"]) -> "Runs":
        places, keys = unite_keys([part.keys for part in parts])
        codes = [narrow(place).take(part.codes) for place, part in zip(places, parts, strict=True)]
        columns = zip(*(part.values for part in parts), strict=True)
        weights = [part.weights for part in parts if part.weights is not None]
        return cls(
            keys,
            np.concatenate(codes),
            np.concatenate([part.positions for part in parts]),
            tuple(pa.concat_arrays(own) if isinstance(own[0], pa.Array) else np.concatenate(own) for own in columns),
            np.concatenate(weights) if weights else None,
            np.concatenate([part.depths for part in parts]),
        )

    def take(self, rows: IntArray) -> "Runs":
        values = tuple(column.take(rows) for column in self.values)
        weights = None if self.weights is None else self.weights.take(rows)
        return Runs(self.keys, self.codes.take(rows), self.positions.take(rows), values, weights, self.depths[rows])

    def extract(self, rows: IntArray) -> "Runs":
        """Return some rows, without the keys and texts of the others."""
        part = self.take(rows)
        codes, keys = without_unused(Coded(part.codes, part.keys))
        values = (_coded_texts(as_texts(own)) if isinstance(own, pa.Array) else own for own in part.values)
        return replace(part, keys=keys, codes=codes, values=tuple(values))


@dataclass(frozen=True)
class Links:
    """Runs that have just grown. Before, row i was linked to ``counted[i]`` rows, and those steps are counted."""

    runs: Runs
    counted: NDArray[np.uint8]

    def are_new(self, span: int, rows: slice = slice(None)) -> Flags:
        """Say of each row whether it has only now got ``span`` rows to look back on."""
        return (self.counted[rows] < span) & (self.runs.depths[rows] >= span)


class Linker:
    """Links a task's rows as they come. Of each sequence that goes on, it holds the ends of the latest run."""

    def __init__(self) -> None:
        self._held: Runs | None = None
        self._waiting: list[Runs] = []

    def add(self, rows: Runs) -> Iterator[Links | Runs]:
        """Yield new links, and the ends of runs that will grow no more."""
        self._waiting += [rows] if len(rows) else []
        # Waiting for more rows than are held keeps the work in proportion to the input.
        if sum(map(len, self._waiting)) > _ROWS_FOR_EACH_HELD * len(self._held or ()):
            yield from self._link()

    def finish(self) -> Iterator[Links | Runs]:
        if self._waiting:
            yield from self._link()
        if self._held:
            yield self._held

    def _link(self) -> Iterator[Links | Runs]:
        parts, self._waiting = [self._held, *self._waiting] if self._held else self._waiting, []
        rows = Runs.joined(parts) if len(parts) > 1 else parts[0]
        goes_on = np.zeros(len(rows.keys), bool)
        goes_on[rows.codes[len(self._held or ()) :]] = True
        rows = _nearly_in_order(rows)
        breaks = _breaks(rows)
        firsts = np.flatnonzero(breaks)
        # A row of another task may tie with the first position or the last, so the rows there wait for the stitching.
        inside = ~_at_either_end(breaks, changes(rows.positions))
        linked = rows.depths > 0
        linked[1:] |= inside[1:] & inside[:-1]
        links, ends = _linked(rows, linked)
        yield links

        stretch = np.searchsorted(firsts, ends, side="right") - 1
        is_latest = np.append(changes(rows.codes[firsts])[1:], True) & goes_on[rows.codes[firsts]]
        self._held = links.runs.extract(ends[is_latest[stretch]])
        if not is_latest.all():
            yield links.runs.extract(ends[~is_latest[stretch]])


def stitched(ends: list[Runs]) -> Links:
    """Return the links between runs, given the ends of all the runs of some sequences; or raise `Unordered`."""
    rows = _sorted(Runs.joined(ends))
    return _linked(rows, ~changes(rows.codes))[0]


def _linked(rows: Runs, linked: Flags) -> tuple[Links, IntArray]:
    """Return the runs in which each row is ``linked`` to the one before it, and which rows are their ends."""
    firsts = np.flatnonzero(~linked)
    lengths = np.diff(firsts, append=len(rows))
    heads = np.minimum(lengths, MAX_SPAN)
    tails = np.minimum(lengths - heads, MAX_SPAN)
    depths = np.full(len(rows), MAX_SPAN, np.uint8)
    depths[ranges(firsts, heads)] = ranges(np.zeros_like(firsts), heads)
    ends = ranges(np.column_stack([firsts, firsts + lengths - tails]).ravel(), np.column_stack([heads, tails]).ravel())
    return Links(replace(rows, depths=depths), rows.depths), ends


def _nearly_in_order(rows: Runs) -> Runs:
    """Bring each sequence's rows together and settle ties. Where positions often fall, sort by them too."""
    starts = changes(rows.codes)
    firsts = rows.codes[starts]
    if len(firsts) > len(rows.keys) or np.bincount(firsts).max() > 1:
        rows = rows.take(np.argsort(narrow(rows.codes), kind="stable"))
        starts = changes(rows.codes)
    falls = np.count_nonzero((rows.positions[1:] < rows.positions[:-1]) & ~starts[1:])
    if falls and falls * _ROWS_WORTH_A_BREAK > len(rows) - _ROWS_SORTED_FOR_FREE:
        return _sorted(rows)
    differs = starts | changes(rows.positions)
    return rows if differs.all() else rows.take(_ties_settled(rows, np.arange(len(rows)), differs))


def _breaks(rows: Runs) -> Flags:
    """Say where a sequence starts, its position falls, or so much is skipped that another task may well hold it."""
    breaks = changes(rows.codes)
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(rows.positions)
        sample = slice(None, None, len(gaps) // _GAPS_SAMPLED | 1)
        usual = np.sort(gaps[sample][(gaps[sample] > 0) & ~breaks[1:][sample]])
        if len(usual):
            breaks[1:] |= gaps > _USUAL_GAPS_IN_A_BREAK * float(usual[len(usual) * 9 // 10])
    breaks[1:] |= rows.positions[1:] < rows.positions[:-1]
    return breaks & (rows.depths == 0)


def _at_either_end(breaks: Flags, moves: Flags) -> Flags:
    """Say which rows have the first or the last position between two breaks."""
    moves |= breaks
    if moves.all():
        return breaks | np.append(breaks[1:], True)
    firsts = np.flatnonzero(moves)
    return np.repeat(breaks[firsts] | np.append(breaks[firsts[1:]], True), np.diff(firsts, append=len(moves)))


def _sorted(rows: Runs) -> Runs:
    """Put whole runs in order by their first and last rows, or raise `Unordered` if one reaches into another."""
    is_first = rows.depths == 0
    order = np.flatnonzero(is_first | np.append(is_first[1:], True))
    order = order[np.lexsort((rows.positions[order], rows.codes[order]))]
    order = _ties_settled(rows, order, changes(rows.codes[order]) | changes(rows.positions[order]))
    lengths = np.zeros(len(rows), np.int64)
    lengths[is_first] = np.diff(np.flatnonzero(is_first), append=len(rows))
    lengths = lengths[order]
    long = np.flatnonzero(lengths > 1)
    if (np.append(order, -1)[long + 1] != order[long] + lengths[long] - 1).any():
        raise Unordered
    return rows.take(ranges(order, lengths))


def _ties_settled(rows: Runs, order: IntArray, differs: Flags) -> IntArray:
    """Return ``order`` with the rows that tie sorted by their values. ``differs`` marks the first at each position."""
    tied = np.flatnonzero(~(differs & np.append(differs[1:], True)))
    if len(tied):
        own = order[tied]
        keys = [np.cumsum(differs[tied]), *(_sortable(column.take(own)) for column in rows.values)]
        keys += [] if rows.weights is None else [rows.weights[own]]
        order[tied] = own[np.lexsort(keys[::-1])]
    return order


def _sortable(column: Any) -> NDArray[Any]:
    """Return numbers that sort as the column's values do, with the missing ones last."""
    if not isinstance(column, pa.Array):
        return column
    ranks = np.append(np.argsort(pc.sort_indices(column.dictionary).to_numpy()), len(column.dictionary))
    return ranks[column.indices.fill_null(len(column.dictionary)).to_numpy()]


def _numbers(column: pa.Array) -> NDArray[Any]:
    """Return doubles, or short integers where those hold every number and every step, since they count far faster."""
    if pa.types.is_integer(column.type) and not column.null_count:
        numbers = column.to_numpy()
        if numbers.min() > -_SHORT and numbers.max() < _SHORT:
            return numbers.astype(np.int16)
    return as_numbers(column)


def _coded_texts(column: pa.Array) -> pa.DictionaryArray:
    is_coded = column.type == pa.dictionary(pa.int32(), pa.string()) and not column.dictionary.null_count
    # A reader may have mapped several entries of a dictionary to one text.
    if is_coded and len(column.dictionary.unique()) == len(column.dictionary):
        return column
    return as_texts(column).dictionary_encode()
