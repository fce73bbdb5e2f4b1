"""Whatever offers an Arrow stream gives the rows that pandas would."""

from collections import Counter
from datetime import datetime, timezone
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from adbc_driver_sqlite import dbapi

import spark_midiv
from spark_midiv.errors import InputError
from spark_midiv.readers import in_memory
from spark_midiv.readers.read import table_of
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from tests.sources.reading import tally

IDS = np.repeat(np.arange(20), 100)
FLEET = pa.table({"sequence_id": [f"s{n}" for n in IDS], "value": np.random.default_rng(0).normal(3 * (IDS == 7))})
WORDS = ["a", None, "a text too long to lie in its view", "a"]


def rows_of(engine, data, **settings):
    settings = Settings(**settings)
    return tally(shape(table_of(engine, data, settings, "the input"), settings))


@pytest.fixture
def from_sqlite():
    with dbapi.connect() as database, database.cursor() as cursor:

        def query(table):
            cursor.adbc_ingest("fleet", table)
            cursor.execute("SELECT * FROM fleet")
            return cursor.fetch_record_batch()

        yield query


def test_each_library_gives_the_scores_of_pandas(from_sqlite):
    expected = spark_midiv.detect(FLEET.to_pandas(), engine="local")
    assert expected.summary["input"]["feed"] == "pandas"
    assert expected.to_pandas().query("is_outlier").sequence_id.tolist() == ["s7"]
    for data in (FLEET, FLEET.to_reader(77), pl.from_arrow(FLEET), duckdb.from_arrow(FLEET), from_sqlite(FLEET)):
        pd.testing.assert_frame_equal(spark_midiv.detect(data, engine="local").to_pandas(), expected.to_pandas())


def test_readers_serve_a_run_that_starts_again_on_spark(spark, monkeypatch):
    monkeypatch.setattr("spark_midiv.engines.choice.is_spark_given", lambda **_: False)
    result = spark_midiv.detect(
        FLEET.to_reader(),
        reference=FLEET[:700].to_reader(),
        labels=pa.table({"sequence_id": ["s2"], "answer": ["yes"]}).to_reader(),
        where="sequence_id != 's3'",
    )
    scores = result.to_pandas()
    assert result.summary["engine"] == "spark"
    assert len(scores) == 19
    assert {"s2", "s7"} <= set(scores.query("is_outlier").sequence_id)


@pytest.mark.parametrize(
    "column",
    [
        pa.array(WORDS, pa.string_view()),
        pa.array(WORDS, pa.large_string()),
        pa.chunked_array([pa.array(part).dictionary_encode() for part in (WORDS[:2], WORDS[2:])]),
        pa.chunked_array([pa.array(part).dictionary_encode("encode") for part in (WORDS[:2], WORDS[2:])]),
        pc.run_end_encode(pa.array(WORDS)),
    ],
    ids=["view", "large", "two dictionaries", "null in a dictionary", "runs"],
)
def test_every_kind_of_text_is_text(local, column, monkeypatch):
    monkeypatch.setattr(in_memory, "_VALUES_A_PART", 6)
    rows = rows_of(local, pa.table({"sequence_id": column, "value": column}))
    assert rows == Counter(zip(WORDS, WORDS, strict=True))


def test_the_types_of_polars_are_read_however_they_nest(engine):
    time = datetime(2024, 5, 6, tzinfo=timezone.utc)
    frame = pl.DataFrame(
        {
            "id": pl.Series(["x", "y"], dtype=pl.Categorical),
            "size": pl.Series(["S", None], dtype=pl.Enum(["S", "L"])),
            "price": [Decimal("1.25"), None],
            "inner": [{"word": WORDS[2], "n": 1}, None],
            "time": pl.Series([time, time]).dt.convert_time_zone("Asia/Tokyo").dt.cast_time_unit("ns"),
            "words": [["a", "b"], ["a"]],
            "kinds": pl.Series([["a"], None], dtype=pl.List(pl.Categorical)),
            "coded": pl.Series([{"kind": "a"}, None], dtype=pl.Struct({"kind": pl.Categorical})),
            "items": [[{"word": "a"}], []],
            "pair": pl.Series([[1, 2], [3, 4]], dtype=pl.Array(pl.UInt8, 2)),
            "clock": [time.time(), None],
            "bytes": [b"a", None],
            "nothing": [None, None],
        }
    )
    rows = rows_of(engine, frame, id_cols="id", value_cols=["size", "price", "inner.word", "time"])
    assert rows == {("x", "S", 1.25, WORDS[2], time.timestamp()): 1, ("y", None, None, None, time.timestamp()): 1}
    rows = rows_of(engine, frame, id_cols="id", value_cols="words", layout="array")
    assert {row[:2] for row in rows} == {("x", "a"), ("x", "b"), ("y", "a")}


def test_the_types_of_duckdb_are_read(local):
    relation = duckdb.sql(
        "SELECT 7::HUGEINT AS id, 1.5::DECIMAL(4, 1) AS price, MAP {'k': 2} AS tags, 'b'::ENUM('a', 'b') AS kind, "
        "uuid() AS token, INTERVAL 1 DAY AS wait, union_value(n := 1) AS either"
    )
    assert rows_of(local, relation, id_cols="id", value_cols=["price", "tags.k", "kind"]) == {(7, 1.5, 2, "b"): 1}
    with pytest.raises(InputError, match=r"column 'wait' .* holds month_day_nano_interval"):
        rows_of(local, relation, id_cols="id", value_cols="wait")


def test_one_column_serves_as_a_reference():
    result = spark_midiv.detect(FLEET, reference=pl.Series("value", FLEET["value"][:700]), engine="local")
    assert result.to_pandas().query("is_outlier").sequence_id.tolist() == ["s7"]


def test_what_gives_no_rows_is_refused():
    def failing():
        yield from FLEET.to_batches()
        raise OSError("the connection was lost")

    spent = FLEET.to_reader()
    spent.read_all()
    for data, complaint in [
        (spent, "has no rows; if it is a reader"),
        (pa.RecordBatchReader.from_batches(FLEET.schema, failing()), "the connection was lost"),
        ({"value": [1]}, "not dict; or any table with __arrow_c_stream__"),
    ]:
        with pytest.raises(InputError, match=complaint):
            spark_midiv.detect(data, engine="local")
