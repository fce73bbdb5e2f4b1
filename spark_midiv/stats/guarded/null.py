"""The distribution of a typical sequence's divergence."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.guarded.pairs import leading_direction
from spark_midiv.stats.guarded.tails import allowing_for_estimation, two_part_score
from spark_midiv.stats.guarded.trend import Mask, Trend, span_of

_CUT, _CUT_IF_KNOWN = 3.2, 5.0
_ROUNDS = 12
# A tail is the reciprocal of Student's degrees of freedom. These were set on simulated fleets and on real ones.
_TAIL, _TAIL_IF_DISPERSED, _TAIL_PER_SPREAD, _MOST_TAIL = 0.038, 0.015, 0.3, 0.064


class Ratios(NamedTuple):
    """Divergences over their mean for independent draws, and the squared coefficient of variation of such draws."""

    values: FloatArray
    lengths: FloatArray
    sampling_spread: FloatArray


@dataclass(frozen=True)
class Null:
    """A typical ratio as the sum of two parts, learned from so many ``sequences``.

    ``spike`` is the mean of the part along the one direction in which typical sequences vary most, which sets the
    tail. ``rest`` is the mean of the remainder, and ``spread`` its squared coefficient of variation.
    """

    spike: Trend
    rest: Trend
    spread: float
    sequences: int

    @classmethod
    def fit(cls, ratios: Ratios, headings: FloatArray, core: Mask, known: Mask) -> "Null":
        """Fit to the core, admit every sequence that the fit finds ordinary, and repeat until the set stands still."""
        span, bulk, cuts = span_of(ratios.lengths), core, np.where(known, _CUT_IF_KNOWN, _CUT)
        for _ in range(_ROUNDS):
            null = cls._of_bulk(ratios.values[bulk], headings[bulk], ratios.lengths[bulk], span)
            ordinary = allowing_for_estimation(null._exact_score(ratios), null.sequences + 2) < cuts
            if (ordinary == bulk).all() or not ordinary.any():
                break
            bulk = ordinary
        return null

    @classmethod
    def _of_bulk(
        cls, values: FloatArray, headings: FloatArray, lengths: FloatArray, span: tuple[float, float]
    ) -> "Null":
        relative = values / Trend.fit(values, lengths, span)(lengths)
        along = values * np.minimum((headings @ leading_direction(headings * np.sqrt(relative)[:, None])) ** 2, 1)
        spike, rest = (Trend.fit(part, lengths, span) for part in (along, values - along))
        return cls(spike, rest, float(np.var((values - along) / rest(lengths))), len(values))

    def score(self, ratios: Ratios) -> FloatArray:
        """Return normal scores. The tail is heavier for fewer sequences, and for those unlike independent draws."""
        mean = np.maximum(self.spike(ratios.lengths) + self.rest(ratios.lengths), 1)
        uneven = _TAIL_PER_SPREAD * np.maximum(self.spread - ratios.sampling_spread, 0)
        in_one_burst = (mean - 1) / ratios.lengths
        tail = _TAIL + _TAIL_IF_DISPERSED * (1 - 1 / mean) + np.minimum(uneven + in_one_burst, _MOST_TAIL)
        return allowing_for_estimation(self._exact_score(ratios), 1 / (tail + 1 / (self.sequences + 2)))

    def _exact_score(self, ratios: Ratios) -> FloatArray:
        spike, rest = self.spike(ratios.lengths), self.rest(ratios.lengths)
        # No fleet is taken to vary less than independent draws do.
        lift = np.maximum(1 / (spike + rest), 1)
        freedom = 2 / np.maximum(self.spread, ratios.sampling_spread)
        return two_part_score(ratios.values, spike * lift, rest * lift, freedom)
