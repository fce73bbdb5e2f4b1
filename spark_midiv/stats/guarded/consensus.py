"""Score a sequence that is a little strange in many columns at once."""

from dataclasses import dataclass

import numpy as np

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.guarded.tails import allowing_for_estimation

_LEAST_SCORE = -2.0
_FREEDOM = 10


@dataclass(frozen=True)
class Consensus:
    """The null of the mean score over all lenses. It is learned, since columns may move together."""

    location: float
    scale: float

    @classmethod
    def fit(cls, scores: list[FloatArray]) -> "Consensus":
        """Take the scale from the lower half of the fleet, where no outlier lies."""
        low, middle = np.quantile(_mean(scores), [0.16, 0.5]).tolist()
        return cls(min(middle, 0.0), max(middle - low, len(scores) ** -0.5))

    def score(self, scores: list[FloatArray]) -> FloatArray:
        return allowing_for_estimation((_mean(scores) - self.location) / self.scale, _FREEDOM)


def _mean(scores: list[FloatArray]) -> FloatArray:
    # A column that is unusually ordinary must not cancel one that is strange.
    return np.asarray(sum(np.maximum(score, _LEAST_SCORE) for score in scores) / len(scores))
