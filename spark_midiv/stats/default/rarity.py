"""How many samples a cell could plausibly have held, where the pooled typical sequences put none in it."""

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.cells import Bins
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import Tuning


def plausible_counts(bins: Bins, pooled: FloatArray, tuning: Tuning) -> FloatArray:
    """Return a number up to 1 for each cell of a column, from the pooled counts of the other cells.

    After Good and Turing, a new category is as plausible as rare ones are many. A number beyond all others is as
    plausible as a Pareto tail makes so long a jump. A missing value is always plausible.
    """
    rareness = (pooled > 0) / np.maximum(pooled, 1)
    rareness[-1] = 0
    found = rareness.sum() - rareness
    if bins.ordered and bins.points:
        points, is_seen = np.array(bins.points, np.float64), pooled[: bins.ordered] > 0
        lower, upper = (np.r_[points[0], points], np.r_[points, points[-1]]) if bins.kind == "ranges" else (points,) * 2
        jumps = np.maximum(_jumps(lower, upper, is_seen), _jumps(-upper[::-1], -lower[::-1], is_seen[::-1])[::-1])
        found[: bins.ordered] = (1 + jumps) ** -tuning.tail_index
    found[-1] = 1
    return found.clip(tuning.least_plausibility, 1)


def _jumps(lower: FloatArray, upper: FloatArray, is_seen: NDArray[np.bool_]) -> FloatArray:
    """Return how far each cell begins above the seen cells below it, over the range of those."""
    reached = np.r_[-np.inf, np.maximum.accumulate(np.where(is_seen, upper, -np.inf))[:-1]]
    with np.errstate(all="ignore"):
        spans = reached - lower[is_seen.argmax()]
        return np.where((spans > 0) & np.isfinite(spans), np.fmax((lower - reached) / spans, 0), 0.0)
