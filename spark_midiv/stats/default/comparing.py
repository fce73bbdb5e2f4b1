"""The divergences of sequences from their centres."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spark_midiv.stats.default.geometry import Layout, dots, shares_of
from spark_midiv.stats.divergences import divergence, symmetrised
from spark_midiv.stats.ensemble import ensemble_of
from spark_midiv.stats.fitted import FloatArray, Method
from spark_midiv.stats.kernel import smooth_alike

_EMPTY, _SMALLEST, _LARGEST = 1e-100, 1e-18, 1e100


@dataclass(frozen=True)
class Comparer:
    """A method's divergence at one ϖ. Each side is first blended with the other, which bounds every ratio."""

    method: Method
    omega: float
    blend: float

    def by_cells(self, layout: Layout, shares: FloatArray, centres: FloatArray, lengths: FloatArray) -> FloatArray:
        """Return the ensemble's estimate. One weight is negative, so the mean is geometric, and stays positive."""
        ordered, logs = layout.bins.ordered if layout.bins else 0, np.zeros(len(shares))
        for window, weight in zip(*ensemble_of(self.method.estimator, (ordered,)), strict=True):
            p, q = smooth_alike(shares, centres, lengths, window, ordered) if window else (shares, centres)
            logs += weight * np.log(self.blended(p, q))
        return np.where((shares == centres).all(axis=1), 0.0, np.exp(logs))

    def by_cuts(self, layout: Layout, shares: FloatArray, centres: FloatArray) -> FloatArray:
        return self.blended(layout.sides(shares), layout.sides(centres))

    def of_gains(self, shares: FloatArray, centres: FloatArray, padding: FloatArray) -> FloatArray:
        """Return the divergence in the direction that a gain in a rare cell raises, with no bound on the ratios."""
        p, q = shares_of(shares + padding), shares_of(centres + padding)
        return _bounded(divergence(self.method.divergence, p, q, self.omega, self.method.order))

    @cached_property
    def unit(self) -> float:
        """The divergence of a small departure, over its χ² divergence."""
        return float(self.blended(np.array([[0.505, 0.495]]), np.full((1, 2), 0.5))[0]) / 1e-4

    def blended(self, p: FloatArray, q: FloatArray) -> FloatArray:
        """Return the symmetrised divergence between each two rows."""
        # Above ϖ = 1 the blend grows, so that ϖ times the largest excess of a ratio over 1 stays the same.
        amplified = max(self.omega, 1.0) if self.method.divergence == "mi" else 1.0
        blend = 1 / (1 + (1 / self.blend - 1) / amplified)
        step = (q - p) * (blend / (1 + blend))
        if self.method.divergence == "mi":
            found = _bounded_mi(p + step, q - step, self.omega)
        else:
            found = symmetrised(self.method.divergence, p + step, q - step, self.omega, self.method.order)
        # Blending shortens a departure. Undoing that keeps the divergence of a small one true.
        return _bounded(found * ((1 + blend) / (1 - blend)) ** 2)


def _bounded_mi(p: FloatArray, q: FloatArray, omega: float) -> FloatArray:
    """Return the symmetrised M-I divergence where ratios are bounded, which spares the costly guards on overflow."""
    p += _EMPTY
    q += _EMPTY
    sums = np.ones(len(p))
    for own, other in ((p, q), (q, p)):
        terms = own / other
        terms -= 1
        terms *= omega
        sums *= dots(own, np.exp(terms, out=terms))
    return np.asarray(np.log(sums) / 2)


def _bounded(divergences: FloatArray) -> FloatArray:
    return np.fmin(np.maximum(divergences, _SMALLEST), _LARGEST)
