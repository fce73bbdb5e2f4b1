"""How far a sequence lies from its neighbours, by shape and by size, in neighbourhoods of several sizes.

Real outliers lie within the tail of real variation, where no null can flag them. This puts them first all the same.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.default.comparing import Comparer
from spark_midiv.stats.default.families import LengthScale
from spark_midiv.stats.default.geometry import Layout, evenly, quantile, squared_distances
from spark_midiv.stats.default.null import Null
from spark_midiv.stats.default.sizes import STEPS, Sizes, rounded
from spark_midiv.stats.fitted import FloatArray, Sequences
from spark_midiv.tuning import Tuning

_LAST = np.iinfo(np.int64).max
_HELLINGER_IN_CHI_SQUARE = 4


@dataclass(frozen=True)
class Space:
    """What makes views and columns comparable. Distances of a sequence under ``short`` are shrunk for their noise."""

    view_weights: FloatArray
    sizes: Sizes
    short: float

    @classmethod
    def fit(cls, grid: Grid, layouts: tuple[Layout, ...], counts: IntArray, tuning: Tuning) -> "Space":
        variances = np.array([layout.points(layout.shares(counts)).var(axis=0).sum() for layout in layouts])
        weights = 1 / (2 * variances + tuning.least_shape_variance) / len(layouts)
        short = quantile(counts[:, grid.slices[0]].sum(axis=1), tuning.shown_lengths)
        return cls(weights, Sizes.fit(grid, layouts, counts, tuning), float(short))


class Located(NamedTuple):
    """Some sequences' ``points`` and their ``distances`` from their neighbours: first by shape, and then by size.

    ``tested`` is the distance that the test of size takes. It leaves out the smallest of several neighbourhoods, which
    hangs on whether a few like sequences happened to be sampled.
    """

    points: tuple[FloatArray, FloatArray]
    distances: FloatArray
    tested: FloatArray


@dataclass(frozen=True)
class Neighbours:
    """The ``pool`` of histograms among which neighbours are sought: those at each of these ``shares`` of it."""

    grid: Grid
    layouts: tuple[Layout, ...]
    comparer: Comparer
    space: Space
    pool: Sequences
    shares: tuple[float, ...]
    tuning: Tuning

    def locate(self, counts: IntArray, strata: IntArray | None, may_be_kept: NDArray[np.bool_] | bool) -> Located:
        """Where a sequence ``may_be_kept``, one member of the pool that equals it is taken for itself, and left out.

        Hellinger's distance finds the neighbours by shape, and the method's own divergence measures how far they are.
        """
        sides = self._sides(counts)
        points = self._points(counts, sides)
        nearest, _ = self._nearest(points[0], self.pooled[0], strata, may_be_kept)
        _, by_size = self._nearest(points[1], self.pooled[1], strata, may_be_kept)
        divergences = np.zeros(nearest.shape)
        for own, pooled, weight in zip(sides, self._pooled_sides, self.space.view_weights, strict=True):
            # A sequence may be too short for a view of order.
            is_filled = own.any(axis=1) & pooled.any(axis=1).take(nearest)
            divergences += weight * is_filled * self.comparer.roughly(own, pooled, nearest)
        by_shape = divergences / (_HELLINGER_IN_CHI_SQUARE * self.comparer.unit)
        noise = np.maximum(self.space.short / counts[:, self.grid.slices[0]].sum(axis=1), 1)
        wider = by_size[len(by_size) > 1 :]
        *distances, tested = (sum(np.sqrt(one)) / len(one) for one in (by_shape, by_size, wider))
        return Located(points, np.array(distances) / np.sqrt(noise), np.asarray(tested))

    @cached_property
    def pooled(self) -> tuple[FloatArray, FloatArray]:
        """The points of the pool."""
        return self._points(self.pool.counts, self._pooled_sides)

    @cached_property
    def _pooled_sides(self) -> list[FloatArray]:
        return self._sides(self.pool.counts)

    def _sides(self, counts: IntArray) -> list[FloatArray]:
        return [layout.sides(layout.shares(counts)) for layout in self.layouts]

    def _points(self, counts: IntArray, sides: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
        shapes = np.hstack([np.sqrt(own * weight) for own, weight in zip(sides, self.space.view_weights, strict=True)])
        return rounded(shapes), self.space.sizes.points(self.grid, self.layouts, counts, self.tuning)

    def _nearest(
        self,
        points: FloatArray,
        pooled: FloatArray,
        strata: IntArray | None,
        may_be_kept: NDArray[np.bool_] | bool,
    ) -> tuple[IntArray, FloatArray]:
        """Return a row for each of the shares: the neighbours' places in the pool, and their squared distances."""
        size, members = len(pooled), np.full(len(points), len(pooled))
        # A distance and its place make one whole number, which sorts far faster than the one by the other.
        keys = squared_distances(points * STEPS, pooled * STEPS).astype(np.int64)
        keys *= size
        keys += np.arange(size)
        if strata is not None and self.pool.strata is not None:
            is_apart = strata[:, None] != self.pool.strata
            is_apart &= np.count_nonzero(~is_apart, axis=1, keepdims=True) > 1
            keys[is_apart], members = _LAST, size - is_apart.sum(axis=1)
        farthest = min(int(max(self.shares) * size) + 1, size - 1)
        keys.partition(farthest, axis=1)
        keys = np.sort(keys[:, : farthest + 1], axis=1)
        is_own = (keys[:, 0] < size) & may_be_kept
        places = np.minimum(np.outer(self.shares, members).astype(np.int64) + is_own, members - 1)
        steps, nearest = np.divmod(keys[np.arange(len(points)), places], size)
        return nearest, steps / STEPS**2


@dataclass(frozen=True)
class Ranker:
    """From the distances by shape and by size, and the score, to the strangeness by which a sequence is ranked.

    The pool is the exemplars and the ``others`` that were not kept as such. ``threshold`` parts k-means' two clusters.
    """

    space: Space
    others: IntArray
    other_strata: IntArray
    medians: FloatArray
    spreads: FloatArray
    by_chance: bool
    threshold: float

    def strangeness(self, distances: FloatArray, scores: FloatArray, tuning: Tuning) -> FloatArray:
        standard = ((distances - self.medians[:, None]) / self.spreads[:, None]).mean(axis=0)
        weight = tuning.score_weight[self.by_chance]
        return np.asarray(weight * scores + (1 - weight) * standard)


def medians_and_spreads(distances: FloatArray, tuning: Tuning) -> tuple[FloatArray, FloatArray]:
    """Return the median of each row, and the deviation that its upper part would have if it were normal."""
    medians = quantile(distances)
    spreads = (quantile(distances, tuning.upper_share) - medians) / ndtri(tuning.upper_share)
    return medians, spreads + tuning.least_distance_spread * distances.mean(axis=1) + 1 / STEPS


@dataclass(frozen=True)
class SizeTest:
    """The test of a varied fleet's distances by size."""

    by_length: LengthScale
    null: Null

    @classmethod
    def fit(cls, located: Located, lengths: FloatArray, tuning: Tuning) -> "SizeTest":
        """A sequence at the fleet's edge lies far from its neighbours by as much as the fleet is wide there. So the
        spread grows with the deviation along the first principal component of the fleet's bulk.
        """
        by_length = LengthScale.fit(located.tested[None] ** 2, lengths, tuning)
        distances = located.tested / np.sqrt(by_length(lengths))
        bulk = located.points[1][distances <= quantile(distances, tuning.size_share)]
        bulk = bulk[evenly(len(bulk), tuning.exemplars)]
        widest = np.linalg.norm(bulk - bulk.mean(axis=0), 2) / np.sqrt(len(bulk))
        median, spread = medians_and_spreads(distances[None], tuning)
        freedom = 1 / (1 / tuning.size_freedom + 2 / len(distances))
        return cls(by_length, Null(median, tuning.size_spread * np.hypot(spread, widest), np.array([freedom])))

    def scores(self, located: Located, lengths: FloatArray) -> FloatArray:
        return self.null.scores(located.tested[None] / np.sqrt(self.by_length(lengths)))
