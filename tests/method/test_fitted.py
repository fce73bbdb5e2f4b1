"""What the stages rely on: settings, batches and the saved form."""

import json

import numpy as np
import pytest

from spark_midiv.reasons import reasons
from spark_midiv.settings import DEFAULT_ORDERS, DIVERGENCES
from spark_midiv.stats.default.fit import DefaultFit
from tests.method.fitting import TWELVE_VALUES, binomial, binomials, f1, fit, measure

CHANCES = np.repeat([0.45, 0.48], [90, 10])
COUNTS = binomials(np.random.default_rng(0), CHANCES)
REGIMES = binomials(np.random.default_rng(1), [0.3, 0.45] * 10)


@pytest.mark.parametrize("estimator", ["ensemble", "kernel", "plugin"])
@pytest.mark.parametrize("divergence", DIVERGENCES)
def test_every_divergence_finds_outliers_with_every_estimator(divergence, estimator):
    method = {"divergence": divergence, "estimator": estimator, "order": DEFAULT_ORDERS.get(divergence)}
    assert f1(measure(TWELVE_VALUES, COUNTS, **method).is_outlier, CHANCES > 0.45) >= 0.85


@pytest.mark.parametrize("estimator", ["ensemble", "kernel", "plugin"])
@pytest.mark.parametrize("omega", [0.5, 2.0])
def test_the_divergence_of_a_long_sequence_is_the_true_symmetrised_one(estimator, omega):
    p, q = binomial(0.46), binomial(0.45)
    true = (np.log(p @ np.exp(omega * p / q)) + np.log(q @ np.exp(omega * q / p))) / 2 - omega
    counts = binomials(np.random.default_rng(0), [0.46] + [0.45] * 20, 10**8)
    found = measure(TWELVE_VALUES, counts, omega=omega, estimator=estimator)
    assert found.divergence[0] == pytest.approx(true, rel=0.02)


@pytest.mark.parametrize("reference", [None, REGIMES])
def test_a_saved_fit_measures_each_row_alone_exactly_as_the_first_did_in_a_batch(reference):
    fitted = fit(TWELVE_VALUES, COUNTS, reference)
    saved = json.loads(json.dumps(fitted.to_json(), allow_nan=False))
    loaded = DefaultFit.from_json(TWELVE_VALUES, fitted.method, saved, fitted.tuning)
    alone = np.hstack([loaded.measure(row[None]) for row in COUNTS[::9]])
    assert (alone == np.array(fitted.measure(COUNTS))[:, ::9]).all()
    assert loaded.to_json() == saved


def test_the_same_fleet_and_seed_give_the_same_fit():
    assert fit(TWELVE_VALUES, COUNTS).to_json() == fit(TWELVE_VALUES, COUNTS.copy()).to_json()


def test_a_sequence_is_explained_against_its_own_regime():
    counts = binomials(np.random.default_rng(2), [0.3, 0.45])
    counts[0, -1] = 100
    typical = fit(TWELVE_VALUES, COUNTS, REGIMES).typical_for(counts)
    assert typical[:, :12] == pytest.approx(binomial(np.array([0.3, 0.45])), abs=0.01)
    assert reasons(TWELVE_VALUES, typical, counts, ["value"], ["number"])[0].startswith("value missing: 5%")


def test_the_typical_distribution_leaves_the_outliers_out():
    counts = binomials(np.random.default_rng(0), np.repeat([0.45, 0.6], [60, 40]))
    assert fit(TWELVE_VALUES, counts).typical_for(counts)[0, :12] == pytest.approx(binomial(0.45), abs=0.004)


def test_omega_auto_stays_at_one_in_a_clean_fleet():
    assert fit(TWELVE_VALUES, COUNTS[:90], omega="auto").facts["omega"] == 1
