"""The ways in which one view of a histogram is compared with a centre."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spark_midiv.stats.cells import Bins
from spark_midiv.stats.divergences import symmetrised
from spark_midiv.stats.ensemble import ensemble_of
from spark_midiv.stats.fitted import FloatArray, Method
from spark_midiv.stats.format1.pairs import PSEUDO_COUNT, Pairs, shares_of, unit_rows
from spark_midiv.stats.kernel import smooth

_MOST_PADDING, _MOST_IN_ALL_RANGES = 0.15, 1.4
_MOST_CUTS = 24
_BLEND = 0.3
_SMALLEST, _LARGEST = 1e-18, 1e100


class Comparison(NamedTuple):
    """Divergences, and the two estimated p.m.f.s behind each."""

    divergences: FloatArray
    of_sequences: FloatArray
    of_centres: FloatArray

    def headings(self) -> FloatArray:
        """Return unit vectors from centre to sequence, in the space where divergence is close to squared length."""
        return unit_rows(np.sqrt(self.of_sequences) - np.sqrt(self.of_centres))


@dataclass(frozen=True)
class Lens:
    """Compares cell with cell, through the paper's kernel and ensemble. The first ``ordered`` cells have neighbours."""

    method: Method
    ordered: int

    def compare(self, pairs: Pairs, effective: FloatArray) -> Comparison:
        """Return each pair's symmetrised divergence, as if both sides held ``effective`` samples."""
        ensemble = ensemble_of(self.method.estimator, (self.ordered,))
        estimates = [self._estimates(pairs, effective, window) for window in ensemble.windows]
        # A weighted mean of logarithms stays positive where the paper's weighted sum, with a negative weight, need not.
        logs = sum(weight * self._log_divergence(*one) for weight, one in zip(ensemble.weights, estimates, strict=True))
        return Comparison(np.where((pairs.shares == pairs.centres).all(axis=1), 0.0, np.exp(logs)), *estimates[0])

    @property
    def _amplification(self) -> float:
        """A larger ϖ amplifies the noise in small counts too, so it takes more padding to keep the null's tail."""
        return max(float(self.method.omega), 1.0) if self.method.divergence == "mi" else 1.0

    def _log_divergence(self, p: FloatArray, q: FloatArray) -> FloatArray:
        found = symmetrised(self.method.divergence, p, q, float(self.method.omega), self.method.order)
        return np.asarray(np.log(np.nan_to_num(found, nan=_LARGEST).clip(_SMALLEST, _LARGEST)))

    def _estimates(self, pairs: Pairs, effective: FloatArray, window: int) -> tuple[FloatArray, FloatArray]:
        p, q = pairs.shares, pairs.centres
        if window:
            p = smooth(p * effective[:, None], window, (self.ordered,))
            first, same = pairs.alike(effective)
            q = smooth(q[first] * effective[first, None], window, (self.ordered,)).take(same, axis=0)
        # A burst of one category is ordinary, where a burst in a far range is not.
        most = min(_MOST_IN_ALL_RANGES / max(self.ordered, 1), _MOST_PADDING)
        padding = self._amplification * np.minimum(PSEUDO_COUNT / effective, most)[:, None]
        return shares_of(p + padding), shares_of(q + padding)


@dataclass(frozen=True)
class Cuts(Lens):
    """Compares the shares below and above each of several cuts, and so sees how far mass has moved."""

    order: tuple[int, ...]
    cuts: tuple[int, ...]

    def _estimates(self, pairs: Pairs, effective: FloatArray, window: int) -> tuple[FloatArray, FloatArray]:
        p, q = self._sides(pairs.shares), self._sides(pairs.centres)
        most = 1 / min(len(self.order), 2 * _MOST_CUTS)
        bursts = 3 * np.maximum(1 / effective - 1 / pairs.lengths, 0)
        # Blending bounds every ratio, so that the farthest cuts need little padding and still cannot drown the rest.
        padding = self._amplification**2 * (1 / pairs.lengths + np.minimum(bursts, most))[:, None]
        return shares_of(p + _BLEND * q + padding), shares_of(q + _BLEND * p + padding)

    def _sides(self, shares: FloatArray) -> FloatArray:
        running = np.cumsum(shares.take(self.order, axis=1), axis=1)
        below = running.take(self.cuts, axis=1)
        return np.hstack([below, running[:, -1:] - below])


def lenses_of(method: Method, bins: Bins | None) -> tuple[Lens, ...]:
    """Return the lenses of a column, or, without ``bins``, of a joint view."""
    if bins is None or bins.regular < 4:
        return (Lens(method, 0),)
    order = list(range(bins.regular))
    if bins.kind == "values":
        order = [bins.extra("below"), *order, bins.extra("above")]
    if bins.kind == "categories":
        # Categories come commonest first, so a cut parts the common from the rare.
        order.append(bins.extra("other"))
    spacing = np.geomspace if bins.kind == "categories" else np.linspace
    cuts = np.unique(spacing(1, len(order) - 1, _MOST_CUTS).round().astype(int)) - 1
    return Lens(method, bins.ordered), Cuts(method, 0, tuple(order), tuple(cuts.tolist()))
