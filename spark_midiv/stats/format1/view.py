"""One view's saved parts: its centres, its dispersion, a null for each lens, and perhaps a contrast."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spark_midiv.stats.fitted import FloatArray, Method
from spark_midiv.stats.format1.lens import Comparison, Lens
from spark_midiv.stats.format1.pairs import Pairs, Trend, paired
from spark_midiv.stats.format1.tails import allowing_for_estimation, two_part_score

# A tail is the reciprocal of Student's degrees of freedom.
_TAIL, _TAIL_IF_DISPERSED, _TAIL_PER_SPREAD, _MOST_TAIL = 0.038, 0.015, 0.3, 0.064
_STEPS, _CLAIMS, _LEAST_CHANCE = (3.0, 4.2), (0.97, 0.35), 0.05
_UNREMARKABLE, _LEAST_ROOM = 2.0, 0.4


class Findings(NamedTuple):
    """The divergences cell by cell, the scores through each lens, and those on each side of the contrast."""

    divergences: FloatArray
    scores: list[FloatArray]
    sides: list[FloatArray]


@dataclass(frozen=True)
class Sampling:
    """A statistic's mean and standard deviation on independent draws, each times the length, at some lengths."""

    lengths: FloatArray
    means: FloatArray
    deviations: FloatArray

    def at(self, lengths: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the standard deviation at these lengths."""
        mean, deviation = (np.interp(np.log(lengths), np.log(self.lengths), y) for y in (self.means, self.deviations))
        return mean / lengths, deviation / lengths


@dataclass(frozen=True)
class Discount:
    """Orthogonal directions, as rows, and the share of a divergence along each that still counts."""

    directions: FloatArray
    kept: FloatArray

    def of(self, seen: Comparison) -> FloatArray:
        """Return the discounted divergences."""
        if not len(self.kept):
            return seen.divergences
        along = np.einsum("ik,jk->ij", seen.headings(), self.directions)
        return np.asarray(seen.divergences * (1 - np.einsum("ij,j->i", along**2, 1 - self.kept)))


@dataclass(frozen=True)
class Null:
    """A divergence over its mean for independent draws, as ``spike * χ²(1) + rest * χ²(ν) / ν``."""

    spike: Trend
    rest: Trend
    spread: float
    sequences: int

    def score(self, ratios: FloatArray, lengths: FloatArray, sampling_spread: FloatArray) -> FloatArray:
        """Return normal scores. The tail is heavier for fewer sequences, and for those unlike independent draws."""
        spike, rest = self.spike(lengths), self.rest(lengths)
        mean, lift = np.maximum(spike + rest, 1), np.maximum(1 / (spike + rest), 1)
        uneven = _TAIL_PER_SPREAD * np.maximum(self.spread - sampling_spread, 0)
        tail = _TAIL + _TAIL_IF_DISPERSED * (1 - 1 / mean) + np.minimum(uneven + (mean - 1) / lengths, _MOST_TAIL)
        exact = two_part_score(ratios, spike * lift, rest * lift, 2 / np.maximum(self.spread, sampling_spread))
        return allowing_for_estimation(exact, 1 / (tail + 1 / (self.sequences + 2)))


@dataclass(frozen=True)
class LensFit:
    """What turns the divergences through one lens into scores."""

    discount: Discount
    sampling: Sampling
    null: Null

    def score(self, seen: Comparison, lengths: FloatArray, widening: float) -> FloatArray:
        mean, deviation = self.sampling.at(lengths)
        mean = np.maximum(mean, 1e-17)
        ratios = self.discount.of(seen) / widening / mean
        return self.null.score(ratios, lengths, np.maximum((deviation / mean) ** 2, 1e-3))


@dataclass(frozen=True)
class Contrast:
    """Divergence from the majority less divergence from a minority: its null, and the weight of a test on each side."""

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

    def claims(self, views: int) -> FloatArray:
        """Return each side's share of a common p-value, and of a rare one."""
        chance = sum(self.weights)
        need = np.interp(self.step * self.certainty, _STEPS, _CLAIMS)
        common = np.array(self.weights) / (chance + (1 - chance) * views) * need
        return np.maximum([common, common * max(self.certainty, _LEAST_CHANCE)], 1e-9)

    def score(self, method: Method, pairs: Pairs) -> FloatArray:
        """Return normal scores, positive on the minority's side, and compressed as far as it is uncertain."""
        effective = pairs.effective(self.dispersion)
        mean, deviation = self.sampling.at(effective)
        standardised = (self._difference(method, pairs.shares, effective) - mean) / (deviation + 1e-30)
        squares = ((self.minority - self.majority) / (self.majority + 1e-300)) ** 2
        samples = effective * (self.majority @ squares) ** 2 / (self.majority @ squares**2 + 1e-300)
        freedom = 1 / (1 / self.sequences + 1 / (6 * np.sqrt(samples) + 1))
        scores = allowing_for_estimation((standardised - self.location) / self.scale, freedom)
        room, beyond = _LEAST_ROOM / (1.01 - self.certainty), np.maximum(np.abs(scores) - _UNREMARKABLE, 0)
        return np.asarray(scores - np.sign(scores) * (beyond - room * np.log1p(beyond / room)))

    def _difference(self, method: Method, shares: FloatArray, lengths: FloatArray) -> FloatArray:
        def between(own: FloatArray, centre: FloatArray, at: FloatArray) -> FloatArray:
            p, q = (np.broadcast_to(side, (len(at), len(centre))) for side in (own, centre))
            return Lens(method, 0).compare(Pairs(p, q, at), at).divergences

        distinct, same = np.unique(lengths, return_inverse=True)
        difference = between(shares, self.majority, lengths) - between(shares, self.minority, lengths)
        difference += between(self.majority, self.minority, distinct)[same]
        return np.asarray(difference / np.sqrt(lengths))


@dataclass(frozen=True)
class ViewFit:
    """``centres`` has a row of counts for each regime; divergences are divided by ``widening`` to be scored."""

    centres: FloatArray
    dispersion: Trend
    widening: float
    lenses: tuple[LensFit, ...]
    contrast: Contrast | None

    def measure(self, lenses: tuple[Lens, ...], counts: FloatArray) -> Findings:
        pairs = paired(counts, self.centres)
        effective, lengths = pairs.effective(self.dispersion), self.dispersion.capped(pairs.lengths)
        seen = [lens.compare(pairs, effective) for lens in lenses]
        scores = [fit.score(one, lengths, self.widening) for fit, one in zip(self.lenses, seen, strict=True)]
        if not self.contrast:
            return Findings(seen[0].divergences, scores, [])
        ahead = self.contrast.score(lenses[0].method, pairs._replace(lengths=counts.sum(axis=1)))
        return Findings(seen[0].divergences, scores, [ahead, -ahead])
