"""Histograms on their values' own scale. Cells of equal share show that a value is unusual, but not how far it lies."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from spark_midiv.stats.cells import Bins, Grid, IntArray
from spark_midiv.stats.default.geometry import Layout, dots, quantile, shares_of
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.two_means import are_apart, two_means_cut
from spark_midiv.tuning import Tuning

_FARTHEST = 1e12
"""In usual cells. No square of such a value overflows."""
_ROUNDING = 1e-9
_QUARTILES = 0.25, 0.75
STEPS = 2.0**17


def rounded(points: FloatArray) -> FloatArray:
    """Return points on a grid so coarse that their distances are exact, and so the same in any batch."""
    return np.asarray(np.rint(points * STEPS) / STEPS)


@dataclass(frozen=True)
class Sizes:
    """The ``middles`` and ``units`` of a fleet's figures, and how many of them are ``varying``.

    A numeric column's figures are its mean within each band of quantiles, and its deviation. A category's, or another
    cell's that has no place on the scale, is the root of its share. ``bends`` has each column's, as `_bend` gives it.
    """

    middles: FloatArray
    units: FloatArray
    varying: int
    bends: FloatArray

    @classmethod
    def fit(cls, grid: Grid, layouts: tuple[Layout, ...], counts: IntArray, tuning: Tuning) -> "Sizes":
        bends = np.array([_bend(*column, counts, tuning) for column in zip(grid.bins, layouts, strict=False)])
        figures, deviations, blurs = _figures(grid, layouts, counts, bends, tuning.bands)
        middles = np.nan_to_num(_known_quantile(figures, 0.5))
        distances = np.nan_to_num(_known_quantile(np.abs(figures - middles), tuning.size_share))
        errors = np.nan_to_num(_known_quantile(deviations, 0.5)) / np.sqrt(quantile(counts[:, grid.slices[0]].sum(1)))
        units = np.hypot(distances / ndtri((1 + tuning.size_share) / 2), tuning.size_noise * errors)
        units = np.hypot(units, np.quantile(blurs, tuning.size_share, axis=0))
        varying = np.count_nonzero((np.abs(figures - middles) > _ROUNDING).any(axis=0))
        return cls(middles, np.where(units > _ROUNDING, units, 1.0), max(int(varying), 1), bends)

    def points(self, grid: Grid, layouts: tuple[Layout, ...], counts: IntArray, tuning: Tuning) -> FloatArray:
        """Return a row of standardised figures for each histogram. Two typical rows lie about 1 apart."""
        figures = _figures(grid, layouts, counts, self.bends, tuning.bands).values
        standard = np.nan_to_num((figures - self.middles) / self.units)
        return rounded(np.arcsinh(standard / tuning.size_knee) * (tuning.size_knee / np.sqrt(2 * self.varying)))


class _Figures(NamedTuple):
    """A row of ``values`` for each histogram; about how far each would vary in sequences of one sample; and how far
    the width of the cells ``blurs`` it.
    """

    values: FloatArray
    deviations: FloatArray
    blurs: FloatArray


def _figures(
    grid: Grid, layouts: tuple[Layout, ...], counts: IntArray, bends: FloatArray, bands: tuple[float, ...]
) -> _Figures:
    parts = []
    for bins, layout, bend in zip(grid.bins, layouts, bends, strict=False):
        shares = layout.shares(counts)
        roots = np.sqrt(shares[:, layout.apart])
        parts.append(_Figures(roots, np.ones_like(roots), np.zeros_like(roots)))
        if len(layout.rising):
            parts.append(_on_the_scale(bins, shares_of(shares[:, layout.rising]), bend, bands))
    return _Figures(*map(np.hstack, zip(*parts, strict=True)))


def _on_the_scale(bins: Bins, shares: FloatArray, bend: FloatArray, bands: tuple[float, ...]) -> _Figures:
    start, rate = bend
    places, widths = _places(bins, shares) - start, _cells(bins)[1]
    above = rate * places.clip(min=0)
    places, widths = places.clip(max=0) + np.log1p(above) / rate if rate else places, widths / (1 + above)
    below, ends = _below(shares), list(pairwise((0, *bands, 1)))
    means = [_mean_between(below, places, *band) for band in ends]
    deviation = np.sqrt(dots(shares, (places - dots(shares, places)[:, None]) ** 2))
    is_known = np.where(shares.any(axis=1), 1, np.nan)[:, None]
    values = np.column_stack([*means, deviation]) * is_known
    # A sequence that is narrower than its cells shows their width as its deviation, which is largest at the edges.
    blurs = np.zeros_like(values)
    blurs[:, -1] = _mean_between(below, widths, *_QUARTILES) / np.sqrt(12)
    return _Figures(values, deviation[:, None] * is_known / np.sqrt([*np.diff(ends).ravel(), 1]), blurs)


def _below(shares: FloatArray) -> FloatArray:
    """Return the share below each edge of the cells."""
    below = np.zeros((len(shares), shares.shape[1] + 1))
    shares.cumsum(axis=1, out=below[:, 1:])
    return below


def _mean_between(below: FloatArray, of_cells: FloatArray, low: float, high: float) -> FloatArray:
    """Return the mean over each histogram's samples between two of its quantiles."""
    return dots(np.diff(below.clip(low, high)), of_cells) / (high - low)


def _bend(bins: Bins, layout: Layout, counts: IntArray, tuning: Tuning) -> tuple[float, float]:
    """Return the start and the rate of the shifted logarithm under which the sequences' levels are symmetric.

    Shops' takings differ by factors, and on a straight scale the largest shops would always lie far from the rest.
    """
    if not len(layout.rising):
        return 0.0, 0.0
    shares = shares_of(layout.shares(counts)[:, layout.rising])
    levels = _mean_between(_below(shares), _places(bins, shares), *_QUARTILES)
    low, middle, high = np.quantile(_one_mode(levels, tuning), [1 - tuning.size_share, 0.5, tuning.size_share])
    is_skewed = _ROUNDING < middle - low < high - middle
    return (low, (high + low - 2 * middle) / (middle - low) ** 2) if is_skewed else (0.0, 0.0)


def _one_mode(levels: FloatArray, tuning: Tuning) -> FloatArray:
    """Return the larger side of any wide gap in the bulk of the levels, since a second regime would pass for skew."""
    low, high = np.quantile(levels, [1 - tuning.size_share, tuning.size_share])
    bulk = levels[(low <= levels) & (levels <= high)]
    if len(bulk) < tuning.enough_examples or low == high:
        return levels
    cut = two_means_cut(bulk)
    if not are_apart(bulk[bulk <= cut], bulk[bulk > cut], tuning.separation):
        return levels
    return _one_mode(max(levels[levels <= cut], levels[levels > cut], key=len), tuning)


def _places(bins: Bins, shares: FloatArray) -> FloatArray:
    """Return where each histogram's samples lie in each rising cell: towards the neighbour in which they are denser.

    A range may span the gap between the fleet and its outliers, and a tail that reaches into it stays at the near end.
    """
    middles, widths = _cells(bins)
    if bins.kind != "ranges":
        return np.broadcast_to(middles, shares.shape)
    densities = np.zeros((len(shares), len(widths) + 2))
    np.divide(shares, widths, out=densities[:, 1:-1])
    before, own, after = densities[:, :-2], densities[:, 1:-1], densities[:, 2:]
    return np.asarray(middles + widths / 2 * ((after - before) / (before + own + after + np.finfo(float).tiny)))


@lru_cache(maxsize=1024)
def _cells(bins: Bins) -> tuple[FloatArray, FloatArray]:
    """Return the rising cells' middles and widths, in usual cells. An open cell continues the last step."""
    points = np.nan_to_num(bins.points or (0.0,)) / 4
    steps = np.diff(points) if len(points) > 1 else np.ones(1)
    usual = max(quantile(steps), np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        inner = (points[1:] + points[:-1]) / 2 if bins.kind == "ranges" else points[: len(bins.points)]
        middles = np.r_[points[0] - steps[0], inner, points[-1] + steps[-1]] - quantile(points)
        widths = np.r_[2 * steps[0], np.diff(points), 2 * steps[-1]] if bins.kind == "ranges" else 0 * middles
        return (middles / usual).clip(-_FARTHEST, _FARTHEST), (widths / usual).clip(1 / _FARTHEST, _FARTHEST)


def _known_quantile(figures: FloatArray, share: float) -> FloatArray:
    """Return each column's quantile without its NaNs, which sort last."""
    places = share * (np.count_nonzero(~np.isnan(figures), axis=0) - 1)
    return np.take_along_axis(np.sort(figures, axis=0), places.astype(np.int64)[None], axis=0)[0]
