"""Split known-good sequences into the regimes that they fall into."""

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.guarded.pairs import leading_direction, shares_of

Rows = NDArray[np.intp]

_MOST_REGIMES = 48
_WIDE = 0.005
_LEAST_GAIN = 0.1
_CUTS_WEIGHT = 2.0


def find_regimes(counts: FloatArray, ordered: bool) -> list[Rows]:
    """Return the rows of each regime. Sets are halved, coarsest first, for as long as they have more than one mode."""
    points, lengths = np.sqrt(shares_of(counts)), counts.sum(axis=1)
    waiting: list[Rows] = [np.arange(len(counts))]
    settled: list[Rows] = []
    while waiting and len(waiting) + len(settled) < _MOST_REGIMES:
        rows = waiting.pop(0)
        parts = _halves(points[rows], lengths[rows], ordered) if len(rows) > 1 else []
        waiting += [rows[part] for part in parts]
        settled += [] if parts else [rows]
    return settled + waiting


def positions(counts: FloatArray) -> FloatArray:
    """Return vectors of one length, whose dot product says how near two histograms are.

    The running shares tell which centre is nearest to a sequence that has no cell in common with any.
    """
    shares = shares_of(counts)
    below, weight = np.cumsum(shares, axis=1).clip(0, 1), _CUTS_WEIGHT / shares.shape[1]
    return np.sqrt(np.hstack([shares, below * weight, (1 - below) * weight]))


def nearness(counts: FloatArray, centres: FloatArray) -> FloatArray:
    # Unlike a BLAS product, einsum rounds a row the same way whatever batch it is in.
    return np.asarray(np.einsum("ik,jk->ij", positions(counts), positions(centres)))


def _halves(points: FloatArray, lengths: FloatArray, ordered: bool) -> list[Rows]:
    weights = np.minimum(lengths, np.median(lengths))
    centred = points - np.average(points, axis=0, weights=weights)
    along = centred @ leading_direction(centred * np.sqrt(weights)[:, None])
    order = np.argsort(along, kind="stable")
    along, cells = along[order], int(np.count_nonzero(points.any(axis=0)))
    for cut in (_gap(along), _wide_cut(along, centred[order], ordered)):
        if cut and _beyond_sampling(along, lengths[order], cut, cells):
            return [order[:cut], order[cut:]]
    return []


def _beyond_sampling(along: FloatArray, lengths: FloatArray, cut: int, cells: int) -> bool:
    # The square root of a share has a variance of 1 / 4n. Both the direction and the cut were chosen to suit the noise.
    variance = sum(np.mean(1 / side) / len(side) for side in np.split(4 * lengths, [cut]))
    by_chance = 2 * (cells + 2 * min(cut, len(along) - cut) + 5)
    return bool((along[cut:].mean() - along[:cut].mean()) ** 2 > by_chance * variance)


def _gap(along: FloatArray) -> int:
    """Return where an empty stretch lies that is too long for one mode, or 0."""
    gaps = np.diff(along)
    share_of_range = np.clip(2 / np.sqrt(len(along) + 8), 0.1, 0.45)
    return int(gaps.argmax()) + 1 if gaps.max() > share_of_range * np.ptp(along) else 0


def _wide_cut(along: FloatArray, points: FloatArray, ordered: bool) -> int:
    """Return the 2-means cut of a set too wide for one centre to stand for, or 0."""
    size = len(along)
    if size < 4 or along.var() < _WIDE:
        return 0
    sizes = np.arange(2, size - 1)
    cut = int(sizes[(np.cumsum(along - along.mean())[sizes - 1] ** 2 / (sizes * (size - sizes))).argmax()])
    # Bursts of categories look wide too, so there the halves must predict a left-out member better than the whole.
    whole, *halves = (
        part.var(axis=0).sum() * len(part) ** 3 / (len(part) - 1) ** 2 for part in (points, points[:cut], points[cut:])
    )
    return cut if ordered or sum(halves) < (1 - _LEAST_GAIN) * whole else 0
