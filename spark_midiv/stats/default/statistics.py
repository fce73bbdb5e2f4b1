"""What is measured of each sequence in each view, before anything is known of the null."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.default.comparing import Comparer
from spark_midiv.stats.default.exemplars import Centres
from spark_midiv.stats.default.geometry import Layout, dots, quantile
from spark_midiv.stats.default.rarity import plausible_counts
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import Tuning


class Statistics(NamedTuple):
    """A row per view, and a column per sequence. ``cuts`` and ``cells`` are in units of the χ² divergence.

    ``cuts`` covers every view, ``cells`` those that count every sample, and ``gains`` the value columns.
    """

    lengths: FloatArray
    divergences: FloatArray
    cuts: FloatArray
    cells: FloatArray
    gains: FloatArray


@dataclass(frozen=True)
class Noise:
    """How far counts vary. For each value column: its samples in a burst, and its cells that typically hold any.

    ``grain`` divides every count. ``pooled`` is the sum of the value columns' histograms over typical sequences.
    ``structure`` is the share of the variation about a regime's centre that a sequence's neighbours account for, and
    ``wander`` the share of those neighbours' own scatter that is beyond noise.
    A gain is judged as if no sequence were longer than ``longest``, the length at which bursts were measured.
    """

    grain: int
    bursts: FloatArray
    filled: FloatArray
    pooled: IntArray
    structure: float
    wander: float
    longest: float

    @classmethod
    def fit(
        cls,
        grid: Grid,
        counts: IntArray,
        centres: list[Centres],
        drift: FloatArray,
        pooled: IntArray,
        is_varied: bool,
        tuning: Tuning,
    ) -> "Noise":
        """A burst is how many times farther the median sequence lies from its centre than independent draws would."""
        first, columns = counts[:, grid.slices[0]], centres[: len(grid.bins)]
        lengths, grain = first.sum(axis=1), grain_of(first, tuning)
        length = quantile(lengths)
        filled = np.array([max(np.minimum(own.local.mean(axis=0) * length, 1).sum() - 1, 1) for own in columns])
        local = np.array([_chi_square(own.shares, own.local, lengths) for own in columns])
        whole = np.array([_chi_square(own.shares, own.regime, lengths) for own in columns])
        dispersions = np.maximum(quantile(local / drift[: len(columns)]) / filled, grain)
        bursts = np.maximum(dispersions, [_clump(counts[:, cells], tuning) for cells in grid.slices[: len(columns)]])
        structure = np.clip(1 - (quantile(local) + grain) / (quantile(whole) + grain), 0, 1).mean()
        scatter = np.array([quantile(own.scatter * lengths) for own in columns])
        # In a varied fleet, clumps in rare cells come from its edges and its outliers, and are no sign of noise.
        by_noise = tuning.noisy_scatter * (dispersions if is_varied else bursts)
        wander = np.mean(1 - by_noise / np.maximum(scatter, by_noise))
        longest = float(min(length, pooled[grid.slices[0]].sum()))
        return cls(
            grain,
            bursts,
            filled,
            pooled[: grid.slices[len(columns) - 1].stop],
            float(structure),
            float(wander),
            longest,
        )


def grain_of(counts: IntArray, tuning: Tuning) -> int:
    """Return how often every sample of a column is repeated. Such samples hold no more than one of each."""
    grain = int(np.gcd.reduce(counts.ravel()))
    # The counts of a constant column have a common divisor too.
    return grain if grain * tuning.least_grains <= quantile(counts.sum(axis=1)) else 1


def _clump(counts: IntArray, tuning: Tuning) -> float:
    """Return the median count in the cells that few sequences reach, where they do. For independent draws it is 1."""
    rare = counts[:, np.count_nonzero(counts, axis=0) < len(counts) * tuning.rare_reach]
    return float(quantile(np.append(rare[rare > 0], [1] * tuning.least_clumps)))


def _chi_square(shares: FloatArray, centres: FloatArray, lengths: FloatArray) -> FloatArray:
    """Return Freeman and Tukey's form of Pearson's statistic, which an empty cell does not upset."""
    roots = np.sqrt(shares) - np.sqrt(centres)
    return np.asarray(4 * lengths * dots(roots, roots))


@dataclass(frozen=True)
class Measurer:
    grid: Grid
    layouts: tuple[Layout, ...]
    comparer: Comparer
    noise: Noise
    tuning: Tuning

    def measure(self, counts: IntArray, centres: list[Centres], is_pooled: NDArray[np.bool_] | bool) -> Statistics:
        """A sequence that ``is_pooled`` may be part of the pooled counts, and is taken out of them."""
        lengths, unit = counts[:, self.grid.slices[0]].sum(axis=1).astype(np.float64), self.comparer.unit
        divergences, cuts, gains = [], [], []
        for index, (layout, own) in enumerate(zip(self.layouts, centres, strict=True)):
            by_cuts = self.comparer.by_cuts(layout, own.shares, own.moved) + unit * own.scatter
            if index < len(self.grid.sample_views):
                divergences.append(self.comparer.by_cells(layout, own.shares, own.moved, lengths))
            else:
                # A sequence may be too short for a view of order.
                by_cuts *= own.shares.any(axis=1) & own.local.any(axis=1)
                divergences.append(by_cuts)
            cuts.append(by_cuts / unit)
            if index < len(self.grid.bins):
                own_counts = counts[:, layout.cells] * np.reshape(is_pooled, (-1, 1))
                gains.append(self._gains(index, own, own_counts, np.minimum(lengths, self.noise.longest)))
        found = np.array(divergences)
        return Statistics(lengths, found, np.array(cuts), found[: len(self.grid.sample_views)] / unit, np.array(gains))

    def _gains(self, column: int, centres: Centres, own_counts: IntArray, lengths: FloatArray) -> FloatArray:
        """Return ``log(1 + expm1(D) / its value for noise)``. For M-I, that is about the largest ratio of shares."""
        burst = self.noise.bursts[column]
        others = np.maximum(self.noise.pooled[self.grid.slices[column]] - own_counts, 0)
        padding = (
            np.minimum(others + self._plausible[column], 1) * (self.tuning.rare_padding * burst / lengths)[:, None]
        )
        found = self.comparer.of_gains(centres.shares, centres.local, padding)
        by_noise = self.comparer.unit * burst * self.noise.filled[column] / lengths
        return np.logaddexp(0, found + np.log(-np.expm1(-found) / by_noise))

    @cached_property
    def _plausible(self) -> list[FloatArray]:
        return [
            plausible_counts(bins, self.noise.pooled[cells] / burst, self.tuning)
            for bins, cells, burst in zip(self.grid.bins, self.grid.slices, self.noise.bursts, strict=False)
        ]
