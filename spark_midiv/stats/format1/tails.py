"""Tail probabilities, held as normal scores so that they neither underflow nor tie."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from spark_midiv.stats.fitted import FloatArray

_LOWEST_SCORE = -8.0
_RARE = 0.01


def two_part_score(value: FloatArray, spike: FloatArray, rest: FloatArray, freedom: FloatArray) -> FloatArray:
    """Return the normal score of ``value`` under ``spike * χ²(1) + rest * χ²(freedom) / freedom``.

    This is Barndorff-Nielsen's saddlepoint formula, whose relative error stays small however far out the tail is.
    """
    value = np.maximum(value, 1e-6 * (spike + rest))
    each = rest / freedom
    larger, smaller = np.maximum(spike, each) / value, np.minimum(spike, each) / value
    many, few = np.where(spike >= each, 1.0, freedom), np.where(spike >= each, freedom, 1.0)
    # With u = 1 - 2 * larger * t, the saddlepoint t solves ratio * u² + linear * u = constant.
    ratio = smaller / larger
    linear, constant = 1 - ratio - (many + few) * smaller, many * larger * (1 - ratio)
    root = np.sqrt(linear**2 + 4 * ratio * constant)
    with np.errstate(divide="ignore", invalid="ignore"):
        u = np.where(linear > 0, 2 * constant / (root + linear), (root - linear) / (2 * ratio))
        v, t = 1 - ratio + ratio * u, (1 - u) / (2 * larger)
        signed_root = np.sign(t) * np.sqrt(np.maximum(2 * t + many * np.log(u) + few * np.log(v), 0))
        variance = 2 * (many * (larger / u) ** 2 + few * (smaller / v) ** 2)
        correction = np.log(t * np.sqrt(variance) / signed_root) / signed_root
    skewness = 8 * (many * (larger / u) ** 3 + few * (smaller / v) ** 3) / variance**1.5
    return signed_root + np.where(np.abs(signed_root) > 1e-3, correction, skewness / 6)


def allowing_for_estimation(score: FloatArray, freedom: FloatArray | float) -> FloatArray:
    """Return the normal score of a Student's t value, by Wallace's formula."""
    return np.sign(score) * np.sqrt(freedom * np.log1p(score**2 / freedom)) * (8 * freedom + 1) / (8 * freedom + 3)


def strongest(scores: FloatArray, common: FloatArray, rare: FloatArray) -> FloatArray:
    """Return the score of the least weighted p-value in each column, by Šidák's rule.

    Each set of weights sums to 1. They pass from ``common`` to ``rare`` as the combined p-value falls below `_RARE`.
    """
    scores = np.maximum(scores, _LOWEST_SCORE)
    # The hazard -log(1 - p) is exponential under the null, and so is the least of hazard / weight.
    near = np.minimum(scores, -_LOWEST_SCORE)
    log_hazards = np.where(scores > near, log_ndtr(-scores), np.log(-log_ndtr(near)))
    # At a combined hazard h, a test's weight is (common * h + rare * _RARE) / (h + _RARE): the root of a quadratic.
    own = np.exp(log_hazards) / _RARE
    half = (rare[:, None] - own) / 2
    least = (log_hazards - np.log(half + np.sqrt(half**2 + common[:, None] * own))).min(axis=0)
    return np.asarray(np.where(least < -30, -ndtri_exp(np.minimum(least, -30)), ndtri_exp(-np.exp(least.clip(-30)))))
