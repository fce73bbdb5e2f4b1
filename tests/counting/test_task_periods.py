"""Periods that tasks cut for themselves are those that Spark SQL cuts."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_midiv.errors import Unreadable
from spark_midiv.sources.shaping.direct import Periods
from spark_midiv.sources.shaping.periods import period_start
from spark_midiv.sources.shaping.spelled import Times
from tests.counting.fleets import count_both_ways

TIMES = pd.Series(pd.to_datetime([*np.random.default_rng(0).integers(-(10**8), 2 * 10**9, 30), -1, 0, None], unit="s"))
NAMED = {"time_col": "time", "period": "1w"}


def test_every_kind_of_period_starts_where_it_does_in_sql(spark):
    periods = ["7s", "15min", "5h", "1d", "3d", "2w", "1mo", "5mo", "1y", "4y"]
    times = pa.array(TIMES).cast(pa.timestamp("us"))
    micros = ", ".join("NULL" if time is None else f"{time}L" for time in times.cast(pa.int64()).to_pylist())
    starts = (f"unix_micros({period_start('time', period, 'UTC')})" for period in periods)
    rows = spark.sql(f"SELECT explode(array({micros})) AS time").selectExpr(*starts).collect()
    for period, expected in zip(periods, zip(*rows, strict=True), strict=True):
        assert Periods(period, None)(times).cast(pa.int64()).to_pylist() == list(expected)


@pytest.mark.parametrize("kind", [pa.timestamp("ns"), pa.timestamp("ms", "Asia/Tokyo"), pa.date32()], ids=str)
def test_times_in_parquet_keep_the_fast_path(spark, tmp_path, kind):
    pq.write_table(pa.table({"time": pa.array(TIMES).cast(kind), "value": range(len(TIMES))}), tmp_path / "a.parquet")
    histograms, counts = count_both_ways(spark, tmp_path, **NAMED)
    assert histograms.feed == "parquet" and (None,) in counts


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f-09:30", "%d.%m.%Y %H:%M"])
def test_times_in_text_keep_the_fast_path(spark, tmp_path, form):
    pd.DataFrame({"time": TIMES.dt.strftime(form), "value": 1}).to_csv(tmp_path / "a.csv", index=False)
    histograms, counts = count_both_ways(spark, tmp_path, **NAMED)
    assert histograms.feed == "text" and (None,) in counts


@pytest.mark.parametrize("other", ["2024-01-31 09:30:00+01:00", "2024-02-30", "12:30", "2024-01-31T09:30Z", "20240131"])
def test_a_time_written_another_way_is_left_to_spark(other):
    with pytest.raises(Unreadable):
        Times("time", None, ())(pa.array(["2024-01-31 09:30:00", other]))
