"""A summary of many numbers that is the same in whatever order they come: their counts by leading bits."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from spark_midiv.counting.arrays import CHUNK, Codes, changes, chunks, fits_a_table, nonzero
from spark_midiv.stats.cells import IntArray

Floats = NDArray[np.float64]

MAX_BUCKETS = 4096
_MAGNITUDE = np.int64(2**63 - 1)


@dataclass(frozen=True)
class Buckets:
    """Doubles that agree in all but their last ``shift`` bits share a bucket, which knows their least and greatest.

    The shift is the least that leaves `MAX_BUCKETS`. More numbers never need a smaller one, so order does not matter.
    """

    shift: int = 0
    lows: Floats = field(default_factory=lambda: np.zeros(0))
    highs: Floats = field(default_factory=lambda: np.zeros(0))
    counts: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))

    def with_numbers(self, numbers: Floats, weights: Codes | None) -> "Buckets":
        """Return these buckets with more numbers in them. None is NaN, and no weight is 0."""
        if not len(numbers):
            return self
        if len(numbers) > CHUNK and not len(self.lows):
            # The first rows settle most of the shift, which spares the rest a sort.
            first, rest = (None, None) if weights is None else (weights[:CHUNK], weights[CHUNK:])
            return self.with_numbers(numbers[:CHUNK], first).with_numbers(numbers[CHUNK:], rest)
        return self.merged(_tabled(numbers, weights, self.shift) or _sorted(numbers, weights, self.shift))

    def merged(self, other: "Buckets") -> "Buckets":
        if not len(self.lows) and other.shift >= self.shift:
            return other
        lows = np.concatenate([self.lows, other.lows])
        order = np.argsort(lows, kind="stable")
        highs, counts = np.concatenate([self.highs, other.highs]), np.concatenate([self.counts, other.counts])
        return _pooled(lows[order], highs[order], counts[order], max(self.shift, other.shift))


def _sorted(numbers: Floats, weights: Codes | None, shift: int) -> Buckets:
    if weights is None:
        numbers, counts = np.sort(numbers), np.ones(len(numbers), np.int64)
    else:
        order = np.argsort(numbers)
        numbers, counts = numbers[order], weights[order].astype(np.int64, copy=False)
    return _pooled(numbers, numbers, counts, shift)


def _tabled(numbers: Floats, weights: Codes | None, shift: int) -> Buckets | None:
    """Count into a slot for every bucket between the least number and the greatest, unless those are too many."""
    if not shift:
        return None
    first, last = _ranks(np.array([numbers.min(), numbers.max()]), shift).tolist()
    if not fits_a_table(size := last - first + 1, len(numbers)):
        return None
    lows, highs, totals = np.full(size, np.inf), np.full(size, -np.inf), np.zeros(size, np.int64)
    for rows in chunks(len(numbers)):
        slots = _ranks(numbers[rows], shift)
        slots -= first
        np.add.at(totals, slots, 1 if weights is None else weights[rows].astype(np.int64, copy=False))
        np.minimum.at(lows, slots, numbers[rows])
        np.maximum.at(highs, slots, numbers[rows])
    found, counts = nonzero(totals)
    return _pooled(lows[found], highs[found], counts, shift)


def _pooled(lows: Floats, highs: Floats, counts: IntArray, shift: int) -> Buckets:
    """Return the buckets of spans that are sorted by their lows, and each lie in one bucket at this shift."""
    ranks = _ranks(lows, shift)
    more = _least_shift(ranks)
    firsts = np.flatnonzero(changes(ranks >> more))
    highs, counts = np.maximum.reduceat(highs, firsts), np.add.reduceat(counts, firsts)
    return Buckets(shift + more, lows[firsts] + 0.0, highs + 0.0, counts)


def _ranks(numbers: Floats, shift: int) -> IntArray:
    """Read as a sign and a magnitude, a double's bits rise with its value, and -0.0 is 0.0."""
    bits = numbers.view(np.int64)
    signs, ranks = bits >> 63, bits & _MAGNITUDE
    ranks ^= signs
    ranks -= signs
    ranks >>= shift
    return ranks


def _least_shift(ranks: IntArray) -> int:
    """Return how many more bits to drop from sorted ranks, so that at most `MAX_BUCKETS` distinct ones are left."""
    if len(ranks) <= MAX_BUCKETS:
        return 0
    # Two neighbours stay apart for as long as the highest bit in which they differ is kept.
    differences = (ranks[1:] ^ ranks[:-1]).view(np.uint64)
    differences = differences[differences != 0]
    if len(differences) < MAX_BUCKETS:
        return 0
    return int(np.partition(differences, -MAX_BUCKETS)[-MAX_BUCKETS]).bit_length()
