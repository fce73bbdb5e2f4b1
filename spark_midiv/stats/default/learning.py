"""Fit the default method: choose exemplars, measure the examples against them, and learn the null from that."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.default.advice import warnings_for
from spark_midiv.stats.default.comparing import Comparer
from spark_midiv.stats.default.exemplars import Centres, Exemplars, regime_of, views_of
from spark_midiv.stats.default.families import Scales, Tests
from spark_midiv.stats.default.fit import DefaultFit, Parameters, Scorer
from spark_midiv.stats.default.geometry import Layout, evenly, layouts_of, quantile, shares_of
from spark_midiv.stats.default.null import Examples, Ranks
from spark_midiv.stats.default.shared import Shared
from spark_midiv.stats.default.statistics import Measurer, Noise
from spark_midiv.stats.default.typical import among, from_fleet, from_reference, spacing, strata_of
from spark_midiv.stats.fdr import q_values
from spark_midiv.stats.fitted import FloatArray, Method, Sequences
from spark_midiv.tuning import Tuning


class _Rows(NamedTuple):
    """The examples: so many of the ``fleet``, then known-good ones. Some are part of the exemplars' source."""

    counts: IntArray
    strata: IntArray | None
    is_source: NDArray[np.bool_]
    fleet: int


def learn(grid: Grid, method: Method, fleet: Sequences, reference: Sequences | None, tuning: Tuning) -> DefaultFit:
    layouts, share = layouts_of(grid, tuning.cuts), min(method.max_outlier_share, 0.5)
    exemplars = (
        from_reference(layouts, fleet, reference, tuning) if reference else from_fleet(layouts, fleet, share, tuning)
    )
    views, rows = (
        views_of(exemplars, layouts, tuning.outward),
        _examples(layouts, fleet, reference, method.seed, tuning),
    )
    centres = [view.centres(rows.counts, rows.strata, rows.is_source) for view in views]
    drift = _drift(layouts, exemplars, rows, centres, tuning)
    noise = Noise.fit(grid, rows.counts, centres, drift, (reference or fleet).pooled, tuning)
    bulk = tuning.bulk if reference else min(1 - share, tuning.bulk)
    examples = Examples(rows.fleet, 0.5 if reference else bulk, reference is not None, tuning.caution, tuning)
    shared = None
    if noise.grain == 1 and not exemplars.regimes.any():
        lengths = rows.counts[:, grid.slices[0]].sum(axis=1).astype(np.float64)
        shared = Shared.fit(layouts[: len(grid.sample_views)], centres, lengths, examples, tuning)
    judged = slice(rows.fleet or None)

    def fit_at(omega: float) -> tuple[DefaultFit, FloatArray]:
        measurer = Measurer(grid, layouts, Comparer(method, omega, tuning.blend), noise, tuning)
        found = measurer.measure(rows.counts, centres, rows.is_source)
        steady = found._replace(
            cuts=found.cuts / drift,
            cells=found.cells / drift[: len(found.cells)],
            gains=found.gains / drift[: len(found.gains)],
        )
        scales = Scales.fit(steady, noise.grain, bulk, tuning)
        tests = Tests.fit(scales.values(steady, each_view=False), examples, noise, tuning)
        scorer = Scorer(scales, tests, shared)
        scores = scorer.scores(found, centres, tuning)
        is_outlier = q_values(ndtr(-scores[judged])) <= tuning.fit_fdr
        ranks = Ranks.fit(np.delete(scores, np.flatnonzero(is_outlier[: rows.fleet])), tuning)
        view_tests = Tests.fit(scales.values(steady, each_view=True), examples, noise, tuning) if views[1:] else None
        regimes = regime_of(views, rows.counts[judged][~is_outlier])
        sizes = np.bincount(regimes, minlength=exemplars.regimes.max() + 1) * fleet.total / len(is_outlier)
        warnings = warnings_for(layouts, method, fleet, reference, is_outlier[: rows.fleet])
        sizes_told = tuple(np.rint(sizes).astype(int).tolist())
        parameters = Parameters(omega, exemplars, noise, scorer, ranks, view_tests, sizes_told, warnings)
        return DefaultFit(grid, method, parameters, tuning), scores[judged]

    if not isinstance(method.omega, str):
        return fit_at(float(method.omega))[0]
    fits = [fit_at(1.0)]
    # Only where an outlier shows already, so that the choice cannot conjure one in a clean fleet.
    if (q_values(ndtr(-fits[0][1])) <= tuning.fit_fdr).any():
        fits += map(fit_at, tuning.omegas)
    # Clipped, since one more sequence that stands out is worth more than a giant that grows.
    return max(fits, key=lambda fitted: np.clip(fitted[1], *tuning.standing_out).sum())[0]


def _examples(
    layouts: tuple[Layout, ...], fleet: Sequences, reference: Sequences | None, seed: int, tuning: Tuning
) -> _Rows:
    """Return the sequences that show how far typical ones vary. Where they are too few, independent draws stand in."""
    parts = [(fleet, reference is None)]
    if reference is not None and len(reference.counts) > 1:
        parts = [(reference, True)] if np.array_equal(fleet.counts, reference.counts) else [*parts, (reference, True)]
    own = 0 if reference is not None and parts[0][1] else len(fleet.counts)
    if sum(len(part.counts) for part, _ in parts) < tuning.least_sequences:
        parts.append((_stand_ins(layouts, fleet, (reference or fleet).pooled, seed, tuning.stand_ins), False))
    has_strata = (reference or fleet).strata is not None
    strata = np.concatenate([strata_of(part) for part, _ in parts]) if has_strata else None
    is_source = np.concatenate([np.full(len(part.counts), is_source) for part, is_source in parts])
    return _Rows(np.concatenate([part.counts for part, _ in parts]), strata, is_source, own)


def _stand_ins(layouts: tuple[Layout, ...], fleet: Sequences, pooled: IntArray, seed: int, number: int) -> Sequences:
    """Draw sequences that are as noisy as one of the fleet and the pool together."""
    rng, first = np.random.default_rng(seed), layouts[0].cells
    length = int(np.ceil(1 / (1 / fleet.counts[:, first].sum(axis=1).min() + 1 / pooled[first].sum())))
    counts = np.hstack([rng.multinomial(length, shares_of(pooled[one.cells] + 1e-9), number) for one in layouts])
    return Sequences(counts, counts.sum(axis=0), number)


def _drift(
    layouts: tuple[Layout, ...], exemplars: Exemplars, rows: _Rows, centres: list[Centres], tuning: Tuning
) -> FloatArray:
    """Return what to divide each example's statistics by, in each view, before the null is learned from them.

    A fleet that lies somewhat farther from the reference than the reference's own sequences do widens the null. It may
    not do so by more than it varies within itself, or else a fleet that has left as a whole would pass for typical.
    """
    drift = np.ones((len(layouts), len(rows.counts)))
    if exemplars.strategy != "reference" or not rows.fleet:
        return drift
    some, first = rows.counts[evenly(rows.fleet, 64)], layouts[0].cells
    length = quantile(some[:, first].sum(axis=1))
    # The noise of a short reference is shared by the whole fleet, and is no drift.
    allowed = tuning.drift * (1 + tuning.drift * length / exemplars.counts[:, first].sum())
    for view, (layout, own) in enumerate(zip(layouts, centres, strict=True)):
        known = own.nearest[rows.fleet :]
        within = max(
            float(spacing(among(layout, some), tuning.drift_neighbour)), quantile(known) if len(known) else 0.0
        )
        beyond = quantile(own.nearest[: rows.fleet]) / (within + tuning.least_distance / length)
        drift[view, : rows.fleet] = np.clip((beyond / allowed) ** tuning.drift_power, 1, max(beyond, 1))
    return drift
