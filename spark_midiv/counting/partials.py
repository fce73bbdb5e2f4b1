"""Histograms of a part of the rows, which add up in any order."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spark_midiv.counting.arrays import (
    Coded,
    Codes,
    add_up,
    add_up_pairs,
    fits_a_table,
    narrow,
    offsets,
    pair_codes,
    ranges,
    tally,
    unite_keys,
)
from spark_midiv.counting.batches import Rows, by_fleet
from spark_midiv.counting.strays import NO_STRAYS, Strays, reduced
from spark_midiv.stats.cells import IntArray

_ENTRIES_IN_A_KEY = 12
_LOAD_AT_ONCE = 2**21
_MAX_LOAD = 25_000_000
"""How many entries a task keeps in hand, with a key counting as several: a million sequences of a dozen cells."""


@dataclass(frozen=True)
class Partial:
    """A sparse matrix with a row per key. Row i has the next ``lengths[i]`` of ``cells`` and ``counts``."""

    keys: pa.Table
    lengths: Codes
    cells: Codes
    counts: Codes
    strays: Strays = field(default_factory=lambda: NO_STRAYS)

    @classmethod
    def count(cls, sequences: Coded, cells: Codes, width: int, weights: Codes | None) -> "Partial":
        """Count rows, given the sequence and the cell of each."""
        codes, keys = sequences
        if fits_a_table(len(keys) * width, len(codes)):
            return cls.of_table(keys, add_up_pairs(codes, cells, (len(keys), width), weights))
        return cls._of_entries(keys, *tally(pair_codes(codes, cells, width), len(keys) * width, weights), width)

    @classmethod
    def of_batch(cls, sequences: Coded, cells: Codes, width: int, weights: Codes | None) -> "Partial":
        """Count rows, and drop the keys that no row has. One whose rows all weigh nothing is still a sequence."""
        partial = cls.count(sequences, cells, width, weights)
        present = (partial.lengths if weights is None else add_up(sequences.codes, len(partial.keys))) > 0
        if present.all():
            return partial
        return replace(partial, keys=partial.keys.filter(present), lengths=partial.lengths[present])

    @classmethod
    def of_table(cls, keys: pa.Table, table: IntArray) -> "Partial":
        used = table != 0
        found, lengths = np.flatnonzero(used), np.count_nonzero(used, axis=1)
        cells = np.tile(narrow(np.arange(table.shape[1])), len(table)).take(found)
        return cls(keys, narrow(lengths), cells, narrow(table.ravel().take(found)))

    @classmethod
    def total(cls, partials: list["Partial"]) -> "Partial":
        """Add partial histograms up, leaving a row for each distinct key."""
        each, keys = unite_keys([partial.keys for partial in partials])
        places, whole = np.concatenate(each), cls._stacked(keys, partials)
        # Where rows are stored by sequence, few keys are in more than one part, and only those need adding.
        is_shared = add_up(places, len(keys)) > 1
        shared, alone = np.flatnonzero(is_shared), ~is_shared[places]
        order = np.concatenate([places[alone], shared])
        moved = np.empty(len(order), np.int64)
        moved[order] = np.arange(len(order))
        sums = cls._added(keys.take(shared), moved[places[~alone]] - alone.sum(), whole._entries_of(~alone))
        strays = [_moved(partial.strays, moved[own]) for partial, own in zip(partials, each, strict=True)]
        total = cls._stacked(keys.take(order), [whole._entries_of(alone), sums])
        return replace(total, strays=reduced(np.concatenate(strays)))

    @classmethod
    def of_strays(cls, keys: pa.Table, strays: Strays) -> "Partial":
        """Return no counts, but the strays of those keys that have any."""
        used, rows = np.unique(strays["row"], return_inverse=True)
        strays["row"], nothing = rows, np.zeros(0, np.uint8)
        return cls(keys.take(used), np.zeros(len(used), np.uint8), nothing, nothing, strays)

    @classmethod
    def _added(cls, keys: pa.Table, places: Codes, whole: "Partial") -> "Partial":
        width = int(whole.cells.max(initial=0)) + 1
        if len(whole.cells) <= _LOAD_AT_ONCE or len(keys) * width <= _LOAD_AT_ONCE:
            return cls.count(Coded(np.repeat(places, whole.lengths), keys), whole.cells, width, whole.counts)

        # Adding up takes many times the memory of the entries, so it goes through a few keys at a time.
        order, starts, sums = np.argsort(places), offsets(whole.lengths), []
        row_starts = offsets(add_up(places, len(keys)))
        for first, end in _runs(add_up(places, len(keys), whole.lengths)):
            rows = order[row_starts[first] : row_starts[end]]
            entries = whole._entries(rows, starts)
            sequences = Coded(np.repeat(places[rows].astype(np.int64) - first, whole.lengths[rows]), keys[first:end])
            sums.append(cls.count(sequences, whole.cells[entries], width, whole.counts[entries]))
        return cls._stacked(keys, sums)

    @classmethod
    def _stacked(cls, keys: pa.Table, partials: list["Partial"]) -> "Partial":
        arrays = zip(*((partial.lengths, partial.cells, partial.counts) for partial in partials), strict=True)
        return cls(keys, *map(np.concatenate, arrays))

    @classmethod
    def _of_entries(cls, keys: pa.Table, found: IntArray, counts: IntArray, width: int) -> "Partial":
        rows = found // width
        return cls(keys, narrow(add_up(rows, len(keys))), narrow(found - rows * width), narrow(counts))

    @property
    def rows(self) -> IntArray:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.keys)), self.lengths)

    @property
    def load(self) -> int:
        return len(self.cells) + _ENTRIES_IN_A_KEY * (len(self.keys) + len(self.strays))

    def by_fleet(self) -> Iterator[tuple[str, Rows, Rows]]:
        """Yield each fleet with its rows and its entries."""
        starts = offsets(self.lengths)
        for fleet, rows in by_fleet(self.keys):
            yield fleet, rows, rows if isinstance(rows, slice) else self._entries(rows, starts)

    def take(self, rows: Rows, entries: Rows | None = None) -> "Partial":
        # A slice of a table would be pickled with all that it was cut from.
        rows = np.arange(*rows.indices(len(self.keys))) if isinstance(rows, slice) else rows
        entries = self._entries(rows, offsets(self.lengths)) if entries is None else entries
        strays = self.strays
        if len(strays):
            places = np.full(len(self.keys), -1)
            places[rows] = np.arange(len(rows))
            strays = _moved(strays[places[strays["row"]] >= 0], places)
        return Partial(self.keys.take(rows), self.lengths[rows], self.cells[entries], self.counts[entries], strays)

    def pieces(self, rows: int) -> Iterator["Partial"]:
        """Yield runs of at most so many rows."""
        starts = offsets(self.lengths)
        for first, end in pairwise([*range(0, len(self.keys), rows), len(self.keys)]):
            yield self.take(slice(first, end), slice(starts[first], starts[end]))

    def _entries_of(self, rows: NDArray[np.bool_]) -> "Partial":
        """Return the entries of some rows, with the keys left as they are."""
        entries = np.repeat(rows, self.lengths)
        return replace(self, lengths=self.lengths[rows], cells=self.cells[entries], counts=self.counts[entries])

    def _entries(self, rows: IntArray, starts: IntArray) -> IntArray:
        return ranges(starts[rows], self.lengths[rows])


class Combiner:
    """Adds up a task's partial histograms, and lets them go once that no longer bounds their size."""

    def __init__(self) -> None:
        self._held: list[Partial] = []
        self._load = 0

    def add(self, partial: Partial) -> Iterator[Partial]:
        self._held.append(partial)
        self._load += partial.load
        # Waiting for the load to double keeps the cost of all the adding in proportion to the input.
        if self._load > min(max(_LOAD_AT_ONCE, 2 * self._held[0].load), 1.5 * _MAX_LOAD):
            self._add_up()
            if self._load > _MAX_LOAD:
                yield from self.flush()

    def flush(self) -> Iterator[Partial]:
        self._add_up()
        held, self._held, self._load = self._held, [], 0
        for total in held:
            yield from total.pieces(max(1, len(total.keys) * _LOAD_AT_ONCE // total.load))

    def _add_up(self) -> None:
        if len(self._held) > 1:
            self._held = [Partial.total(self._held)]
            self._load = self._held[0].load
            pa.default_memory_pool().release_unused()


def _moved(strays: Strays, places: Codes) -> Strays:
    moved = strays.copy()
    moved["row"] = places[strays["row"]]
    return moved


def _runs(lengths: IntArray) -> Iterator[tuple[int, int]]:
    """Cut rows into runs of about `_LOAD_AT_ONCE` entries."""
    bounds = np.flatnonzero(np.diff(offsets(lengths)[:-1] // _LOAD_AT_ONCE)) + 1
    return pairwise([0, *bounds.tolist(), len(lengths)])
