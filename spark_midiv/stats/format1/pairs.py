"""Sequences set beside the centres that they are compared with."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.fitted import FloatArray

PSEUDO_COUNT = 5.0
_CUTS_WEIGHT = 2.0


@dataclass(frozen=True)
class Trend:
    """A line over length, flat outside the lengths that it was fitted to."""

    lengths: tuple[float, float]
    values: tuple[float, float]

    def __call__(self, lengths: FloatArray) -> FloatArray:
        return np.asarray(np.interp(lengths, self.lengths, self.values))

    def capped(self, lengths: FloatArray) -> FloatArray:
        """Return the lengths to judge sequences at: none is held to more precision than the fleet has shown."""
        return np.minimum(lengths, self.lengths[1])


class Pairs(NamedTuple):
    """Each row's shares, its centre's, and the length that one sample as noisy as the two together would have."""

    shares: FloatArray
    centres: FloatArray
    lengths: FloatArray

    def alike(self, lengths: FloatArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return a row for each distinct centre and length, and where each row's is among them, to save work."""
        if (self.centres == self.centres[0]).all():
            return np.unique(lengths, return_index=True, return_inverse=True)[1:]
        return np.arange(len(lengths)), np.arange(len(lengths))

    def effective(self, dispersion: Trend) -> FloatArray:
        """Return how many independent samples each pair is worth."""
        return np.asarray(np.maximum(dispersion.capped(self.lengths) / dispersion(self.lengths), 1))


def paired(counts: FloatArray, centres: FloatArray) -> Pairs:
    """Pair each sequence with its nearest centre."""
    chosen = centres[0]
    if len(centres) > 1:
        # Unlike a BLAS product, einsum rounds a row the same way whatever batch it is in.
        chosen = centres[np.einsum("ik,jk->ij", _positions(counts), _positions(centres)).argmax(axis=1)]
    own, other = counts.sum(axis=-1, keepdims=True), chosen.sum(axis=-1, keepdims=True)
    return Pairs(counts / own, np.broadcast_to(chosen / other, counts.shape), (own * other / (own + other))[:, 0])


def _positions(counts: FloatArray) -> FloatArray:
    """Return vectors of one length, whose dot product says how near two histograms are."""
    shares = shares_of(counts)
    below, weight = np.cumsum(shares, axis=1).clip(0, 1), _CUTS_WEIGHT / shares.shape[1]
    return np.sqrt(np.hstack([shares, below * weight, (1 - below) * weight]))


def shares_of(counts: FloatArray) -> FloatArray:
    return np.asarray(counts / counts.sum(axis=-1, keepdims=True))


def unit_rows(rows: FloatArray) -> FloatArray:
    """Scale each row to length 1; a row of zeros stays so."""
    return np.asarray(rows / (np.sqrt(np.einsum("ik,ik->i", rows, rows))[:, None] + 1e-150))
