"""Exact k-means with k = 2 in one dimension, where the best split is always a cut."""

import numpy as np
from numpy.typing import ArrayLike

from spark_midiv.stats.fitted import FloatArray


def two_means(values: ArrayLike, weights: ArrayLike | None = None) -> tuple[float, float] | None:
    """Return the two best centres, or None where there is no split."""
    points, mass = _distinct(values, weights)
    return _best_split(points, mass)[1:] if len(points) > 1 else None


def two_means_cut(values: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Return the midpoint of the two best centres: values above it are the upper cluster.

    Values that are not finite, or have no weight, take no part. Where there is no split it returns the maximum, and
    infinity where there are no values, so that nothing lies above the cut.
    """
    points, mass = _distinct(values, weights)
    if len(points) < 2:
        return float(points[0]) if len(points) else np.inf
    last, lower, upper = _best_split(points, mass)
    return float(np.clip(lower / 2 + upper / 2, points[last], np.nextafter(points[last + 1], -np.inf)))


def _distinct(values: ArrayLike, weights: ArrayLike | None) -> tuple[FloatArray, FloatArray]:
    """Return the distinct finite values that have weight, rising, and the total weight of each."""
    given = np.asarray(values, dtype=np.float64)
    shares = np.ones_like(given) if weights is None else np.asarray(weights, dtype=np.float64)
    used = np.isfinite(given) & (shares > 0)
    points, place = np.unique(given[used], return_inverse=True)
    return points, np.bincount(place, shares[used]).astype(np.float64)


def _best_split(points: FloatArray, mass: FloatArray) -> tuple[int, float, float]:
    """Return the index of the lower cluster's last point, and both centres."""
    # Scaled so that no sum overflows, and shifted so that close values keep their differences.
    exponent = np.frexp(np.abs(points).max())[1]
    scaled = np.ldexp(points, -exponent)
    moments = mass * (scaled - scaled[0])
    below, above = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[-2::-1]
    lower, upper = np.cumsum(moments)[:-1] / below, np.cumsum(moments[::-1])[-2::-1] / above
    best = int(np.argmax(np.sqrt(below) * np.sqrt(above) * (upper - lower)))
    centres = np.ldexp((scaled[0] + np.array([lower[best], upper[best]])).clip(scaled[0], scaled[-1]), exponent)
    return best, float(centres[0]), float(centres[1])


def are_apart(low: FloatArray, high: FloatArray, deviations: float) -> bool:
    """Say whether the means of two clusters lie so many deviations of the wider one apart."""
    return bool(len(low) and len(high) and high.mean() - low.mean() > deviations * max(low.std(), high.std()))
