"""Rows that the JVM aggregates give the grids and counts of the rows themselves."""

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

from spark_midiv.counting import count
from spark_midiv.counting.histograms import unpack
from spark_midiv.engines.batches import records
from spark_midiv.engines.spark import deployment, feeds, preaggregation, preaggregation_keys
from spark_midiv.engines.spark.engine import SparkEngine
from spark_midiv.parsing.periods import period_starts
from spark_midiv.parsing.zones import SECOND, instants_of, offsets_around
from spark_midiv.readers.read import table_of
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape

ROWS = 30_000


@pytest.fixture(scope="module")
def readings(spark):
    random = np.random.default_rng(0)
    level = random.normal(size=ROWS)
    level[:9] = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1e300, -1e-310, 1.0, -1.0]
    level[9:12] = [-200, -250, 90]
    level[random.random(ROWS) < 0.02] = 0.7
    seconds = pd.Timestamp("2024-03-30").timestamp() + np.arange(ROWS) * 7
    seconds[-3:] = [-3e9, -3e9 + 500, 3.5e9]
    rows = {"sequence_id": random.integers(3, size=ROWS), "level": level, "seconds": seconds, "n": np.arange(ROWS) % 3}
    frame = spark.createDataFrame(pd.DataFrame(rows)).withColumns(
        {
            "time": F.timestamp_seconds("seconds"),
            "clock": F.expr("CAST(timestamp_seconds(seconds) AS TIMESTAMP_NTZ)"),
            "word": F.expr("IF(level > 1, NULL, CAST(level > 0 AS STRING))"),
            "digit": F.expr("CAST(seconds % 5 AS INT)"),
        }
    )
    yield frame.persist()
    frame.unpersist()


DAILY = {"id_cols": ("sequence_id",), "period": "1d"}
CASES = {
    "text and digits, counted": {"value_cols": ("word", "digit"), "count_col": "n", "group_col": "sequence_id"},
    "continuous, by day": DAILY
    | {"value_cols": ("level",), "time_col": "time", "time_zone": "Europe/Paris", "missing": ("0.7",)},
    "digits, by day on a clock": DAILY | {"value_cols": ("digit",), "time_col": "clock", "time_zone": "Asia/Kathmandu"},
}


def counts_of(rows, settings):
    with SparkEngine(rows.sparkSession) as engine:
        histograms = count(shape(table_of(engine, rows, settings, "rows"), settings), settings)
        found = {row[:-2]: row[-2:] for row in records(histograms.rows.collect())}
    counts = {row: unpack([packed], histograms.grids[row[-2]].size).tolist() for row, (packed, _) in found.items()}
    return histograms.grids, histograms.warnings, counts, {row: strays for row, (_, strays) in found.items()}


@pytest.mark.parametrize("named", CASES.values(), ids=CASES)
@pytest.mark.long
def test_far_fewer_rows_cross_to_python_and_nothing_else_changes(readings, named, monkeypatch):
    settings, crossed, pooled = Settings(**named), [], preaggregation._Preaggregation._kept
    monkeypatch.setattr(
        preaggregation._Preaggregation, "_kept", lambda *args: crossed.append(args[1].count()) or pooled(*args)
    )
    plain = counts_of(readings, settings)
    assert not crossed
    monkeypatch.setattr(preaggregation, "PROBED_ROWS", 10_000)
    assert counts_of(readings, settings) == plain
    assert len(crossed) == 1 + ("level" in settings.value_cols) and crossed[-1] < ROWS / 10


@pytest.mark.parametrize("value", ["level", "seconds"])
def test_grouped_floats_are_profiled_without_their_ids_and_nothing_else_changes(readings, monkeypatch, value):
    settings, crossed, scan = Settings(value_cols=(value,), group_col="digit"), [], feeds.ArrowFeed.scan
    plain = counts_of(readings, settings)
    monkeypatch.setattr(preaggregation, "PROBED_ROWS", 10_000)
    monkeypatch.setattr(feeds.ArrowFeed, "scan", lambda *args, **named: crossed.append(args[2]) or scan(*args, **named))
    assert counts_of(readings, settings) == plain
    assert ["id_0" in names for names in crossed] == [False, True]
    assert any("only ever rises" in warning for warning in plain[1]) == (value == "seconds")


@pytest.mark.parametrize(("rows_worth_a_task", "tasks"), [(15, 1), (1, 8)])
def test_on_a_cluster_the_pooled_rows_set_the_number_of_tasks(readings, monkeypatch, rows_worth_a_task, tasks):
    settings, made, feed = Settings(value_cols=("digit",)), [], preaggregation._AggregatedFeed
    plain = counts_of(readings, settings)
    monkeypatch.setattr(deployment, "is_local", lambda _: False)
    monkeypatch.setattr(preaggregation, "PROBED_ROWS", 10_000)
    monkeypatch.setattr(preaggregation, "_ROWS_WORTH_A_TASK", rows_worth_a_task)
    monkeypatch.setattr(preaggregation, "_AggregatedFeed", lambda *args: made.append(feed(*args)) or made[-1])
    assert counts_of(readings, settings) == plain
    (only,) = made
    assert only.stored().coalesce(only.tasks).rdd.getNumPartitions() == tasks


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/Sao_Paulo", "America/St_Johns", "Australia/Lord_Howe"])
def test_times_that_are_pooled_share_a_period_even_where_the_clock_changes(spark, zone):
    changes, _ = offsets_around(np.array([1.2e15, 1.22e15], np.int64), zone)
    times = (changes[:4, None] + np.arange(-30 * 3600, 30 * 3600, 59) * SECOND).ravel()
    cases = [(period, is_naive) for period in ("1h", "2h", "1d", "1w") for is_naive in (False, True)]
    frame = spark.createDataFrame(pd.DataFrame({"micros": times})).selectExpr(
        "timestamp_micros(micros) AS instant",
        "TIMESTAMP_NTZ '1970-01-01 00:00:00' + make_dt_interval(0, 0, 0, micros DIV 1000000) AS clock",
    )
    keys = (
        preaggregation_keys.time_keys("clock" if naive else "instant", period, zone, is_naive=naive)
        for period, naive in cases
    )
    hashes = np.array(frame.selectExpr(*(f"xxhash64({', '.join(own)})" for own in keys)).collect())
    for (period, is_naive), own in zip(cases, hashes.T, strict=True):
        starts = period_starts(instants_of(times, zone) if is_naive else times, period, zone)
        assert len(set(zip(own, starts, strict=True))) == len(set(own))
