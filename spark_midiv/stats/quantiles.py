"""Quantiles and the cumulative curve of a numeric column, read off its histogram."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from spark_midiv.stats.cells import Bins
from spark_midiv.stats.fitted import FloatArray

Span = tuple[float, float]
"""The least and the greatest of the samples that lie in the `outer_cells`."""
UNBOUNDED: Span = (-math.inf, math.inf)

# Interpolation assumes that samples are spread over their cell. One that holds more than this share may hide a spike.
_MAX_INTERPOLATED_SHARE = 1 / 3
# Beyond the data, each cell is three or four times as wide as the one before.
_WIDENING = 2.5
_MOST_WIDENING_CELLS = 5
_FEWEST_GRADED_CELLS = 16


@lru_cache(maxsize=1024)
def outer_cells(bins: Bins) -> tuple[int, int]:
    """Return how many cells at the low and at the high end lie beyond the usual values.

    They are the open cell and those inside it that widen fast. They say little of where a sample lies, so counting
    keeps each sequence's least and greatest sample in them.
    """
    if bins.kind != "ranges" or bins.regular < _FEWEST_GRADED_CELLS:
        return 1, 1
    with np.errstate(over="ignore"):
        widths = np.diff(bins.points)
        widens = [np.append(own[:-1] > _WIDENING * own[1:], False) for own in (widths, widths[::-1])]
    low, high = (1 + min(int(own.argmin()), _MOST_WIDENING_CELLS) for own in widens)
    return low, high


class Quantile(NamedTuple):
    """A quantile lies from ``low`` to ``high``, in the cell at ``place``. ``value`` is None where no more is known."""

    place: int
    low: float
    high: float
    value: float | None

    @property
    def middle(self) -> float:
        """The best single guess, which for an open cell is its one edge."""
        ends = [end for end in (self.low, self.high) if math.isfinite(end)] or [0.0]
        return sum(end / len(ends) for end in ends) if self.value is None else self.value


class Axis:
    """Where the ordered places of a column's `lineup` lie on the number line."""

    def __init__(self, bins: Bins) -> None:
        self._bins = bins
        points = [float(point) for point in bins.points]
        if bins.kind == "ranges":
            self.lows, self.highs = np.array([-math.inf, *points]), np.array([*points, math.inf])
        else:
            first, last = (points[0], points[-1]) if points else (math.inf, -math.inf)
            self.lows, self.highs = np.array([-math.inf, *points, last]), np.array([first, *points, math.inf])
        (low, high), places = outer_cells(bins), np.arange(len(self.lows))
        self.is_outer = (places < low) | (places >= len(places) - high)

    @cached_property
    def is_whole(self) -> bool:
        """Whether the column seems to hold integers. The edges beyond the data need not be any."""
        whole = [float(point).is_integer() for point in self._bins.points]
        return len(whole) > 8 and sum(whole) > len(whole) / 2

    def quantile(self, shares: FloatArray, level: float, span: Span = UNBOUNDED) -> Quantile:
        """Return a quantile of the ordered ``shares``, which sum to 1. ``span`` narrows the outer cells."""
        below = shares.cumsum()
        place = min(int(below.searchsorted(level - 1e-12)), len(shares) - 1)
        low, high = float(self.lows[place]), float(self.highs[place])
        if self.is_outer[place]:
            low, high = max(low, span[0]), min(high, span[1])
        if low >= high:
            return Quantile(place, low, low, low)
        if self.is_whole and self.highs[place] - self.lows[place] <= 1 and (only := float(math.ceil(low))) < high:
            return Quantile(place, only, only, only)
        if not math.isfinite(high - low) or shares[place] > _MAX_INTERPOLATED_SHARE:
            return Quantile(place, low, high, None)
        value = high - (high - low) * float((below[place] - level) / shares[place])
        return Quantile(place, low, high, float(math.floor(value)) if self.is_whole else value)

    def cumulative(self, shares: FloatArray, span: Span = UNBOUNDED) -> tuple[FloatArray, FloatArray]:
        """Return the corners of the cumulative curve. It starts and ends short by the shares of cells left open."""
        above = shares.cumsum()
        ends = np.column_stack([self.lows, self.highs])
        narrowed = ends.clip(*span).clip(self.lows[:, None], self.highs[:, None])
        x = np.where(self.is_outer[:, None], narrowed, ends).ravel()
        y = np.column_stack([above - shares, above]).ravel()
        return x[np.isfinite(x)], y[np.isfinite(x)]
