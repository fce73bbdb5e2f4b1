"""Choose ϖ without labels."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from spark_midiv.stats.fitted import FloatArray

Fit = TypeVar("Fit")

_DEFAULT, _OTHERS = 1.0, (0.25, 4.0)
_LEAST_GAIN = 1.05


def best_omega(fit_at: Callable[[float], Fit], scores_of: Callable[[Fit], FloatArray]) -> Fit:
    """Return the fit under which the fleet's top stands out most from its own null.

    The default stays unless it already shows an outlier, so that the choice cannot conjure one in a clean fleet.
    """
    default = fit_at(_DEFAULT)
    scores = np.sort(scores_of(default))[::-1]
    if not (scores > -ndtri(0.05 * np.arange(1, len(scores) + 1) / len(scores))).any():
        return default
    fits = [default, *map(fit_at, _OTHERS)]
    merits = [_LEAST_GAIN * _prominence(scores), *(_prominence(scores_of(fit)) for fit in fits[1:])]
    return fits[int(np.argmax(merits))]


def _prominence(scores: FloatArray) -> float:
    # Capped, since one more sequence that stands out is worth more than a giant that grows.
    return float(np.clip(scores - 2, 0, 3).sum())
