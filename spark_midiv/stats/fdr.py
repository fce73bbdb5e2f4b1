"""Benjamini and Hochberg's adjustment of p-values for the number of tests."""

import numpy as np
from numpy.typing import ArrayLike

from spark_midiv.stats.fitted import FloatArray


def q_values(p_values: ArrayLike, tests: int | None = None, below: int = 0) -> FloatArray:
    """Return the adjusted p-values. A NaN is no test, and stays NaN.

    With m tests, a p-value of rank r gives p · m / r, and the q-value is the least of these from it upwards. The
    p-values may be a slice of more ``tests``, of which so many lie ``below``; those above are then left out.
    """
    given = np.asarray(p_values, dtype=np.float64)
    rising = np.argsort(given)[: np.count_nonzero(~np.isnan(given))]
    adjusted = given[rising] * ((tests or len(rising)) / (below + np.arange(1, len(rising) + 1)))
    found = np.full(len(given), np.nan)
    found[rising] = np.minimum.accumulate(adjusted[::-1])[::-1]
    return found
