"""A filter keeps the rows that it names, whatever the zones of the run and the session."""

from datetime import datetime, timedelta, timezone

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spark_midiv
from spark_midiv.readers.read import table_of
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from tests.sources.reading import read_as_tasks_do, samples_of, tally, write
from tests.storage.stores import configured

# Paris repeats the hour from 02:00, which is rows 4 and 5 the first time, and 6 and 7 the second.
TIMES = [datetime(2024, 10, 26, 22, tzinfo=timezone.utc) + timedelta(minutes=30 * step) for step in range(12)]
ROWS = pa.table({"sequence_id": ["a"] * 12, "value": range(12), "time": TIMES})


@pytest.mark.parametrize("form", ["parquet", "csv"])
@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("time >= '2024-10-27T00:30:00Z'", range(5, 12)),
        ("value > 0 AND time < timestamp '2024-10-27 10:00:00+09:00'", range(1, 6)),
        ("time >= timestamp_seconds(1729989000)", range(5, 12)),
        ("time BETWEEN '2024-10-27 01:00' AND '2024-10-27T02:00:00Z'", range(2, 9)),
        ("hour(time) = 0 OR time > '2024-10-27 03:00:00 UTC'", [0, 1, 11]),
        ("time < '2024-10-27 01:00'", [0, 1]),
    ],
)
def test_a_time_with_an_offset_names_an_instant_and_one_without_a_clock_time(on_spark, tmp_path, form, where, kept):
    path = tmp_path / f"a.{form}"
    pq.write_table(ROWS, path) if form == "parquet" else write(path, ROWS.to_pandas().to_csv(index=False))
    samples = samples_of(on_spark, path, where=where, time_zone="Europe/Paris")
    assert sorted(value for _, value in tally(samples)) == list(kept)
    assert [value for _, value in read_as_tasks_do(samples)] == list(kept)


def test_a_row_group_without_nulls_is_kept_for_the_nulls_that_try_cast_makes(spark, tmp_path):
    rows = pa.table({"sequence_id": [1, 2, 3, 4], "value": [1] * 4, "serial": [1, 2**40, 2**40, 2**41]})
    pq.write_table(rows, tmp_path / "a.parquet")
    scores = spark_midiv.detect(str(tmp_path / "a.parquet"), where="try_cast(serial AS int) IS NULL").scores
    assert {row.sequence_id for row in scores.collect()} == {2, 3, 4}


def test_a_dataframes_filter_and_periods_are_on_the_runs_clock_whatever_the_sessions(spark, on_spark):
    nine = int(datetime(2024, 7, 13, 13, tzinfo=timezone.utc).timestamp())
    settings = Settings(time_col="time", period="1h", time_zone="America/New_York", where="time >= '2024-07-13 09:00'")
    with configured(spark, {"spark.sql.session.timeZone": "Australia/Lord_Howe"}):
        rows = spark.sql(f"SELECT timestamp_seconds({nine} - id) AS time, 1 AS value FROM range(2)")
        ((start, _),) = tally(shape(table_of(on_spark, rows, settings, "rows"), settings))
    assert start.timestamp() == nine
