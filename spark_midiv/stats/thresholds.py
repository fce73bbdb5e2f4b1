"""The score that parts the two clusters of k-means."""

import numpy as np
from numpy.typing import ArrayLike

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.two_means import two_means, two_means_cut
from spark_midiv.tuning import Tuning

STEPS_PER_UNIT = 100
_PAPER_STEPS_PER_LOG = 1000
_PAPER_STEPS = 10**6
"""More than lie between 0 and 1."""


def points_of(scores: FloatArray, tuning: Tuning, paper: bool = False) -> tuple[FloatArray, FloatArray]:
    """Return each score's step, and the point that k-means gets for it. The greatest point stands for its step."""
    if paper:
        with np.errstate(divide="ignore"):
            steps = np.floor(np.log(np.abs(scores)) * _PAPER_STEPS_PER_LOG + 0.5).clip(-_PAPER_STEPS)
        return np.sign(scores) * (steps + _PAPER_STEPS) + 0.0, scores
    steps = np.floor(scores.clip(0, tuning.score_clip) * STEPS_PER_UNIT + 0.5)
    return steps, steps / STEPS_PER_UNIT


def threshold_of(
    points: ArrayLike, weights: ArrayLike, tuning: Tuning, centres: ArrayLike = (), paper: bool = False
) -> float:
    """Return the score above which a sequence is in the upper cluster.

    ``centres`` are what another k-means found for these points. Unless there are two, the exact ones are used. For the
    ``paper`` preset the points are the scores as they are, and the threshold is the plain midpoint.
    """
    found = np.unique(centres)
    if paper:
        return float(found[0] / 2 + found[1] / 2) if len(found) == 2 else two_means_cut(points, weights)
    if len(found) != 2:
        found = np.array(two_means(points, weights) or (0, tuning.score_clip))
    return float(min(found[0], tuning.typical_centre) + found[1]) / 2


def exact_threshold(scores: ArrayLike, tuning: Tuning) -> float:
    """Return the threshold of one fleet's scores, by exact k-means."""
    given = np.asarray(scores, dtype=np.float64)
    points, weights = np.unique(points_of(given[~np.isnan(given)], tuning)[1], return_counts=True)
    return threshold_of(points, weights, tuning)
