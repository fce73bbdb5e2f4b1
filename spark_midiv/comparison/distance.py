"""How far apart two histograms of one column are, beyond what chance explains.

With m the midpoint of the shares p and q, the divergence is D = (MI(p‖m) + MI(q‖m)) / 2, from 0 for equal shares to 1
for no cell in common. Two samples of one source have some D by chance. So it is multiplied by max(0, 1 - C / G), where
G is the statistic of the likelihood-ratio test on the same cells, and C the G that chance all but never exceeds.

That is done for several groupings of the cells, and the largest result counts. Groupings follow from the two tables'
sum, so that they cannot favour a difference; that of the cells which stand out pays for its choice with a larger C.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri, xlogy

from spark_midiv.stats.cells import Bins, IntArray
from spark_midiv.stats.contrast import lineup
from spark_midiv.stats.divergences import divergence
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import comparison as chosen
from spark_midiv.tuning.cells import CATEGORIES, LEAST_CATEGORY_SHARE


def beyond_chance(bins: Bins, sides: ArrayLike, risk: float) -> float:
    """Return the divergence of two rows of counts. ``risk`` is the chance, for one source, that it is above 0."""
    counts = np.asarray(sides, np.float64)
    if not counts.sum(axis=1).all():
        return 0.0
    groupings = list(_of_categories(bins, counts) if bins.kind == "categories" else _of_numbers(bins, counts))
    risk /= len(groupings) + 1
    found = [_of_standouts(bins, counts, risk)]
    for groups in groupings:
        is_sparse = np.bincount(groups, counts.sum(axis=0))[groups] < chosen.LEAST_IN_A_CELL
        table = _grouped(counts, np.where(is_sparse, 0, groups + 1))
        if table.shape[1] > 1:
            found.append(_discounted(table, chosen.SPARSE_EXCESS * chdtri(table.shape[1] - 1, risk)))
    return max(found)


def _of_numbers(bins: Bins, counts: FloatArray) -> Iterator[IntArray]:
    """Yield each cell's group: a range of equal share, or the last for missing values."""
    line, ordered = lineup(bins)
    cells, tails = line[:ordered], np.array(chosen.TAIL_SHARES)
    both = counts.sum(axis=0)[cells]
    middles = (both.cumsum() - both / 2) / max(both.sum(), 1)
    for ranges in chosen.RANGES:
        cuts = np.arange(1, ranges) / ranges
        cuts = np.sort([*cuts, *tails, *(1 - tails)]) if ranges == max(chosen.RANGES) else cuts
        groups = np.full(bins.size, len(cuts) + 1)
        groups[cells] = cuts.searchsorted(middles)
        yield groups


def _of_categories(bins: Bins, counts: FloatArray) -> Iterator[IntArray]:
    """Yield each cell's group: its own if it is common or the missing cell, and else that of the rest."""
    named, other = counts[:, : bins.regular], bins.extra("other")
    both, least = named.sum(axis=0), 0.0
    if bins.regular > CATEGORIES or counts[:, other].any():
        # Some got a cell only for being common in one table by chance. With this many samples, any split gets one.
        last = np.sort(named)[:, -CATEGORIES] if bins.regular >= CATEGORIES else 0
        least = np.maximum(last, LEAST_CATEGORY_SHARE * counts.sum(axis=1)).sum()
    ranked = np.argsort(-both, kind="stable")[: np.count_nonzero(both >= least)]
    for most in chosen.COMMONEST:
        own = [*ranked[:most], bins.extra("missing")]
        groups = np.full(bins.size, other)
        groups[own] = own
        yield groups


def _of_standouts(bins: Bins, counts: FloatArray, risk: float) -> float:
    """Return the divergence of the cells that each differ beyond chance, beside the rest as one."""
    is_pooled = np.arange(bins.size) == (bins.extra("other") if bins.kind == "categories" else -1)
    # Any of the pooled samples might have been a category that stands out.
    tests = np.count_nonzero(counts.any(axis=0)) + counts[:, is_pooled].sum()
    critical = chosen.SPARSE_EXCESS * chdtri(1, risk / tests)
    beside_the_rest = np.stack([counts.T, counts.sum(axis=1) - counts.T], axis=-1)
    # Each category of a small table has a cell, so only the large one has any pooled.
    stands_out = (_g(beside_the_rest) > critical) & ~is_pooled
    table = _grouped(counts, stands_out.cumsum() * stands_out)
    return _discounted(table, critical * (table.shape[1] - 1)) if stands_out.any() else 0.0


def _grouped(counts: FloatArray, groups: IntArray) -> FloatArray:
    table = np.array([np.bincount(groups, row) for row in counts], np.float64)
    return table[:, table.any(axis=0)]


def _discounted(table: FloatArray, critical: float) -> float:
    shares, g = table / table.sum(axis=1, keepdims=True), float(_g(table))
    return float(divergence("mi", shares, shares.mean(axis=0)).mean() * (1 - critical / g)) if g > critical else 0.0


def _g(tables: FloatArray) -> FloatArray:
    """Return 2 Σ observed · log(observed / expected) of each table on the last two axes."""
    rows, columns = tables.sum(axis=-1, keepdims=True), tables.sum(axis=-2, keepdims=True)
    expected = rows * columns / rows.sum(axis=-2, keepdims=True)
    return np.asarray(2 * xlogy(tables, tables / np.where(expected > 0, expected, 1)).sum(axis=(-2, -1)))
