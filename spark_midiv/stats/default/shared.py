"""A faint departure that a minority shares. Along its direction, far less is noise than in all directions together."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, ndtri

from spark_midiv.stats.default.exemplars import Centres
from spark_midiv.stats.default.geometry import Layout, dots, quantile
from spark_midiv.stats.default.null import Examples, Null
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import Tuning


@dataclass(frozen=True)
class Shared:
    """A score for each cell of one ``view``, whose mean is a sequence's position; and the ``belief`` in a minority.

    The position of a sequence that is ``short`` for its fleet is far from normal, and is shrunk.
    """

    view: int
    direction: FloatArray
    belief: float
    short: float
    null: Null

    @classmethod
    def fit(
        cls,
        layouts: tuple[Layout, ...],
        centres: list[Centres],
        lengths: FloatArray,
        examples: Examples,
        tuning: Tuning,
    ) -> "Shared | None":
        """Return the direction with the most evidence, in a fleet that otherwise varies as independent draws do."""
        if examples.fleet < tuning.enough_examples:
            return None
        fleet, best = slice(examples.fleet), (-np.inf, 0, np.zeros(0))
        for view, (layout, own) in enumerate(zip(layouts, centres, strict=False)):
            found = _best_direction(layout, own.shares[fleet], own.regime[fleet], lengths[fleet], tuning)
            if found is None:
                return None
            best = max(best, (found[0], view, found[1]), key=lambda candidate: candidate[0])
        evidence, view, direction = best
        belief = float(expit(evidence - np.log(len(layouts))))
        if belief < tuning.least_belief:
            return None
        short = float(quantile(lengths)) * tuning.short_share
        positions = _positions(direction, centres[view], lengths, short, tuning)
        bold = examples._replace(caution=0.0)
        search = partial(Null.fit, positions[None], bold, tuning.near_reach, prior=1.0, tail=tuning.plain_freedom)
        # The side away from the minority shows whether the majority is as narrow as its noise.
        deviations = positions - search(1.0).centre[0]
        behind = float(np.sqrt(np.mean(deviations[deviations <= 0].clip(-np.mean(tuning.minority_steps)) ** 2)))
        if behind > tuning.plain_noise:
            return None
        # A minority that the reference holds too is typical.
        known = positions[examples.fleet :]
        return cls(
            view, direction, belief, short, search(max(float(known.std()) if len(known) > 2 else 0.0, behind, 1.0))
        )

    def scores(self, centres: list[Centres], lengths: FloatArray, tuning: Tuning) -> FloatArray:
        return self.null.scores(_positions(self.direction, centres[self.view], lengths, self.short, tuning)[None])


def _positions(
    direction: FloatArray, centres: Centres, lengths: FloatArray, short: float, tuning: Tuning
) -> FloatArray:
    positions = ((centres.shares - centres.regime) * direction).sum(axis=1) * np.sqrt(lengths)
    skews = tuning.unskews * (centres.regime * direction**3).sum(axis=1) / np.sqrt(lengths)
    return np.asarray(_unskewed(positions, skews) * np.sqrt(np.minimum(lengths / short, 1)))


def _unskewed(positions: FloatArray, skews: FloatArray) -> FloatArray:
    """Return standardised values with that skewness as normal ones, by Wilson and Hilferty's cube root."""
    roots = np.cbrt(1 + skews * positions / 2)
    return np.asarray(3 * positions / (roots**2 + roots + 1) + skews / 6)


def _best_direction(
    layout: Layout, shares: FloatArray, centres: FloatArray, lengths: FloatArray, tuning: Tuning
) -> tuple[float, FloatArray] | None:
    """Return the log Bayes factor of a minority in one view, and its direction; None if the noise is not plain."""
    mean = centres.mean(axis=0) + 1e-12
    filled, roots = mean * quantile(lengths) >= tuning.least_expected, np.sqrt(mean)
    if np.count_nonzero(filled) < 2:
        return -np.inf, mean
    residuals = (shares - centres) / roots * np.sqrt(lengths)[:, None]
    residuals -= quantile(residuals.T)
    freedom = np.count_nonzero(filled) - mean[filled].sum()
    # Sequences so far out that any test finds them would set the direction.
    has_left = (shares - centres)[:, ~filled].sum(axis=1) > 0.5
    pearson = dots(residuals[:, filled], residuals[:, filled])
    farthest = tuning.farthest_step * max(tuning.minority_steps)
    is_near = (pearson <= freedom + np.minimum(farthest**2, lengths / 2)) & ~has_left
    residuals = residuals[is_near]
    if len(residuals) < tuning.enough_examples or pearson.mean() < freedom / tuning.plain_noise:
        return None
    residuals -= residuals.mean(axis=0)
    covariance = residuals[:, filled].T @ residuals[:, filled] / len(residuals)

    # Candidates, as scores of the cells: the widest direction, a gain in the widest cell, a shift and a wider spread.
    scores = np.zeros((4, len(mean)))
    scores[0, filled] = np.linalg.eigh(covariance)[1][:, -1] / roots[filled]
    scores[1, np.flatnonzero(filled)[(covariance.diagonal() / (1 - mean[filled])).argmax()]] = 1
    rising = mean[layout.rising]
    scores[2, layout.rising] = ndtri((np.cumsum(rising) - rising / 2).clip(1e-3, 1 - 1e-3))
    scores[3] = scores[2] ** 2
    scores -= (scores @ mean)[:, None]
    scores /= np.sqrt(scores**2 @ mean + 1e-300)[:, None]
    skews = tuning.unskews * (scores**3 @ mean)[:, None] / np.sqrt(lengths[is_near])
    positions = _unskewed(scores * roots @ residuals.T, skews)
    # A direction that was chosen to suit the fleet pays for its freedom, as in Akaike's criterion.
    evidence = _evidence(positions, np.array([freedom / 2, np.log(freedom + 1), 0, 0]), tuning)
    best = int(evidence.argmax())
    direction = np.concatenate([scores, -scores])[best]
    # The rest must be plain noise, whose widest direction has the variance that Marchenko and Pastur give.
    rest = (residuals - np.outer(residuals @ (direction * roots), direction * roots))[:, filled]
    widest = np.linalg.eigvalsh(rest.T @ rest / len(rest))[-1]
    if widest > (tuning.plain_noise * (1 + np.sqrt(freedom / len(rest)))) ** 2:
        return None
    return float(evidence[best] - np.log(len(scores))), direction


def _evidence(positions: FloatArray, penalties: FloatArray, tuning: Tuning) -> FloatArray:
    """Return the log Bayes factor of a minority some step ahead, and then behind, along each row of centred positions.

    Its rivals are equally likely beforehand: plain noise, and a majority that is simply wider.
    """
    shares, steps = (part.reshape(-1, 1, 1) for part in np.meshgrid(tuning.minority_shares, tuning.minority_steps))
    positions = np.sort(positions, axis=1)
    positions = positions.clip(positions[:, [tuning.no_minority]], positions[:, [-1 - tuning.no_minority]])
    count, variances = positions.shape[1], np.tile(positions.var(axis=1), 2)
    shifted = np.concatenate([positions, -positions]) + shares * steps
    # The logarithm of the mixture's density, as np.logaddexp gives it in three times as long.
    odds = np.log(shares / (1 - shares)) + steps * shifted - steps**2 / 2
    logs = np.log1p(-shares) + np.maximum(odds, 0) + np.log(1 + np.exp(-np.abs(odds))) - shifted**2 / 2
    mixed = np.logaddexp.reduce(logs.sum(axis=2), axis=0) - np.log(len(shares))
    widest = np.maximum(variances, 1)
    wider = -count / 2 * (np.log(widest) + variances / widest) - np.log(count) / 2
    return np.asarray(mixed - np.logaddexp(wider, np.tile(penalties, 2) - count * variances / 2))
