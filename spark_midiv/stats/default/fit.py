"""The default method once it is fitted to a fleet: how it measures, and what it saves."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.default.comparing import Comparer
from spark_midiv.stats.default.exemplars import Centres, Exemplars, ViewExemplars, regime_of, regime_shares, views_of
from spark_midiv.stats.default.families import Scales, Tests, by_view, weights_of
from spark_midiv.stats.default.geometry import Layout, layouts_of
from spark_midiv.stats.default.lesson import Lesson
from spark_midiv.stats.default.neighbours import Located, Neighbours, Ranker, SizeTest
from spark_midiv.stats.default.null import Ranks, strongest
from spark_midiv.stats.default.shared import Shared
from spark_midiv.stats.default.statistics import Measurer, Noise, Statistics
from spark_midiv.stats.fitted import Answered, Details, FloatArray, Measures, Method, Sequences
from spark_midiv.stats.saving import decode, encode
from spark_midiv.tuning import Tuning

_ROWS_AT_ONCE, _CELLS_AT_ONCE = 512, 2**20
"""Few enough to stay in the processor's cache, and in memory."""


@dataclass(frozen=True)
class Scorer:
    """From statistics to the model's score. Only a varied fleet has the test of ``sizes``."""

    scales: Scales
    tests: Tests
    shared: Shared | None
    sizes: SizeTest | None = None

    def scores(self, found: Statistics, centres: list[Centres], located: Located | None, tuning: Tuning) -> FloatArray:
        values = self.scales.values(found, each_view=False)
        scores, weights = self.tests.scores(values), weights_of(values, tuning)
        if self.sizes and located:
            scores = np.concatenate([scores, self.sizes.scores(located, found.lengths)])
            weights = np.append(weights, 1)
        if self.shared:
            taken = tuning.shared_weight * self.shared.belief
            scores = np.concatenate([scores, self.shared.scores(centres, found.lengths, tuning)])
            weights = np.append(weights / weights.sum() * (1 - taken), taken)
        return strongest(scores, weights)


@dataclass(frozen=True)
class Parameters:
    """All that a saved model holds of a fleet. ``view_tests`` is None where there is one view.

    Format 2 has neither a ``ranker`` nor the ``max_outlier_share`` that was used.
    """

    omega: float
    exemplars: Exemplars
    noise: Noise
    scorer: Scorer
    ranks: Ranks
    view_tests: Tests | None
    regime_sizes: tuple[int, ...]
    warnings: tuple[str, ...]
    ranker: Ranker | None = None
    max_outlier_share: float | None = None


def neighbours_of(
    grid: Grid, layouts: tuple[Layout, ...], comparer: Comparer, exemplars: Exemplars, ranker: Ranker, tuning: Tuning
) -> Neighbours:
    counts, strata = np.vstack([exemplars.counts, ranker.others]), np.append(exemplars.strata, ranker.other_strata)
    shares = tuning.known_neighbours if exemplars.strategy == "reference" else tuning.neighbours
    pool = Sequences(counts, counts.sum(axis=0), len(counts), strata)
    return Neighbours(grid, layouts, comparer, ranker.space, pool, shares, tuning)


@dataclass(frozen=True)
class DefaultFit:
    """With ``answered``, it ranks in the light of the answers. If it ``has_volume``, a "yes" may be about that."""

    grid: Grid
    method: Method
    parameters: Parameters
    tuning: Tuning
    answered: Answered | None = None
    has_volume: bool = False

    @classmethod
    def from_json(cls, grid: Grid, method: Method, saved: dict[str, Any], tuning: Tuning) -> "DefaultFit":
        parameters = decode(Parameters, saved)
        if parameters.exemplars.counts.shape[1:] != (grid.size,):
            raise ValueError("the exemplars are not on the grid")
        return cls(grid, method, parameters, tuning)

    def to_json(self) -> dict[str, Any]:
        return dict(encode(self.parameters))

    @property
    def facts(self) -> dict[str, Any]:
        own = self.parameters
        return {
            **({"omega": own.omega} if self.method.divergence == "mi" else {}),
            "strategy": own.exemplars.strategy,
            **({"max_outlier_share": own.max_outlier_share} if own.max_outlier_share else {}),
            **({"answers": len(self.answered.counts)} if self.answered else {}),
            "regimes": len(own.regime_sizes),
            "regime_sizes": list(own.regime_sizes),
            "dispersion": float(own.noise.bursts.max()),
            "shared_departure": own.scorer.shared.belief if own.scorer.shared else 0.0,
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.parameters.warnings

    @property
    def regimes(self) -> tuple[tuple[float, FloatArray], ...]:
        sizes, shares = self.parameters.regime_sizes, regime_shares(self._views)
        return tuple((size / max(sum(sizes), 1), own) for size, own in zip(sizes, shares, strict=True) if sizes[1:])

    def typical_for(self, counts: IntArray, strata: IntArray | None = None) -> FloatArray:
        return np.concatenate([own.regime for own in self._centres(counts, strata)], axis=1)

    def measure(self, counts: IntArray, strata: IntArray | None = None) -> Measures:
        return Measures(*self._in_batches(counts, strata, in_detail=False))

    def measure_all(self, counts: IntArray, strata: IntArray | None = None) -> Details:
        divergence, score, p_value, *details = self._in_batches(counts, strata, in_detail=True)
        return Details(Measures(divergence, score, p_value), *details)

    def _in_batches(self, counts: IntArray, strata: IntArray | None, in_detail: bool) -> list[Any]:
        step = min(_ROWS_AT_ONCE, max(_CELLS_AT_ONCE // self.grid.size, 1))
        batches = (slice(start, start + step) for start in range(0, max(len(counts), 1), step))
        found = (self._measure(counts[rows], None if strata is None else strata[rows], in_detail) for rows in batches)
        return [np.concatenate(parts) for parts in zip(*found, strict=True)]

    def _measure(self, counts: IntArray, strata: IntArray | None, in_detail: bool) -> tuple[Any, ...]:
        own, (found, located, score) = self.parameters, self._scored(counts, strata)
        measures = found.divergences.max(axis=0), score, ndtr(-score)
        if not in_detail:
            return measures
        views = score[None]
        if own.view_tests:
            values = own.scorer.scales.values(found, each_view=True)
            views = by_view(own.view_tests.scores(values), weights_of(values, self.tuning), found)
        divergences = [found.divergences[alone].max(axis=0) for alone in self._views_of_columns]
        scores = [strongest(views[alone], np.ones(len(alone))) for alone in self._views_of_columns]
        details = *measures, np.transpose(divergences), np.transpose(scores), views.T, regime_of(self._views, counts)
        if not (own.ranker and located):
            return details
        strangeness, taught = own.ranker.strangeness(located.distances, score, self.tuning), np.zeros(len(score), int)
        if self._lesson:
            strangeness, taught = self._lesson.applied(np.hstack(located.points), strangeness)
        return *details, strangeness - own.ranker.threshold, taught

    def _scored(self, counts: IntArray, strata: IntArray | None) -> tuple[Statistics, Located | None, FloatArray]:
        own, centres = self.parameters, self._centres(counts, strata)
        found = self._measurer.measure(counts, centres, self._is_own_reference)
        located = self._neighbours.locate(counts, strata, self._is_own_reference) if self._neighbours else None
        return found, located, own.ranks.scores(own.scorer.scores(found, centres, located, self.tuning))

    @cached_property
    def _lesson(self) -> Lesson | None:
        answered, ranker, tuning = self.answered, self.parameters.ranker, self.tuning
        if not (answered and ranker and self._neighbours):
            return None
        _, located, scores = self._scored(answered.counts, answered.strata)
        assert located
        strangeness, answers = ranker.strangeness(located.distances, scores, tuning), answered.are_outliers
        # Values that are ordinary were not what the user confirmed, and must not make their like outliers.
        teaches = ~(self.has_volume & (answers == 1) & (strangeness <= ranker.threshold))
        points, pool = np.hstack(located.points)[teaches], np.hstack(self._neighbours.pooled)
        return Lesson.learn(points, strangeness[teaches], answers[teaches], pool, ranker, tuning)

    def _centres(self, counts: IntArray, strata: IntArray | None) -> list[Centres]:
        return [view.centres(counts, strata, self._is_own_reference) for view in self._views]

    @property
    def _is_own_reference(self) -> bool:
        return self.parameters.exemplars.strategy != "reference"

    @cached_property
    def _layouts(self) -> tuple[Layout, ...]:
        return layouts_of(self.grid, self.tuning.cuts)

    @cached_property
    def _views(self) -> list[ViewExemplars]:
        return views_of(self.parameters.exemplars, self._layouts, self.tuning.outward)

    @cached_property
    def _views_of_columns(self) -> list[list[int]]:
        views = list(enumerate(self.grid.views))
        return [[index for index, view in views if view.columns == (column,)] for column in range(len(self.grid.bins))]

    @cached_property
    def _neighbours(self) -> Neighbours | None:
        own, comparer = self.parameters, self._measurer.comparer
        if own.ranker is None:
            return None
        return neighbours_of(self.grid, self._layouts, comparer, own.exemplars, own.ranker, self.tuning)

    @cached_property
    def _measurer(self) -> Measurer:
        comparer = Comparer(self.method, self.parameters.omega, self.tuning.blend)
        return Measurer(self.grid, self._layouts, comparer, self.parameters.noise, self.tuning)
