"""From scores and p-values to flags: an outlier is within the false discovery rate, and above the k-means cut."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spark_midiv.stats.fitted import FloatArray, Measures
from spark_midiv.stats.two_means import two_means, two_means_cut

SCORE_CLIP = (0.0, 4.0)
"""To k-means all clear departures look alike, so it parts them from typical sequences and not from each other."""
STEPS_PER_UNIT = 100
_HIGHEST_TYPICAL_CENTRE = 0.5


def q_values(p_values: ArrayLike) -> FloatArray:
    """Return Benjamini and Hochberg's adjusted p-values. A NaN is no test, and stays NaN."""
    given = np.asarray(p_values, dtype=np.float64)
    rising = np.argsort(given)[: np.count_nonzero(~np.isnan(given))]
    adjusted = given[rising] * len(rising) / np.arange(1, len(rising) + 1)
    found = np.full(len(given), np.nan)
    found[rising] = np.minimum.accumulate(adjusted[::-1])[::-1]
    return found


def weighted_points(scores: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Return what k-means clusters: the distinct scores once clipped and rounded, rising, and the number of each."""
    given = np.asarray(scores, dtype=np.float64)
    steps = np.floor(given[~np.isnan(given)].clip(*SCORE_CLIP) * STEPS_PER_UNIT + 0.5)
    points, weights = np.unique(steps, return_counts=True)
    return points / STEPS_PER_UNIT, weights.astype(np.float64)


def cut_of(points: ArrayLike, weights: ArrayLike, centres: ArrayLike = (), paper: bool = False) -> float:
    """Return the score above which a sequence is in the upper cluster.

    ``centres`` are what another k-means found for these points. Unless there are two, the exact ones are used. For the
    ``paper`` preset the points are the scores as they are, and the cut is the plain midpoint.
    """
    found = np.unique(centres)
    if paper:
        return float(found[0] / 2 + found[1] / 2) if len(found) == 2 else two_means_cut(points, weights)
    if len(found) != 2:
        found = np.array(two_means(points, weights) or SCORE_CLIP)
    # Typical scores are standard normal. A higher lower centre means that the whole fleet has left its reference.
    return float(min(found[0], _HIGHEST_TYPICAL_CENTRE) + found[1]) / 2


def exact_cut(scores: ArrayLike) -> float:
    """Return the cut of one fleet's scores, by exact k-means."""
    return cut_of(*weighted_points(scores))


def flags(measures: Measures, fdr: float = 0.05, cut: float | None = None) -> NDArray[np.bool_]:
    """Return which sequences of one family of tests are outliers. Without a ``cut``, their `exact_cut` is used."""
    above = measures.score > (exact_cut(measures.score) if cut is None else cut)
    return above & (q_values(measures.p_value) <= fdr)
