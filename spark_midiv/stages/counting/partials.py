"""Histograms of a part of the rows, which add up in any order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from spark_midiv.stages.counting.arrays import (
    Coded,
    Codes,
    add_up,
    add_up_pairs,
    fits_a_table,
    narrow,
    nonzero,
    pair_codes,
    tally,
    unite_keys,
)
from spark_midiv.stages.counting.batches import Rows, by_fleet
from spark_midiv.stats.cells import IntArray

_MAX_HELD = 2**22
"""How many entries a task holds before it adds them up. A key counts as several."""
_ENTRIES_IN_A_KEY = 8


@dataclass(frozen=True)
class Partial:
    """A sparse matrix with a row per key. Row i has the next ``lengths[i]`` of ``cells`` and ``counts``."""

    keys: pa.Table
    lengths: Codes
    cells: Codes
    counts: Codes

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
        return cls._of_entries(keys, *nonzero(table), table.shape[1])

    @classmethod
    def total(cls, partials: list["Partial"]) -> "Partial":
        """Add partial histograms up, leaving a row for each distinct key."""
        places, keys = unite_keys([partial.keys for partial in partials])
        rows = np.repeat(narrow(np.concatenate(places)), np.concatenate([partial.lengths for partial in partials]))
        cells = np.concatenate([partial.cells for partial in partials])
        counts = np.concatenate([partial.counts for partial in partials])
        return cls.count(Coded(rows, keys), cells, int(cells.max(initial=0)) + 1, counts)

    @classmethod
    def _of_entries(cls, keys: pa.Table, found: IntArray, counts: IntArray, width: int) -> "Partial":
        rows = found // width
        return cls(keys, add_up(rows, len(keys)), narrow(found - rows * width), narrow(counts))

    @property
    def rows(self) -> IntArray:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.keys)), self.lengths)

    @property
    def load(self) -> int:
        return len(self.cells) + _ENTRIES_IN_A_KEY * len(self.keys)

    def by_fleet(self) -> Iterator[tuple[str, Rows, Rows]]:
        """Yield each fleet with its rows and its entries."""
        starts = self.starts()
        for fleet, rows in by_fleet(self.keys):
            if isinstance(rows, slice):
                yield fleet, rows, rows
            else:
                lengths = self.lengths[rows]
                skips = starts[rows] - (np.cumsum(lengths) - lengths)
                yield fleet, rows, np.repeat(skips, lengths) + np.arange(lengths.sum())

    def take(self, rows: Rows, entries: Rows) -> "Partial":
        # A slice of a table would be pickled with all that it was cut from.
        keys = self.keys.take(np.arange(*rows.indices(len(self.keys))) if isinstance(rows, slice) else rows)
        return Partial(keys, self.lengths[rows], self.cells[entries], self.counts[entries])

    def starts(self) -> IntArray:
        """Return where each row's entries start, and where the last row's end."""
        return np.concatenate([[0], np.cumsum(self.lengths)])

    def pieces(self, rows: int) -> Iterator["Partial"]:
        """Yield runs of at most so many rows."""
        starts = self.starts()
        for first, end in pairwise([*range(0, len(self.keys), rows), len(self.keys)]):
            yield self.take(slice(first, end), slice(starts[first], starts[end]))


class Combiner:
    """Adds up a task's partial histograms, and lets them go once that no longer bounds their size."""

    def __init__(self) -> None:
        self._held: list[Partial] = []
        self._load = 0

    def add(self, partial: Partial) -> Iterator[Partial]:
        self._held.append(partial)
        self._load += partial.load
        if self._load > _MAX_HELD:
            (total,) = self.flush()
            if 2 * total.load > _MAX_HELD:
                yield total
            else:
                self._held, self._load = [total], total.load

    def flush(self) -> list[Partial]:
        held, self._held, self._load = self._held, [], 0
        return [Partial.total(held)] if len(held) > 1 else held
