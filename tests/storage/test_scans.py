from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from spark_midiv.engines.spark.internals.scans import scan_of
from spark_midiv.errors import Unreadable
from spark_midiv.readers.filters.casts import partition_value
from spark_midiv.readers.filters.predicate import field_at
from tests.storage.stores import viewfs


def rows_of(scan):
    """Return the rows that a scan stands for, read in the plainest way."""
    rows = Counter()
    for file in scan.files:
        table, partition = (
            {"parquet": pq.ParquetFile, "orc": orc.ORCFile}[scan.format](file.open_arrow()).read(),
            dict(file.partition),
        )
        columns = {
            field.name: pa.repeat(partition_value(partition.get(field.name), field.type), len(table))
            if field.name in partition or field.name not in table.schema.names
            else table[field.name].combine_chunks()
            for field in scan.schema
        }
        chosen = pa.table({name: field_at(columns[path[0]], path[1:]) for name, path in scan.columns.items()})
        chosen = chosen.filter(scan.predicate.mask(columns)) if scan.predicate else chosen
        rows.update(tuple(row.values()) for row in chosen.to_pylist())
    return rows


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan ü%41")
    for index, partition in enumerate(
        ["007/day=2024-01-01/city=a,b", "8/day=2024-01-02/city=__HIVE_DEFAULT_PARTITION__"]
    ):
        table = pa.table({"id": ["a", "b", None], "p": [{"v": 1.5 + index, "w": 1}, None, {"v": 4.0, "w": 2}]})
        timed = table.append_column("t", pa.array([0, 1, 2], pa.timestamp("us", "UTC")))
        for form, write, rows in (("orc", orc.write_table, table), ("parquet", pq.write_table, timed)):
            (folder / f"{form}/k={partition}").mkdir(parents=True)
            write(rows, folder / f"{form}/k={partition}/x.{form}")
    return folder


@pytest.mark.parametrize("form", ["parquet", "orc"])
def test_a_scan_with_columns_chosen_and_a_filter_gives_sparks_rows(spark, folder, form):
    whole = spark.read.load(str(folder / form), form)
    renamed = whole.selectExpr("ID AS name", "p.v AS value", "k", "day", "city")
    for frame, files in ((renamed, 2), (renamed.where("value < 4 OR city IS NULL").where("day > '2024-01-01'"), 1)):
        scan = scan_of(frame)
        assert (list(scan.columns), len(scan.files)) == (frame.columns, files)
        assert rows_of(scan) == Counter(map(tuple, frame.collect()))


def test_a_table_of_the_catalog_is_a_scan(spark, folder):
    spark.sql(f"CREATE TABLE scanned USING parquet LOCATION '{folder / 'parquet'}'")
    try:
        spark.catalog.recoverPartitions("scanned")
        frame = spark.table("scanned").select("id", "day")
        assert rows_of(scan_of(frame)) == Counter(map(tuple, frame.collect())) != Counter()
    finally:
        spark.sql("DROP TABLE scanned")


def test_anything_more_is_not_a_scan(spark, folder, tmp_path):
    path = str(folder / "parquet")
    frame = spark.read.parquet(path)
    pq.write_table(pa.table({"a": [1]}), tmp_path / "x.parquet")
    stale, remote = spark.read.parquet(str(tmp_path)), spark.read.parquet(viewfs(spark, tmp_path) + "/x.parquet")
    pq.write_table(pa.table({"a": range(100)}), tmp_path / "x.parquet")
    for other in (
        frame.limit(2),
        frame.sample(0.5),
        frame.select("id").distinct(),
        frame.union(frame),
        frame.selectExpr("p.v + 1"),
        frame.select("_metadata.file_name"),
        frame.where("rand() < 0.5"),
        spark.read.option("ignoreCorruptFiles", True).parquet(path),
        spark.range(3),
        stale,
        remote,
    ):
        with pytest.raises(Unreadable):
            scan_of(other)
    assert scan_of(frame).files
    try:
        with pytest.raises(Unreadable, match="InMemory"):
            scan_of(frame.cache())
    finally:
        frame.unpersist()


def test_two_partitions_in_one_folder_are_left_to_spark(spark, tmp_path):
    pq.write_table(pa.table({"id": [1]}), tmp_path / "a.parquet")
    spark.sql("CREATE TABLE twice (id long, day string) USING parquet PARTITIONED BY (day)")
    try:
        for day in ("1", "latest"):
            spark.sql(f"ALTER TABLE twice ADD PARTITION (day='{day}') LOCATION '{tmp_path.as_uri()}'")
        with pytest.raises(Unreadable, match="two partitions"):
            scan_of(spark.table("twice"))
    finally:
        spark.sql("DROP TABLE twice")
