"""How a column has changed, in the user's units."""

import math
from typing import NamedTuple

import numpy as np

from spark_midiv.comparison.tally import Counted, Side
from spark_midiv.reasons.column import ColumnWording
from spark_midiv.reasons.departure import Terms
from spark_midiv.stats.cells import Bins, Grid
from spark_midiv.stats.contrast import all_contrasts, lineup
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import Labels, percents, rounded, significant
from spark_midiv.stats.quantiles import Axis

_TERMS = Terms("values", "was")
_LEVELS = np.arange(1, 20) / 20
_MIN_FACTOR = 1.1
_MAX_UNEXPLAINED = 1 / 3
"""A factor is named if it leaves at most this much of the quantiles' movement, and less than a shift would."""
_MIN_PART_OF_A_MIX = 1 / 4
"""A category with less of all the share that moved is only an example."""
_MIN_PART_ALONE = 0.9
"""A category with this much of the share of all new ones, or of all lost ones, is named alone."""
_MOST_SAMPLES_WEIGHED = 2000
"""With more, a cell of a few new rows would outweigh a change in the bulk."""


class Change(NamedTuple):
    """``places`` are those of the column's `lineup` that differ most."""

    text: str
    places: range


def of_missing(column: Counted) -> Change:
    shares = (side.counts[-1] / side.counts.sum() for side in (column.after, column.before))
    text = "{} missing: {} of rows, was {}".format(column.name, *percents(*shares))
    return Change(text, range(column.bins.size - 1, column.bins.size))


def of_values(column: Counted) -> Change:
    """Word the change among the values that are not missing. Both tables must have some."""
    name, bins, after = column.name, column.bins, column.after
    old, new = (np.append(side.counts[:-1], 0) for side in (column.before, after))
    p, q = new / new.sum(), old / old.sum()
    weighed = p * min(old.sum(), new.sum(), _MOST_SAMPLES_WEIGHED)
    contrast = all_contrasts(Grid((bins,)), q[None], weighed[None]).at(0)
    wording = ColumnWording(name, bins, column.type, _TERMS)
    cell = wording.labels.line[contrast.start]
    if after.constant is not None:
        text = f"{name} is always {wording.labels.sample(after.constant)}, was {_former(column, wording.labels)}"
    elif bins.kind == "categories" and cell < bins.regular:
        text = f"{name} {_of_a_category(wording.labels.points[cell], cell, p[: bins.regular], q[: bins.regular])}"
    elif column.type == "number" and (factor := _factor(column)):
        text = f"{name} {factor}"
    else:
        departure = wording.departure(p, q, contrast, after.known, new.sum())
        text = departure.text + f"; {departure.advice}" * bool(departure.advice)
    return Change(text, contrast.places)


def cumulative(bins: Bins, side: Side) -> tuple[FloatArray, FloatArray]:
    """Return the corners of the cumulative curve of a side's numbers."""
    if side.constant is not None and math.isfinite(side.constant):
        return np.full(2, side.constant), np.array([0.0, 1.0])
    (line, ordered), (_, lowest, highest) = lineup(bins), side.known
    counts = side.counts[line[:ordered]]
    span = -math.inf if lowest is None else lowest, math.inf if highest is None else highest
    return Axis(bins).cumulative(counts / counts.sum(), span)


def _of_a_category(category: str, cell: int, p: FloatArray, q: FloatArray) -> str:
    """Name the category that differs most. If it is new or lost, give the share of all that are."""
    shares = p[cell], q[cell]
    if all(shares):
        is_one_of_many = abs(p[cell] - q[cell]) < _MIN_PART_OF_A_MIX * np.abs(p - q).sum() / 2
        what = "has another mix, such as" if is_one_of_many else "="
    else:
        what = "has a new category," if p[cell] else "has lost the category"
        alike = q == 0 if p[cell] else p == 0
        if sum(shares) < _MIN_PART_ALONE * (p + q)[alike].sum():
            what = f"has {'new' if p[cell] else 'lost'} categories, such as"
            shares = p[alike].sum(), q[alike].sum()
    return f"{what} {category}: {_TERMS.shares(*shares)}"


def _former(column: Counted, labels: Labels) -> str:
    if column.before.constant is not None:
        return f"always {labels.sample(column.before.constant)}"
    counts, axis = column.before.counts[labels.line[: labels.ordered]], Axis(column.bins)
    if column.bins.kind == "values":
        share = column.before.counts[column.bins.points.index(column.after.constant)] / counts.sum()
        return f"so in {percents(share, 1)[0]} of values"
    return f"mostly from {labels.between(*(axis.quantile(counts / counts.sum(), level) for level in (0.1, 0.9)))}"


def _factor(column: Counted) -> str | None:
    """Word the change if it is that of a unit: all quantiles are multiplied alike."""
    curves = [cumulative(column.bins, side) for side in (column.before, column.after)]
    if not all(len(x) for x, _ in curves):
        return None
    with np.errstate(all="ignore"):
        old, new = (np.interp(_LEVELS, below, x) for x, below in curves)
        # The fit with the least absolute error passes through one of the quantiles.
        errors = np.nan_to_num(np.abs(new - np.outer(new / old, old)).sum(axis=1), nan=math.inf)
        factor = float((new / old)[errors.argmin()])
        moved, after_factor = np.abs(new - old).sum(), errors.min()
        after_shift = np.abs(new - old - np.median(new - old)).sum()
    is_large = 0 < factor < 1 / _MIN_FACTOR or _MIN_FACTOR < factor < math.inf
    if not (is_large and after_factor < min(_MAX_UNEXPLAINED * moved, after_shift)):
        return None
    low, median, high = ([significant(float(own[at])) for own in (new, old)] for at in (1, len(_LEVELS) // 2, -2))
    figures = "median {}, was {}".format(*median)
    if old[1] <= 0 <= old[-2]:
        figures = f"middle 80% from {low[0]} to {high[0]}, was {low[1]} to {high[1]}"
    return f"about {rounded(factor, factor / 10)} times as large: {figures}"
