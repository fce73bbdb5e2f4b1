import json

import numpy as np
import pytest
from scipy.stats import binom

from spark_midiv import stats
from spark_midiv.settings import DEFAULT_ORDERS, DIVERGENCES
from spark_midiv.stats.cells import Bins, Grid, View
from spark_midiv.stats.fitted import Method, Sequences
from spark_midiv.stats.paper import PaperFit
from spark_midiv.stats.split import draw_without_replacement, split


def values_grid(cells):
    return Grid((Bins("values", tuple(map(float, range(cells)))),))


def padded(counts, grid):
    counts = np.atleast_2d(counts)
    return np.pad(counts, ((0, 0), (0, grid.size - counts.shape[1])))


def fitted(grid, pooled, **method):
    reference = Sequences(padded(pooled, grid), padded(pooled, grid)[0], 1)
    return PaperFit.fit(grid, Method(**method), reference, reference)


def in_order(parts, cells):
    pieces = (parts.first, parts.evaluating - parts.first, parts.last)
    return np.concatenate([np.repeat(np.arange(cells), piece[0, :cells]) for piece in pieces])


@pytest.mark.parametrize("length", [600, 601])
def test_the_score_is_algorithm_1_in_both_directions_on_samples_in_the_order_of_the_split(length):
    grid, rng = values_grid(8), np.random.default_rng(0)
    own, pooled = (padded(rng.multinomial(length, binom.pmf(range(8), 7, p) / 2 + 1 / 16), grid) for p in (0.5, 0.4))
    x, y = in_order(split(own, 0, "sequence"), 8), in_order(split(pooled, 0, "reference"), 8)
    both = [stats.estimate_mi_divergence(*pair, alphabet_size=8, windows=[1, 2]) for pair in ((x, y), (y, x))]
    measures = fitted(grid, pooled).measure(own)
    assert measures.divergence == pytest.approx([np.mean(both)])
    assert measures.score == measures.divergence
    assert np.isnan(measures.p_value).all()


def test_plugin_is_the_symmetrised_divergence_of_the_whole_histograms():
    grid = values_grid(2)
    found = fitted(grid, [50, 50], divergence="kl", estimator="plugin").measure(padded([[3, 1], [4, 0]], grid))
    np.testing.assert_allclose(found.divergence, [np.log(3) / 8, np.nan])


@pytest.mark.parametrize("estimator", ["ensemble", "kernel", "plugin"])
@pytest.mark.parametrize("name", DIVERGENCES)
@pytest.mark.parametrize("grid", [*map(values_grid, (3, 5, 9)), Grid((Bins("categories", tuple("abcde")),))])
def test_every_estimator_approaches_every_divergence_on_sides_of_billions(grid, name, estimator):
    q = np.full(grid.bins[0].regular, 1 / grid.bins[0].regular)
    p = q * np.linspace(0.5, 1.5, len(q))
    fit = fitted(grid, (q * 3e12).astype(int), divergence=name, estimator=estimator, order=DEFAULT_ORDERS.get(name))
    exact = getattr(stats, f"{name}_divergence")
    found = fit.measure(padded((p * 5e10).astype(int), grid)).divergence
    assert found == pytest.approx([(exact(p, q) + exact(q, p)) / 2], rel=1e-3)


def test_a_result_depends_on_the_seed_but_not_on_the_batch_nor_on_saving():
    grid = values_grid(8)
    counts = padded(np.random.default_rng(1).multinomial(np.arange(400, 420), [1 / 8] * 8), grid)
    fit = fitted(grid, counts.sum(axis=0))
    loaded = PaperFit.from_json(grid, fit.method, json.loads(json.dumps(fit.to_json())))
    whole = fit.measure(counts).divergence
    np.testing.assert_array_equal(loaded.measure(counts[::-3]).divergence, whole[::-3])
    assert (fitted(grid, counts.sum(axis=0), seed=1).measure(counts).divergence != whole).all()
    assert fit.measure(counts[:0]).divergence.shape == (0,)


@pytest.mark.parametrize("name", DIVERGENCES)
def test_a_constant_column_has_divergence_zero_and_one_sample_cannot_be_split(name):
    grid = values_grid(1)
    fit = fitted(grid, [99], divergence=name, order=DEFAULT_ORDERS.get(name))
    np.testing.assert_array_equal(fit.measure(padded([[10], [1]], grid)).divergence, [0, np.nan])


def test_a_sample_in_a_cell_that_the_reference_lacks_has_no_finite_score():
    grid = values_grid(6)
    missing_values = [[20] * 6 + [0, 0, 0, 50]]
    assert np.isnan(fitted(grid, [100] * 6).measure(np.array(missing_values)).divergence).all()


def test_values_beyond_the_references_range_extend_the_alphabet():
    own, pooled, method = [2, 30, 40, 30, 20, 1], [0, 25, 45, 35, 15, 0], Method(estimator="kernel")
    counts, known_good = np.array([[*own[1:5], own[0], own[5], 0, 0], [*pooled[1:5], 0, 0, 0, 0]])[:, None]
    fit = PaperFit.fit(values_grid(4), method, Sequences(counts, counts[0], 1), Sequences(known_good, known_good[0], 1))
    p, q = (stats.smooth_pmf(side, renormalize=False) for side in (own, pooled))
    assert fit.measure(counts).divergence == pytest.approx([stats.mi_divergence([p, q], [q, p]).mean()])


def test_several_columns_are_compared_on_their_full_grid():
    bins = Bins("ranges", (0.0,))
    grid = Grid((bins, bins), (View((0, 1), ((0, 1, 2), (0, 1, 2))),))
    margins = [50, 50, 0] * 2
    fit = fitted(grid, [*margins, 25, 25, 0, 25, 25], divergence="kl", estimator="plugin")
    assert fit.measure(padded([*margins, 40, 10, 0, 10, 40], grid)).divergence == pytest.approx([0.15 * np.log(4)])


@pytest.mark.parametrize("scale", [1, 10**10])
def test_the_split_is_hypergeometric_at_any_length(scale):
    rng, counts = np.random.default_rng(2), np.array([30, 50, 20]) * scale
    draws = np.array([draw_without_replacement(rng, counts, 50 * scale) for _ in range(1000)])
    deviation = np.sqrt(50 * scale * 0.3 * 0.7 * 50 * scale / (100 * scale - 1))
    assert (draws.sum(axis=1) == 50 * scale).all()
    assert draws[:, 0].mean() == pytest.approx(15 * scale, abs=0.12 * deviation)
    assert draws[:, 0].std() == pytest.approx(deviation, rel=0.08)
