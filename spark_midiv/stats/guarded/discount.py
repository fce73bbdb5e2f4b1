"""Count a departure for less where it heads the way that typical sequences vary anyway."""

from dataclasses import dataclass

import numpy as np

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.guarded.lens import Comparison
from spark_midiv.stats.guarded.pairs import unit_rows

_RIDGE = 0.06


@dataclass(frozen=True)
class Discount:
    """Orthogonal directions, as rows, and the share of a divergence along each that still counts."""

    directions: FloatArray
    kept: FloatArray

    @classmethod
    def fit(cls, headings: FloatArray, sizes: FloatArray, most: int) -> "Discount":
        """Learn at most so many directions from typical sequences, none of which may weigh much more than the rest."""
        if not most or not sizes.any():
            return cls(np.zeros((0, headings.shape[1])), np.zeros(0))
        steps = headings * np.sqrt(np.minimum(sizes, 2 * np.median(sizes[sizes > 0])))[:, None]
        variances, directions = np.linalg.eigh(steps.T @ steps)
        ridge = variances.sum() * (_RIDGE + 2 / len(steps)) + 1e-300
        return cls(directions[:, -most:].T, ridge / (ridge + variances[-most:].clip(0)))

    def of(self, seen: Comparison) -> FloatArray:
        """Return the discounted divergences."""
        if not len(self.kept):
            return seen.divergences
        along = np.einsum("ik,jk->ij", seen.headings(), self.directions)
        return np.asarray(seen.divergences * (1 - np.einsum("ij,j->i", along**2, 1 - self.kept)))

    def turned(self, headings: FloatArray) -> FloatArray:
        """Return the headings of the discounted divergences."""
        return unit_rows(headings - (headings @ self.directions.T * (1 - np.sqrt(self.kept))) @ self.directions)
