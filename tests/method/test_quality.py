"""False flags and power on simulated fleets, and on the public sets."""

import numpy as np
import pytest

from benchmarks.quality.runs import unseen_scores
from spark_midiv.counting.in_memory import Arrays, count_arrays
from spark_midiv.experiments.fleets import draw_fleet
from spark_midiv.experiments.kinds import CALIBRATION, HARD
from tests.method.fitting import TWELVE_VALUES, auc, binomial, f1, measure, measure_fleet


@pytest.mark.parametrize("kind", CALIBRATION)
def test_p_values_of_clean_fleets_are_uniform_or_conservative(kind):
    """A fit ranks its own sequences, so only another fleet's p-values can show that it is wrong."""
    fleets = [draw_fleet(kind, seed, outlier_share=0, sequences=100, reference_sequences=100) for seed in range(12)]
    p_values = np.concatenate([unseen_scores(fleet).p_value for fleet in fleets])
    for level in (0.01, 0.05, 0.5):
        assert (p_values <= level).mean() <= level + 2 * np.sqrt(level * (1 - level) / len(p_values))
    assert (p_values <= 0.5).mean() >= 0.4


@pytest.mark.parametrize("kind", CALIBRATION)
def test_clean_fleets_are_seldom_flagged(kind):
    found = [measure_fleet(draw_fleet(kind, seed, outlier_share=0, sequences=100)) for seed in range(12)]
    assert sum(one.is_outlier.any() for one in found) <= 2


@pytest.mark.parametrize("kind", HARD)
def test_hard_fleets_are_solved(kind):
    fleet = draw_fleet(kind, sequences=100 if kind == "twenty-columns" else 200)
    assert f1(measure_fleet(fleet).is_outlier, fleet.plan.is_outlier) >= 0.9


@pytest.mark.parametrize("kind", ["paper", "wider", "float-shift"])
def test_a_small_shared_departure_is_ranked_nearly_as_by_the_likelihood_ratio(kind):
    fleets = [draw_fleet(kind, seed) for seed in range(8)]
    ours = [auc(measure_fleet(fleet).score, fleet.plan.is_outlier) for fleet in fleets]
    limit = [auc(fleet.likelihood_ratio(), fleet.plan.is_outlier) for fleet in fleets]
    assert np.mean(ours) >= np.mean(limit) - 0.03


def test_a_direction_among_many_categories_is_learned():
    fleets = [draw_fleet("category-mix", seed) for seed in range(20)]
    assert np.mean([auc(measure_fleet(fleet).score, fleet.plan.is_outlier) for fleet in fleets]) >= 0.85


@pytest.mark.parametrize("kind", CALIBRATION)
def test_outliers_of_every_kind_are_flagged(kind):
    fleets = [draw_fleet(kind, seed, sequences=100) for seed in range(8)]
    assert np.mean([measure_fleet(fleet).is_outlier[fleet.plan.is_outlier].mean() for fleet in fleets]) > 1 / 3


def test_a_mild_shared_departure_is_flagged_within_the_false_discovery_rate():
    fleets = [draw_fleet("mild", seed) for seed in range(10)]
    flagged = np.concatenate([measure_fleet(fleet).is_outlier for fleet in fleets])
    truth = np.concatenate([fleet.plan.is_outlier for fleet in fleets])
    assert flagged[truth].mean() >= 0.8
    assert (~truth[flagged]).mean() <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / flagged.sum())


def test_a_lone_outlier_is_flagged_beside_a_shared_departure_of_another_kind():
    odd = binomial(0.45) * (1 + 0.4 * (np.arange(12) % 2))
    shares = np.vstack([odd / odd.sum(), binomial(np.repeat([0.465, 0.45], [20, 179]))])
    counts = np.pad(np.random.default_rng(0).multinomial(2000, shares), ((0, 0), (0, 4)))
    assert measure(TWELVE_VALUES, counts).is_outlier[0]


def test_a_slight_change_in_every_column_adds_up():
    values = np.random.default_rng(0).normal(size=(10, 100, 200))
    values[:, 0] += 0.2
    columns = [column.ravel() for column in values]
    assert measure(*count_arrays(Arrays(np.repeat(np.arange(100), 200), columns))).is_outlier[0]


def test_a_larger_omega_raises_the_score_of_a_gain_in_a_rare_cell():
    fleet = draw_fleet("lone-rare")
    low, high = (measure_fleet(fleet, omega=omega).score[fleet.plan.is_outlier] for omega in (0.25, 4.0))
    assert high > low


def test_one_reference_sequence_ranks_a_shared_departure_as_well_as_none():
    fleets = [draw_fleet("paper", seed, reference_sequences=1) for seed in range(5)]
    assert np.mean([auc(measure_fleet(fleet).score, fleet.plan.is_outlier) for fleet in fleets]) >= 0.935
