"""Choose a fleet's cells from its pooled counts."""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import ArrayLike

from spark_midiv.errors import InputError
from spark_midiv.stats.cells import Bins, Grid, IntArray, View
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import cells as chosen

MAX_CELLS = 100_000
"""The most cells in one histogram, all views together."""


def numeric_bins(values: ArrayLike, counts: ArrayLike, exact: bool, bins: int | tuple[float, ...] | None) -> Bins:
    """Return a numeric column's cells.

    ``values`` rise and hold no NaN: the distinct values if ``exact``, else the lower ends of a fine grid's steps.
    ``bins`` is how many ranges of equal share to make, or their edges. Without it, the ranges grow finer in the
    tails and go on beyond the data, so that new data far outside can be told from data just outside.
    """
    if isinstance(bins, tuple):
        return Bins("ranges", bins)
    points, weights = np.asarray(values, np.float64), np.asarray(counts, np.float64)
    if bins is None and exact and len(points) <= chosen.EXACT_VALUES:
        return Bins("values", tuple(points.tolist()))
    finite = np.isfinite(points)
    points, weights = points[finite], weights[finite]
    if not len(points):
        return Bins("ranges", (0.0,))
    edges = _graded_edges(points, weights) if bins is None else _even_edges(points, weights, bins)
    return Bins("ranges", tuple(np.unique(edges[np.isfinite(edges)]).tolist()))


def category_bins(texts: Sequence[str], counts: ArrayLike, total: int) -> Bins:
    """Return a cell for each category, commonest first. Where there are many, the rare ones share the other cell."""
    ranked = sorted(zip(np.asarray(counts).tolist(), texts, strict=True), key=lambda pair: (-pair[0], pair[1]))
    least = chosen.LEAST_CATEGORY_SHARE * total if len(ranked) > chosen.EXACT_VALUES else 0
    return Bins("categories", tuple(text for count, text in ranked[: chosen.CATEGORIES] if count >= least))


def make_grid(bins: Sequence[Bins], totals: Sequence[IntArray], paper: bool) -> Grid:
    """Return the columns' cells with their joint views. ``totals[i]`` is column i's pooled count per cell."""
    joints: tuple[View, ...] = ()
    if len(bins) > 1 and paper:
        joints = (View(tuple(range(len(bins))), tuple(tuple(range(one.size)) for one in bins)),)
    elif len(bins) > 1:
        joints = _coarse_views(bins, totals)
    cells = sum(one.size for one in bins) + sum(view.size for view in joints)
    if cells > MAX_CELLS:
        way_out = "use fewer value columns or a smaller --bins" + (", or drop --preset paper" if paper else "")
        raise InputError(f"these value columns need more than the limit of {MAX_CELLS:,} cells; {way_out}")
    return Grid(tuple(bins), joints)


def _mid_quantiles(points: FloatArray, weights: FloatArray, shares: ArrayLike) -> FloatArray:
    """Return, for each share, the first point whose mid-distribution function, F(x) - p(x) / 2, reaches it."""
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()
    return points[np.minimum(np.searchsorted(middles, shares), len(points) - 1)]


def _without_atoms(weights: FloatArray, ranges: int) -> FloatArray:
    """Cap each weight at that of one range, so that a very common value leaves the other ranges to the rest."""
    heaviest = np.sort(weights)[::-1][:ranges]
    caps = (weights.sum() - np.cumsum(heaviest) + heaviest) / (ranges - np.arange(len(heaviest)))
    fits = heaviest <= caps
    return np.minimum(weights, caps[fits.argmax()] if fits.any() else heaviest[-1])


def _even_edges(points: FloatArray, weights: FloatArray, ranges: int) -> FloatArray:
    """Return the edges between so many ranges of about equal weight. Some may be equal."""
    return _mid_quantiles(points, _without_atoms(weights, ranges), np.arange(1, ranges) / ranges)


def _graded_edges(points: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the edges of even ranges, of finer ones in the tails, and of widening ones beyond the data."""
    # Everything rests on quantiles, never on the extremes, so one wild value moves no edge far.
    weights = _without_atoms(weights, chosen.RANGES)
    body = _even_edges(points, weights, chosen.RANGES)
    tail = np.array(chosen.TAIL_SHARES)
    low, high = _mid_quantiles(points, weights, tail), _mid_quantiles(points, weights, 1 - tail)
    with np.errstate(over="ignore"):
        beyond = (body[-2] - body[1]) * np.array(chosen.BEYOND)
        return np.concatenate([low[-1] - beyond, low, body, high, high[-1] + beyond])


def _coarse_views(bins: Sequence[Bins], totals: Sequence[IntArray]) -> tuple[View, ...]:
    """Return pairs of columns, and all of them together where they are few. Each view costs a pass over the rows."""

    def view(columns: Sequence[int], levels: int) -> View:
        return View(tuple(columns), tuple(_coarse_levels(bins[i], totals[i], levels) for i in columns))

    varying = [column for column, total in enumerate(totals) if np.count_nonzero(total) > 1]
    pairs = list(combinations(varying, 2))
    if len(pairs) > chosen.PAIRS:
        pairs = list(pairwise(varying))[: chosen.PAIRS]
    of_a_lone_pair, of_a_pair, of_all = chosen.JOINT_LEVELS
    views = [view(pair, of_a_lone_pair if len(pairs) == 1 else of_a_pair) for pair in pairs]
    if 2 < len(varying) <= chosen.COLUMNS_IN_A_FULL_VIEW:
        views.append(view(varying, of_all))
    return tuple(views)


def _coarse_levels(bins: Bins, total: IntArray, levels: int) -> tuple[int, ...]:
    """Merge a column's cells into at most so many levels, and one more for the missing cell."""
    weights = np.asarray(total[: bins.regular], np.float64)
    occupied = np.flatnonzero(weights)
    if bins.kind == "categories":
        return bins.coarse_levels(np.arange(1, min(levels, bins.regular)))
    if not len(occupied):
        return bins.coarse_levels(np.zeros(0, np.int64))
    starts = np.unique(_even_edges(occupied.astype(np.float64), weights[occupied], levels)).astype(np.int64)
    return bins.coarse_levels(starts[starts > occupied[0]])
