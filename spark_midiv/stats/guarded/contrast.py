"""Score a departure that several sequences share: divergence from the majority less divergence from the minority."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from spark_midiv.stats.fitted import FloatArray, Method
from spark_midiv.stats.guarded.departure import Departure, find_departure, smooth_shapes
from spark_midiv.stats.guarded.lens import Lens
from spark_midiv.stats.guarded.pairs import Pairs, leading_direction, shares_of
from spark_midiv.stats.guarded.sampling import Sampling
from spark_midiv.stats.guarded.tails import allowing_for_estimation
from spark_midiv.stats.guarded.trend import Mask, Trend

_LEAST_SEQUENCES = 30
_MOST_GIANTS = 0.025
_LEAST_EXPECTED = 4.0
_LEAST_CHANCE = 0.05
_DRAWS = 200
_STEPS, _CLAIMS = (3.0, 4.2), (0.97, 0.35)
_UNREMARKABLE, _LEAST_ROOM = 2.0, 0.4


@dataclass(frozen=True)
class Contrast:
    """The shares of both parts, the null of the difference, and the weights of a test on each side of it."""

    majority: FloatArray
    minority: FloatArray
    dispersion: Trend
    sampling: Sampling
    location: float
    scale: float
    sequences: int
    weights: tuple[float, float]
    certainty: float
    step: float

    @classmethod
    def fit(
        cls, method: Method, fleet: Pairs, dispersion: Trend, shape: tuple[int, ...], ordered: int, rng: Generator
    ) -> "Contrast | None":
        """Return the fleet's contrast, or None where no minority shows."""
        giants = _giants(fleet, dispersion)
        if len(giants) < _LEAST_SEQUENCES or giants.mean() > _MOST_GIANTS:
            return None
        fleet = fleet.take(~giants)
        found = _find(fleet, dispersion, shape, ordered)
        if found is None:
            return None
        departure, majority, minority = found
        longest = float(fleet.effective(dispersion).max())
        sampling = Sampling.simulate(
            partial(_difference, method, majority, minority), majority[None], longest, _DRAWS, rng
        )
        weights = (departure.chance * (1 - departure.behind), departure.chance * departure.behind)
        contrast = cls(
            majority,
            minority,
            dispersion,
            sampling,
            0.0,
            1.0,
            len(fleet.lengths),
            weights,
            departure.certainty,
            departure.step,
        )
        return contrast._calibrated(contrast._standardised(method, fleet))

    def claims(self, views: int) -> FloatArray:
        """Return each side's share of a common p-value, which orders the fleet, and of a rare one, which raises flags.

        Among many ``views``, one may show a minority by chance. A minority a long step away needs less of a share, and
        an uncertain one raises no flag.
        """
        chance = sum(self.weights)
        need = np.interp(self.step * self.certainty, _STEPS, _CLAIMS)
        common = np.array(self.weights) / (chance + (1 - chance) * views) * need
        return np.maximum([common, common * max(self.certainty, _LEAST_CHANCE)], 1e-9)

    def _calibrated(self, values: FloatArray) -> "Contrast":
        """Take the null from the majority alone only as far as it is certain that the others are a minority."""
        location, scale = 0.0, float(np.median(np.abs(values))) / 0.6745
        for _ in range(3):
            bulk = values[np.abs(values - location) <= max(2.5 * scale, np.abs(values - location).min())]
            location, scale = float(bulk.mean()), float(bulk.std()) / 0.955
        location += (1 - self.certainty) * (float(values.mean()) - location)
        scale += (1 - self.certainty) * (float(values.std()) - scale)
        return replace(self, location=location, scale=max(scale, 0.9))

    def covering(self, method: Method, reference: Pairs) -> "Contrast":
        """Widen the null if known-good sequences lie along the direction too."""
        squares = (self._standardised(method, reference) - self.location) ** 2
        by_chance = self.scale**2 * (1 + 4 * np.sqrt(2 / len(squares)))
        return (
            replace(self, scale=float(np.sqrt(squares.mean())), certainty=0.0) if squares.mean() > by_chance else self
        )

    def score(self, method: Method, pairs: Pairs) -> FloatArray:
        """Return normal scores, positive on the minority's side."""
        values = (self._standardised(method, pairs) - self.location) / self.scale
        # A difference that rests on few samples is skewed, as a small count is.
        squares = ((self.minority - self.majority) / (self.majority + 1e-300)) ** 2
        samples = (
            pairs.effective(self.dispersion) * (self.majority @ squares) ** 2 / (self.majority @ squares**2 + 1e-300)
        )
        scores = allowing_for_estimation(values, 1 / (1 / self.sequences + 1 / (6 * np.sqrt(samples) + 1)))
        # A direction that may have been chosen to suit the noise can order the fleet, but cannot raise a flag.
        room, beyond = _LEAST_ROOM / (1.01 - self.certainty), np.maximum(np.abs(scores) - _UNREMARKABLE, 0)
        return np.asarray(scores - np.sign(scores) * (beyond - room * np.log1p(beyond / room)))

    def _standardised(self, method: Method, pairs: Pairs) -> FloatArray:
        pairs = pairs._replace(lengths=pairs.effective(self.dispersion))
        mean, deviation = self.sampling.at(pairs.lengths)
        return (_difference(method, self.majority, self.minority, pairs) - mean) / (deviation + 1e-30)


def _difference(method: Method, majority: FloatArray, minority: FloatArray, pairs: Pairs) -> FloatArray:
    """Return the difference of divergences, less that of the majority itself, on a scale that falls as 1 / length."""

    def between(shares: FloatArray, centre: FloatArray, lengths: FloatArray) -> FloatArray:
        p, q = (np.broadcast_to(side, (len(lengths), len(centre))) for side in (shares, centre))
        return Lens(method, 0).compare(Pairs(p, q, lengths), lengths).divergences

    distinct, same = np.unique(pairs.lengths, return_inverse=True)
    difference = between(pairs.shares, majority, pairs.lengths) - between(pairs.shares, minority, pairs.lengths)
    difference += between(majority, minority, distinct)[same]
    return np.asarray(difference / np.sqrt(pairs.lengths))


def _giants(fleet: Pairs, dispersion: Trend) -> Mask:
    """Mark sequences so far away that they need no direction to be found, and would set it."""
    cells = max(int(np.sum(fleet.centres[0] * np.median(fleet.effective(dispersion)) > 1)) - 1, 1)
    return np.asarray(fleet.dispersion() > dispersion(fleet.lengths) * (2 + 80 / cells))


def _find(
    fleet: Pairs, dispersion: Trend, shape: tuple[int, ...], ordered: int
) -> tuple[Departure, FloatArray, FloatArray] | None:
    """Return the departure, with the shares of the majority and of the minority."""
    effective = fleet.effective(dispersion)
    mean, usual = np.average(fleet.shares, axis=0, weights=effective), float(np.median(effective))
    used = mean * usual >= _LEAST_EXPECTED
    if np.count_nonzero(used) < 2:
        return None
    reach, roots = np.sqrt(effective / usual), np.sqrt(shares_of(mean[used]))
    # A count's power 2/3 has no skew, which could pass for a minority.
    residuals = 1.5 * ((fleet.shares[:, used] / mean[used]) ** (2 / 3) - 1) * np.sqrt(np.outer(effective, mean[used]))
    residuals -= np.outer(residuals @ roots, roots)
    residuals -= np.outer(reach, reach @ residuals / (reach @ reach))
    noise = np.sqrt(max(_variance_off_the_widest(residuals), 1 / np.median(dispersion(fleet.lengths))))
    departure = find_departure(
        residuals / noise, reach, fleet.lengths, roots, smooth_shapes(mean, shape, ordered)[:, used]
    )
    if departure is None or departure.chance < _LEAST_CHANCE:
        return None
    if not _is_plain_noise(residuals - np.outer(residuals @ departure.direction, departure.direction)):
        return None
    unit = np.zeros(len(mean))
    unit[used] = departure.direction * noise / np.sqrt(usual * mean[used])
    places = (departure.majority, departure.majority + departure.step)
    majority, minority = (shares_of(mean * np.maximum(1 + unit * place, 0.05)) for place in places)
    return departure, majority, minority


def _is_plain_noise(residuals: FloatArray) -> bool:
    """Tell whether what the direction leaves is as even, over sequences and over directions, as the mixture assumes."""
    sequences, directions = len(residuals), residuals.shape[1] - 2
    if directions < 2:
        return True
    squares = (residuals**2).sum(axis=1)
    widest = np.mean((residuals @ leading_direction(residuals)) ** 2)
    by_chance = squares.mean() / directions * (1 + np.sqrt(directions / sequences)) ** 2
    return bool(widest < 2 * by_chance and squares.var() < 5 / directions * squares.mean() ** 2)


def _variance_off_the_widest(residuals: FloatArray) -> float:
    widest = residuals @ leading_direction(residuals)
    directions = residuals.shape[1] - 2
    return float((residuals**2).sum() - widest @ widest) / (len(residuals) * directions) if directions else 0.0
