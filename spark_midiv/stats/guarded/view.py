"""One view of the histograms, fitted: its centres, its dispersion, a null for each lens, and perhaps a contrast."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.guarded.baseline import Baseline, dispersion_of, paired
from spark_midiv.stats.guarded.contrast import Contrast
from spark_midiv.stats.guarded.discount import Discount
from spark_midiv.stats.guarded.lens import Comparison, Lens
from spark_midiv.stats.guarded.null import Null, Ratios
from spark_midiv.stats.guarded.sampling import Sampling, draw_pairs
from spark_midiv.stats.guarded.trend import Mask, Trend

_DRAWS = 100
_LEAST_EXAMPLES, _STAND_INS = 3, 8
_MINORITY_SCORE = 2.5


class Findings(NamedTuple):
    """The divergences cell by cell, the scores through each lens, and those on each side of the contrast."""

    divergences: FloatArray
    scores: list[FloatArray]
    sides: list[FloatArray]


@dataclass(frozen=True)
class LensFit:
    """What turns the divergences through one lens into scores."""

    discount: Discount
    sampling: Sampling
    null: Null

    @classmethod
    def fit(cls, lens: Lens, baseline: Baseline, dispersion: Trend, bulk: Mask, rng: Generator) -> "LensFit":
        examples, effective = baseline.examples, baseline.examples.effective(dispersion)
        seen = lens.compare(examples, effective)
        headings = seen.headings()
        discount = Discount.fit(headings[bulk], (seen.divergences * effective)[bulk], lens.discounts)
        sampling = Sampling.simulate(
            lambda drawn: discount.of(lens.compare(drawn, drawn.effective(dispersion))),
            baseline.centres,
            dispersion.lengths[1],
            _DRAWS,
            rng,
        )
        ratios = _ratios(discount.of(seen), dispersion.capped(examples.lengths), sampling)
        return cls(discount, sampling, Null.fit(ratios, discount.turned(headings), baseline.core, baseline.known))

    def score(self, seen: Comparison, lengths: FloatArray, widening: float) -> FloatArray:
        return self.null.score(_ratios(self.discount.of(seen) / widening, lengths, self.sampling))


@dataclass(frozen=True)
class ViewFit:
    """``centres`` has a row of counts for each regime; divergences are divided by ``widening`` to be scored."""

    centres: FloatArray
    dispersion: Trend
    widening: float
    lenses: tuple[LensFit, ...]
    contrast: Contrast | None

    @classmethod
    def fit(
        cls, lenses: tuple[Lens, ...], shape: tuple[int, ...], fleet: FloatArray, baseline: Baseline, rng: Generator
    ) -> "ViewFit":
        method = lenses[0].method
        if len(baseline.examples.lengths) < _LEAST_EXAMPLES:
            lengths = np.repeat(paired(fleet, baseline.centres).lengths, _STAND_INS)
            baseline = baseline.adding(draw_pairs(baseline.centres, lengths, rng))
        dispersion, bulk = dispersion_of(baseline.examples, baseline.core)
        contrast = None
        if len(baseline.centres) == 1 and not baseline.drifted:
            contrast = Contrast.fit(method, *baseline.own, shape, lenses[0].ordered, rng)
        if contrast and baseline.known.any():
            contrast = contrast.covering(method, baseline.examples.take(baseline.known))
        if contrast and contrast.certainty > 0.5:
            # A mild minority would otherwise widen the null that a lone outlier of another kind has to beat.
            kept = baseline.core | (contrast.score(method, baseline.examples) < _MINORITY_SCORE)
            baseline, bulk = baseline.take(kept), bulk[kept]
        fits = tuple(LensFit.fit(lens, baseline, dispersion, bulk, rng) for lens in lenses)
        return cls(baseline.centres, dispersion, baseline.widening, fits, contrast)

    @property
    def weights(self) -> tuple[float, ...]:
        """The belief in each of the contrast's two sides; nothing without a contrast."""
        return self.contrast.weights if self.contrast else ()

    def measure(self, lenses: tuple[Lens, ...], counts: FloatArray) -> Findings:
        pairs = paired(counts, self.centres)
        effective, lengths = pairs.effective(self.dispersion), self.dispersion.capped(pairs.lengths)
        seen = [lens.compare(pairs, effective) for lens in lenses]
        scores = [fit.score(one, lengths, self.widening) for fit, one in zip(self.lenses, seen, strict=True)]
        if not self.contrast:
            return Findings(seen[0].divergences, scores, [])
        # The contrast has centres of its own, so a short reference adds no noise to it.
        ahead = self.contrast.score(lenses[0].method, pairs._replace(lengths=counts.sum(axis=1)))
        return Findings(seen[0].divergences, scores, [ahead, -ahead])


def _ratios(divergences: FloatArray, lengths: FloatArray, sampling: Sampling) -> Ratios:
    mean, deviation = sampling.at(lengths)
    mean = np.maximum(mean, 1e-17)
    return Ratios(divergences / mean, lengths, np.maximum((deviation / mean) ** 2, 1e-3))
