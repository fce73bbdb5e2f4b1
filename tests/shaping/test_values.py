import math
from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

import spark_midiv
from spark_midiv.errors import InputError
from spark_midiv.readers.columns import Columns
from spark_midiv.readers.names import roles_of
from spark_midiv.readers.read import table_of
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from tests.sources.reading import read_as_tasks_do, samples_in, samples_of, tally, write


def test_typed_values_are_the_same_numbers_as_doubles(engine):
    columns = {
        "sequence_id": ["a"],
        "Temp. (C)": [Decimal("1.25")],
        "a`b": pa.array([0.5], "float32"),
        "count": [True],
        "{x}": [date(1970, 1, 3)],
        " Time ": pa.array([1500], pa.timestamp("ms", "UTC")),
        "clock": [datetime(1970, 1, 1, 0, 1)],
        "word": ["x"],
    }
    samples = samples_in(engine, columns, value_cols=["temp. (c)", "a`b", "count", "{x}", "time", "clock", "word"])
    assert list(tally(samples)) == [("a", 1.25, 0.5, 1.0, 2.0, 1.5, 60.0, "x")]
    assert samples.columns.value_types == ("number", "number", "boolean", "date", "timestamp", "timestamp", "text")
    assert samples.columns.values[4] == " Time "


def test_a_code_is_the_same_text_whatever_its_type(local):
    columns = {"p": [7], "q": [7.0], "r": ["7"], "s": ["7.0"], "t": [Decimal("7.00")], "u": [12345678901.0]}
    samples = samples_in(local, {"sequence_id": ["a"]} | columns, value_cols=list(columns), category_cols=list(columns))
    assert list(tally(samples)) == [("a", *"77777", "12345678901")]


def test_a_reference_takes_the_inputs_types_and_may_lack_its_keys(local):
    like = Columns("site", ("sequence_id",), True, ("p", "q"), ("text", "number"))
    settings = Settings(value_cols=["p", "q"], group_col="site", time_col="time", period="1d", where="p > 9")
    table = table_of(local, pd.DataFrame({"p": [7.0], "q": ["1.5"]}), settings, "the reference")
    samples = shape(table, settings, is_reference=True, like=like)
    assert list(tally(samples)) == [("7", 1.5)]
    assert samples.columns.keys == {}


COLUMNS = {
    "point": (["1,234.5", "-.5", "1e300", "inf"], [1234.5, -0.5, 1e300, math.inf]),
    "comma": (["1.234,5", "0,25", "1\u00a0234", "-Infinity"], [1234.5, 0.25, 1234.0, -math.inf]),
    "signs": (["\u22121", "(2.5)", "3-", "+4"], [-1.0, -2.5, -3.0, 4.0]),
    "gaps": (["1", "n/a", "NULL", "#DIV/0!"], [1.0, None, None, None]),
    "units": (["$1.50", "-$2", "$1,000.00", ""], [1.5, -2.0, 1000.0, None]),
    "told": (["-999.0", "1", "2", "ERR"], [None, 1.0, 2.0, None]),
    "flags": (["TRUE", "false", "True", "NA"], [1.0, 0.0, 1.0, None]),
    "days": (["1970-01-02", "1969-12-31", "", "1970-01-01"], [1.0, -1.0, None, 0.0]),
    "words": (["none", "NA", "7", "5d"], ["none", None, "7", "5d"]),
    "answers": (["200 OK", "404 Error", "200 OK", "200 OK"], ["200 OK", "404 Error", "200 OK", "200 OK"]),
}


def test_written_values_are_read_as_people_mean_them(local, tmp_path):
    lines = [["sequence_id", *COLUMNS], *zip("abcd", *(texts for texts, _ in COLUMNS.values()), strict=True)]
    path = write(tmp_path / "a.csv", "\n".join(map(";".join, lines)))
    samples = samples_of(local, path, read={"missing": ["-999", "ERR"]}, value_cols=list(COLUMNS))
    assert sorted(tally(samples)) == list(zip("abcd", *(values for _, values in COLUMNS.values()), strict=True))


@pytest.mark.parametrize(("written", "meant"), [("1,234", 1.234), ("1.234", 1234.0)])
def test_an_ambiguous_number_asks_for_its_decimal_mark(local, tmp_path, written, meant):
    path = write(tmp_path / "a.csv", f"sequence_id;value\na;{written}\na;987\n")
    with pytest.raises(InputError, match=f"'{written}' in column 'value' could have.*--decimal"):
        samples_of(local, path)
    assert set(tally(samples_of(local, path, read={"decimal": "comma"}))) == {("a", meant), ("a", 987.0)}


def test_a_stray_word_never_turns_numbers_into_categories(local, tmp_path):
    path = write(tmp_path / "a.csv", "sequence_id,value\na,5d\na,1\na,2\n")
    with pytest.raises(InputError, match=r"'5d' in column 'value' of .*a\.csv is not a number"):
        tally(samples_of(local, path))
    assert set(tally(samples_of(local, path, read={"missing": "*"}))) == {("a", None), ("a", 1.0), ("a", 2.0)}


def test_a_filter_on_text_compares_numbers_as_numbers_and_ids_as_text(on_spark, tmp_path):
    rows = [
        "007;10;NA;13.01.2024",
        "7;10;NA;13.01.2024",
        "007;9,5;NA;13.01.2024",
        "007;11;US;13.01.2024",
        "007;12;NA;02.02.2024",
    ]
    path = write(tmp_path / "a.csv", "\n".join(["sequence_id;value;Sold In;day", *rows]))
    where = "Value > 9.75 AND sequence_id = '007' AND `sold in` = 'NA' AND day < '2024-02-01'"
    assert tally(samples_of(on_spark, path, where=where)) == {("007", 10.0): 1}


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("valeu > 1", "no column 'valeu'. Did you mean 'value'"),
        ("value >", "not a Spark SQL condition"),
        ("value", "not a Spark"),
    ],
)
def test_a_bad_filter_is_refused_in_one_line(on_spark, capfd, where, message):
    with pytest.raises(InputError, match=message):
        samples_in(on_spark, {"sequence_id": ["a"], "value": [1]}, where=where)
    assert "SQLQueryContextLogger" not in capfd.readouterr().err


@pytest.mark.parametrize(
    ("settings", "group", "ids"),
    [
        ({"id_cols": ["Site", "unit"], "group_col": "site"}, "site", ("unit",)),
        ({"group_col": "site", "time_col": "time", "period": "1d"}, "site", ()),
        ({"id_cols": "period"}, None, ("period",)),
    ],
)
def test_the_group_is_never_also_an_id(settings, group, ids):
    roles = roles_of(["site", "unit", "time", "period", "value"], Settings(**settings), "a.csv")
    assert (roles.group, roles.ids) == (group, ids)


@pytest.mark.parametrize("name", ["Score", "period"])
def test_a_key_named_like_an_output_column_is_refused(name):
    with pytest.raises(InputError, match=f"'{name}' cannot name sequences.*rename it"):
        roles_of([name, "time", "value"], Settings(id_cols=name, time_col="time", period="1d"), "a.csv")


@pytest.mark.parametrize(("pattern", "is_advised"), [("A{}X", False), ("{}.5", True)])
def test_only_numbers_that_are_stored_as_text_are_told_to_be_cast(pattern, is_advised):
    codes = [pattern.format(number if number % 3 == 0 else number % 30) for number in range(7000)]
    rows = pd.DataFrame({"sequence_id": [number % 20 for number in range(7000)], "value": codes})
    (pooled,) = (line for line in spark_midiv.detect(rows, engine="local").summary["warnings"] if "pooled" in line)
    assert ("cast it to double" in pooled) == is_advised


def test_digits_that_dates_describes_give_the_order_of_their_days(local, tmp_path):
    path = write(tmp_path / "a.csv", "sequence_id,day,value\na,010324,2\na,290224,1\n")
    samples = samples_of(local, path, read={"dates": "day-first"}, position_col="day")
    assert [value for _, value, _ in sorted(read_as_tasks_do(samples), key=lambda row: row[2])] == [1, 2]
