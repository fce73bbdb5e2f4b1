"""What `--max-outlier-share auto` makes of large minorities, and of extreme sequences beside mild ones."""

import numpy as np
import pandas as pd
import pytest

import spark_midiv
from benchmarks.quality.sweeps import fleet
from tests.method.fitting import TWELVE_VALUES, binomials, f1, measure, measure_rows


def test_two_fifths_of_a_uniform_fleet_are_outliers():
    rows, truth = fleet(np.random.default_rng(0), 8, sequences=200, share=0.4)
    assert f1(measure_rows(rows).is_outlier, truth) >= 0.95


def test_two_fifths_of_a_varied_fleet_are_a_regime_that_is_described_and_hides_no_outlier():
    rng = np.random.default_rng(0)
    levels = rng.normal(np.repeat([24, 8, 0], [2, 78, 120]), 0.8)
    samples = pd.DataFrame({"sequence_id": np.arange(200).repeat(200), "value": rng.normal(levels.repeat(200))})
    found = spark_midiv.detect(samples, engine="local")
    assert list(np.flatnonzero(found.to_pandas()["is_outlier"])) == [0, 1]
    assert found.summary["fleets"][0]["regime_sizes"] == pytest.approx([120, 78], abs=2)
    assert "value higher" in str(found.summary["regimes"])
    assert "regime" in str(found)


@pytest.mark.parametrize("extremes", [1, 6, 15, 30, 50])
@pytest.mark.parametrize("are_alike", [True, False])
def test_mild_outliers_are_found_beside_extreme_ones_up_to_a_quarter_of_the_fleet(extremes, are_alike):
    def recall(rng):
        far = np.full(extremes, 0.9) if are_alike else rng.uniform(0.6, 0.95, extremes)
        flagged = measure(TWELVE_VALUES, binomials(rng, np.r_[[0.465] * 20, far, [0.45] * (180 - extremes)])).is_outlier
        assert flagged[20 : 20 + extremes].all()
        return flagged[:20].mean()

    assert np.mean([recall(np.random.default_rng(seed)) for seed in range(3)]) >= 0.8


@pytest.mark.parametrize("trait", [{"sequences": 1000}, {"burst": 40}], ids=str)
@pytest.mark.long
def test_large_fleets_and_long_bursts_keep_to_the_false_discovery_rate(trait):
    clean = (fleet(np.random.default_rng(seed), 0, **trait)[0] for seed in range(30))
    assert sum(measure_rows(rows).is_outlier.any() for rows in clean) <= 2


@pytest.mark.parametrize(
    ("spread", "sequences", "regime", "far"), [(3, 1000, 0, 3), (1, 200, 0.28, 3), (3, 200, 0.28, 3), (10, 500, 0.4, 0)]
)
def test_the_edges_of_a_varied_fleet_are_not_flagged_for_the_wide_cells_beside_them(spread, sequences, regime, far):
    def flagged(rng):
        levels = rng.normal(9 * (np.arange(sequences) < regime * sequences))
        levels[:far] = [40, 25, -20][:far]
        return measure_rows(rng.normal(spread * levels[:, None], 1, (sequences, 200))).is_outlier

    found = np.array([flagged(np.random.default_rng(seed)) for seed in range(4)])
    assert found[:, :far].all()
    assert found[:, far:].mean() <= 0.003


def test_the_largest_shops_are_not_flagged_where_levels_differ_by_factors():
    def has_flag(rng):
        return measure_rows(rng.lognormal(rng.normal(3, 0.5, (200, 1)), 0.6, (200, 200))).is_outlier.any()

    assert sum(has_flag(np.random.default_rng(seed)) for seed in range(12)) <= 1
