"""The distribution of statistics over typical sequences, learned from examples of which some are outliers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri, ndtri_exp

from spark_midiv.stats.default.geometry import evenly, quantile
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import Tuning


class Examples(NamedTuple):
    """Who the examples are: first so many of the ``fleet``, then known-good ones. The least ``bulk`` are typical.

    ``locality`` runs from 0, where neighbours are half of the fleet, to 1.
    """

    fleet: int
    bulk: float
    has_reference: bool
    locality: float
    caution: float
    tuning: Tuning

    def pooled(self, values: FloatArray) -> FloatArray:
        """Thin the known-good to their quantiles, so that a large, tight reference cannot outvote the fleet."""
        known = np.sort(values[:, self.fleet :], axis=1)
        kept = evenly(known.shape[1], self.tuning.known_examples)
        return np.concatenate([values[:, : self.fleet], known[:, kept]], axis=1)


@dataclass(frozen=True)
class Null:
    """For each of several tests: above its ``centre``, a statistic is Student's t with that ``spread``."""

    centre: FloatArray
    spread: FloatArray
    freedom: FloatArray

    @classmethod
    def fit(
        cls,
        values: FloatArray,
        examples: Examples,
        reach: ArrayLike,
        least: ArrayLike,
        prior: ArrayLike,
        tail: ArrayLike,
    ) -> "Null":
        """Search forward: start from the bulk, and take in the next value while it lies within ``reach`` spreads.

        The centre is the median, and the spread the root mean square of the upper half about it. That is drawn towards
        the ``prior`` where examples are few, and is never below ``least``. Each of the three has a value per test.
        However heavy the tail of the known-good examples, the null reaches as far as several of them do.
        """
        tuning, imagined = examples.tuning, examples.tuning.prior_examples
        rising = np.sort(examples.pooled(values), axis=1)
        sizes = np.arange(1, rising.shape[1] + 1)
        halves, upper = sizes // 2, (sizes + 1) // 2
        medians = (rising[:, halves] + rising[:, upper - 1]) / 2
        sums = np.cumsum([rising, rising**2], axis=2)
        first, second = sums - sums[..., halves] + [rising[:, halves], rising[:, halves] ** 2]
        squares = np.maximum(second - 2 * medians * first + upper * medians**2, 0)
        reach, least, prior = (np.reshape(part, (-1, 1)) for part in (reach, least, prior))
        spreads = np.maximum(np.sqrt((squares + imagined * prior**2) / (upper + imagined)), least)
        # The more outliers a stop would leave, the farther out they must begin.
        reach = reach * (1 + 1 / upper + examples.caution * np.maximum(tuning.bulk - sizes / sizes[-1], 0))
        stops = np.ones(rising.shape, bool)
        stops[:, :-1] = rising[:, 1:] > (medians + spreads * reach)[:, :-1]
        tests, last = np.arange(len(values)), (stops & (sizes >= examples.bulk * sizes[-1])).argmax(axis=1)
        learned_from = upper[last] * values.shape[1] / sizes[-1] + imagined
        centre, spread, known = medians[tests, last], spreads[tests, last], values[:, examples.fleet :]
        if known.shape[1] >= 4 * tuning.least_beyond:
            share = 1 - tuning.least_beyond / known.shape[1]
            spread = np.maximum(spread, (quantile(known, share) - centre) / ndtri(share))
        return cls(centre, spread, 1 / (1 / np.asarray(tail) + 1 / learned_from))

    def scores(self, values: FloatArray) -> FloatArray:
        return wallace((values - self.centre[:, None]) / self.spread[:, None], self.freedom[:, None])


@dataclass(frozen=True)
class Ranks:
    """A rising broken line from the model's scores to those that the typical examples' ranks give."""

    modelled: FloatArray
    ranked: FloatArray

    @classmethod
    def fit(cls, typical: FloatArray, flagged_from: float, tuning: Tuning) -> "Ranks":
        """Follow the ranks as far as enough examples lie beyond, and rejoin the model further on, or at the flags."""
        rising = np.sort(typical)
        beyond = (np.array(tuning.ranked_shares) * len(rising)).astype(np.int64)
        modelled = np.unique(rising[len(rising) - beyond[beyond >= tuning.least_beyond]])
        # A tie counts against significance.
        ranked = ndtri((np.searchsorted(rising, modelled) + 0.5) / (len(rising) + 1))
        last = max(modelled.max(initial=0), ranked.max(initial=0))
        rejoined = np.clip(flagged_from, np.nextafter(last, np.inf), last + tuning.rejoin)
        return cls(np.append(modelled, rejoined), np.append(ranked, rejoined))

    def scores(self, modelled: FloatArray) -> FloatArray:
        return np.asarray(modelled + np.interp(modelled, self.modelled, self.ranked - self.modelled))


def wallace(t: FloatArray, freedom: FloatArray) -> FloatArray:
    """Return normal scores, by Wallace's formula for Student's t."""
    return np.asarray(np.sign(t) * np.sqrt(freedom * np.log1p(t**2 / freedom)) * (1 - 2 / (8 * freedom + 3)))


def either_way(signed: FloatArray) -> FloatArray:
    """Return the normal score of the two-sided p-value, from 0 up."""
    return np.asarray(np.maximum(-ndtri_exp(np.minimum(np.log(2) + log_ndtr(-np.abs(signed)), 0)), 0.0))


def strongest(scores: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the score of the least weighted p-value in each column, by Šidák's rule.

    There is a weight for each row, or for each score.
    """
    # The hazard -log(1 - p) is exponential under the null, and so is the least of hazard / weight.
    hazards = np.where(scores > 8, log_ndtr(-scores), np.log(-log_ndtr(scores.clip(-8, 8))))
    shares = np.log(weights / weights.sum(axis=0) + 1e-300)
    least = (hazards - (shares[:, None] if shares.ndim == 1 else shares)).min(axis=0)
    return np.asarray(np.where(least < -30, -ndtri_exp(np.minimum(least, -30)), ndtri_exp(-np.exp(least.clip(-30)))))
