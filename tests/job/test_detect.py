import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import spark_midiv
from spark_midiv import InputError
from tests.job.fleets import OUTLIERS, as_frame, assert_same, binomial_fleet, by_id, flagged


def test_the_planted_outliers_are_flagged_and_explained(result):
    scores = by_id(result.scores)
    assert flagged(scores) == OUTLIERS
    assert set(scores.index[scores["reason"].notna()]) == OUTLIERS
    assert (scores["status"] == "ok").all()
    assert (scores["n_samples"] == 400).all()


def test_scores_have_the_documented_columns(result):
    names = "sequence_id n_samples divergence score p_value q_value is_outlier reason status rank is_shortlisted"
    assert result.scores.columns == result.outliers.columns == names.split()


def test_outliers_come_strongest_first(result):
    outliers = result.outliers.toPandas()
    assert set(outliers["sequence_id"]) == OUTLIERS
    assert outliers["score"].is_monotonic_decreasing


def test_q_values_are_those_of_benjamini_and_hochberg(result):
    scores = by_id(result.scores)
    np.testing.assert_allclose(scores["q_value"], false_discovery_control(scores["p_value"]), rtol=1e-12)


def test_the_summary_gives_totals_and_resolved_settings(result):
    totals, settings = result.summary["totals"], result.summary["settings"]
    assert (totals["samples"], totals["sequences"], totals["outliers"]) == (16_000, 40, 4)
    assert (settings["id_cols"], settings["value_cols"], settings["fdr"]) == (["sequence_id"], ["value"], 0.05)


def test_a_result_shows_its_outliers_in_a_notebook_and_when_printed(result):
    for shown in (result._repr_html_(), repr(result)):
        assert all(name in shown for name in OUTLIERS)


def test_an_rdd_of_tuples_in_another_order_gives_the_same_scores(spark, result):
    rows = binomial_fleet().sample(frac=1, random_state=1).to_numpy().tolist()
    again = spark_midiv.detect(spark.sparkContext.parallelize(map(tuple, rows), 3))
    assert again.summary["input"]["feed"] == "rdd"
    assert_same(by_id(again.scores), by_id(result.scores))


def test_a_floor_withholds_flags_and_the_session_is_left_as_it_was(spark, fleet, result):
    def state():
        return spark.sql("SET").collect(), set(spark.sparkContext._jsc.getPersistentRDDs().keys())

    divergences = by_id(result.scores)["divergence"].sort_values()
    before = state()
    floored = spark_midiv.detect(fleet, min_divergence=divergences.iloc[-2])
    assert flagged(by_id(floored.scores)) == set(divergences.index[-2:])
    assert state() == before


@pytest.mark.long
def test_a_fleet_too_large_to_fit_on_whole_does_not_depend_on_partitioning(spark, run_job, tmp_path):
    table = binomial_fleet(sequences=6000, outliers=0, samples=40)
    table.loc[table["sequence_id"] == "s17", "value"] = 11
    one = by_id(run_job("detect", table).scores)
    other = by_id(spark_midiv.detect(as_frame(spark, table.iloc[::-1], tmp_path).repartition(3)).scores)
    assert_same(one, other)
    assert one["score"].idxmax() == "s17"
    assert one.loc["s17", "is_outlier"]


def test_the_paper_preset_with_plugin_is_the_exact_symmetrised_divergence(run_job):
    table = binomial_fleet(samples=3000).assign(value=lambda rows: rows["value"].clip(3, 8))
    result = run_job("detect", table, preset="paper", estimator="plugin")
    counts = pd.crosstab(table["sequence_id"], table["value"])
    p, q = counts.div(counts.sum(axis=1), axis=0), counts.sum() / len(table)
    expected = (np.log((p * np.exp(p / q)).sum(axis=1)) + np.log((q * np.exp(q / p)).sum(axis=1))) / 2 - 1
    scores = by_id(result.scores)
    np.testing.assert_allclose(scores["divergence"], expected, rtol=1e-9)
    assert flagged(scores) == OUTLIERS
    assert scores["q_value"].isna().all()


def test_two_sequences_are_too_few(fleet):
    with pytest.raises(InputError, match=r"has 2, and detect needs at least 3"):
        spark_midiv.detect(fleet, where="sequence_id < 's02'")


def test_a_filter_that_passes_nothing_is_named(fleet):
    with pytest.raises(InputError, match="value > 99"):
        spark_midiv.detect(fleet, where="value > 99")


def test_a_misspelt_setting_gets_a_suggestion(fleet):
    with pytest.raises(InputError, match="Did you mean 'value_cols'"):
        spark_midiv.detect(fleet, value_col="value")
