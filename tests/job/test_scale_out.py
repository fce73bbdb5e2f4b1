"""What only large fleets and many groups meet, with the limits lowered so that small inputs meet it."""

import pickle
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.stats import false_discovery_control

import spark_midiv
from spark_midiv.counting.histograms import Histograms
from spark_midiv.model import load_model
from spark_midiv.settings import Settings
from spark_midiv.storage import lookup_table
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts import by_fleet, calibrate, measure, slices
from spark_midiv.verdicts.fits import Fits
from tests.engines.running import run_on, table_in
from tests.job.fleets import OUTLIERS, assert_same, binomial_fleet, by_id, flagged


@pytest.mark.parametrize("sequences_a_task", [100, 10**6], ids=["in slices", "whole"])
@pytest.mark.parametrize("per_period", [False, True])
def test_q_values_are_exact_within_each_family(engine, monkeypatch, sequences_a_task, per_period):
    monkeypatch.setattr(slices, "SEQUENCES_A_TASK", sequences_a_task)
    rng = np.random.default_rng(0)
    p = np.r_[rng.random(2000), rng.random(500).round(2), rng.random(500) ** 200, [0, 0, 1, 1, 5e-324], [np.nan] * 20]
    periods = rng.choice(pd.date_range("2024-01-01", periods=2, tz="UTC"), len(p))
    table = pd.DataFrame({"fleet": rng.choice(["=a", "=b"], len(p), p=[0.98, 0.02]), "period": periods, "p_value": p})
    table["period"] = table["period"].astype("datetime64[us, UTC]")
    rows = engine.of_table(pa.Table.from_pandas(table).replace_schema_metadata()).by_key(["p_value"], 2)
    histograms = Histograms(rows, {}, table["fleet"].value_counts().to_dict(), len(p))
    settings = Settings(time_col="time", period="1d", per_period=per_period)
    found = calibrate.calibrate(rows, slices.Families.of(rows, histograms, settings)).to_table().to_pandas()
    assert (len(found), found["q_value"].isna().sum()) == (len(p), 20)
    for _, family in found.dropna().groupby(["fleet", "period"] if per_period else "fleet"):
        np.testing.assert_allclose(family["q_value"], false_discovery_control(family["p_value"]), 1e-12, 1e-320)


def test_a_large_table_is_not_carried_by_a_task_and_goes_with_its_owner():
    entries = {f"=größe {index}": f"{index}" * 1000 for index in range(1000)}
    table = LookupTable(entries.items())
    sent = pickle.dumps(table)
    assert len(sent) < 1000
    received = pickle.loads(sent)
    assert (dict(received), list(received), "=other" in received) == (entries, sorted(entries), False)
    del table
    assert not received._path.exists()


def test_a_small_group_is_measured_in_one_task_and_a_large_one_in_several(engine):
    ids = np.arange(20_000)
    fleets, nothing = np.where(ids < 5000, (ids % 500).astype(str), "large"), pa.nulls(len(ids), pa.binary())
    table = pa.table({"id_0": ids, "fleet": fleets, "n_samples": ids * 0 + 1, "counts": nothing, "strays": nothing})
    fits = Fits(Settings(), LookupTable((str(fleet), "") for fleet in range(500)))
    scattered = Histograms.of(engine.of_table(table).by_key(["id_0"], 4), {})
    measured = measure.measure(scattered, fits, "fleet", 0.05, measure.NOT_IN_MODEL)

    def with_task(batches):
        task = uuid.uuid4().hex
        return ({"fleet": batch["fleet"], "task": [task] * len(batch)} for batch in batches)

    placed = measured.map(with_task, pa.schema({"fleet": pa.string(), "task": pa.string()})).to_table().to_pandas()
    tasks = placed.groupby("fleet")["task"].nunique()
    assert (len(placed), tasks.pop("large") > 1, tasks.max()) == (20_000, True, 1)
    assert (placed != placed.shift()).any(axis=1).sum() == len(placed.drop_duplicates())


@pytest.mark.long
def test_groups_on_disk_give_the_scores_and_the_model_of_groups_in_memory(run_job, tmp_path, monkeypatch):
    groups = {f"g{seed}": binomial_fleet(seed=seed) for seed in range(5)}
    table = pd.concat(groups, names=["group", None]).reset_index(level="group")
    held = run_on("local", tmp_path, "detect", table, group_col="group")
    monkeypatch.setattr(lookup_table, "MAX_HELD_BYTES", 10)
    monkeypatch.setattr(by_fleet, "_ROWS_AT_ONCE", 2)
    monkeypatch.setattr(measure, "_FEW_FITS", 2)
    on_disk = run_job("detect", table, group_col="group")
    assert load_model(str(on_disk.output)).to_bytes() == (held.output / "model" / "model.json").read_bytes()
    scores = run_job("score", table, "--model", on_disk.output).scores
    assert_same(scores, held.scores)
    assert flagged(by_id(scores, "group", "sequence_id").loc["g0"]) == OUTLIERS


def test_each_drifting_column_shows_in_the_scores_by_column(run_job):
    rng = np.random.default_rng(0)
    ids = np.repeat(np.arange(40), 200)
    values = {name: rng.normal(size=len(ids)) + (ids == 7) * (name in "bd") for name in "abcd"}
    table = pd.DataFrame({"sequence_id": ids, **values})
    columns = table_in(run_job("detect", table, value_cols=list(values)).output / "columns")
    in_python = spark_midiv.detect(table, value_cols=list(values), engine="local").columns.toPandas()
    assert_same(by_id(in_python, "sequence_id", "column"), by_id(columns, "sequence_id", "column"))
    assert (list(columns), len(columns)) == (["sequence_id", "column", "divergence", "score"], 160)
    assert set(columns.nlargest(2, "score").set_index(["sequence_id", "column"]).index) == {(7, "b"), (7, "d")}
