"""Histograms of a part of the rows, which add up in any order."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from spark_midiv.stages.counting.arrays import Coded, Codes, add_up, narrow, pair_codes, tally, unite_keys
from spark_midiv.stats.cells import IntArray

_MAX_HELD = 2**22
"""How many entries a task holds before it adds them up. A key counts as several."""
_ENTRIES_IN_A_KEY = 8


@dataclass(frozen=True)
class Partial:
    """A sparse matrix with a row for each of ``keys``. Row i has the next ``lengths[i]`` of ``cells`` and ``counts``."""

    keys: pa.Table
    lengths: Codes
    cells: Codes
    counts: Codes

    @classmethod
    def count(cls, sequences: Coded, cells: Codes, width: int, weights: Codes | None) -> "Partial":
        """Count a batch's rows, given the sequence and the cell of each."""
        size = len(sequences.values)
        found, counts = tally(pair_codes(sequences.codes, cells, width), size * width, weights)
        rows = found // width
        lengths = add_up(rows, size)
        # A sequence whose rows all weigh nothing is still a sequence.
        present = (lengths if weights is None else add_up(sequences.codes, size)) > 0
        keys = sequences.values if present.all() else sequences.values.filter(present)
        return cls(keys, lengths[present], narrow(found - rows * width), narrow(counts))

    @classmethod
    def total(cls, partials: list["Partial"]) -> "Partial":
        """Add partial histograms up, leaving a row for each distinct key."""
        places, keys = unite_keys([partial.keys for partial in partials])
        width = 1 + max(int(partial.cells.max(initial=0)) for partial in partials)
        rows = np.repeat(np.concatenate(places), np.concatenate([partial.lengths for partial in partials]))
        cells = np.concatenate([partial.cells for partial in partials])
        weights = np.concatenate([partial.counts for partial in partials])
        found, counts = tally(pair_codes(rows, cells, width), len(keys) * width, weights)
        rows = found // width
        return cls(keys, add_up(rows, len(keys)), narrow(found - rows * width), narrow(counts))

    @property
    def rows(self) -> IntArray:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.keys)), self.lengths)

    @property
    def load(self) -> int:
        return len(self.cells) + _ENTRIES_IN_A_KEY * len(self.keys)

    def take(self, rows: IntArray | slice, starts: IntArray) -> "Partial":
        """Return some rows. ``starts`` is what `starts` gives, so that many calls share it."""
        chosen = np.arange(len(self.keys))[rows] if isinstance(rows, slice) else rows
        lengths = self.lengths[chosen]
        entries = np.repeat(starts[chosen] - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
        return Partial(self.keys.take(chosen), lengths, self.cells[entries], self.counts[entries])

    def starts(self) -> IntArray:
        """Return where each row's entries start, and where the last row's end."""
        return np.concatenate([[0], np.cumsum(self.lengths)])

    def pieces(self, rows: int) -> Iterator["Partial"]:
        """Yield runs of at most so many rows."""
        starts = self.starts()
        for first, end in pairwise([*range(0, len(self.keys), rows), len(self.keys)]):
            entries = slice(starts[first], starts[end])
            keys = self.keys.take(np.arange(first, end))  # a slice would be pickled with all that it was cut from
            yield Partial(keys, self.lengths[first:end], self.cells[entries], self.counts[entries])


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
