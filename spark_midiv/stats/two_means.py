"""Exact k-means with k = 2 in one dimension, where the best split is always a cut."""

import numpy as np
from numpy.typing import ArrayLike


def two_means_cut(values: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Return the midpoint of the two best centres: values above it are the upper cluster.

    Values that are not finite, or have no weight, take no part. Where there is no split it returns the maximum, and
    infinity where there are no values, so that nothing lies above the cut.
    """
    given = np.asarray(values, dtype=np.float64)
    shares = np.ones_like(given) if weights is None else np.asarray(weights, dtype=np.float64)
    used = np.isfinite(given) & (shares > 0)
    points, place = np.unique(given[used], return_inverse=True)
    if len(points) < 2:
        return float(points[0]) if len(points) else np.inf
    mass = np.bincount(place, shares[used])
    # Scaled so that no sum overflows, and shifted so that close values keep their differences.
    exponent = np.frexp(np.abs(points).max())[1]
    scaled = np.ldexp(points, -exponent)
    moments = mass * (scaled - scaled[0])
    below, above = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[-2::-1]
    lower, upper = np.cumsum(moments)[:-1] / below, np.cumsum(moments[::-1])[-2::-1] / above
    best = np.argmax(np.sqrt(below) * np.sqrt(above) * (upper - lower))
    midpoint = np.ldexp(scaled[0] + (lower[best] + upper[best]) / 2, exponent)
    return float(np.clip(midpoint, points[best], np.nextafter(points[best + 1], -np.inf)))
