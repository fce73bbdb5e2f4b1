"""Simple fleets that a null can get badly wrong, and rare events."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.quality.sweeps import fleet
from spark_midiv.counting.in_memory import Arrays, count_arrays
from spark_midiv.experiments.in_memory import CountedFleet
from spark_midiv.stats.fdr import q_values
from spark_midiv.stats.thresholds import exact_threshold, threshold_of
from spark_midiv.tuning import Tuning
from tests.method.fitting import TWELVE_VALUES, binomials, fit, measure, measure_rows


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    "traits",
    [
        {"samples": 10, "sequences": 500},
        {"samples": 1000, "burst": 20, "errors": 0.02},
        {"samples": 500, "burst": 20, "errors": 0.02},
        {"errors": 0.0005},
    ],
)
def test_short_bursty_and_sparse_clean_fleets_seldom_get_a_flag(rng, traits):
    assert sum(measure_rows(fleet(rng, 0, **traits)[0]).is_outlier.any() for _ in range(20)) <= 2


@pytest.mark.parametrize("extreme", [1, 6, 40])
def test_mild_outliers_are_found_beside_any_number_of_extreme_ones(rng, extreme):
    flagged = measure(
        TWELVE_VALUES, binomials(rng, np.repeat([0.465, 0.9, 0.45], [20, extreme, 180 - extreme]))
    ).is_outlier
    assert flagged[:20].mean() >= 0.8
    assert flagged[20 : 20 + extreme].all()


def test_shifted_sensors_are_found_beside_one_that_reads_junk(rng):
    table = rng.normal(101_325, 1, (100, 1000))
    table[:5] -= 1
    table[5] = rng.uniform(0, 200_000, 1000)
    assert measure_rows(table).is_outlier[:6].all()


def test_one_wild_reading_is_flagged(rng):
    table = 10 * rng.weibull(2, (365, 24))
    table[7, 3] = 1048
    assert measure_rows(table).is_outlier[7]


def test_one_strange_event_in_a_log_is_flagged(rng):
    table = rng.choice(["open", "read", "write", "close"], (200, 50)).astype(object)
    table[7, 3] = "panic"
    assert measure_rows(table).is_outlier[7]


@pytest.mark.parametrize("draw", [lambda rng, size: rng.standard_t(2, size), lambda rng, size: rng.pareto(1.5, size)])
def test_heavy_tails_are_not_taken_for_wild_readings(rng, draw):
    assert sum(measure_rows(draw(rng, (100, 100))).is_outlier.any() for _ in range(20)) <= 2


def test_a_large_cluster_is_flagged_with_advice_until_it_is_allowed_to_be_a_regime(rng):
    counts = binomials(rng, np.repeat([0.45, 0.55, 0.3], [135, 60, 5]))
    default, allowing = fit(TWELVE_VALUES, counts), fit(TWELVE_VALUES, counts, max_outlier_share=0.2)
    assert measure(TWELVE_VALUES, counts).is_outlier[135:].all()
    assert "--max-outlier-share 0.2" in default.warnings[0]
    flagged = measure(TWELVE_VALUES, counts, max_outlier_share=0.2).is_outlier
    assert flagged[195:].all()
    assert flagged[:195].sum() <= 2
    assert allowing.facts["regime_sizes"] == pytest.approx([135, 60], abs=2)


def test_the_cut_parts_typical_from_departing_and_not_strong_from_mild(rng):
    assert 0 < exact_threshold(np.r_[rng.normal(size=100), [3.5] * 10, [40.0] * 60], Tuning()) < 3


@pytest.mark.parametrize("paper", [False, True])
def test_one_centre_is_not_taken_for_a_cut(paper):
    assert threshold_of([0.0, 4.0], [99, 1], Tuning(), [0.04], paper) == 2


def test_q_values_step_up_and_skip_what_was_not_tested():
    assert q_values([0.01, np.nan, 0.04, 0.03]) == pytest.approx([0.03, np.nan, 0.04, 0.04], nan_ok=True)


def test_days_without_a_reading_are_flagged(public_data):
    hours = pd.read_csv(public_data / "as_published" / "beijing_pm25.csv")
    days = hours.groupby(["year", "month", "day"]).ngroup().to_numpy()
    flagged = CountedFleet(*count_arrays(Arrays(days, [hours["pm2.5"].to_numpy()]))).detect().is_outlier
    assert flagged[hours["pm2.5"].isna().groupby(days).all()].sum() == 37
