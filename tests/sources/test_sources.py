import json
from collections import Counter
from datetime import datetime

import pyarrow as pa
import pyarrow.orc as orc
import pyarrow.parquet as pq
import pytest

from spark_midiv.errors import InputError
from spark_midiv.storage.listing import list_files
from tests.sources.reading import samples_of, tally, write
from tests.storage.stores import viewfs

ROWS = [("007", 1.5), ("7", 2.0), ("7", None), (None, 3.0), ("9007199254740993", -1.0)]
RECORDS = [{"sequence_id": name, "value": value} for name, value in ROWS]
CSV = "sequence_id,value\n007,1.5\n7,2\n7,NA\n,3\n9007199254740993,-1\n"


def parquet(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


def test_every_format_gives_the_same_samples(engine, tmp_path):
    table = pa.Table.from_pylist(RECORDS)
    pq.write_table(table, tmp_path / "no extension")
    orc.write_table(table, tmp_path / "a.orc")
    lines = "\n".join(map(json.dumps, RECORDS)).replace('"9007199254740993"', "9007199254740993")
    write(tmp_path / "a.jsonl", lines.replace("value", "Value", 1))
    write(tmp_path / "indented.json", json.dumps(RECORDS, indent=2))
    write(tmp_path / "a.csv", CSV)
    for path in tmp_path.iterdir():
        assert tally(samples_of(engine, path)) == Counter(ROWS), path.name


def test_a_catalog_table_and_a_source_by_name_are_left_to_spark(spark, on_spark, tmp_path):
    path = write(tmp_path / "a.txt", CSV.replace(",", "~"))
    samples = samples_of(on_spark, path, read={"format": "csv", "read_options": ["sep=~"]})
    assert tally(samples) == Counter(ROWS)
    assert samples.table.reading["read_options"] == ["sep"]
    spark.sql("SELECT 'a' AS sequence_id, 1 AS value").createOrReplaceTempView("readings")
    assert tally(samples_of(on_spark, "table:readings")) == {("a", 1.0): 1}
    spark.catalog.dropTempView("readings")
    with pytest.raises(InputError, match=r"cannot read table:readings.*cannot be found"):
        samples_of(on_spark, "table:readings")
    with pytest.raises(InputError, match="needs Spark's parket source"):
        samples_of(on_spark, path, read={"format": "parket"})


def test_folders_and_globs_name_each_file_once(tmp_path):
    for name in ("a.csv", "b.csv", "deep/er/c.csv", "_SUCCESS", ".a.csv.crc", "_temporary/d.csv"):
        write(tmp_path / name, CSV)

    def names(*paths):
        return [file.name for file in list_files([f"{tmp_path}/{path}" for path in paths]).files]

    assert names("") == names("*") == names("**/*.csv") == names("", "a.csv") == ["a.csv", "b.csv", "c.csv"]
    assert names("{a,z}.csv") == ["a.csv"]


def test_subfolders_are_read_and_other_files_are_left_out_aloud(engine, tmp_path):
    for name in ("a.parquet", "sub/b.parquet"):
        parquet(tmp_path / "d [1]" / name, sequence_id=["a"], value=[1])
    assert tally(samples_of(engine, tmp_path / "d [1]")) == {("a", 1.0): 2}
    write(tmp_path / "d [1]" / "README.md", "notes")
    samples = samples_of(engine, f"file://{tmp_path}")
    assert tally(samples) == {("a", 1.0): 2}
    assert "README.md" in samples.table.warnings[0]


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_a_filter_prunes_partitions_whose_ids_stay_distinct(on_spark, tmp_path, form):
    for name in ("007", "7"):
        for day in (1, 10):
            path = tmp_path / "in" / f"sequence_id={name}" / f"day={day}" / f"a.{form}"
            parquet(path, value=[day]) if form == "parquet" else write(path, f"value\n{day}\n")
    samples = samples_of(on_spark, tmp_path, where="day > 2")
    for path in tmp_path.glob("in/*/day=1/*"):
        path.unlink()
    assert tally(samples) == {("007", 10.0): 1, ("7", 10.0): 1}
    assert samples.route.obstacle is None


def test_a_column_that_only_some_parquet_files_have_is_kept(engine, tmp_path):
    parquet(tmp_path / "a.parquet", sequence_id=["a"])
    parquet(tmp_path / "b.parquet", value=[2], sequence_id=["b"])
    samples = samples_of(engine, tmp_path)
    assert tally(samples) == {("a", None): 1, ("b", 2.0): 1}
    assert samples.route.feed.name == "parquet"
    assert "a.parquet, have no column 'value'" in samples.table.warnings[0]


def test_parquet_types_that_differ_are_widened_or_refused(engine, tmp_path):
    parquet(tmp_path / "a.parquet", sequence_id=[2**53 + 1], value=pa.array([1], pa.int8()), other=[1])
    parquet(tmp_path / "b.parquet", Value=[2.5], sequence_id=pa.array([2], pa.int32()), other=["x"])
    parquet(tmp_path / "c.parquet", sequence_id=[3], value=[None])
    assert tally(samples_of(engine, tmp_path)) == {(2**53 + 1, 1.0): 1, (2, 2.5): 1, (3, None): 1}
    with pytest.raises(InputError, match=r"'other' is bigint in .*a\.parquet and string in .*b\.parquet"):
        samples_of(engine, tmp_path, value_cols="other")


def test_times_in_nanoseconds_as_pandas_writes_them_are_clock_times(engine, tmp_path):
    parquet(tmp_path / "a.parquet", time=pa.array([datetime(2024, 1, 2, 23, 30)], pa.timestamp("ns")), value=[1])
    ((start, _),) = tally(samples_of(engine, tmp_path, time_col="time", period="1d", time_zone="Asia/Tokyo"))
    assert start.timestamp() == 1704153600 - 9 * 3600


def test_text_is_read_through_hadoops_file_system_api(spark, on_spark, tmp_path):
    write(tmp_path / "plain one.csv", CSV)
    write(tmp_path / "wide one.csv", CSV.encode("utf-16"))
    samples = samples_of(on_spark, viewfs(spark, tmp_path))
    assert (samples.route.feed.name, tally(samples)) == ("arrow", Counter(ROWS * 2))
