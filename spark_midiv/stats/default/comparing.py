"""The divergences of sequences from their centres."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.geometry import Layout, dots, shares_of
from spark_midiv.stats.divergences import divergence, symmetrised
from spark_midiv.stats.ensemble import ensemble_of
from spark_midiv.stats.fitted import FloatArray, Method
from spark_midiv.stats.kernel import smooth_alike

_EMPTY, _EMPTY_SINGLE, _SMALLEST, _LARGEST = 1e-100, 1e-30, 1e-18, 1e100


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
        return self._blended(p, q, _bounded_mi)

    def roughly(self, p: FloatArray, others: FloatArray, places: IntArray) -> FloatArray:
        """Return `blended` of ``p`` and the ``others`` at each row of ``places``, to about four digits."""
        if self.method.divergence == "mi":
            p, others = p.astype(np.float32), others.astype(np.float32)
        return np.array([self._blended(p, others[some], _rough_mi) for some in places], np.float64)

    def _blended(self, p: FloatArray, q: FloatArray, mi: Callable[..., FloatArray]) -> FloatArray:
        # Above ϖ = 1 the blend grows, so that ϖ times the largest excess of a ratio over 1 stays the same.
        amplified = max(float(self.omega), 1.0) if self.method.divergence == "mi" else 1.0
        blend = 1 / (1 + (1 / self.blend - 1) / amplified)
        step = (q - p) * (blend / (1 + blend))
        if self.method.divergence == "mi":
            found = mi(p + step, q - step, float(self.omega))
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


def _rough_mi(p: FloatArray, q: FloatArray, omega: float) -> FloatArray:
    """Return `_bounded_mi` from single precision, in which exp(t) would round a small departure away.

    So it sums exp(t) − 1 ≈ t / (1 − t/2 + t²/12 − t⁴/720), which is good to 3e-5 where the blend keeps |t| within 1.
    """
    excess, logs = (p - q) * omega, np.zeros(len(p))
    for own, other, signed in ((p, q, excess), (q, p, -excess)):
        t = signed / (other + _EMPTY_SINGLE)
        series = t * t
        series *= -1 / 720
        for coefficient in (1 / 12, -1 / 2):
            series += coefficient
            series *= t
        series += 1
        t /= series
        logs += np.log1p(dots(own, t), dtype=np.float64)
    return logs / 2


def _bounded(divergences: FloatArray) -> FloatArray:
    return np.fmin(np.maximum(divergences, _SMALLEST), _LARGEST)
