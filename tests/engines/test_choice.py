"""Which engine a run gets, and what Python callers get from it."""

import numpy as np
import pandas as pd
import pytest

import spark_midiv
from spark_midiv.engines.spark import kmeans, session
from spark_midiv.errors import Cause, NeedsSpark
from spark_midiv.stats.thresholds import points_of
from spark_midiv.stats.two_means import two_means
from spark_midiv.tuning import Tuning
from tests.job.fleets import OUTLIERS, assert_same, binomial_fleet, by_id


@pytest.fixture
def nothing_given(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "_active", lambda: None)
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    for name in ("PYSPARK_GATEWAY_PORT", "PYSPARK_SUBMIT_ARGS", "MASTER", "SPARK_REMOTE", "HADOOP_CONF_DIR"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("variables", "defaults", "for_local_files", "for_remote_files"),
    [
        ({}, "spark.driver.memory 4g\n# spark.master yarn", False, False),
        ({"PYSPARK_GATEWAY_PORT": "1"}, "", True, True),
        ({"SPARK_REMOTE": "sc://localhost"}, "", True, True),
        ({"PYSPARK_SUBMIT_ARGS": "--master local[4] pyspark-shell"}, "", True, True),
        ({}, "spark.master yarn", True, True),
        ({}, "spark.sql.files.ignoreCorruptFiles true", True, True),
        ({}, "spark.hadoop.fs.s3a.endpoint http://127.0.0.1:9000", False, True),
    ],
)
def test_spark_is_taken_where_the_user_has_brought_it_in(
    nothing_given, tmp_path, monkeypatch, variables, defaults, for_local_files, for_remote_files
):
    (tmp_path / "spark-defaults.conf").write_text(defaults)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert session.is_spark_given(for_remote_files=False) == for_local_files
    assert session.is_spark_given(for_remote_files=True) == for_remote_files


def test_an_active_session_is_taken(spark):
    assert session.is_spark_given(for_remote_files=False)


def test_auto_is_local_until_the_run_needs_spark(spark, monkeypatch):
    monkeypatch.setattr("spark_midiv.engines.choice.is_spark_given", lambda **_: False)
    local, filtered = (spark_midiv.detect(binomial_fleet(), where=where) for where in (None, "value < 99"))
    assert (local.summary["engine"], filtered.summary["engine"]) == ("local", "spark")
    assert_same(local.to_pandas(), filtered.to_pandas())
    assert_same(by_id(local.scores), by_id(local.to_pandas()))
    assert local.scores.schema == filtered.scores.schema
    assert local.outliers.collect() == filtered.outliers.collect()
    assert {row.sequence_id for row in local.outliers.collect()} == OUTLIERS


def test_the_local_engine_refuses_a_dataframe_of_sparks_with_a_typed_reason(spark):
    with pytest.raises(NeedsSpark, match="only Spark reads its DataFrame") as refusal:
        spark_midiv.detect(spark.range(3), engine="local")
    assert refusal.value.obstacle.cause == Cause.SOURCE


def test_pandas_gets_exact_ids_and_periods_on_the_runs_clock():
    ids = pd.array([2**60 + 1, 2**60 + 2, None] * 2, "Int64")
    rows = pd.DataFrame({"id": ids, "time": ["2024-03-31 12:00"] * 3 + ["2024-04-01 12:00"] * 3, "value": 1})
    options = {"id_cols": "id", "time_col": "time", "period": "1d", "time_zone": "Europe/Paris", "engine": "local"}
    scores = spark_midiv.detect(rows, **options).to_pandas()
    assert scores["id"].tolist()[::2] == [pd.NA, 2**60 + 1, 2**60 + 2]
    assert scores["period"][:2].astype(str).tolist() == ["2024-03-31 00:00:00+01:00", "2024-04-01 00:00:00+02:00"]


def test_mllib_reaches_the_best_centres_where_its_first_start_stops_short(spark):
    rng = np.random.default_rng(0)
    scores = np.r_[rng.normal(size=4950), rng.normal(5, 1.5, 50)]
    points, weights = (part.astype(float) for part in np.unique(points_of(scores, Tuning())[1], return_counts=True))
    best = two_means(points, weights)
    assert kmeans.centres(spark, points, weights, 0) != pytest.approx(best)
    assert kmeans.best_centres(spark, points, weights, 0) == pytest.approx(best, rel=1e-13)
