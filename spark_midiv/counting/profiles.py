"""What a fleet's column holds, in a form that merges in any order and from which its bins are chosen."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.counting.arrays import CHUNK, Codes, add_up, chunks, fits_a_table, nonzero, tally
from spark_midiv.settings import Settings
from spark_midiv.stats import binning
from spark_midiv.stats.cells import Bins, Grid, IntArray

MAX_STEPS = 4096
_FRACTION_BITS = 52
_MAGNITUDE = np.int64(2**63 - 1)


@dataclass
class NumberProfile:
    """Counts of doubles by their leading bits: all but the last ``shift``, the least that leaves `MAX_STEPS` steps.

    More values never need a smaller shift, so the result does not depend on the order in which they come.
    """

    shift: int = 0
    steps: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))
    counts: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))
    missing: int = 0

    def add(self, numbers: NDArray[np.float64], weights: Codes | None) -> None:
        if len(numbers) > CHUNK and not len(self.steps):
            # The first rows settle most of the shift, which spares the rest a sort.
            for rows in (slice(CHUNK), slice(CHUNK, None)):
                self._add(numbers[rows], None if weights is None else weights[rows])
        else:
            self._add(numbers, weights)

    def merge(self, other: "NumberProfile") -> None:
        shift = max(self.shift, other.shift)
        steps = np.concatenate([self.steps >> (shift - self.shift), other.steps >> (shift - other.shift)])
        order = np.argsort(steps, kind="stable")
        steps, counts = steps[order], np.concatenate([self.counts, other.counts])[order]
        more = _least_shift(steps)
        steps >>= more
        firsts = np.flatnonzero(np.concatenate([[True], steps[1:] != steps[:-1]])[: len(steps)])
        self.shift, self.steps, self.counts = shift + more, steps[firsts], np.add.reduceat(counts, firsts)
        self.missing += other.missing

    def choose(self, settings: Settings) -> tuple[Bins, IntArray]:
        """Return the column's bins, and its count in each cell."""
        ranks = self.steps << self.shift
        lower_ends = np.abs(ranks).view(np.float64) * np.sign(ranks)
        bins = binning.numeric_bins(lower_ends, self.counts, self.shift == 0, settings.bins)
        totals = add_up(bins.assign(lower_ends), bins.size, self.counts)
        totals[bins.extra("missing")] = self.missing
        return bins, totals

    def _add(self, numbers: NDArray[np.float64], weights: Codes | None) -> None:
        missing = np.isnan(numbers)
        if missing.any():
            self.missing += int(missing.sum() if weights is None else weights[missing].sum())
            numbers, weights = numbers[~missing], None if weights is None else weights[~missing]
        if len(numbers):
            self.merge(NumberProfile(self.shift, *_count_steps(numbers, self.shift, weights)))


@dataclass
class TextProfile:
    """Exact counts of texts. ``total`` also counts those that are held elsewhere, or were dropped as rare."""

    counts: Counter[str] = field(default_factory=Counter)
    total: int = 0
    missing: int = 0

    def add(self, texts: NDArray[Any], counts: Codes) -> None:
        for text, count in zip(texts.tolist(), counts.tolist(), strict=True):
            if text is None:
                self.missing += count
            elif count:
                self.counts[text] += count
                self.total += count

    def merge(self, other: "TextProfile") -> None:
        self.counts.update(other.counts)
        self.total += other.total
        self.missing += other.missing

    def choose(self, settings: Settings) -> tuple[Bins, IntArray]:
        """Return the column's bins, and its count in each cell."""
        bins = binning.category_bins(list(self.counts), list(self.counts.values()), self.total)
        kept = [self.counts[text] for text in bins.points]
        return bins, np.array([*kept, self.total - sum(kept), self.missing])


Profiles = dict[tuple[str, str], Any]
"""A `NumberProfile` or a `TextProfile` for each fleet and value column."""


class Choice(NamedTuple):
    """A fleet's grid, and for each column whose rare categories share a cell, how many samples they hold."""

    grid: Grid
    pooled: dict[int, int]


def choose_grids(parts: Iterable[Profiles], columns: tuple[str, ...], settings: Settings) -> dict[str, Choice]:
    """Merge the profiles of parts of the input, and return each fleet's choice."""
    whole: Profiles = {}
    for part in parts:
        for place, profile in part.items():
            if place in whole:
                whole[place].merge(profile)
            else:
                whole[place] = profile
    fleets = {fleet for fleet, _ in whole}
    return {fleet: _choose([whole.pop((fleet, column)) for column in columns], settings) for fleet in fleets}


def _choose(profiles: list[Any], settings: Settings) -> Choice:
    bins, totals = zip(*(profile.choose(settings) for profile in profiles), strict=True)
    texts = (column for column, one in enumerate(bins) if one.kind == "categories")
    others = {column: int(totals[column][bins[column].extra("other")]) for column in texts}
    grid = binning.make_grid(bins, totals, settings.preset == "paper")
    return Choice(grid, {column: samples for column, samples in others.items() if samples})


def _count_steps(numbers: NDArray[np.float64], shift: int, weights: Codes | None) -> tuple[IntArray, IntArray]:
    """Return the steps that occur, and their counts."""
    if shift < _FRACTION_BITS and fits_a_table(1 << (64 - shift), len(numbers)):
        numbers, counts = _one_of_each_step(numbers, shift, weights)
        return _steps(numbers, shift), counts
    steps = np.concatenate([_steps(numbers[rows], shift) for rows in chunks(len(numbers))])
    low, high = int(steps.min()), int(steps.max())
    start = low if fits_a_table(high - low + 1, len(steps)) else 0
    found, counts = tally(steps - start, high - low + 1, weights)
    return found + start, counts


def _steps(numbers: NDArray[np.float64], shift: int) -> IntArray:
    """Read as a sign and a magnitude, a double's bits rise with its value, and -0.0 is 0.0."""
    bits = numbers.view(np.int64)
    signs = bits >> 63
    return (((bits & _MAGNITUDE) ^ signs) - signs) >> shift


def _one_of_each_step(
    numbers: NDArray[np.float64], shift: int, weights: Codes | None
) -> tuple[NDArray[np.float64], IntArray]:
    """Count by the bits as they are stored, which takes half the work of `_steps`."""
    totals = np.zeros(1 << (64 - shift), np.int64)
    for rows in chunks(len(numbers)):
        bits = numbers[rows].view(np.int64)
        slots = bits >> 63
        slots += bits  # one less if negative, since a step holds its lower end; -0.0 becomes a NaN
        np.right_shift(slots.view(np.uint64), np.uint64(shift), out=slots.view(np.uint64))
        np.add.at(totals, slots, 1 if weights is None else weights[rows])
    found, counts = nonzero(totals)
    members = ((found << shift) + (found >= len(totals) // 2)).view(np.float64)
    return np.where(np.isnan(members), 0.0, members), counts


def _least_shift(steps: IntArray) -> int:
    """Return how many more bits to drop from sorted steps, so that at most `MAX_STEPS` distinct ones are left."""
    # Two neighbours stay apart for as long as the highest bit in which they differ is kept.
    differences = (steps[1:] ^ steps[:-1]).view(np.uint64)
    if len(differences) < MAX_STEPS:
        return 0
    return int(np.partition(differences, -MAX_STEPS)[-MAX_STEPS]).bit_length()
