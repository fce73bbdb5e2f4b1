"""What the user's answers say of the other sequences: a Gaussian-process classifier, fitted by Laplace's method.

Its prior mean rises with the strangeness, so that far from every answer the ranking stays as it was. Its kernel is
never negative, so a "no" raises no sequence.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.geometry import dots, squared_distances
from spark_midiv.stats.default.neighbours import Ranker
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import Tuning

_MOST_STEPS, _SETTLED = 100, 1e-8
_WEIGHT_STEPS = 2.0**20
"""Weights are rounded to these, since a solver's last digits depend on its threads."""


@dataclass(frozen=True)
class Lesson:
    """The answered sequences' ``points``, each with its ``weight``.

    A point's ``verdict`` is 1 for yes, -1 for no, and 0 where its histogram is too common to stand for one sequence.
    ``floor`` is the strangeness that chance alone gives, and a flag below ``cleared`` needs the odds on its side.
    """

    points: FloatArray
    weights: FloatArray
    verdicts: IntArray
    centre: FloatArray
    floor: float
    cleared: float
    tuning: Tuning

    @classmethod
    def learn(
        cls,
        points: FloatArray,
        strangeness: FloatArray,
        answers: IntArray,
        pool: FloatArray,
        ranker: Ranker,
        tuning: Tuning,
    ) -> "Lesson":
        """``answers`` are 1 for an outlier and else 0. ``pool`` has the points of a sample of the fleet."""
        among, from_pool = squared_distances(points, points), squared_distances(pool, points)
        is_rare = np.count_nonzero(from_pool == 0, axis=0) <= 1
        is_rare &= np.count_nonzero(among == 0, axis=1) == 1
        # Where a whole fleet has left its reference, a "no" speaks for the flags of the lower cluster beneath it too.
        cleared = min(strangeness[answers == 0].max(initial=-np.inf), ranker.threshold)
        verdicts, floor = (2 * answers - 1) * is_rare, tuning.chance_score * ranker.by_chance
        blank = cls(points, np.zeros(len(points)), verdicts, pool.mean(axis=0), floor, cleared, tuning)
        # Most of a fleet is typical, so a "yes" that much of it resembles counts as one among several answers there.
        crowds = blank._kernel(pool, from_pool).mean(axis=0) / tuning.answer_variance
        trials = 1 + answers * (crowds / tuning.crowd) ** 2
        kernel, prior = blank._kernel(points, among), blank._prior(strangeness)
        weights, odds = blank.weights, prior
        for _ in range(_MOST_STEPS):
            # Newton's method, damped where an answer is a surprise, since there it would overshoot.
            chances = expit(odds)
            surprises = answers - trials * chances
            curvature = np.maximum(trials * chances * (1 - chances), np.abs(surprises) / 4)
            step = np.linalg.solve(np.eye(len(points)) + curvature[:, None] * kernel, surprises - weights)
            weights = weights + step
            odds = prior + kernel @ weights
            if np.abs(step).max(initial=0) < _SETTLED:
                break
        return replace(blank, weights=np.rint(weights * _WEIGHT_STEPS) / _WEIGHT_STEPS)

    def applied(self, points: FloatArray, strangeness: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return the strangeness in the light of the answers, and a verdict: 1, -1, or 0 where they leave the flag."""
        tuning, distances = self.tuning, squared_distances(points, self.points)
        kernel = self._kernel(points, distances)
        evidence = (kernel * self.weights).sum(axis=1)
        side = np.sign(self._prior(strangeness) + evidence - tuning.outlier_odds)
        is_alike = (side[:, None] == self.verdicts) & (kernel >= tuning.likeness * tuning.answer_variance)
        is_said = (side * evidence >= tuning.least_evidence) | is_alike.any(axis=1)
        is_said |= (side < 0) & (strangeness < self.cleared)
        verdicts = np.where(is_said, side, 0).astype(np.int64)
        # A model has no ids, so it knows an answered sequence again by its histogram.
        answered = ((distances == 0) * self.verdicts).sum(axis=1)
        knee = tuning.prior_knee
        moved = knee * np.sinh(np.arcsinh(strangeness / knee) + evidence / (tuning.prior_slope * knee))
        return np.where(answered < 0, np.finfo(float).min, moved), np.where(answered != 0, answered, verdicts)

    def _prior(self, strangeness: FloatArray) -> FloatArray:
        knee, tuning = self.tuning.prior_knee, self.tuning
        return np.asarray(tuning.prior_slope * knee * np.arcsinh(strangeness / knee) + tuning.prior_offset - self.floor)

    def _kernel(self, points: FloatArray, distances: FloatArray) -> FloatArray:
        """Two sequences are alike if they are nearer to each other than to the fleet's centre."""
        own, answered = (dots(some - self.centre, some - self.centre) for some in (points, self.points))
        scales = self.tuning.answer_reach * (own[:, None] + answered) + np.finfo(float).eps
        return np.asarray(self.tuning.answer_variance * np.exp(-distances / scales))
