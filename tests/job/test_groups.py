"""Many independent problems in one job, among them values that have broken similar tools."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

from tests.job.fleets import OUTLIERS, binomial_fleet, by_id, flagged

KEYS = ("group", "sequence_id")


def with_value(table, sequence, value, rows=None):
    table = table.astype({"value": float})
    table.loc[table.index[table["sequence_id"] == sequence][:rows], "value"] = value
    return table


def stacked(groups):
    return pd.concat(groups, names=["group", None]).reset_index(level="group")


@pytest.fixture(scope="module")
def grouped(run_job):
    plain, clean = binomial_fleet(), binomial_fleet(outliers=0)
    floats = plain.assign(value=plain["value"] + np.random.default_rng(0).normal(size=len(plain)))
    groups = {
        "plain": plain,
        "clean": clean,
        "constant": plain.assign(value=5),
        "all null": with_value(clean, "s20", np.nan),
        "floats": floats,
        "huge": with_value(floats, "s20", 1e300, rows=1),
        "infinite": with_value(with_value(floats, "s20", np.inf, rows=1), "s21", -np.inf, rows=1),
        "giant": with_value(plain, "s20", 11),
        "null id": plain.replace({"sequence_id": {"s20": None}}),
        "small": binomial_fleet(sequences=2),
    }
    return run_job("detect", stacked(groups), group_col="group")


@pytest.fixture(scope="module")
def scores(grouped):
    return by_id(grouped.scores, *KEYS)


def test_a_group_is_scored_as_if_it_were_alone(scores, result):
    measures = ["divergence", "score", "p_value", "q_value", "is_outlier"]
    pd.testing.assert_frame_equal(scores.loc["plain", measures], by_id(result.scores)[measures], rtol=1e-9)


def test_each_group_has_its_own_error_rate(scores):
    clean = scores.loc["clean"]
    np.testing.assert_allclose(clean["q_value"], false_discovery_control(clean["p_value"]), rtol=1e-12)
    assert flagged(clean) == set()


def test_a_constant_column_has_no_divergence_and_no_flags(scores):
    assert (scores.loc["constant", "divergence"] == 0).all()
    assert flagged(scores.loc["constant"]) == set()


def test_a_sequence_of_nulls_is_flagged_with_a_finite_score(scores):
    assert flagged(scores.loc["all null"]) == {"s20"}
    assert np.isfinite(scores.loc[("all null", "s20"), "score"])
    assert "missing: 100%" in scores.loc[("all null", "s20"), "reason"]


@pytest.mark.parametrize("group", ["huge", "infinite"])
def test_one_extreme_value_leaves_the_other_flags_alone(scores, group):
    assert flagged(scores.loc[group]) - {"s20", "s21"} == flagged(scores.loc["floats"]) == OUTLIERS


def test_one_extreme_sequence_does_not_hide_milder_outliers(scores):
    assert flagged(scores.loc["giant"]) == OUTLIERS | {"s20"}


def test_a_null_id_is_kept_and_reported(grouped, scores):
    assert scores.loc["null id", "n_samples"].sum() == 16_000
    assert any("400 samples" in warning and "null" in warning for warning in grouped.summary["warnings"])


def test_a_group_too_small_to_learn_from_says_so(grouped, scores):
    small = scores.loc["small"]
    assert list(small["status"]) == ["too few sequences in its group"] * 2
    assert small["score"].isna().all()
    assert any("have no score: too few" in warning for warning in grouped.summary["warnings"])


def test_a_model_scores_known_groups_and_names_unseen_ones(run_job, grouped):
    one = binomial_fleet(sequences=1, outliers=0, seed=5)
    new = stacked({"clean": one, "plain": one.assign(value=99), "constant": one, "unseen": one})
    scores = by_id(run_job("score", new, "--model", grouped.output).scores, "group")
    assert flagged(scores) == {"plain", "constant"}
    assert scores.loc["unseen", ["status", "n_samples"]].tolist() == ["group not in the model", 400]


def test_each_group_is_compared_with_its_own_reference(run_job):
    def words(table):
        return table.assign(value="w" + table["value"].astype(str))

    typical, drifted = words(binomial_fleet(outliers=0, seed=1)), words(binomial_fleet(outliers=40))
    unseen = words(binomial_fleet(outliers=0, seed=2))
    unseen.loc[unseen["sequence_id"] == "s20", "value"] = "new"
    with_nulls = typical.assign(value=typical["value"].where(typical["value"] != "w5"))
    data = {"drifted": drifted, "unseen": unseen, "nulls": with_nulls, "unknown": typical}
    known_good = {"drifted": typical, "unseen": typical, "nulls": with_nulls, "absent": typical}
    scores = by_id(
        run_job("detect", stacked(data), "--reference", stacked(known_good), group_col="group").scores, *KEYS
    )
    assert len(flagged(scores.loc["drifted"])) == 40
    assert flagged(scores.loc["unseen"]) == {"s20"}
    assert flagged(scores.loc["nulls"]) == set()
    assert set(scores.loc["unknown", "status"]) == {"group not in the reference"}
    assert np.isfinite(scores.drop("unknown")["score"]).all()


def test_a_reference_with_no_group_and_no_id_serves_every_group(run_job):
    data = stacked({1: binomial_fleet(), 2: binomial_fleet(outliers=1, seed=1)})
    reference = binomial_fleet(outliers=0, seed=2)[["value"]]
    scores = by_id(run_job("detect", data, "--reference", reference, group_col="group").scores, *KEYS)
    assert flagged(scores) == {(1, name) for name in OUTLIERS} | {(2, "s00")}


def test_the_paper_preset_cuts_each_group_in_two_even_a_clean_one(run_job):
    groups = {"plain": binomial_fleet(samples=3000), "clean": binomial_fleet(outliers=0, samples=3000)}
    table = stacked(groups).assign(value=lambda rows: rows["value"].clip(3, 8))
    table = pd.concat([table, pd.DataFrame({"group": "plain", "sequence_id": "odd", "value": [3] * 10})])
    result = run_job("detect", table, group_col="group", preset="paper", estimator="plugin")
    scores = by_id(result.scores, *KEYS)
    assert flagged(scores.loc["plain"]) == OUTLIERS
    assert flagged(scores.loc["clean"])
    assert scores.loc[("plain", "odd"), "status"] == "no finite divergence"
