"""How strange each period of a series is, given the periods of its window.

Arrays have a row for each series and a column for each period, the window's first; some have cells as a third axis.
Every period is measured from the centre of the other periods of its slot, so that those of the window show how far a
new one may lie. That is never taken to be less than sampling alone would give. No series depends on another.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.comparing import Comparer
from spark_midiv.stats.default.null import wallace
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.gaps import known_quantile, places_by_slot
from spark_midiv.tuning import monitor as chosen

Mask = NDArray[np.bool_]

_MEDIAN_SIZE, _SQUARE_AT_NINE_TENTHS = 0.6745, 2.706
"""Of a standard normal draw."""
_LARGEST_OF_CELLS = 2.25, 0.55
"""The median of the largest of a few dozen such sizes, and its spread above that."""


class Window(NamedTuple):
    """``is_member`` marks those of the first ``width`` periods to learn from.

    ``lengths`` are the numbers of samples, and NaN for none.
    """

    is_member: Mask
    slots: IntArray
    lengths: FloatArray
    width: int

    def of(self, series: IntArray) -> "Window":
        return self._replace(is_member=self.is_member[series], lengths=self.lengths[series])

    def median(self, values: FloatArray, share: float = 0.5) -> FloatArray:
        return known_quantile(np.where(self.is_member, values, np.nan)[:, : self.width], share)


class Centres(NamedTuple):
    """``values`` are means over so many ``others`` that ``are_kept``; NaN where a slot has none."""

    values: FloatArray
    others: FloatArray
    are_kept: Mask

    def noise(self, of_one: FloatArray) -> FloatArray:
        """Return the variance of a period's distance from its centre, given that of the period itself."""
        return np.asarray(of_one * (1 + 1 / self.others))


def centres_of(figures: FloatArray, window: Window, noise: FloatArray) -> Centres:
    """Average each slot's members, less those that lie far from its median. ``noise`` is a squared distance."""
    names, slots = np.unique(window.slots, return_inverse=True)
    width = window.width
    places = places_by_slot(slots[:width], len(names))
    places, is_real = np.minimum(places, width - 1), places < width
    is_member = window.is_member[:, places] & is_real
    by_slot = np.where(is_member[..., None], figures[:, places], np.nan)
    by_slot -= (rough := np.nan_to_num(known_quantile(by_slot.swapaxes(2, 3)).swapaxes(2, 3)))
    distances = np.einsum("sijk,sijk->sij", by_slot, by_slot)
    usual = known_quantile(distances.reshape(len(figures), -1))[..., None]
    # The nearer half always stays, so that a slot which varies more than the others still has a centre.
    is_near = distances <= np.fmax(chosen.KEPT_DISTANCE * np.fmax(usual, noise[:, places]), known_quantile(distances))
    are_kept = np.zeros(window.is_member.shape, bool)
    are_kept[:, places[is_real]] = is_near[:, is_real]
    by_slot[~is_near] = 0
    numbers = is_near.sum(axis=2)
    sums = by_slot.sum(axis=2) + rough[:, :, 0] * numbers[..., None].astype(figures.dtype)
    others = (numbers[:, slots] - are_kept).astype(np.float64)
    others[(others == 0) | np.isnan(window.lengths)] = np.nan
    values = sums[:, slots]
    np.subtract(values, figures, out=values, where=are_kept[..., None])
    values /= others[..., None]
    return _with_drift(figures, Centres(values, others, are_kept), width)


def _with_drift(figures: FloatArray, centres: Centres, width: int) -> Centres:
    """Move each centre by the mean error of the periods just before it, so that it keeps up with a drift."""
    values, others, are_kept = centres
    counts, reach = (are_kept & ~np.isnan(others))[:, :width], max(int(width * chosen.RECENT_SHARE), 1)
    errors = np.zeros((len(figures), width + 1, figures.shape[2]), figures.dtype)
    np.subtract(figures[:, :width], values[:, :width], out=errors[:, 1:], where=counts[..., None])
    sums, numbers = np.cumsum(errors, axis=1, out=errors), np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))
    ends = np.minimum(np.arange(figures.shape[1]), width)
    starts = np.maximum(ends - reach, 0)
    number = numbers[:, ends] - numbers[:, starts]
    values += (sums[:, ends] - sums[:, starts]) / (number + chosen.IMAGINED / 2)[..., None]
    return Centres(values, 1 / (1 / others + number / (number + chosen.IMAGINED / 2) ** 2), are_kept)


def figure_scores(errors: FloatArray, noise: FloatArray, window: Window) -> tuple[FloatArray, FloatArray]:
    """Return signed scores for a figure's errors about its centres, and their standard deviations."""
    squares = errors**2
    beyond_noise = np.fmax(window.median(squares / _MEDIAN_SIZE**2 - noise), 0)
    # A figure that is mostly constant has no median error, and yet may move every week.
    is_still = window.median(squares) <= 1e-6 * window.median(squares, 0.9)
    beyond_noise = np.where(is_still, window.median(squares, 0.9) / _SQUARE_AT_NINE_TENTHS, beyond_noise)
    deviations = np.sqrt(noise + beyond_noise + 1e-12)
    spread, number = _spread(np.where(window.is_member, np.abs(errors) / deviations, np.nan), 1.0)
    deviations = np.maximum(deviations * spread, np.sqrt(noise + 1e-12))
    # The mean of a few samples has their own tails.
    beyond_noise = np.maximum(1 - window.median(noise / deviations**2), 2 / window.lengths)
    return _normal(errors / deviations, number, beyond_noise), deviations


def distance_scores(
    distances: FloatArray, noise: FloatArray, freedom: FloatArray | float, window: Window
) -> tuple[FloatArray, FloatArray]:
    """Return scores for squared distances, and their usual size.

    By sampling alone they would be χ² with that ``freedom`` and the mean ``noise``, whose cube root is about normal.
    """
    variance = 2 / (9 * np.asarray(freedom))
    usual = noise + np.fmax(window.median(distances / (1 - variance) ** 3 - noise), 0)
    beyond_noise = 1 - window.median(noise / usual)
    return _upper_scores(np.cbrt(distances / usual), 1 - variance, np.sqrt(variance), beyond_noise, window), usual


def unordered_scores(
    shares: FloatArray, centres: Centres, window: Window, comparer: Comparer
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the scores of the divergence cell by cell; that, in units of χ²; and its usual size."""
    size, typical = shares.shape[2], np.nan_to_num(centres.values).clip(0)
    distances = comparer.blended(shares.reshape(-1, size), typical.reshape(-1, size)) / comparer.unit
    distances = distances.reshape(centres.others.shape) + 0 * centres.others
    freedom = np.maximum(np.minimum(typical * window.lengths[..., None], 1).sum(axis=2) - 1, 1)
    noise = centres.noise(freedom / window.lengths)
    scores, usual = distance_scores(distances, noise, np.nan_to_num(window.median(freedom), nan=1), window)
    return scores, distances, usual


def cell_scores(shares: FloatArray, centres: Centres, window: Window) -> FloatArray:
    """Return scores for the one cell whose count departs most, for how much it varies."""
    lengths, others = (one.astype(shares.dtype)[..., None] for one in (window.lengths, centres.others))
    kept = (centres.are_kept & ~np.isnan(centres.others))[..., None]
    number = np.maximum(kept.sum(axis=1, keepdims=True), 1).astype(shares.dtype)
    pooled = (shares * kept).sum(axis=1, keepdims=True) / number
    # A slot's few periods may have left a cell empty by chance.
    expected = np.maximum(centres.values, 0) * lengths + np.minimum(pooled * lengths, 1 / others) + chosen.STRAY_ROWS
    counts = shares * lengths
    counts -= np.clip(counts - expected, 0, 0.5)
    squares = (counts * np.log(counts / expected + 1e-30) - counts + expected) * (2 / (1 + 1 / others))
    dispersions = np.maximum(np.where(kept, squares, 0).sum(axis=1, keepdims=True) / number, 1)
    largest = np.sqrt((squares / dispersions).max(axis=2).clip(0), dtype=np.float64)
    return _upper_scores(largest, *_LARGEST_OF_CELLS, 1 - 1 / dispersions.max(axis=2), window)


def _upper_scores(
    values: FloatArray, centre: FloatArray | float, spread: FloatArray | float, beyond_noise: FloatArray, window: Window
) -> FloatArray:
    """Return scores by the window's upper half. Theory gives the least ``centre`` and ``spread``."""
    median = window.median(values)
    learned, number = _spread(np.where(window.is_member & (values >= median), values - median, np.nan), spread)
    return _normal((values - np.maximum(median, centre)) / np.maximum(learned, spread), 2 * number, beyond_noise)


def _spread(sizes: FloatArray, expected: FloatArray | float) -> tuple[FloatArray, FloatArray]:
    """Return the root mean square of the sizes that are not outliers, and their number."""
    is_near = sizes <= chosen.REACH * np.fmax(known_quantile(sizes) / _MEDIAN_SIZE, expected)
    number = is_near.sum(axis=1, keepdims=True) + chosen.IMAGINED
    squares = np.sum(sizes**2, axis=1, keepdims=True, where=is_near) + chosen.IMAGINED * np.square(expected)
    return np.sqrt(squares / number), number


def _normal(deviations: FloatArray, number: FloatArray, beyond_noise: FloatArray) -> FloatArray:
    """Return normal scores for Student's t. Its tail is heavier as more of the variation is ``beyond_noise``."""
    share = np.clip(beyond_noise, 0, 1)
    return wallace(deviations, 1 / ((1 + share) / (2 * number) + share / chosen.TAIL))
