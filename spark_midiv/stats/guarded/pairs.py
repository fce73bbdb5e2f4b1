"""Sequences set beside the centres that they are compared with."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.guarded.trend import Mask, Trend

PSEUDO_COUNT = 5.0


class Pairs(NamedTuple):
    """Each row's shares, its centre's, and the length that one sample as noisy as the two together would have."""

    shares: FloatArray
    centres: FloatArray
    lengths: FloatArray

    @classmethod
    def of(cls, counts: FloatArray, centres: FloatArray) -> "Pairs":
        """Pair rows of counts with one centre's counts, or with a centre each."""
        own, other = counts.sum(axis=-1, keepdims=True), centres.sum(axis=-1, keepdims=True)
        return cls(counts / own, np.broadcast_to(centres / other, counts.shape), (own * other / (own + other))[:, 0])

    def take(self, rows: Mask | NDArray[np.intp] | slice) -> "Pairs":
        return Pairs(*(part[rows] for part in self))

    def join(self, other: "Pairs") -> "Pairs":
        return Pairs(*map(np.concatenate, zip(self, other, strict=True)))

    def alike(self, lengths: FloatArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return a row for each distinct centre and length, and where each row's is among them, to save work."""
        if (self.centres == self.centres[0]).all():
            return np.unique(lengths, return_index=True, return_inverse=True)[1:]
        return np.arange(len(lengths)), np.arange(len(lengths))

    def effective(self, dispersion: Trend) -> FloatArray:
        """Return how many independent samples each pair is worth."""
        return np.asarray(np.maximum(dispersion.capped(self.lengths) / dispersion(self.lengths), 1))

    def dispersion(self) -> FloatArray:
        """Return Pearson's statistic with pseudo-counts, over its mean for independent draws from the centre."""
        statistic = self.lengths * ((self.shares - self.centres) ** 2 / self._padded()).sum(axis=1)
        return np.asarray(statistic / (self.freedom() + 0.1))

    def freedom(self) -> FloatArray:
        """Return that mean, which is about the number of well-filled cells less one."""
        return np.asarray((self.centres * (1 - self.centres) / self._padded()).sum(axis=1))

    def _padded(self) -> FloatArray:
        return self.centres + PSEUDO_COUNT / self.lengths[:, None]


def shares_of(counts: FloatArray) -> FloatArray:
    return np.asarray(counts / counts.sum(axis=-1, keepdims=True))


def unit_rows(rows: FloatArray) -> FloatArray:
    """Scale each row to length 1; a row of zeros stays so."""
    return np.asarray(rows / (np.sqrt(np.einsum("ik,ik->i", rows, rows))[:, None] + 1e-150))


def leading_direction(rows: FloatArray) -> FloatArray:
    """Return the unit vector along which the rows have the largest mean square."""
    direction = rows.T @ (rows @ rows[np.argsort(np.einsum("ij,ij->i", rows, rows))[-4:]].T)
    for _ in range(5):
        direction = rows.T @ (rows @ np.linalg.qr(direction)[0])
    return np.asarray(np.linalg.svd(direction, full_matrices=False)[0][:, 0])
