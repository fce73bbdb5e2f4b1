"""Explain a fleet's positions along some directions as a majority and a displaced minority, both with unit variance."""

from typing import NamedTuple

import numpy as np

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.guarded.trend import Trend

_SHARES = (0.03, 0.4)
_LEAST_STEP = 1.5


class Mixtures(NamedTuple):
    """An entry per direction. ``gain`` is log likelihood over a unit normal."""

    gain: FloatArray
    majority: FloatArray
    step: FloatArray
    share: FloatArray
    membership: FloatArray


def fit_mixtures(positions: FloatArray, reach: FloatArray, behind: FloatArray, rounds: int = 10) -> Mixtures:
    """Fit each row of centred positions by expectation-maximisation.

    A sequence's expected position is its ``reach``, which grows with its length, times the place of its part. The
    minority lies a step ahead of the majority, but for a share of it, given for each row, that lies a step ``behind``.
    A ``membership`` is the chance of being ahead less that of being behind.
    """
    behind = behind[:, None]
    step, share = np.full_like(behind, 2.5), np.full_like(behind, 0.1)
    majority, weight = -step * share * (1 - 2 * behind), reach @ reach
    for _ in range(rounds):
        residuals = positions - majority * reach
        pull, cost = (step * reach * residuals).clip(-300, 300), np.exp(-((step * reach) ** 2).clip(0, 600) / 2)
        ahead, back = share * (1 - behind) * np.exp(pull) * cost, share * behind * np.exp(-pull) * cost
        density = 1 - share + ahead + back
        membership, either = (ahead - back) / density, (ahead + back) / density
        share = either.mean(axis=1, keepdims=True).clip(*_SHARES)
        step = np.maximum((membership * residuals) @ reach / (either @ reach**2 + 1e-9), _LEAST_STEP)[:, None]
        majority = -step * (membership @ reach**2)[:, None] / weight
    gain = np.log(density).sum(axis=1) + ((positions**2).sum(axis=1) - (residuals**2).sum(axis=1)) / 2
    return Mixtures(gain, majority[:, 0], step[:, 0], share[:, 0], membership)


def gain_without_a_minority(positions: FloatArray, lengths: FloatArray) -> float:
    """Return the gain of the rival explanation: one normal distribution, whose width may grow with length."""
    variance = Trend.fit(positions**2, lengths, (lengths.min(), lengths.max()))(lengths)
    return float((positions**2 - positions**2 / variance - np.log(variance)).sum() / 2)
