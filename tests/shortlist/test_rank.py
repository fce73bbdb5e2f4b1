"""The rank and the shortlist of a run without answers."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from spark_midiv.counting.histograms import Histograms
from spark_midiv.experiments.fleets import draw_fleet
from spark_midiv.settings import Settings
from spark_midiv.verdicts import slices
from spark_midiv.verdicts.rank import rank
from tests.engines.running import run_on
from tests.job.test_stored_models import STORED
from tests.method.fitting import measure_fleet, measure_rows
from tests.shortlist.fleets import FAINT, HOT, SEQUENCES, WIDE, detect, fleet, outliers


@pytest.fixture(scope="module")
def run(run_job):
    return run_job("detect", fleet()[lambda rows: ~rows["sequence_id"].isin(WIDE)])


def test_outliers_come_first_then_the_shortlist_and_then_the_rest(run):
    ranked, totals = run.scores.sort_values("rank"), run.summary["totals"]
    assert list(ranked["rank"]) == list(range(1, SEQUENCES - len(WIDE) + 1))
    assert outliers(ranked) == sorted(ranked["sequence_id"][: len(HOT)]) == HOT
    assert list(ranked["is_shortlisted"]) == list(ranked["rank"] <= totals["shortlisted"])
    assert len(HOT) <= totals["shortlisted"] <= len(ranked) / 10


def test_the_shortlist_has_a_reason_and_room_for_an_answer_in_every_row(tmp_path):
    run = run_on("local", tmp_path, "detect", fleet()[lambda rows: rows["sequence_id"] >= FAINT[0]])
    listed = pd.read_csv(run.output / "shortlist.csv")
    assert list(listed["rank"]) == list(range(1, run.summary["totals"]["shortlisted"] + 1))
    assert listed["answer"].isna().all() and listed["reason"].notna().all() and not listed["is_outlier"].any()
    faint = listed[listed["sequence_id"].isin(FAINT)]
    assert len(faint) and faint["reason"].str.contains("varies less").all()
    assert f"; {len(listed)} are worth a look" in run.text.splitlines()[0]


def test_of_two_that_lie_beyond_all_others_the_farther_ranks_first():
    rng = np.random.default_rng(0)
    levels = np.r_[30, 300, rng.normal(0, 1, 98)]
    assert list(measure_rows(rng.normal(levels[:, None], 0.3, (100, 200))).rank[:2]) == [2, 1]


def test_a_lone_sequence_between_two_regimes_ranks_first():
    rng = np.random.default_rng(0)
    levels = np.r_[1.5, rng.normal(np.repeat([0, 3], [60, 59]), 0.2)]
    assert measure_rows(rng.normal(levels[:, None], 1, (120, 300))).rank[0] == 1


def test_the_chosen_divergence_ranks():
    ranks = [detect(fleet(), divergence=name).to_pandas()["rank"] for name in ("mi", "js")]
    assert 0.9 < ranks[0].corr(ranks[1]) < 1


@pytest.mark.parametrize("kind", ["independent", "lengths", "categories"])
def test_little_of_a_clean_fleet_of_independent_draws_is_shortlisted(kind):
    found = [measure_fleet(draw_fleet(kind, seed, outlier_share=0)) for seed in range(6)]
    assert np.mean([one.is_shortlisted for one in found]) <= 0.04


@pytest.mark.parametrize("name", ["format-1", "format-2-regimes", "format-1-paper"])
def test_a_model_of_an_earlier_release_ranks_by_its_score(tmp_path, name):
    ranked = run_on("local", tmp_path, "score", STORED / name / "input.csv", "--model", STORED / name).scores
    for _, own in ranked.dropna(subset="rank").groupby(ranked.columns[0] if "format-1" in name else lambda _: 0):
        assert own.sort_values("rank")["score"].is_monotonic_decreasing


def test_keys_may_have_the_names_of_the_new_columns(tmp_path):
    samples = fleet().rename(columns={"sequence_id": "rank"}).assign(answer="x")
    first = run_on("local", tmp_path / "1", "detect", samples, id_cols=["rank", "answer"])
    assert sorted(first.scores["rank"]) == list(range(SEQUENCES)) == sorted(first.scores["rank_"] - 1)
    listed = pd.read_csv(first.output / "shortlist.csv").assign(answer_="no")
    assert not outliers(detect(samples, id_cols=["rank", "answer"], labels=listed), "rank")


@pytest.mark.parametrize("per_period", [False, True])
def test_ranks_are_exact_in_a_family_that_no_task_holds(engine, monkeypatch, per_period):
    monkeypatch.setattr(slices, "SEQUENCES_A_TASK", 100)
    rng = np.random.default_rng(0)
    priority = np.r_[rng.normal(size=1500).round(1), rng.normal(size=500) ** 9, [np.finfo(float).min, np.nan] * 5]
    table = pd.DataFrame({"id_0": rng.permutation(len(priority)), "priority": priority, "score": priority})
    table["fleet"] = rng.choice(["=a", "=b"], len(table), p=[0.98, 0.02])
    table["period"] = pd.to_datetime(rng.integers(2, size=len(table)), unit="D", utc=True).as_unit("us")
    table["is_outlier"] = (rng.random(len(table)) < 0.02) & table["score"].notna()
    rows = engine.of_table(pa.Table.from_pandas(table).replace_schema_metadata()).by_key(["id_0"], 2)
    settings = Settings(time_col="time", period="1d", per_period=per_period)
    families = slices.Families.of(rows, Histograms(rows, {}, dict(table["fleet"].value_counts()), len(table)), settings)
    found = rank(rows, families, settings.tuning).to_table().to_pandas()
    assert families.large and found["rank"].isna().sum() == 5
    for _, family in found.dropna().groupby(["fleet", "period"] if per_period else "fleet"):
        family = family.sort_values(["is_outlier", "priority", "id_0"], ascending=[False, False, True])
        assert list(family["rank"]) == list(range(1, len(family) + 1))
