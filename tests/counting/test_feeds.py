"""The three feeds and both ways to merge."""

from datetime import date, datetime, timezone
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

from spark_midiv.counting import scan
from spark_midiv.counting.histograms import EVERY_GROUP
from spark_midiv.errors import InputError
from spark_midiv.readers import shares
from spark_midiv.readers.read import read_table, table_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import Settings
from tests.counting.fleets import count, counted_by_hand
from tests.storage.stores import configured


def read(engine, path, settings):
    return read_table(engine, [str(path)], ReadSettings(), settings)


def assert_fast_path_agrees(table, **named):
    settings = Settings(**named)
    (fast, fast_counts), (slow, slow_counts) = count(table, settings), count(table, Settings(**named, fast_path=False))
    assert (fast.feed, slow.feed) == ("parquet", "arrow"), fast.warnings
    assert fast.grids == slow.grids
    assert fast_counts == slow_counts
    return fast_counts


def write(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


@pytest.fixture(scope="module")
def readings():
    random, rows = np.random.default_rng(0), 5000
    return pa.table(
        {
            "site": pa.array(random.integers(3, size=rows), mask=random.random(rows) < 0.1),
            "sequence_id": pa.array(random.integers(9, size=rows) + 2**60, mask=random.random(rows) < 0.1),
            "value": pa.array(random.integers(12, size=rows), mask=random.random(rows) < 0.1),
            "level": random.normal(size=rows),
            "word": random.zipf(1.3, size=rows).astype(str),
        }
    )


def by_hand(readings, values, grids):
    rows = (((row["site"], row["sequence_id"]), [row[name] for name in values], 1) for row in readings.to_pylist())
    return counted_by_hand(rows, lambda key: grids["null" if key[0] is None else f"={key[0]}"])


@pytest.mark.parametrize(("values", "scans"), [(("value",), 1), (("level", "word"), 2)])
def test_all_three_feeds_give_the_counts_of_a_plain_loop(
    spark, on_spark, readings, tmp_path, monkeypatch, values, scans
):
    monkeypatch.setattr(shares, "_LEAST_BYTES_PER_TASK", 1)
    pq.write_table(readings, tmp_path / "readings.parquet", row_group_size=300)
    settings = Settings(group_col="site", value_cols=values)
    files = read(on_spark, tmp_path, settings)
    tables = {
        "parquet": files,
        "rdd": table_of(on_spark, spark.sparkContext.parallelize(readings.to_pylist(), 3), settings, "rows"),
        "arrow": table_of(on_spark, spark.read.parquet(str(tmp_path)).repartition(5), settings, "rows"),
    }
    grids = None
    for feed, table in tables.items():
        histograms, counts = count(table, settings)
        grids = grids or histograms.grids
        assert (histograms.feed, histograms.scans, histograms.grids) == (feed, scans, grids)
        assert counts == by_hand(readings, values, grids)


@pytest.mark.parametrize("values", [("value",), ("level", "word")])
def test_results_too_large_for_the_driver_merge_in_tasks_alike(engine, readings, tmp_path, monkeypatch, values):
    monkeypatch.setattr(shares, "_LEAST_BYTES_PER_TASK", 1)
    pq.write_table(readings, tmp_path / "readings.parquet", row_group_size=300)
    settings = Settings(group_col="site", value_cols=values)
    on_driver, _ = count(read(engine, tmp_path, settings), settings)
    monkeypatch.setattr(scan, "MAX_DRIVER_BYTES", 0)
    shuffled, counts = count(read(engine, tmp_path, settings), settings)
    assert (shuffled.grids, shuffled.warnings) == (on_driver.grids, on_driver.warnings)
    assert counts == by_hand(readings, values, on_driver.grids)


@pytest.mark.long
def test_of_a_million_categories_the_common_keep_their_cells_and_the_rest_are_pooled_with_a_warning(spark, on_spark):
    word = F.when(F.col("id") < 10**6, F.concat(F.lit("a rare word, "), "id")).otherwise(
        F.col("id").cast("string")[7:1]
    )
    frame = spark.range(1_001_200).select((F.col("id") % 2).alias("sequence_id"), word.alias("value"))
    histograms, counts = count(table_of(on_spark, frame, Settings(), "words"), Settings())
    assert histograms.grids[EVERY_GROUP].bins[0].points == tuple("0123456789")
    assert counts[0,] == [120, 0] * 5 + [500_000, 0]
    assert "'value'" in histograms.warnings[0] and "(1,000,000 samples) were pooled" in histograms.warnings[0]


def test_an_empty_input_has_no_sequences_and_no_grids(spark, on_spark):
    frame = spark.createDataFrame([], "sequence_id string, value double")
    histograms, counts = count(table_of(on_spark, frame, Settings(), "nothing"), Settings())
    assert (counts, histograms.grids) == ({}, {})


def test_the_fast_path_reads_folders_as_spark_does(spark, on_spark, tmp_path):
    ids, folder = ["007", "7", None], tmp_path / "a b%" / "site=9"
    write(folder / "day=2024-01-01/line=a%2Fb/0.parquet", sequence_id=ids, value=[1, 2, None])
    write(folder / "day=2024-01-02/line=__HIVE_DEFAULT_PARTITION__/0.parquet", VALUE=[3, 3, 3], sequence_id=ids)
    write(folder / "day=2024-01-02/line=c/0.parquet", sequence_id=pa.array(ids).dictionary_encode(), extra=[1, 2, 3])
    plain = pa.table({"sequence_id": pa.array(ids, pa.large_string()), "value": [4, 5, 6], "line": ["x", "y", "z"]})
    pq.write_table(plain, folder / "day=2024-01-02/line=c/1.parquet", use_dictionary=False, row_group_size=2)
    pq.write_table(plain.slice(0, 0), folder / "day=2024-01-02/line=c/2.parquet")
    for hidden in ("_staging/0.parquet", "day=2024-01-02/line=c/_0.parquet", "day=2024-01-02/line=c/.0.parquet"):
        write(folder / hidden, sequence_id=["hidden"], value=[1])
    named = {"id_cols": ("sequence_id", "day"), "group_col": "line"}
    table = table_of(on_spark, spark.read.parquet(str(folder)), Settings(**named), "rows")
    counts = assert_fast_path_agrees(table, **named)
    assert sum(map(sum, counts.values())) == 12
    assert ("a/b", "007", date(2024, 1, 1)) in counts

    settings = Settings(**named, where="line = 'c'")
    pruned, own = count(table, settings)
    assert (pruned.feed, own) == ("parquet", {key: row for key, row in counts.items() if key[0] == "c"})

    for term, feed in (("value > 4", "parquet"), ("sqrt(value) > 2", "arrow")):
        filtered, own = count(table, Settings(**named, where=f"line = 'c' AND {term}"))
        assert (filtered.feed, sum(map(sum, own.values()))) == (feed, 2)
        assert ["null is kept" in warning for warning in filtered.warnings] == [True]


def test_the_fast_path_reads_every_type_as_spark_does(spark, on_spark, tmp_path):
    instant = datetime(2024, 3, 31, 1, 30, 0, 123456, timezone.utc)
    columns = {
        "decimal(38, 18)": [Decimal("0.1"), Decimal("123456789.123456789123456789")],
        "decimal(5, 2)": [Decimal("0.07"), Decimal("-999.99")],
        "float": [0.1, float("inf")],
        "tinyint": [-128, 127],
        "bigint": [2**53 + 1, -(2**63)],
        "boolean": [True, False],
        "date": [date(2024, 2, 29), date(1969, 12, 31)],
        "timestamp": [instant, instant.replace(year=1960)],
        "timestamp_ntz": [instant.replace(tzinfo=None), datetime(1960, 1, 1)],
    }
    names = tuple(f"c.{index}" for index in range(len(columns)))
    rows = [*zip(*columns.values(), strict=True), (None,) * len(columns)]
    schema = ", ".join(f"`{name}` {kind}" for name, kind in zip(names, columns, strict=True))
    frame = spark.createDataFrame(spark.sparkContext.parallelize(rows, 1), schema)
    frame.select("*", *(frame[f"`{name}`"].alias(f"id {name}") for name in names)).write.parquet(str(tmp_path / "all"))
    ids = tuple(f"id {name}" for name in names)
    table = read(on_spark, tmp_path / "all", Settings(value_cols=names, id_cols=ids))
    counts = assert_fast_path_agrees(table, value_cols=names, id_cols=ids, group_col=ids[-2])
    assert len(counts) == 3


def test_dates_in_the_old_calendar_are_counted_under_their_own_days(spark, on_spark, tmp_path):
    days = spark.sql("SELECT 'a' AS sequence_id, DATE'1500-01-01' AS value")
    with configured(spark, {"spark.sql.parquet.datetimeRebaseModeInWrite": "LEGACY"}):
        days.write.parquet(str(tmp_path / "old"))
    histograms, _ = count(read(on_spark, tmp_path / "old", Settings()), Settings())
    assert histograms.feed == "parquet"
    assert histograms.grids[EVERY_GROUP].bins[0].points == ((date(1500, 1, 1) - date(1970, 1, 1)).days,)


def test_a_file_system_that_only_spark_knows_is_left_to_spark(spark, on_spark, tmp_path):
    write(tmp_path / "0.parquet", sequence_id=["a", "a"], value=[1, 1])
    spark.sparkContext._jsc.hadoopConfiguration().set("fs.viewfs.mounttable.counting.link./data", tmp_path.as_uri())
    histograms, counts = count(read(on_spark, "viewfs://counting/data", Settings()), Settings())
    assert histograms.feed == "arrow" and "viewfs" in histograms.warnings[0]
    assert counts == {("a",): [2, 0, 0, 0, 0]}


def test_a_file_with_a_damaged_page_is_named(engine, tmp_path):
    path = tmp_path / "damaged.parquet"
    table = pa.table({"sequence_id": np.arange(2000) % 5, "value": np.arange(2000.0)})
    pq.write_table(table, path, compression="none", write_page_checksum=True)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"damaged\.parquet cannot be read"):
        count(read(engine, path, Settings()), Settings())
