"""Whether the ids of a fleet each have their own level, so that they are poor yardsticks for each other."""

import numpy as np

from spark_midiv.stats.cells import IntArray

LEAST_PERIODS = 10
_LEAST_OFFSET = 0.05
"""The χ² distance of a normal distribution that is shifted by about a quarter of its standard deviation."""
_TIMES_CHANCE = 10


def has_own_level(ids: IntArray, ordinals: IntArray, counts: IntArray) -> bool:
    """Say whether some id departs from the others in the same way, period after period. ``counts`` are one column's.

    A residual r is a sequence's shares less their mean in its period, over the root of each cell's overall share. An
    id's offset is the mean of r·r' over its pairs of different periods, to which noise and one odd period add nothing.
    By chance it is of the order of the noise, mean(r·r) − offset, over the number of periods.
    """
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    _, period, peers = np.unique(ordinals, return_inverse=True, return_counts=True)
    means = np.zeros((len(peers), counts.shape[1]))
    np.add.at(means, period, shares / peers[period, np.newaxis])
    residuals = (shares - means[period]) / np.sqrt(np.maximum(shares.mean(axis=0), 1e-12))
    for one in np.unique(ids):
        of_id = residuals[(ids == one) & (peers[period] > 1)]
        if (periods := len(of_id)) >= LEAST_PERIODS:
            squares = np.square(of_id).sum()
            offset = (np.square(of_id.sum(axis=0)).sum() - squares) / (periods * (periods - 1))
            if offset > max(_LEAST_OFFSET, _TIMES_CHANCE * (squares / periods - offset) / periods):
                return True
    return False
