"""Fleets that are compared with known-good data."""

import numpy as np
import pytest

from tests.method.fitting import TWELVE_VALUES, binomials, f1, fit, measure


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("each", [(1, 1, 1), (5, 5, 5), (60, 30, 1)])
def test_a_sequence_like_any_known_regime_is_typical_and_one_between_them_is_not(rng, each):
    regimes = [0.3, 0.5, 0.7]
    chances = np.r_[np.repeat(regimes, 30), np.full(10, 0.4)]
    found = measure(TWELVE_VALUES, binomials(rng, chances), binomials(rng, np.repeat(regimes, each)))
    assert f1(found.is_outlier, chances == 0.4) >= 0.9


@pytest.mark.parametrize("known", [1, 50])
@pytest.mark.parametrize("unit_spread", [0.0, 0.005])
def test_a_batch_that_has_all_drifted_is_flagged(rng, known, unit_spread):
    counts = binomials(rng, 0.5 + unit_spread * rng.normal(size=100))
    reference = binomials(rng, 0.45 + unit_spread * rng.normal(size=known))
    assert measure(TWELVE_VALUES, counts, reference).is_outlier.mean() >= 0.95
    assert "differ from the reference" in fit(TWELVE_VALUES, counts, reference).warnings[0]


def test_a_majority_that_has_drifted_is_flagged_and_the_rest_is_not(rng):
    chances = np.repeat([0.45, 0.5], [25, 75])
    found = measure(TWELVE_VALUES, binomials(rng, chances), binomials(rng, [0.45] * 20))
    assert f1(found.is_outlier, chances == 0.5) >= 0.95


@pytest.mark.parametrize("known", [1, 5, 500])
def test_a_reference_less_varied_than_the_fleet_raises_few_flags(rng, known):
    counts = binomials(rng, 0.45 + 0.015 * rng.normal(size=200))
    assert measure(TWELVE_VALUES, counts, binomials(rng, [0.45] * known)).is_outlier.sum() <= 2


def test_a_minority_that_the_reference_holds_too_is_not_flagged(rng):
    chances = np.repeat([0.45, 0.465], [170, 30])
    assert measure(TWELVE_VALUES, binomials(rng, chances), binomials(rng, chances)).is_outlier.sum() <= 2


def test_the_noise_of_one_short_reference_sequence_is_not_taken_for_drift(rng):
    counts, references = binomials(rng, [0.45] * 40), binomials(rng, [0.45] * 100, samples=500)
    assert not any(fit(TWELVE_VALUES, counts, reference[None]).warnings for reference in references)
