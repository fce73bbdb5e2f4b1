"""Find the direction in which a minority of the fleet departs from the rest, if there is one."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, ndtri, softmax

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.guarded.mixture import fit_mixtures, gain_without_a_minority
from spark_midiv.stats.guarded.pairs import leading_direction, unit_rows

_MOST_CELLS_TRIED = 3
_ROUNDS = 8
_LEAST_EVIDENCE = -1.0
_SIDES = np.array([0.0, 1.0, 0.5])
_SIDE_PRIORS = np.array([0.45, 0.45, 0.1])


class Candidate(NamedTuple):
    """A unit direction, its prior weight, and how many dimensions it was free to turn in."""

    direction: FloatArray
    prior: float
    freedom: int


class Departure(NamedTuple):
    """A unit direction, where the majority lies along it, and how far ahead the minority lies.

    ``chance`` is the belief that the direction is worth a test, and ``behind`` the share of that which belongs to the
    opposite side. ``certainty`` is the belief that the minority is one, and not the tail of a wider majority.
    """

    direction: FloatArray
    majority: float
    step: float
    chance: float
    behind: float
    certainty: float


def smooth_shapes(shares: FloatArray, shape: tuple[int, ...], ordered: int) -> FloatArray:
    """Return, as rows, the relative changes that come first to mind: shift, spread, skew and tails, or correlation."""
    table = shares.reshape(shape)
    margins = (table.sum(axis=tuple(set(range(len(shape))) - {axis})) for axis in range(len(shape)))
    axes = np.meshgrid(*(ndtri((np.cumsum(m) - m / 2).clip(1e-4, 1 - 1e-4)) for m in margins), indexing="ij")
    if len(shape) > 1:
        return np.array([(one * other).ravel() for one, other in combinations(axes, 2)])
    scores = axes[0] * (np.arange(len(shares)) < ordered)
    return scores ** np.arange(1, 5 if ordered > 2 else 1)[:, None]


def find_departure(
    residuals: FloatArray, reach: FloatArray, lengths: FloatArray, roots: FloatArray, shapes: FloatArray
) -> Departure | None:
    """Weigh candidate directions by how well each explains the fleet as a mixture, and return their weighted mean.

    ``residuals`` are centred, and have unit variance in every direction but that of ``roots``, the square roots of the
    typical shares. A direction learned from the fleet pays for each dimension that it was free to turn in.
    """
    candidates = zip(*_candidates(residuals, reach, roots, shapes), strict=True)
    directions, priors, freedom = (np.repeat(part, len(_SIDES), axis=0) for part in candidates)
    sides, side_priors = np.resize(_SIDES, len(priors)), np.resize(_SIDE_PRIORS, len(priors))
    fits = fit_mixtures(directions @ residuals.T, reach, sides)
    spike = _spike(fits.gain, freedom)
    # By the saddlepoint formula, this turns the best direction's likelihood into the mean over all directions.
    penalty = freedom / 2 * (1 + spike**-2 + 2 * np.log(spike))
    evidence = fits.gain - penalty + np.log(priors * side_priors)
    if logsumexp(evidence) < _LEAST_EVIDENCE:
        return None

    # The few sequences of a minority say little of its side, so the belief in each side is kept.
    best, weights = evidence.argmax(), softmax(evidence)
    aligned = np.sign(directions @ directions[best]) * (1 if sides[best] < 1 else -1)
    direction = unit_rows(((weights * aligned) @ directions)[None])
    behind = float(weights @ np.where(aligned > 0, sides, 1 - sides))
    final = fit_mixtures(direction @ residuals.T, reach, np.array([0.5 if sides[best] == 0.5 else 0.0]))
    lead = fits.gain[best] - gain_without_a_minority(residuals @ directions[best], lengths)
    chance = expit(logsumexp(evidence) - 0.5) * expit(lead + 4)
    # The better its variance alone pins a direction, the less it can have turned to make the fleet look like two parts.
    certainty = expit(lead - 1.5 * freedom[best] / _spike(fits.gain[best] - lead, freedom[best]) - 6)
    return Departure(direction[0], final.majority[0], final.step[0], float(chance), behind, float(certainty))


def _spike(gain: FloatArray, freedom: FloatArray) -> FloatArray:
    """Return the strength of a learned direction, in units of the least that can be told from noise.

    Noise alone gains about 1 for each dimension that the direction was free to turn in.
    """
    each = np.maximum(gain / np.maximum(freedom, 1), 1)
    return np.asarray(np.sqrt(each) + np.sqrt(each - 1))


def _candidates(residuals: FloatArray, reach: FloatArray, roots: FloatArray, shapes: FloatArray) -> list[Candidate]:
    smooth = np.linalg.qr(np.vstack([roots, shapes * roots]).T)[0].T[1:]
    candidates = [Candidate(direction, 0.2, 0) for direction in smooth[:2]]
    candidates += [Candidate(direction, 0.15 / len(roots), 0) for direction in _likeliest_cells(residuals, roots)]
    if len(smooth) > 2:
        candidates += [Candidate(one @ smooth, 0.3, len(smooth) - 1) for one in _learn(residuals @ smooth.T, reach)]
    return candidates + [Candidate(one, 0.4, len(roots) - 2) for one in _learn(residuals, reach)]


def _likeliest_cells(residuals: FloatArray, roots: FloatArray) -> FloatArray:
    """Return the directions in which one cell gains on all others, for the cells that vary most."""
    cells = np.argsort((residuals**2).mean(axis=0) / (1 - roots**2 + 1e-9))[-_MOST_CELLS_TRIED:]
    return unit_rows((np.arange(len(roots)) == cells[:, None]) - np.outer(roots[cells], roots))


def _learn(points: FloatArray, reach: FloatArray) -> FloatArray:
    """Return the two directions that best fit a minority, starting from either end of the widest one."""
    directions = np.outer([1, -1], leading_direction(points))
    for _ in range(_ROUNDS):
        fits = fit_mixtures(directions @ points.T, reach, np.zeros(2), rounds=3)
        directions = unit_rows(fits.membership * reach @ points)
    return np.asarray(directions)
