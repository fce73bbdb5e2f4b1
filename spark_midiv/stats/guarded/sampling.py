"""What a statistic does on independent draws, found by simulation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.guarded.pairs import Pairs, shares_of

_STEP = 4.0


def draw_pairs(centres: FloatArray, lengths: FloatArray, rng: Generator) -> Pairs:
    """Draw a sequence of each length, from centres chosen in proportion to their counts."""
    chosen = shares_of(centres)[rng.choice(len(centres), len(lengths), p=shares_of(centres.sum(axis=1)))]
    whole = np.ceil(lengths)
    # About one sample strays, so that a cell that the centre happens to lack is rare rather than impossible.
    strays = 1 / (whole[:, None] + 10) / centres.shape[1]
    return Pairs(rng.multinomial(whole.astype(np.int64), shares_of(chosen + strays)) / whole[:, None], chosen, whole)


@dataclass(frozen=True)
class Sampling:
    """A statistic's mean and standard deviation, each times the length, at a ladder of lengths."""

    lengths: FloatArray
    means: FloatArray
    deviations: FloatArray

    @classmethod
    def simulate(
        cls, statistic: Callable[[Pairs], FloatArray], centres: FloatArray, longest: float, draws: int, rng: Generator
    ) -> "Sampling":
        steps = np.arange(int(np.log(max(longest, 1)) / np.log(_STEP)) + 1)
        lengths = np.unique(np.append(np.ceil(longest / _STEP**steps), 1))
        values = statistic(draw_pairs(centres, np.repeat(lengths, draws), rng)).reshape(-1, draws) * lengths[:, None]
        return cls(lengths, values.mean(axis=1), values.std(axis=1))

    def at(self, lengths: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the standard deviation at these lengths."""
        mean, deviation = (np.interp(np.log(lengths), np.log(self.lengths), y) for y in (self.means, self.deviations))
        return mean / lengths, deviation / lengths
