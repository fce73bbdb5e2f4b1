"""A summary of many numbers that is the same in whatever order they come: their counts by leading bits."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from spark_midiv.counting.arrays import CHUNK, Codes, changes, chunks
from spark_midiv.stats.cells import IntArray

Floats = NDArray[np.float64]

MAX_BUCKETS = 4096
_MAGNITUDES = 4 * MAX_BUCKETS
_SAMPLED = 256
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
        count = _tabled if self.shift and len(numbers) > _MAGNITUDES else _sorted
        return self.merged(count(numbers, weights, self.shift))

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


def _tabled(numbers: Floats, weights: Codes | None, shift: int) -> Buckets:
    """Count into a slot for each bucket of about the usual magnitude, of either sign. Sort only the other numbers."""
    sample = np.abs(numbers[:: len(numbers) // _SAMPLED + 1])
    sample = np.sort(sample[sample > 0])
    first = int(_ranks(sample, shift)[len(sample) // 2]) - _MAGNITUDES // 2 if len(sample) else 0

    def slots_of(some: Floats) -> IntArray:
        slots = some.view(np.int64) & _MAGNITUDE
        slots >>= shift
        slots -= first
        np.clip(slots, 0, _MAGNITUDES - 1, out=slots)
        slots <<= 1
        slots += some < 0
        return slots

    size = 2 * _MAGNITUDES
    lows, highs, totals = np.full(size, np.inf), np.full(size, -np.inf), np.zeros(size, np.int64)
    for rows in chunks(len(numbers)):
        slots = slots_of(numbers[rows])
        np.add.at(totals, slots, 1 if weights is None else weights[rows].astype(np.int64, copy=False))
        np.minimum.at(lows, slots, numbers[rows])
        np.maximum.at(highs, slots, numbers[rows])
    found = np.flatnonzero(totals != 0)
    found = found[np.argsort(lows[found])]
    is_mixed = _ranks(lows[found], shift) != _ranks(highs[found], shift)
    kept, others = found[~is_mixed], np.zeros(len(numbers), bool)
    for slot in found[is_mixed]:
        others |= (numbers >= lows[slot]) & (numbers <= highs[slot])
    buckets = _pooled(lows[kept], highs[kept], totals[kept], shift)
    if not is_mixed.any():
        return buckets
    return buckets.merged(_sorted(numbers[others], None if weights is None else weights[others], shift))


def _pooled(lows: Floats, highs: Floats, counts: IntArray, shift: int) -> Buckets:
    """Return the buckets of spans that are sorted by their lows, and each lie in one bucket at this shift."""
    ranks = _ranks(lows, shift)
    more = _least_shift(ranks)
    firsts = np.flatnonzero(changes(ranks >> more))
    highs, counts = np.maximum.reduceat(highs, firsts), np.add.reduceat(counts, firsts)
    return Buckets(shift + more, lows[firsts] + 0.0, highs + 0.0, counts)


def _ranks(numbers: Floats, shift: int) -> IntArray:
    """Read as a sign and a magnitude, a double's bits rise with its value, and -0.0 is 0.0."""
    bits = (numbers + 0.0).view(np.int64)
    return (bits ^ ((bits >> 63) & _MAGNITUDE)) >> shift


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
