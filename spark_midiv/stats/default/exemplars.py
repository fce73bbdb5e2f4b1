"""The typical sequences that a fit keeps, and the centres that they give any other sequence."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.geometry import Layout, at_places, dots, quantile, shares_of, squared_distances
from spark_midiv.stats.fitted import FloatArray

# Sums of products of such steps are exact, so a row's centre does not depend on its batch.
_SHARE_STEPS, _WEIGHT_STEPS = 2.0**31, 2.0**10
_FAR = 1024.0
"""Added to a squared distance, which is at most 2, to put an exemplar behind all others."""


@dataclass(frozen=True)
class Exemplars:
    """Histograms of typical sequences, each with its regime and its stratum. The ``strategy`` says what a centre is:
    for ``reference``, the mean of the known-good exemplars under a kernel with a view's one of ``bandwidths``; for
    ``fleet``, the mean of the nearest ``share`` of them, or ``by_regime`` of those in the nearest one's regime.
    """

    strategy: str
    counts: IntArray
    regimes: IntArray
    strata: IntArray
    bandwidths: FloatArray
    share: float
    by_regime: bool = False


class Centres(NamedTuple):
    """In one view, for each sequence: its shares, its centre's, those of that moved towards it, and its regime's.

    ``nearest`` is the squared distance to the nearest exemplar, and ``scatter`` the neighbours' mean χ² divergence from
    their centre, where their number is fixed.
    """

    shares: FloatArray
    local: FloatArray
    moved: FloatArray
    regime: FloatArray
    nearest: FloatArray
    scatter: FloatArray


@dataclass(frozen=True)
class ViewExemplars:
    """The exemplars as one view sees them."""

    exemplars: Exemplars
    layout: Layout
    bandwidth: float
    outward: float

    def centres(self, counts: IntArray, strata: IntArray | None, may_be_kept: NDArray[np.bool_] | bool) -> Centres:
        """Where a sequence ``may_be_kept``, one exemplar that equals it is taken for itself, and left out."""
        rows, shares = np.arange(len(counts)), self.layout.shares(counts)
        points = self.layout.points(shares)
        distances = squared_distances(points, self._points)
        if strata is not None:
            distances += _FAR * (strata[:, None] != self.exemplars.strata)
        if not self._weights.all():
            distances[:, self._weights == 0] = 2 * _FAR
        own = distances.argmin(axis=1)
        is_own = (distances[rows, own] == 0) & may_be_kept & (len(self._points) > 1)
        distances[rows[is_own], own[is_own]] = 3 * _FAR
        nearest = own.copy()
        nearest[is_own] = distances[is_own].argmin(axis=1)
        least = distances[rows, nearest]

        pools, sums = self._pools
        pool = np.where(least < _FAR, pools[0, nearest], pools[1, nearest])
        totals = sums[pool]
        is_own &= (pools[:, own] == pool).any(axis=0)
        totals[is_own] -= self._weighted[own[is_own]]
        regime, scatter = shares_of(totals), np.zeros(len(rows))

        distances -= least[:, None]
        if self.exemplars.by_regime and self.exemplars.regimes.any():
            distances += _FAR * (self.exemplars.regimes != self.exemplars.regimes[nearest, None])
        weights = self._by_kernel(distances) if self.exemplars.strategy == "reference" else self._by_rank(distances)
        local = shares_of(weights @ self._weighted)
        at = self.layout.points(local)
        if self.exemplars.strategy == "fleet":
            mean = least % _FAR + dots(weights, distances) / (weights @ np.ones(weights.shape[1]))
            scatter = 4 * np.maximum(mean - dots(points - at, points - at), 0)
        return Centres(shares, local, self._moved(points, at, local, regime), regime, least % _FAR, scatter)

    def _by_kernel(self, excess: FloatArray) -> FloatArray:
        weights = np.maximum(excess * (-1 / self.bandwidth), -20)
        np.exp(weights, out=weights)
        weights *= _WEIGHT_STEPS
        return np.rint(weights, out=weights)

    def _by_rank(self, excess: FloatArray) -> FloatArray:
        eligible = (excess < _FAR / 2).sum(axis=1, dtype=np.uint32)
        last = (self.exemplars.share * (eligible - 1)).astype(np.int64)
        return (excess <= at_places(excess, last)[:, None]).astype(np.float64)

    def _moved(self, points: FloatArray, at: FloatArray, local: FloatArray, regime: FloatArray) -> FloatArray:
        """Move each centre on, away from its regime's, for as long as that brings it nearer to the sequence.

        Typical sequences thin out at a regime's edge, and a new one often lies a little beyond all that were seen.
        """
        farthest = shares_of(np.maximum((1 + self.outward) * np.sqrt(local) - self.outward * np.sqrt(regime), 0) ** 2)
        heading = self.layout.points(farthest) - at
        step = (dots(points - at, heading) / (dots(heading, heading) + 1e-300)).clip(0, 1)[:, None]
        return np.asarray(local + step * (farthest - local))

    @cached_property
    def _points(self) -> FloatArray:
        return self.layout.points(self.layout.shares(self.exemplars.counts))

    @cached_property
    def _weights(self) -> FloatArray:
        """A short exemplar counts for less, but a very long one cannot be the centre by itself."""
        lengths = self.exemplars.counts[:, self.layout.cells].sum(axis=1)
        return np.asarray(np.ceil(np.minimum(lengths / max(quantile(lengths), 1), 1) * _WEIGHT_STEPS) / _WEIGHT_STEPS)

    @cached_property
    def _weighted(self) -> FloatArray:
        return np.rint(self.layout.shares(self.exemplars.counts) * self._weights[:, None] * _SHARE_STEPS)

    @cached_property
    def _pools(self) -> tuple[IntArray, FloatArray]:
        """Each exemplar's pool within its stratum and over all strata, and the sum of each pool."""
        regimes, count = self.exemplars.regimes, self.exemplars.regimes.max() + 1
        within = np.unique(self.exemplars.strata * count + regimes, return_inverse=True)[1]
        pools = np.array([within + count, regimes])
        return pools, (pools[:, None] == np.arange(pools.max() + 1)[:, None]).any(axis=0) @ self._weighted

    @cached_property
    def regime_shares(self) -> FloatArray:
        return shares_of(self._pools[1][: self.exemplars.regimes.max() + 1])


def views_of(exemplars: Exemplars, layouts: tuple[Layout, ...], outward: float) -> list[ViewExemplars]:
    parts = zip(layouts, exemplars.bandwidths.tolist(), strict=True)
    return [ViewExemplars(exemplars, layout, bandwidth, outward) for layout, bandwidth in parts]


def regime_shares(views: list[ViewExemplars]) -> FloatArray:
    """Return a row of shares for each regime, over all views."""
    return np.concatenate([view.regime_shares for view in views], axis=1)


def regime_of(views: list[ViewExemplars], counts: IntArray) -> IntArray:
    """Return the regime whose centre is nearest to each histogram, over all views."""
    if not views[0].exemplars.regimes.any():
        return np.zeros(len(counts), np.int64)
    distances = sum(
        squared_distances(view.layout.points(view.layout.shares(counts)), view.layout.points(view.regime_shares))
        for view in views
    )
    return np.asarray(np.argmin(distances, axis=1))
