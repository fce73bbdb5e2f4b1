"""Parquet as other tools write it, on the fast path and through the JVM."""

from collections import Counter
from datetime import datetime, time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_midiv.errors import InputError
from spark_midiv.readers import footers
from spark_midiv.readers.read import check_inputs, table_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from tests.sources.reading import read_as_tasks_do, samples_of, tally
from tests.storage.stores import viewfs


def parquet(path, columns, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, **options)
    return path


def test_remote_nanoseconds_without_a_zone_are_clock_times_beside_a_column_that_spark_lacks(spark, on_spark, tmp_path):
    evening = pa.array([datetime(2024, 1, 2, 23, 30)], pa.timestamp("ns"))
    parquet(tmp_path / "a.parquet", {"time": evening, "clock": pa.array([time(9)], pa.time32("ms")), "value": [1]})
    samples = samples_of(on_spark, viewfs(spark, tmp_path), time_col="time", period="1d", time_zone="Asia/Tokyo")
    assert next(iter(tally(samples)))[0].timestamp() == 1704153600 - 9 * 3600


def test_a_date_and_a_time_of_day_make_one_time(local, tmp_path):
    columns = {"day": [datetime(2024, 1, 2).date()], "clock": pa.array([time(9, 30)], pa.time32("ms")), "value": [1]}
    path = parquet(tmp_path / "a.parquet", columns)
    with pytest.raises(InputError, match=r"finer than 'day'.*one more --time-col"):
        samples_of(local, path, time_col="day", period="1h")
    ((start, _),) = read_as_tasks_do(samples_of(local, path, time_col=["day", "clock"], period="1h"))
    assert start.isoformat() == "2024-01-02T09:00:00+00:00"


def test_brotli_is_read_under_a_filter_that_only_spark_knows(on_spark, tmp_path):
    path = parquet(tmp_path / "a.parquet", {"sequence_id": ["a", "b"], "value": [4, 9]}, compression="brotli")
    samples = samples_of(on_spark, path, where="sqrt(value) = 3")
    assert tally(samples) == {("b", 9.0): 1}
    assert samples.route.reason == "only Spark can evaluate sqrt(value) = 3"


def test_a_filter_skips_row_groups_by_their_statistics(on_spark, tmp_path):
    columns = {"sequence_id": [0] * 1000 + [1] * 1000, "value": list(range(2000))}
    path = parquet(tmp_path / "a.parquet", columns, row_group_size=1000, compression="none", write_page_checksum=True)
    content = bytearray(path.read_bytes())
    content[2000] ^= 1
    path.write_bytes(content)
    assert read_as_tasks_do(samples_of(on_spark, path, where="value > 1998")) == [(1, 1999.0)]
    with pytest.raises(InputError, match="truncated, corrupt or gone"):
        read_as_tasks_do(samples_of(on_spark, path, where="value < 5"))


def test_fields_of_structs_maps_lists_and_json_text_are_columns(on_spark, tmp_path):
    columns = {
        "meta": [{"device": "a", "site": {"id": 1}}, {"device": "b", "site": None}, None],
        "tags": pa.array([[("rssi", -60)], [("snr", 9)], None], pa.map_(pa.string(), pa.int8())),
        "body": ['{"payload": {"temp": 1.5}}', '{"payload": {}}', None],
        "points": [[{"t": 2, "v": 5.0}, {"t": 1, "v": 6.0}], None, []],
    }
    path = parquet(tmp_path / "a.parquet", columns)
    values = ["meta.site.id", "tags.rssi", "body.payload.temp"]
    samples = samples_of(on_spark, path, id_cols="meta.device", value_cols=values, where="meta.device IS NOT NULL")
    assert Counter(read_as_tasks_do(samples)) == tally(samples) == {("a", 1, -60, 1.5): 1, ("b", None, None, None): 1}
    pairs = samples_of(
        on_spark, path, layout="array", id_cols="meta.device", value_cols="points.v", position_col="points.t"
    )
    assert read_as_tasks_do(pairs) == [("a", 5, 1, 2), ("a", 6, 1, 1), ("b", None, 0, None), (None, None, 0, None)]
    with pytest.raises(InputError, match=r"name one of meta.device, meta.site"):
        samples_of(on_spark, path, id_cols="body", value_cols="meta")


def test_many_footers_are_read_by_tasks_and_every_one_counts(engine, tmp_path, monkeypatch):
    monkeypatch.setattr(footers, "FOOTERS_ON_THE_DRIVER", 2)
    for number, value in enumerate([1, 2, 2.5, 3]):
        parquet(tmp_path / f"{number}.parquet", {"sequence_id": [number], "value": [value]})
    table = table_of(engine, tmp_path, Settings(), "the input")
    assert read_as_tasks_do(shape(table, Settings())) == [(0, 1), (1, 2), (2, 2.5), (3, 3)]


def test_a_dataframe_that_only_scans_files_is_read_by_tasks(spark, on_spark, tmp_path):
    for day in (1, 2):
        parquet(tmp_path / f"day={day}/a.parquet", {"a": [1, 2, 3], "b": [30, 20, 10]}, row_group_size=1)
    frame = spark.read.parquet(str(tmp_path)).where("a > 1")
    swapped = frame.selectExpr("a AS b", "b AS a", "day", "sqrt(a) AS unused")
    settings = Settings(id_cols="b", value_cols="a", where="a >= 20 AND day = 2")
    samples = shape(table_of(on_spark, swapped, settings, "the input"), settings)
    assert Counter(read_as_tasks_do(samples)) == tally(samples) == {(2, 20.0): 1}
    settings = Settings(id_cols="b", value_cols="unused")
    assert "left to Spark" in shape(table_of(on_spark, swapped, settings, "the input"), settings).route.reason


@pytest.mark.parametrize(
    ("settings", "spared"),
    [({"where": "value IN (1, 2)"}, True), ({"where": "sqrt(value) > 1"}, False), ({"fast_path": False}, False)],
)
def test_the_jvm_is_tuned_for_the_feed_that_will_run(tmp_path, monkeypatch, settings, spared):
    monkeypatch.setattr("spark_midiv.readers.read._FEW_BYTES", 0)
    path = parquet(tmp_path / "a.parquet", {"sequence_id": [1], "value": [1]})
    assert check_inputs([path], ReadSettings(), Settings(**settings)).allows_quick_start == spared


@pytest.mark.parametrize("all_footers", [True, False])
def test_remote_files_may_differ_in_the_width_of_their_integers(spark, on_spark, tmp_path, monkeypatch, all_footers):
    if not all_footers and spark.version >= "4":
        monkeypatch.setattr(footers, "FOOTERS_ON_THE_DRIVER", 2)
        monkeypatch.setattr(footers, "_FOOTERS_THROUGH_HADOOP", 1)
    for name, value in (("a", pa.scalar(1, pa.int32())), ("b", pa.scalar(2**40)), ("c", pa.scalar(3, pa.int32()))):
        parquet(tmp_path / f"{name}.parquet", {"sequence_id": [name], "value": pa.repeat(value, 1)})
    assert set(tally(samples_of(on_spark, viewfs(spark, tmp_path)))) == {("a", 1), ("b", 2**40), ("c", 3)}
