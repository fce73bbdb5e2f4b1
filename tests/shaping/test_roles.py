"""Columns that get their part from the settings' shorthands, and the advice of each refusal on the way."""

from dataclasses import replace

import pandas as pd
import pytest

from spark_midiv.engines.spark.where import terms_of
from spark_midiv.errors import InputError
from spark_midiv.readers import shares
from spark_midiv.readers.read import table_of
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from tests.sources.reading import read_as_tasks_do, samples_of, tally, write
from tests.storage.stores import viewfs

SENSORS = "time,s1,s2,s3,s4,note\n" + "".join(
    f"2024-01-01 00:{row:02},{row}.5,{row}.25,{'Comm Fail' if row > 5 else row},Offline,shift {row % 2}x\n"
    for row in range(20)
)
ADVICE = {
    "no value column": ("sequence_id,a,b\nx,1,2\n", {}, "--value-col '\\*'", {"value_cols": "*"}, ("x", 1, 2)),
    "stray exclusion": (
        "sequence_id,value,b\nx,1,2\n",
        {"exclude_cols": "b"},
        "goes with --value-col '\\*'",
        {"value_cols": "*"},
        ("x", 1),
    ),
    "arrays": ('sequence_id,value\nx,"[1, 1]"\n', {}, "--layout array", {"layout": "array"}, ("x", 1, 1)),
    "failing sensors": (SENSORS, {"layout": "wide"}, "--missing '\\*'", {"missing": "*"}, ("s4", None)),
    "no order": (
        "sequence_id,value,at\nx,1,up\n",
        {"position_col": "at"},
        "name another",
        {"position_col": "value"},
        ("x", 1, 1),
    ),
    "a filter's typo": (
        "sequence_id,value\nx,1\n",
        {"where": "vlaue = 1"},
        "mean 'value'",
        {"where": "value = 1"},
        ("x", 1),
    ),
}


@pytest.mark.parametrize("case", ADVICE)
def test_a_refusals_advice_works(request, tmp_path, case):
    content, settings, advice, followed, sample = ADVICE[case]
    engine = request.getfixturevalue("on_spark" if "where" in settings else "local")
    path = write(tmp_path / "a.csv", content)
    with pytest.raises(InputError, match=advice):
        read_as_tasks_do(samples_of(engine, path, **settings))
    assert sample in read_as_tasks_do(samples_of(engine, path, **settings | followed))


def test_a_sensor_that_writes_words_stays_in_a_wide_table_and_a_note_does_not(local, tmp_path):
    samples = samples_of(local, write(tmp_path / "a.csv", SENSORS), layout="wide", missing="*")
    gaps = [name for name, value in read_as_tasks_do(samples) if value is None]
    assert gaps == ["s3"] * 14 + ["s4"] * 20
    assert "left out: time, note." in samples.warnings[0]


def test_every_column_is_all_without_a_role_and_a_model_finds_its_own_by_name(local, tmp_path):
    settings = Settings(id_cols="id", value_cols="*", exclude_cols="label", category_cols="code")
    first = pd.DataFrame({"x": [1.5], "id": ["a"], "label": [1], "code": [7], "list": [[1]], "s": [{"y": 2}]})
    fitted = shape(table_of(local, first, settings, "first"), settings)
    assert (fitted.columns.values, read_as_tasks_do(fitted)) == (("x", "code", "s.y"), [("a", 1.5, "7", 2)])
    assert "left out: list" in fitted.warnings[0]
    later = table_of(local, first.drop(columns="label").assign(new=0).iloc[:, ::-1], settings, "later")
    assert read_as_tasks_do(shape(later, settings, like=fitted.columns)) == [("a", 1.5, "7", 2)]
    with pytest.raises(InputError, match=r"no column 'lable'.*Did you mean 'label'"):
        shape(table_of(local, first, settings, "first"), replace(settings, exclude_cols="lable"))


def test_a_category_column_is_the_value_unless_another_is_named():
    assert Settings(category_cols="status").value_cols == ("status",)
    assert Settings(category_cols="status", value_cols=["a", "status"]).value_cols == ("a", "status")


@pytest.mark.parametrize("where", ["tag LIKE 'temp%' AND value > 1", "value > 1 AND substr(tag, 1, 1) = 't'"])
def test_a_column_is_numeric_if_the_rows_that_pass_are(on_spark, tmp_path, where):
    rows = [f"player,Track {row}" for row in range(90)] + [f"temp,{row}.5" for row in range(12)]
    samples = samples_of(
        on_spark, write(tmp_path / "a.csv", "\n".join(["tag,value", *rows])), id_cols="tag", where=where
    )
    assert set(tally(samples)) == {("temp", row + 0.5) for row in range(1, 12)}


def test_rows_too_rare_for_the_sample_still_settle_their_columns_type(on_spark, tmp_path):
    words = "".join(f"door,state {row % 7}\n" for row in range(50_001))
    path = write(tmp_path / "a.csv", f"sequence_id,value\n{words}temp,1.5\n{words}")
    assert read_as_tasks_do(samples_of(on_spark, path, where="sequence_id = 'temp'")) == [("temp", 1.5)]


def test_the_id_of_a_layout_can_be_the_group_whose_columns_then_keep_their_own_units(local, tmp_path):
    path = write(tmp_path / "a.csv", "heat,load\n" + "20 °C,3 kW\n" * 3)
    wide = samples_of(local, path, layout="wide", group_col="sequence_id")
    assert (wide.columns.keys, set(read_as_tasks_do(wide))) == ({"group": "sequence_id"}, {("heat", 20), ("load", 3)})
    files = samples_of(local, path, layout="files", value_cols="load", group_col="sequence_id")
    assert (files.columns.keys, set(read_as_tasks_do(files))) == ({"group": "sequence_id"}, {("a", 3)})


@pytest.mark.parametrize("is_remote", [False, True])
def test_the_order_as_stored_holds_across_splits_and_files(spark, on_spark, tmp_path, monkeypatch, is_remote):
    monkeypatch.setattr(shares, "_LEAST_BYTES_PER_TASK", 1)
    monkeypatch.setattr(shares, "_BYTES_TO_OPEN", 0)
    for number, rows in ((2, range(100)), (10, range(100, 900))):
        write(tmp_path / f"part {number}.csv", "a,b\n" + "".join(f"{row},{-row}\n" for row in rows))
    samples = samples_of(on_spark, viewfs(spark, tmp_path) if is_remote else tmp_path, layout="wide", ordered=True)
    spark.conf.set("spark.sql.files.maxPartitionBytes", "3000")
    try:
        rows = list(tally(samples)) if is_remote else read_as_tasks_do(samples)
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")
    assert [value for name, value, _ in sorted(rows, key=lambda row: row[2]) if name == "a"] == list(range(900))


def test_bad_rows_are_counted_over_all_files_and_told(engine, tmp_path):
    for name in "ab":
        write(tmp_path / f"{name}.csv", "sequence_id,value\n" + "x,1\n" * 9 + "x,1,5\n" + "x,1\n" * 9)
    with pytest.raises(InputError, match="than the 1 that --skip-bad-rows allows"):
        samples_of(engine, tmp_path, read={"skip_bad_rows": 1})
    samples = samples_of(engine, tmp_path, read={"skip_bad_rows": 2})
    assert read_as_tasks_do(samples) == [("x", 1)] * 36
    assert samples.table.reading["bad_rows"] == 2 and "2 malformed rows" in samples.table.warnings[-1]


def test_a_pandas_table_keeps_its_index_of_times_its_categories_and_its_long_ids(local):
    times = pd.to_datetime(["2024-01-01 23:00", "2024-01-02 01:00"]).rename("time")
    ids = pd.array([2**53 + 1, None], "Int64")
    frame = pd.DataFrame({"sequence_id": ids, "value": pd.Categorical(["up", None]), "odd": [1, "x"]}, times)
    settings = Settings(time_col="time", period="1d")
    rows = read_as_tasks_do(shape(table_of(local, frame, settings, "the input"), settings))
    assert [(name, start.day, value) for name, start, value in rows] == [(2**53 + 1, 1, "up"), (None, 2, None)]


@pytest.mark.parametrize(
    ("where", "terms"),
    [
        ("a BETWEEN 1 AND 2 and b = 'x AND y'", ["a BETWEEN 1 AND 2", "b = 'x AND y'"]),
        ("(a OR b AND c) AND `d and e` AND x.and", ["(a OR b AND c)", "`d and e`", "x.and"]),
        ("a AND b OR c", None),
        ("CASE WHEN a AND b THEN c END", None),
        ("a -- AND b", None),
    ],
)
def test_a_filter_is_cut_only_where_and_joins_its_top_level(where, terms):
    assert [term.strip() for term in terms_of(where)] == (terms or [where])
