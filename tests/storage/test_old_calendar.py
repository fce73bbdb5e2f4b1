"""Dates that Spark wrote in its old calendar are those that Spark reads back."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_midiv.readers.old_calendar import OldCalendar
from tests.storage.stores import configured

DAYS = ["0001-01-02", "0100-03-01", "1000-02-28", "1500-03-01", "1582-10-04", "1582-10-15", "1850-06-01", "2024-02-29"]


@pytest.mark.parametrize("zone", ["UTC", "America/Los_Angeles", "Asia/Tokyo"])
@pytest.mark.parametrize("stored", ["INT96", "TIMESTAMP_MICROS"])
def test_dates_and_times_are_rebased_as_spark_does(spark, tmp_path, zone, stored):
    texts = f"explode(array({', '.join(map(repr, DAYS))}, NULL)) AS text"
    columns = [
        "DATE(text) AS day",
        "TIMESTAMP(text || ' 12:30:00') AS time",
        "array(struct(DATE(text) AS day)) AS inner",
    ]
    settings = {
        "spark.sql.session.timeZone": zone,
        "spark.sql.parquet.outputTimestampType": stored,
        "spark.sql.parquet.datetimeRebaseModeInWrite": "LEGACY",
        "spark.sql.parquet.int96RebaseModeInWrite": "LEGACY",
    }
    with configured(spark, settings):
        spark.range(0, 1, 1, 1).selectExpr(texts).selectExpr(*columns).write.parquet(str(tmp_path / "old"))
        numbers = spark.read.parquet(str(tmp_path / "old")).selectExpr("unix_date(day)", "unix_micros(time)").collect()
    file = pq.ParquetFile(next((tmp_path / "old").glob("*.parquet")), coerce_int96_timestamp_unit="us")
    rows = OldCalendar.of(file.metadata).rebased(next(file.iter_batches()))
    assert [str(day) for day in rows["day"].to_pylist()] == [*DAYS, "None"]
    assert rows["inner"].flatten().field("day") == rows["day"]
    found = zip(rows["day"].view(pa.int32()).to_pylist(), rows["time"].view(pa.int64()).to_pylist(), strict=True)
    assert list(found) == list(map(tuple, numbers))
