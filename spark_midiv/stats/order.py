"""Choose the views of how samples follow one another, and find a sample's cell in each."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spark_midiv.stats.cells import PATTERN_STEPS, Bins, IntArray, OrderView
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import cells as chosen

MAX_SPAN = max(*chosen.STEP_LAGS, PATTERN_STEPS * max(chosen.SHAPE_LAGS))
"""No view looks further back than this many samples."""
_ABOVE_ZERO = float(np.finfo(np.float64).tiny)


def lags_for(columns: int) -> tuple[int, ...]:
    """Return the lags at which steps are profiled."""
    return chosen.STEP_LAGS if columns <= chosen.COLUMNS_WITH_EVERY_LAG else chosen.STEP_LAGS[:1]


def is_within_reach(lag: int, steps: int, samples: int) -> bool:
    """Say whether sequences are long enough for a lag, given how many of all the samples have a step at it."""
    return lag == 1 or (samples - steps) * chosen.LAGS_IN_A_SEQUENCE <= samples


def number_views(column: int, bins: Bins, totals: IntArray, steps: Mapping[int, Bins]) -> list[OrderView]:
    """Return a numeric column's views, given its pooled count in each cell, and the bins of its steps by lag."""
    levels = _pair_levels(bins, totals)
    views = []
    for lag, of_steps in steps.items():
        views.append(OrderView(column, "steps", lag, of_steps))
        if lag in chosen.SHAPE_LAGS:
            views += [OrderView(column, "pairs", lag, levels=levels), OrderView(column, "patterns", lag)]
    return views


def transition_view(column: int, bins: Bins, common: Iterable[tuple[str, str]]) -> OrderView:
    """Return a cell for each common pair of texts. A few categories get every pair."""
    if bins.regular <= chosen.CATEGORIES_WITH_EVERY_TRANSITION:
        pairs = {(before, now) for before, now in product(range(bins.regular), repeat=2)}
    else:
        cells = bins.assign(np.array([text for pair in common for text in pair], object)).tolist()
        pairs = set(zip(cells[::2], cells[1::2], strict=True))
    return OrderView(column, "transitions", transitions=tuple(sorted(pairs)))


def step_bins(steps: FloatArray, counts: IntArray, rounding: float) -> Bins:
    """Return ranges of equal share that grow finer in the tails, with a cell for 0 alone. ``steps`` rise.

    Steps that are equal on paper differ by up to ``rounding`` as floats. Edges stay that far below, to part none.
    """
    moves = np.isfinite(steps) & (steps != 0)
    steps, counts = steps[moves], counts[moves]
    edges = np.zeros(0)
    if len(steps):
        tail = np.array(chosen.STEP_TAIL_SHARES)
        shares = np.concatenate([tail, np.arange(1, chosen.STEP_RANGES) / chosen.STEP_RANGES, 1 - tail])
        inner = np.unique(quantiles(steps, counts, shares))
        low, high = quantiles(steps, counts, chosen.BULK)
        with np.errstate(over="ignore", invalid="ignore"):
            beyond = (high - low if high - low > rounding else abs(high)) * np.array(chosen.STEP_BEYOND)
            edges = np.unique(np.concatenate([inner[0] - beyond, inner, inner[-1] + beyond]))
            edges = edges[(np.diff(edges, prepend=-np.inf) > rounding) & (np.abs(edges) > rounding)] - rounding
    return Bins("ranges", tuple(np.union1d(edges[np.isfinite(edges)], [0.0, _ABOVE_ZERO]).tolist()))


def rounding_of(values: FloatArray, counts: IntArray) -> float:
    """Return how far apart two steps between a column's usual values may be through rounding alone."""
    finite = np.isfinite(values)
    values, counts = values[finite], counts[finite]
    if (values == np.floor(values)).all():
        return 0.0
    with np.errstate(over="ignore"):
        kind = np.float32 if (values == values.astype(np.float32)).all() else np.float64
    return 2 * float(np.spacing(kind(np.abs(quantiles(values, counts, chosen.BULK)).max())))


def steps_at(numbers: FloatArray, lag: int) -> FloatArray:
    """Return each number from the ``lag``-th on, less the one ``lag`` before it."""
    with np.errstate(over="ignore", invalid="ignore"):
        return numbers[lag:] - numbers[:-lag]


def pattern_cells(view: OrderView, steps: FloatArray) -> NDArray[np.uint8]:
    """Return the cell of each sample from the view's span on, given `steps_at` its lag."""
    missing = view.size - 1
    digits = (steps > 0).view(np.uint8) + (steps >= 0).view(np.uint8)
    unknown = np.isnan(steps)
    rows = max(len(steps) - view.span + view.lag, 0)
    cells, lacks = np.zeros(rows, np.uint8), np.zeros(rows, bool)
    for start in range(0, view.span, view.lag):
        cells *= 3
        cells += digits[start : start + rows]
        lacks |= unknown[start : start + rows]
    cells[lacks] = missing
    return cells


def pair_cells(view: OrderView, bins: Bins, cells: NDArray[Any]) -> NDArray[Any]:
    """Return the pair or transition of each sample from the view's lag on, given its cell in ``bins``."""
    if view.kind == "pairs":
        levels = np.array(view.levels, np.uint8).take(cells)
        return levels[: -view.lag] * np.uint8(view.shape[0]) + levels[view.lag :]
    table = np.full((bins.size, bins.size), len(view.transitions), np.uint16)
    table[-1, :] = table[:, -1] = view.size - 1
    before, now = np.array(view.transitions, np.int64).reshape(-1, 2).T
    table[before, now] = np.arange(len(before))
    return table.take(cells[: -view.lag].astype(np.int64) * bins.size + cells[view.lag :])


def quantiles(points: FloatArray, counts: IntArray, shares: ArrayLike) -> FloatArray:
    """Return, for each share, the first point with more than that share of the count at or below it."""
    below = np.cumsum(counts, dtype=np.float64)
    return points[np.minimum(np.searchsorted(below, np.multiply(shares, below[-1]), side="right"), len(points) - 1)]


def _pair_levels(bins: Bins, totals: IntArray) -> tuple[int, ...]:
    """Merge a column's cells into a few levels of about equal share, and one more for the missing cell."""
    occupied = np.flatnonzero(totals[: bins.regular])
    starts, levels = occupied[1:], chosen.PAIR_LEVELS
    if len(occupied) > levels:
        # A cell that holds most of the samples must not leave all the others in one level.
        counts = np.minimum(totals[occupied], totals[occupied].sum() // levels)
        starts = np.unique(quantiles(occupied, counts, np.arange(1, levels) / levels))  # type: ignore[arg-type]
        starts = starts[starts > occupied[0]]
    return bins.coarse_levels(starts)
