"""The score that parts the two clusters of k-means."""

import numpy as np
from numpy.typing import ArrayLike

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.two_means import two_means, two_means_cut

SCORE_CLIP = (0.0, 4.0)
"""To k-means all clear departures look alike, so it parts them from typical sequences and not from each other."""
STEPS_PER_UNIT = 100
_HIGHEST_TYPICAL_CENTRE = 0.5
_PAPER_STEPS_PER_LOG = 1000
_PAPER_STEPS = 10**6
"""More than lie between 0 and 1."""


def points_of(scores: FloatArray, paper: bool = False) -> tuple[FloatArray, FloatArray]:
    """Return each score's step, and the point that k-means gets for it. The greatest point stands for its step."""
    if paper:
        with np.errstate(divide="ignore"):
            steps = np.floor(np.log(np.abs(scores)) * _PAPER_STEPS_PER_LOG + 0.5).clip(-_PAPER_STEPS)
        return np.sign(scores) * (steps + _PAPER_STEPS) + 0.0, scores
    steps = np.floor(scores.clip(*SCORE_CLIP) * STEPS_PER_UNIT + 0.5)
    return steps, steps / STEPS_PER_UNIT


def threshold_of(points: ArrayLike, weights: ArrayLike, centres: ArrayLike = (), paper: bool = False) -> float:
    """Return the score above which a sequence is in the upper cluster.

    ``centres`` are what another k-means found for these points. Unless there are two, the exact ones are used. For the
    ``paper`` preset the points are the scores as they are, and the threshold is the plain midpoint.
    """
    found = np.unique(centres)
    if paper:
        return float(found[0] / 2 + found[1] / 2) if len(found) == 2 else two_means_cut(points, weights)
    if len(found) != 2:
        found = np.array(two_means(points, weights) or SCORE_CLIP)
    # Typical scores are standard normal. A higher lower centre means that the whole fleet has left its reference.
    return float(min(found[0], _HIGHEST_TYPICAL_CENTRE) + found[1]) / 2


def exact_threshold(scores: ArrayLike) -> float:
    """Return the threshold of one fleet's scores, by exact k-means."""
    given = np.asarray(scores, dtype=np.float64)
    return threshold_of(*np.unique(points_of(given[~np.isnan(given)])[1], return_counts=True))
