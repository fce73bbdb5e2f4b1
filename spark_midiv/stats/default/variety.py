"""Whether a fleet's majority is one tight mode, as in the paper's model, or varies in ways of its own."""

from typing import NamedTuple

import numpy as np

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.geometry import Layout, evenly, quantile, shares_of
from spark_midiv.stats.default.statistics import grain_of
from spark_midiv.stats.default.typical import among
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import Tuning


class Variety(NamedTuple):
    """A fleet ``is_uniform`` if, cell by cell, its densest half varies as independent draws from one p.m.f. would,
    singly or in bursts.

    Such a fleet may still have levels that differ a little. Where it has not, it varies only ``by_chance``.
    """

    is_uniform: bool
    by_chance: bool


def variety_of(columns: tuple[Layout, ...], counts: IntArray, tuning: Tuning) -> Variety:
    """Return the variety of some histograms, as the views of their value ``columns`` show it."""
    counts = counts[evenly(len(counts), tuning.exemplars)]
    first = counts[:, columns[0].cells]
    draws, half = first.sum(axis=1) / grain_of(first, tuning), _densest_half(columns, counts, tuning)
    shares = [layout.shares(counts) for layout in columns]
    means = [shares_of(counts[half, layout.cells].sum(axis=0, keepdims=True)) for layout in columns]
    halves = [(own[half], mean, draws[half]) for own, mean in zip(shares, means, strict=True)]
    dispersions, (low, high) = np.array([_dispersion(*one) for one in halves]), tuning.uniform_dispersion
    burst = dispersions.min()
    if not (high <= burst <= quantile(draws) / tuning.least_bursts and all(_is_white(*one, tuning) for one in halves)):
        burst = 1.0
    if not low * burst < dispersions.min() <= dispersions.max() < high * burst:
        return Variety(False, False)
    by_cuts = []
    for layout, own, mean in zip(columns, shares, means, strict=True):
        sides, cuts = layout.sides(mean), max(len(layout.cuts), 1)
        expected = burst * max(np.count_nonzero(sides) / cuts - 1, 1 / cuts)
        by_cuts.append(quantile(_pearson(layout.sides(own), sides, draws)) / expected)
    return Variety(True, bool(np.mean(by_cuts) < high))


def _densest_half(columns: tuple[Layout, ...], counts: IntArray, tuning: Tuning) -> IntArray:
    """Return the rows of the smallest ball that holds more than half of them, with each column weighing alike."""
    distances, middle = np.array([among(layout, counts) for layout in columns]), len(counts) // 2
    least = tuning.least_distance / quantile(counts[:, columns[0].cells].sum(axis=1))
    radii = np.sort(distances, axis=2)[:, :, middle].min(axis=1) + least
    joined = (distances / radii[:, None, None]).sum(axis=0)
    return np.argsort(joined[np.sort(joined, axis=1)[:, middle].argmin()], kind="stable")[: middle + 1]


def _dispersion(shares: FloatArray, mean: FloatArray, draws: FloatArray) -> float:
    """Return Pearson's statistic over its degrees of freedom. A 1 added to both makes a constant column uniform."""
    return float((_pearson(shares, mean, draws).sum() / max(len(shares) - 1, 1) + 1) / np.count_nonzero(mean))


def _is_white(shares: FloatArray, mean: FloatArray, draws: FloatArray, tuning: Tuning) -> bool:
    """Say whether no direction varies more than the widest of white noise, as Marchenko and Pastur give it."""
    filled = mean[0] * len(shares) >= 1
    if not tuning.least_sequences <= (freedom := np.count_nonzero(filled) - 1) < len(shares):
        return False
    residuals = (shares - mean)[:, filled] * np.sqrt(draws[:, None] / mean[:, filled])
    variances = np.linalg.svd(residuals, compute_uv=False) ** 2
    return bool(
        variances[0] < tuning.plain_noise * (1 + np.sqrt(freedom / len(shares))) ** 2 * variances.sum() / freedom
    )


def _pearson(shares: FloatArray, mean: FloatArray, draws: FloatArray) -> FloatArray:
    filled = mean[0] > 0
    return np.asarray(draws * ((shares - mean)[:, filled] ** 2 / mean[:, filled]).sum(axis=1))
