"""Fit the default method: choose exemplars, measure the examples against them, and learn the null from that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from spark_midiv.stats.cells import Grid
from spark_midiv.stats.default.advice import warnings_for
from spark_midiv.stats.default.comparing import Comparer
from spark_midiv.stats.default.examples import Rows, drift_of, examples_of
from spark_midiv.stats.default.exemplars import Centres, Exemplars, regime_of, views_of
from spark_midiv.stats.default.families import Scales, Tests
from spark_midiv.stats.default.fit import DefaultFit, Parameters, Scorer, neighbours_of
from spark_midiv.stats.default.geometry import Layout, layouts_of
from spark_midiv.stats.default.neighbours import Located, Ranker, SizeTest, Space, medians_and_spreads
from spark_midiv.stats.default.null import Examples, Ranks
from spark_midiv.stats.default.shared import Shared
from spark_midiv.stats.default.statistics import Measurer, Noise
from spark_midiv.stats.default.typical import from_fleet, from_reference, widened
from spark_midiv.stats.default.variety import Variety, variety_of
from spark_midiv.stats.fdr import q_values
from spark_midiv.stats.fitted import FloatArray, Method, Sequences
from spark_midiv.stats.thresholds import exact_threshold
from spark_midiv.tuning import Tuning

HALF = 0.5


class _Learned(NamedTuple):
    """Of the fleet's examples, the scores and who is an outlier, or an extreme one.

    The ``parameters`` are made on demand, since only the pass that is kept needs to rank, and to test each view.
    """

    parameters: Callable[[], Parameters]
    shared: Shared | None
    scores: FloatArray
    is_outlier: NDArray[np.bool_]
    is_extreme: NDArray[np.bool_]


def learn(grid: Grid, method: Method, fleet: Sequences, reference: Sequences | None, tuning: Tuning) -> DefaultFit:
    """Extreme sequences distort the noise and the directions that show milder ones, so it learns again without them."""
    layouts = layouts_of(grid, tuning.cuts)
    rows = examples_of(layouts, fleet, reference, method.seed, tuning)
    variety = variety_of(layouts[: len(grid.bins)], rows.counts[rows.representative(tuning)], tuning)
    is_varied = method.max_outlier_share is None and not reference and not variety.is_uniform
    learner = _Learner(grid, layouts, method, fleet, reference, variety, tuning, tolerates_minorities=is_varied)
    learned = learner.learned()
    if (
        learner.has_unflagged_minority(learned)
        and (tolerant := replace(learner, tolerates_minorities=True)).has_regimes
    ):
        learner, learned = tolerant, tolerant.learned()
    is_outlier, rest = learned.is_outlier, ~learned.is_extreme
    if variety.is_uniform and rows.fleet > np.count_nonzero(rest) >= max(rows.fleet * HALF, tuning.enough_examples):
        others = replace(fleet, counts=fleet.counts[rest], strata=None if fleet.strata is None else fleet.strata[rest])
        learned = replace(learner, fleet=others, known_shared=learned.shared).learned()
        is_outlier = ~rest
        is_outlier[rest] = learned.is_outlier

    parameters = learned.parameters()
    exemplars = parameters.exemplars
    typical = rows.counts[: len(is_outlier)][~is_outlier]
    regimes = regime_of(views_of(exemplars, layouts, tuning.outward), typical)
    sizes = np.bincount(regimes, minlength=exemplars.regimes.max() + 1) * fleet.total / len(is_outlier)
    warnings = warnings_for(layouts, learner.share, fleet, reference, is_outlier[: rows.fleet])
    parameters = replace(parameters, regime_sizes=tuple(np.rint(sizes).astype(int).tolist()), warnings=warnings)
    return DefaultFit(grid, method, parameters, tuning)


@dataclass(frozen=True)
class _Learner:
    """One pass. Under ``--max-outlier-share auto``, one that ``tolerates_minorities`` takes a large one for a regime.

    ``known_shared`` is a shared departure that an earlier pass found, among more of the fleet.
    """

    grid: Grid
    layouts: tuple[Layout, ...]
    method: Method
    fleet: Sequences
    reference: Sequences | None
    variety: Variety
    tuning: Tuning
    tolerates_minorities: bool
    known_shared: Shared | None = None

    def learned(self) -> _Learned:
        if not isinstance(self.method.omega, str):
            return self._at(float(self.method.omega))
        found = [self._at(1.0)]
        # Only where an outlier shows already, so that the choice cannot conjure one in a clean fleet.
        if found[0].is_outlier.any():
            found += map(self._at, self.tuning.omegas)
        # Clipped, since one more sequence that stands out is worth more than a giant that grows.
        return max(found, key=lambda learned: learned.scores.clip(*self.tuning.standing_out).sum())

    def has_unflagged_minority(self, learned: _Learned) -> bool:
        """Say whether ``auto`` set a large minority aside, yet could not flag it. That is better told as a regime."""
        if self.method.max_outlier_share or self.tolerates_minorities:
            return False
        kept, others = (len(part.counts) for part in self._pool)
        unflagged = others / (kept + others) - learned.is_outlier.mean()
        return bool(unflagged >= 1 - self.tuning.bulk - self.tuning.regime_margin)

    @property
    def has_regimes(self) -> bool:
        return bool(self._pool[0].regimes.any())

    @property
    def _is_varied(self) -> bool:
        return self.tolerates_minorities and not self.variety.is_uniform

    @property
    def share(self) -> float:
        """The largest share of the fleet that can be outliers of one kind."""
        return round(1 - self.tuning.bulk, 9) if self.tolerates_minorities else self.method.max_outlier_share or HALF

    def _at(self, omega: float) -> _Learned:
        rows, centres, noise, drift, tuning = self._rows, self._centres, self._noise, self._drift, self.tuning
        comparer, judged = Comparer(self.method, omega, tuning.blend), slice(rows.fleet or None)
        found = Measurer(self.grid, self.layouts, comparer, noise, tuning).measure(rows.counts, centres, rows.is_source)
        steady = found._replace(
            cuts=found.cuts / drift,
            cells=found.cells / drift[: len(found.cells)],
            gains=found.gains / drift[: len(found.gains)],
        )
        scales = Scales.fit(steady, noise.grain, tuning.bulk if self.reference else self._examples.bulk, tuning)
        tests = Tests.fit(scales.values(steady, each_view=False), self._examples, noise, tuning)

        ranking = cache(partial(self._ranker, comparer))
        located = ranking()[1] if tuning.neighbours and self._is_varied else None
        sizes = SizeTest.fit(located, found.lengths, tuning) if located else None
        scorer = Scorer(scales, tests, self._shared, sizes)
        scores = scorer.scores(found, centres, located, tuning)
        is_outlier = q_values(ndtr(-scores[judged])) <= tuning.fit_fdr
        # The test of size has a heavy tail on purpose, and ranks would take back the flags that it gives.
        flagged_from = scores[judged][is_outlier].min(initial=np.inf) if sizes else np.inf
        ranks = Ranks.fit(np.delete(scores, np.flatnonzero(is_outlier[: rows.fleet])), flagged_from, tuning)
        # Members of a shared departure stay, since they are what shows its direction.
        alone = replace(scorer, shared=None).scores(found, centres, located, tuning)
        is_extreme = alone[: rows.fleet] > tuning.extreme_score

        def parameters() -> Parameters:
            each_view = scales.values(steady, each_view=True) if self.layouts[1:] else None
            view_tests = each_view and Tests.fit(each_view, self._examples, noise, tuning)
            ranker = self._with_threshold(*ranking(), ranks.scores(scores)) if tuning.neighbours else None
            return Parameters(omega, self._pool[0], noise, scorer, ranks, view_tests, (), (), ranker, self.share)

        return _Learned(parameters, self._shared, scores[judged], is_outlier, is_extreme & (tuning.extreme_score > 0))

    def _ranker(self, comparer: Comparer) -> tuple[Ranker, Located]:
        """Return the ranker, as yet without its threshold, and where it finds the examples."""
        (exemplars, others), rows, tuning = self._pool, self._rows, self.tuning
        unset = np.zeros(0)
        ranker = Ranker(self._space, others.counts, others.strata, unset, unset, self.variety.by_chance, 0.0)
        neighbours = neighbours_of(self.grid, self.layouts, comparer, exemplars, ranker, tuning)
        located = neighbours.locate(rows.counts, rows.strata, rows.is_source)
        medians, spreads = medians_and_spreads(located.distances[:, rows.representative(tuning)], tuning)
        return replace(ranker, medians=medians, spreads=spreads), located

    def _with_threshold(self, ranker: Ranker, located: Located, scores: FloatArray) -> Ranker:
        strangeness, tuning = ranker.strangeness(located.distances, scores, self.tuning), self.tuning
        threshold = exact_threshold(strangeness[self._rows.representative(tuning)], tuning)
        return replace(ranker, threshold=max(threshold, tuning.chance_score * ranker.by_chance))

    @cached_property
    def _pool(self) -> tuple[Exemplars, Exemplars]:
        """The exemplars, and the sampled sequences that were not kept as such."""
        layouts, fleet, tuning = self.layouts, self.fleet, self.tuning
        if self.reference:
            known = from_reference(layouts, fleet, self.reference, tuning)
            none = replace(known, counts=known.counts[:0], strata=known.strata[:0])
            return widened(layouts, known, fleet, tuning) if self.variety.is_uniform else known, none
        if not self.tolerates_minorities:
            return from_fleet(layouts, fleet, self.share, tuning)
        # By shape, all values that do not overlap are equally far apart, so a continuum would fall into regimes.
        by_size = partial(self._space.sizes.points, self.grid, layouts, tuning=tuning)
        kept, others = from_fleet(layouts, fleet, self.share, tuning, None if self.variety.is_uniform else by_size)
        # Fewer neighbours than half of a regime would leave the null too narrow for the sequences at its edge.
        return replace(kept, share=HALF, by_regime=True), others

    @cached_property
    def _space(self) -> Space:
        return Space.fit(self.grid, self.layouts, self._rows.counts, self.tuning)

    @cached_property
    def _rows(self) -> Rows:
        return examples_of(self.layouts, self.fleet, self.reference, self.method.seed, self.tuning)

    @cached_property
    def _centres(self) -> list[Centres]:
        views, rows = views_of(self._pool[0], self.layouts, self.tuning.outward), self._rows
        return [view.centres(rows.counts, rows.strata, rows.is_source) for view in views]

    @cached_property
    def _drift(self) -> FloatArray:
        return drift_of(self.layouts, self._pool[0], self._rows, self._centres, self.tuning)

    @cached_property
    def _noise(self) -> Noise:
        pooled = (self.reference or self.fleet).pooled
        return Noise.fit(self.grid, self._rows.counts, self._centres, self._drift, pooled, self._is_varied, self.tuning)

    @cached_property
    def _examples(self) -> Examples:
        tuning, fleet = self.tuning, self._rows.fleet
        if self.reference:
            return Examples(fleet, HALF, True, float(not self.variety.is_uniform), tuning.caution, tuning)
        if self.tolerates_minorities:
            # Only what is too small for a regime can be left out of the null.
            bulk = tuning.bulk + tuning.regime_margin
            return Examples(fleet, bulk, False, 0.0, tuning.caution, tuning)
        bulk = min(1 - self.share, tuning.bulk)
        return Examples(fleet, bulk, False, (bulk - HALF) / (tuning.bulk - HALF), tuning.caution, tuning)

    @cached_property
    def _shared(self) -> Shared | None:
        if self.tolerates_minorities or self._noise.grain > 1 or self.has_regimes:
            return None
        lengths = self._rows.counts[:, self.grid.slices[0]].sum(axis=1).astype(np.float64)
        views = self.layouts[: len(self.grid.sample_views)]
        return Shared.fit(views, self._centres, lengths, self._examples, self.tuning) or self.known_shared
