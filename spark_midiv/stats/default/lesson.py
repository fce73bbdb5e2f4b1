"""What the user's answers say of the other sequences: a Gaussian-process classifier, fitted by Laplace's method.

Its prior mean rises with the strangeness, so that far from every answer the ranking stays as it was. Its kernel is
never negative, so a "no" raises no sequence and a "yes" lowers none.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.geometry import dots, squared_distances
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import Tuning

_MOST_STEPS, _SETTLED = 100, 1e-8
_WEIGHT_STEPS = 2.0**20
"""Weights are rounded to these, since a solver's last digits depend on its threads."""


@dataclass(frozen=True)
class Lesson:
    """The answered sequences' ``points``, each with its ``weight``.

    A point's ``verdict`` is 1 for yes, -1 for no, and 0 where its histogram is too common to stand for one sequence.
    ``floor`` is the strangeness that chance alone gives.
    """

    points: FloatArray
    weights: FloatArray
    verdicts: IntArray
    centre: FloatArray
    floor: float
    tuning: Tuning

    @classmethod
    def learn(
        cls,
        points: FloatArray,
        strangeness: FloatArray,
        answers: IntArray,
        pool: FloatArray,
        floor: float,
        tuning: Tuning,
    ) -> "Lesson":
        """``answers`` are 1 for an outlier and else 0. ``pool`` has the points of a sample of the fleet."""
        is_rare = np.count_nonzero(squared_distances(points, pool) == 0, axis=1) <= 1
        is_rare &= np.count_nonzero(squared_distances(points, points) == 0, axis=1) == 1
        blank = cls(points, np.zeros(len(points)), (2 * answers - 1) * is_rare, pool.mean(axis=0), floor, tuning)
        kernel, prior = blank._kernel(points, squared_distances(points, points)), blank._prior(strangeness)
        weights, odds = blank.weights, prior
        for _ in range(_MOST_STEPS):
            # Newton's method, damped where an answer is a surprise, since there it would overshoot.
            chances = expit(odds)
            curvature = np.maximum(chances * (1 - chances), np.abs(answers - chances) / 4)
            system = np.eye(len(points)) + curvature[:, None] * kernel
            step = np.linalg.solve(system, answers - chances - weights)
            weights = weights + step
            odds = prior + kernel @ weights
            if np.abs(step).max(initial=0) < _SETTLED:
                break
        return cls(
            points, np.rint(weights * _WEIGHT_STEPS) / _WEIGHT_STEPS, blank.verdicts, blank.centre, floor, tuning
        )

    def applied(self, points: FloatArray, strangeness: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return the strangeness in the light of the answers, and a verdict: 1, -1, or 0 where they leave the flag."""
        tuning, distances = self.tuning, squared_distances(points, self.points)
        evidence = (self._kernel(points, distances) * self.weights).sum(axis=1)
        side = np.sign(self._prior(strangeness) + evidence - tuning.outlier_odds)
        verdicts = np.where(side * evidence >= tuning.least_evidence, side, 0).astype(np.int64)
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
