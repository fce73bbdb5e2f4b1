"""Values, lengths and fleet sizes at the edges."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from spark_midiv.stats.cells import Bins, Grid
from tests.method.fitting import TWELVE_VALUES, binomials, fit, measure, measure_rows

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("value", [7.0, np.nan, "same"])
@pytest.mark.parametrize("with_reference", [False, True])
def test_a_constant_column_has_divergence_zero_and_no_flags(value, with_reference):
    table = np.full((30, 100), value, dtype=object if isinstance(value, str) else float)
    found = measure_rows(table, table[:5] if with_reference else None)
    assert (found.divergence == 0).all()
    assert not found.is_outlier.any()


@pytest.mark.parametrize("sequences", [5, 20, 200])
@pytest.mark.parametrize("spread", [0.0, 1.0])
def test_an_all_null_sequence_is_flagged_with_a_finite_score(rng, sequences, spread):
    table = spread * rng.normal(size=(sequences, 200))
    table[0] = np.nan
    found = measure_rows(table)
    assert np.isfinite(found).all()
    assert np.flatnonzero(found.is_outlier).tolist() == [0]


def test_one_stray_sample_in_a_constant_column_is_no_outlier():
    table = np.zeros((200, 500))
    table[0, 0] = np.nan
    assert not measure_rows(table).is_outlier.any()


def test_a_sequence_of_unseen_categories_is_flagged(rng):
    reference = rng.choice(["a", "b", "c", "only here"], (20, 200), p=[0.5, 0.3, 0.199, 0.001]).astype(object)
    table = rng.choice(["a", "b", "c"], (50, 200), p=[0.5, 0.3, 0.2]).astype(object)
    table[0] = "new"
    found = measure_rows(table, reference)
    assert np.isfinite(found).all()
    assert np.flatnonzero(found.is_outlier).tolist() == [0]


@pytest.mark.parametrize("reference_shape", [(1, 5000), (10, 500)])
def test_the_usual_trickle_of_unseen_categories_is_not_flagged(rng, reference_shape):
    reference, table = (rng.zipf(1.7, shape).astype(str).astype(object) for shape in (reference_shape, (10, 3000)))
    assert not measure_rows(table, reference).is_outlier.any()


@pytest.mark.parametrize("wild", [1e300, np.inf, -np.inf])
def test_a_wild_value_is_flagged_and_leaves_the_other_flags_alone(rng, wild):
    table = rng.normal(size=(60, 400))
    table[:4] += 0.6
    before = measure_rows(table).is_outlier
    table[30, 0] = wild
    assert before[:4].all()
    assert (measure_rows(table).is_outlier == before | (np.arange(60) == 30)).all()


@pytest.mark.parametrize("unit_spread", [0.0, 0.02])
def test_short_sequences_are_not_flagged_for_being_short(rng, unit_spread):
    lengths = np.r_[np.full(200, 2000), np.repeat([1, 2, 5, 20, 100], 2)]
    counts = binomials(rng, 0.45 + unit_spread * rng.normal(size=210), lengths)
    assert not measure(TWELVE_VALUES, counts).is_outlier[200:].any()


def test_a_very_long_sequence_is_not_flagged_for_differing_as_the_others_do(rng):
    chances = np.r_[0.46, 0.45 + 0.01 * rng.normal(size=99)]
    counts = binomials(rng, chances, np.r_[10**9, np.full(99, 1000)])
    assert not measure(TWELVE_VALUES, counts).is_outlier.any()


def test_extremes_are_ranked_without_ties(rng):
    counts = binomials(rng, np.r_[0.6, 0.7, 0.8, 0.9, np.full(100, 0.45)], 10**7)
    scores = measure(TWELVE_VALUES, counts).score
    assert (np.diff(scores[:4]) > 0).all()
    assert scores[0] > scores[4:].max()


def test_a_fleet_of_three_is_warned_of_and_still_shows_a_gross_outlier(rng):
    counts = binomials(rng, [0.8, 0.45, 0.45])
    fitted = fit(TWELVE_VALUES, counts)
    assert "too few to calibrate" in fitted.warnings[0]
    assert measure(TWELVE_VALUES, counts).is_outlier.tolist() == [True, False, False]


@pytest.mark.parametrize("known", [1, 2, 30])
@pytest.mark.parametrize(("chance", "flagged"), [(0.45, False), (0.55, True)])
def test_one_sequence_can_be_judged_against_a_reference(rng, known, chance, flagged):
    found = measure(TWELVE_VALUES, binomials(rng, [chance]), binomials(rng, [0.45] * known))
    assert found.is_outlier.tolist() == [flagged]


def histograms(least_rows):
    counts = st.sampled_from([0, 0, 0, 1, 2, 50, 10**9])
    tables = arrays(np.int64, st.tuples(st.integers(least_rows, 40), st.just(9)), elements=counts)
    return tables.map(lambda table: table + (np.arange(9) == 0) * (table.sum(axis=1, keepdims=True) == 0))


@given(
    st.sampled_from([Bins("values", (0, 1, 2, 3, 4)), Bins("categories", tuple("abcdefg"))]),
    histograms(3),
    st.none() | histograms(1),
)
def test_any_histograms_get_finite_measures(bins, counts, reference):
    found = measure(Grid((bins,)), counts, reference)
    assert np.isfinite(found).all()
    assert (found.divergence >= 0).all()
