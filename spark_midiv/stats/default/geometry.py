"""The forms in which one view of a histogram is compared: cell by cell, and by the shares on each side of some cuts."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.cells import Bins, Grid, IntArray
from spark_midiv.stats.fitted import FloatArray

_STEPS = 2.0**25


@dataclass(frozen=True)
class Layout:
    """Where a view lies in a histogram. ``rising`` lists the cells that have an order, and ``apart`` the others."""

    cells: slice
    bins: Bins | None
    rising: IntArray
    apart: IntArray
    cuts: IntArray

    def shares(self, counts: IntArray) -> FloatArray:
        return shares_of(counts[:, self.cells])

    def sides(self, shares: FloatArray) -> FloatArray:
        """Return the p.m.f. of a random cut and the side of it that a sample is on. Without cuts, that of the cells."""
        cuts = len(self.cuts)
        if not cuts:
            return shares
        running = np.cumsum(shares.take(self.rising, axis=1), axis=1)
        below = running.take(self.cuts, axis=1)
        return np.concatenate([below / cuts, (running[:, -1:] - below) / cuts, shares.take(self.apart, axis=1)], axis=1)

    def points(self, shares: FloatArray) -> FloatArray:
        """Return points whose distances are Hellinger's between `sides`, rounded so that sums of products are exact."""
        return np.rint(np.sqrt(self.sides(shares)) * _STEPS) / _STEPS


def layouts_of(grid: Grid, most_cuts: int) -> tuple[Layout, ...]:
    return tuple(
        Layout(cells, view.bins, *_ordering(view.bins.kind if view.bins else "", view.ordered, view.size, most_cuts))
        for cells, view in zip(grid.slices, grid.views, strict=True)
    )


@lru_cache(maxsize=256)
def _ordering(kind: str, ordered: int, size: int, most_cuts: int) -> tuple[IntArray, IntArray, IntArray]:
    # The cells for unseen values below and above follow the regular ones.
    rising = [ordered, *range(ordered), ordered + 1] if kind == "values" else [*range(ordered)]
    cuts = np.unique(np.linspace(0, len(rising) - 2, most_cuts).round()) if len(rising) > 1 else np.zeros(0)
    return np.array(rising, np.int64), np.setdiff1d(np.arange(size), rising), cuts.astype(np.int64)


def shares_of(counts: NDArray[Any]) -> FloatArray:
    """Scale each row to sum to 1; a row of zeros stays so."""
    return np.asarray(counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-300))


def dots(rows: FloatArray, others: FloatArray) -> FloatArray:
    """Return each row's product with its counterpart."""
    return np.asarray(np.einsum("ik,ik->i", rows, others))


def squared_distances(points: FloatArray, others: FloatArray) -> FloatArray:
    """Return them for all pairs of `Layout.points`. They are exact, and so the same in any batch."""
    # |x|² − 2 x·y + |y|² as one product, which writes the large result only once.
    left = np.column_stack([points, dots(points, points), np.ones(len(points))])
    return np.asarray(left @ np.vstack([-2 * others.T, np.ones(len(others)), dots(others, others)]))


def quantile(values: NDArray[Any], share: float = 0.5) -> Any:
    """Return, along the last axis, the value with that share of the others below it. NumPy's is far slower on few."""
    return np.sort(values, axis=-1)[..., int(share * (values.shape[-1] - 1))]


def at_places(values: FloatArray, places: IntArray) -> FloatArray:
    """Return the value that each row would have at its place if it were sorted. Few distinct places are quickest."""
    found = np.empty(len(values))
    for place in np.unique(places):
        rows = values[places == place]
        rows.partition(place, axis=1)
        found[places == place] = rows[:, place]
    return found


def evenly(count: int, most: int) -> IntArray:
    """Return at most so many evenly spaced indexes below ``count``."""
    return np.arange(count) if count <= most else ((np.arange(most) + 0.5) * count / most).astype(np.int64)
