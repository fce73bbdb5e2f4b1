"""How far sequences vary beyond independent draws, as a function of their length."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.fitted import FloatArray

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Trend:
    """A line over length, flat outside the lengths that it was fitted to.

    Bursts multiply the variance at every length alike, and lift the line. Units that differ by nature stand out more
    the longer they are, and tilt it.
    """

    lengths: tuple[float, float]
    values: tuple[float, float]

    def __call__(self, lengths: FloatArray) -> FloatArray:
        return np.asarray(np.interp(lengths, self.lengths, self.values))

    def capped(self, lengths: FloatArray) -> FloatArray:
        """Return the lengths to judge sequences at: none is held to more precision than the fleet has shown."""
        return np.minimum(lengths, self.lengths[1])

    @classmethod
    def fit(cls, values: FloatArray, lengths: FloatArray, span: tuple[float, float]) -> "Trend":
        """Fit the mean of values whose spread grows with their mean. The line never falls, nor crosses 0."""
        mean = max(float(values.mean()), 1e-9)
        if span[1] < 1.5 * span[0]:
            return cls(span, (mean, mean))
        x = lengths.clip(*span)
        level, slope = mean / 2, mean / 2 / x.mean()
        for _ in range(4):
            weights = (level + slope * x) ** -2.0
            weights /= weights.sum()
            centred = x - weights @ x
            tilt = (weights * centred) @ values / max(weights @ centred**2, 1e-9)
            height = max(weights @ values, 1e-9)
            slope = float(np.clip(tilt, 0, height / (weights @ x)))
            level = height - slope * (weights @ x)
        return cls(span, (float(level + slope * span[0]), float(level + slope * span[1])))


def span_of(lengths: FloatArray) -> tuple[float, float]:
    """Return the lengths between which there are enough sequences to learn from."""
    low, high = np.quantile(lengths, [0.05, 0.95], method="nearest")
    return float(low), float(min(high, np.sort(lengths)[-2:][0]))


def least(values: FloatArray, lengths: FloatArray, share: float) -> Mask:
    """Mark that share of the values which are least among sequences of like length."""
    bands = np.round(np.log(lengths.clip(*span_of(lengths)) / np.median(lengths)))
    chosen = np.zeros(len(values), bool)
    for band in np.unique(bands):
        members = np.flatnonzero(bands == band)
        if len(members) < min(8, len(values)):
            chosen[members] = values[members] <= np.quantile(values, share)
        else:
            chosen[members[np.argsort(values[members], kind="stable")[: int(share * len(members)) + 1]]] = True
    return chosen
