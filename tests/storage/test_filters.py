"""A translated filter keeps the rows that Spark keeps, or says that it cannot."""

import pickle
import random
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from math import inf, nan

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

from spark_midiv.engines.spark.internals.catalyst import compile_where
from spark_midiv.errors import Unreadable
from tests.storage.stores import configured

ZONE = "Europe/Paris"
# Around the hour that Paris skips, and the one that it repeats.
CLOCKS = [
    start + timedelta(minutes=30 * step)
    for start in (datetime(2024, 3, 30, 23), datetime(2024, 10, 26, 22), datetime(1969, 12, 31, 22))
    for step in range(9)
]
COLUMNS = {
    "i": (pa.int32(), [-3, 0, 1, 2, 200, 404, 2**31 - 1]),
    "l": (pa.int64(), [-1, 2, 200, 2**53, 2**53 + 1]),
    "f": (pa.float32(), [nan, -inf, -0.0, 0.0, 0.1, 1.5, 200.0]),
    "x": (pa.float64(), [nan, inf, -0.0, 0.0, 0.1, 1.5, 2.0, 200.0]),
    "m": (pa.decimal128(9, 2), [Decimal("0.10"), Decimal("1.50"), Decimal("-3.00"), Decimal("200.00")]),
    "s": (pa.string(), ["", "a", "a_b", "a%", "ab", "a\nb", "axb", "Zürich", "東京", "😀", "\uffff"]),
    "code": (pa.string(), ["007", "2", "200", "-3"]),
    "day": (pa.string(), ["2024-03-31", "2024-10-27", "1969-12-31"]),
    "b": (pa.bool_(), [False, True]),
    "d": (pa.date32(), [date(2024, 3, 31), date(2024, 10, 27), date(1969, 12, 31)]),
    "n": (pa.timestamp("us"), CLOCKS),
    "t": (pa.timestamp("us", "UTC"), [clock.replace(tzinfo=timezone.utc) for clock in CLOCKS]),
}
TIMES = ["'2024-03-31'", "'2024-03-31 02:30:00'", "'2024-10-27 02:30:00'", "'2024-10-27 01:30:00'", "DATE'2024-10-27'"]
FAMILIES = [
    (
        ["i", "l", "f", "x", "m", "p.a", "p.q.x", "CAST(i AS DOUBLE)", "CAST(code AS INT)", "hour(t)", "year(d)"],
        ["0", "2", "200", "-3", "1.5", "0.1", "0.1D", "-0.0D", "double('NaN')", "9007199254740993", "NULL"],
    ),
    (["code", "i"], ["2", "'200'", "7"]),
    (["s", "code", "CAST(i AS STRING)"], ["''", "'a'", "'ab'", "'Zürich'", "'😀'", "'200'", "NULL"]),
    (["t", "n", "d", "CAST(t AS DATE)", "CAST(day AS DATE)"], [*TIMES, "TIMESTAMP'2024-10-27 01:00:00Z'"]),
    (["b"], ["true", "false"]),
]
PATTERNS = ["a%", "a_b", "a_%", "%b", "%ü%", "a%b", r"a\\_%", r"a\\%", "_", "Z.%", "%"]
USUAL = [
    "i = 200",
    "x BETWEEN 0.1 AND 2 AND NOT b",
    "s LIKE 'a_%' OR s IS NULL",
    "p.a BETWEEN 1 AND 300",
    "p IS NOT NULL AND p.q.x > 1",
    "i NOT IN (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 200)",
    "s NOT IN ('a', 'b', 'c', 'd', 'e', 'f', 'g', 'h', 'i', 'j', '東京', NULL) OR b",
    "code = 200",
    "t >= '2024-10-27 02:30:00'",
    "t < '2024-03-31 02:30:00' OR t > '2024-10-27'",
    "day = DATE'2024-03-31' OR d LIKE '1969%'",
    "l > 1.5 OR isnan(x)",
    "1 = 1",
    "1 = 2",
]


def make_filter(draw, depth=2):
    if depth and draw.random() < 0.5:
        first, second = make_filter(draw, depth - 1), make_filter(draw, depth - 1)
        return draw.choice([f"({first} AND {second})", f"({first} OR {second})", f"NOT ({first})"])
    columns, values = draw.choice(FAMILIES)
    column, (one, other) = draw.choice(columns), draw.choices(values, k=2)
    comparison = draw.choice(["=", "<>", "<", "<=", ">", ">=", "<=>"])
    return draw.choice(
        [
            f"{column} {comparison} {one}",
            f"{one} {comparison} {column}",
            f"{column} {comparison} {draw.choice(columns)}",
            f"{column} IN ({one}, {other})",
            f"{column} BETWEEN {one} AND {other}",
            f"{column} IS {draw.choice(['', 'NOT'])} NULL",
            f"s LIKE '{draw.choice(PATTERNS)}'",
        ]
    )


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Return a table and its file, whose row groups are small enough for statistics to rule many out."""
    draw, rows = random.Random(0), 180
    columns = {name: pa.array(draw.choices([*values, None], k=rows), kind) for name, (kind, values) in COLUMNS.items()}
    inner = [{"a": draw.choice([None, 2, 200]), "q": draw.choice([None, {"x": nan}, {"x": 1.5}])} for _ in range(rows)]
    table = pa.table({"row": range(rows), **columns, "p": [draw.choice([None, one, one]) for one in inner]})
    path = tmp_path_factory.mktemp("filters") / "rows.parquet"
    pq.write_table(table, path, row_group_size=3)
    return table, path


@pytest.mark.parametrize(("ansi", "session_zone"), [("true", ZONE), ("false", "UTC")])
@pytest.mark.long
def test_filters_keep_the_rows_that_spark_keeps(spark, stored, ansi, session_zone):
    table, path = stored
    plain, footer = table.to_batches()[0], pq.read_metadata(path)
    coded = {
        name: plain[name].dictionary_encode() if name in ("s", "code", "i") else plain[name]
        for name in plain.schema.names
    }
    draw, kept, skipped = random.Random(ansi), {}, 0
    with configured(spark, {"spark.sql.ansi.enabled": ansi, "spark.sql.session.timeZone": session_zone}):
        for where in [*USUAL, *(make_filter(draw) for _ in range(120))]:
            try:
                predicate = pickle.loads(pickle.dumps(compile_where(spark, where, table.schema, ZONE)))
                mask = predicate.mask(plain)
            except Unreadable:
                assert where not in USUAL
                continue
            assert predicate.mask(coded).equals(mask), where
            kept[where], groups = mask.to_pylist(), predicate.row_groups(footer)
            assert {row // 3 for row, passes in enumerate(kept[where]) if passes} <= set(groups), where
            skipped += footer.num_row_groups - len(groups)
        frame = spark.read.parquet(str(path))
        if session_zone != ZONE:
            frame = frame.withColumn("t", F.expr(f"CAST(from_utc_timestamp(t, '{ZONE}') AS TIMESTAMP_NTZ)"))
        rows = sorted(frame.selectExpr("row", *(f"({where}) IS TRUE" for where in kept)).collect())
    for index, where in enumerate(kept, 1):
        assert kept[where] == [row[index] for row in rows], where
    assert len(kept) > 110
    assert skipped > 500


def test_statistics_rule_out_row_groups_and_values_rule_out_partitions(spark, tmp_path):
    times = pa.array([datetime(2024, 1, day) for day in range(1, 7)], pa.timestamp("ns", "UTC"))
    table = pa.table({"i": range(6), "s": ["a1", "a2", "b_1", "b_2", None, None], "t": times})
    pq.write_table(table, tmp_path / "t.parquet", row_group_size=2)
    footer, schema = pq.read_metadata(tmp_path / "t.parquet"), table.schema.append(pa.field("city", pa.string()))
    for where, groups in {
        "i = 3": [1],
        "i IN (0, 5)": [0, 2],
        "NOT i BETWEEN 2 AND 9": [0],
        "s LIKE 'b_1%'": [1],
        "s IS NULL": [2],
        "t >= '2024-01-05'": [2],
        "city = 'Zürich' OR i < 2": [0],
    }.items():
        assert compile_where(spark, where, schema, ZONE).row_groups(footer, {"city": "Bern"}) == groups, where
    predicate = compile_where(spark, "city <> 'Bern' AND soundex(s) = 'A000' AND i > 1", schema, partial=True)
    assert [predicate.may_match({"city": city}) for city in ("Zürich", "Bern", None)] == [True, False, False]


@pytest.mark.parametrize("where", ["rand() < 0.5", "s RLIKE 'a+'", "nope = 1", "s =", "s IN (SELECT 'a')", "s = 2"])
def test_what_is_in_doubt_is_left_to_spark(spark, where):
    batch = pa.record_batch([["2", " 2.0"]], ["s"])
    with pytest.raises(Unreadable):
        compile_where(spark, where, batch.schema).mask(batch)
