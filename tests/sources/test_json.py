import gzip
import json

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spark_midiv.errors import EmptyInput, InputError
from spark_midiv.readers.text import files, json_files
from spark_midiv.readers.text.bad_rows import BadRows
from tests.sources.reading import write
from tests.sources.texts import as_rows, rows_in, survey, table_in

IDS = [f"s{number:02}" for number in range(14)]
TIMES = [1_709_251_200 + 60 * step for step in range(20)]
VALUES = [step + 0.5 for step in range(20)]
PAIRS = [list(pair) for pair in zip(TIMES, VALUES, strict=True)]
POINTS = [{"t": time, "v": value} for time, value in PAIRS]
RECORDS = [{"id": name} | point for name in IDS for point in POINTS]
EXPECTED = [[str(value) for value in record.values()] for record in RECORDS]


def lines(values):
    return "".join(json.dumps(value) + "\n" for value in values)


def columns_in(path, names, **settings):
    header, *rows = table_in(path, **settings)
    return [[row[header.index(name)] for name in names] for row in rows]


LONG = {
    "lines": (lines(RECORDS), "id t v"),
    "nested lines": (
        lines({"a": {"id": own["id"]}, "t": own["t"], "b": {"c": own}} for own in RECORDS),
        "a.id t b.c.v",
    ),
    "keys with dots": (lines({"id": own["id"], "t": own["t"], "a.v": own["v"]} for own in RECORDS), "id t a.v"),
    "an array": (json.dumps(RECORDS), "id t v"),
    "an indented array": (json.dumps(RECORDS, indent=2), "id t v"),
    "indented objects": ("\n".join(json.dumps(record, indent=2) for record in RECORDS), "id t v"),
    "under a key": (json.dumps({"links": [{"rel": "next"}], "data": {"items": RECORDS}, "id": 1}), "id t v"),
    "named in full": (json.dumps({"data": RECORDS}, indent=1), "data.id data.t data.v"),
    "pages": (lines({"page": at, "results": RECORDS[at : at + 40]} for at in range(0, 280, 40)), "id t v"),
    "below their id": (lines({"id": name, "points": POINTS} for name in IDS), "id t points.v"),
    "two levels down": (json.dumps({"all": [{"id": name, "points": POINTS} for name in IDS]}), "id t v"),
    "pairs": (json.dumps({"result": [{"m": {"id": name}, "v": PAIRS} for name in IDS]}), "m.id v.time v"),
    "pairs, time last": (
        json.dumps([{"id": name, "v": [pair[::-1] for pair in PAIRS]} for name in IDS]),
        "id v.time v",
    ),
    "lists side by side": (json.dumps({"all": [{"id": name, "t": TIMES, "v": VALUES} for name in IDS]}), "id t v"),
    "lists as columns": (json.dumps({"unit": "m", "hourly": pd.DataFrame(RECORDS).to_dict("list")}), "id t v"),
    "by id": (json.dumps(dict.fromkeys(IDS, POINTS)), "key t v"),
    "objects by id": (json.dumps({"all": {name: {"t": TIMES, "v": VALUES} for name in IDS}}), "key t v"),
    **{
        f"pandas' {how}": (pd.DataFrame(RECORDS).to_json(orient=how), "id t v")
        for how in ("columns", "split", "index", "table")
    },
}


@pytest.mark.parametrize("case", LONG)
def test_records_are_found_wherever_they_lie(tmp_path, monkeypatch, case):
    monkeypatch.setattr(json_files, "_PIECE", 50)
    text, names = LONG[case][0], LONG[case][1].split()
    settings = {"id_cols": names[0], "time_col": names[1], "period": "1h", "value_cols": names[2]}
    assert columns_in(write(tmp_path / "a.json", text), names, **settings) == EXPECTED


@pytest.mark.parametrize(
    ("value", "name"), [(VALUES, "v"), (PAIRS, "v"), ([pair[::-1] for pair in PAIRS], "v"), (POINTS, "v.v")]
)
def test_a_record_may_hold_a_whole_sequence(tmp_path, value, name):
    document = {"status": "ok", "data": {"result": [{"labels": {"job": own}, "v": value} for own in IDS]}}
    path = write(tmp_path / "a.json.gz", gzip.compress(json.dumps(document, indent=1).encode("utf-16")))
    rows = columns_in(path, ["labels", name], layout="array", id_cols="labels", value_cols=name)
    assert [list(map(json.loads, row)) for row in rows] == [[{"job": own}, VALUES] for own in IDS]


def test_a_name_that_two_fields_end_in_is_given_to_neither(tmp_path):
    path = write(tmp_path / "a.jsonl", lines([{"in": {"value": 1}, "out": {"value": 2}}] * 2))
    assert survey(path).names == ["in.value", "out.value"]


def test_an_object_of_lists_is_a_wide_table(tmp_path):
    path = write(tmp_path / "a.json", json.dumps({"a": [1, 2], "b": [3]}))
    assert table_in(path, layout="wide") == [["a", "b"], ["1", "3"], ["2", None]]


def test_keys_match_in_any_letter_case_and_folders_are_columns(tmp_path):
    write(tmp_path / "day=1" / "a.jsonl", lines([{"value": 1, "x": True}]))
    write(tmp_path / "day=2" / "a.jsonl", lines([{"Value": "n/a"}]))
    assert table_in(tmp_path) == [["value", "x", "day"], ["1", "true", "1"], ["n/a", None, "2"]]
    assert survey(tmp_path).sample == {"value": ["1", "n/a"], "x": ["true", ""], "day": ["1", "2"]}


# NaN and Infinity are not JSON. From version 27 Arrow refuses them, and Python reads their blocks.
FLOATS = st.floats() if int(pa.__version__.split(".")[0]) < 27 else st.floats(allow_nan=False, allow_infinity=False)
FIELDS = st.sampled_from([st.integers(-(2**63), 2**63 - 1), FLOATS, st.text('aé\n"\\ '), st.booleans()])


@given(FIELDS.flatmap(lambda field: st.lists(st.none() | field, min_size=2, max_size=5).filter(any)))
def test_arrow_and_python_read_the_same_texts(tmp_path_factory, values):
    text = lines({"a": {"value": value}, "sequence_id": "x"} for value in values)
    (file,) = survey(write(tmp_path_factory.mktemp("json") / "a.jsonl", text)).files
    keys = [file.keys["value"]]
    assert file.tables[0]._by_arrow(text.encode(), keys, ()) == file.tables[0].read_block(
        text.encode() + b"\n", keys, BadRows(), ()
    )


def test_nan_and_infinity_are_read_as_python_writes_them(tmp_path):
    texts = ["1.5", "nan", "inf", "-inf"]
    path = write(tmp_path / "a.jsonl", lines({"value": float(text)} for text in texts))
    assert table_in(path) == [["value"], *([text] for text in texts)]


def late(tmp_path, monkeypatch, line, read=None, **settings):
    """Return the survey of a file with one line that no sample shows."""
    monkeypatch.setattr(files, "_DEPTH", 0)
    usual = '{"sequence_id": "a", "value": 1}\n'
    return survey(write(tmp_path / "a.jsonl", usual * 600 + line + "\n" + usual * 9000), read, **settings)


@pytest.mark.parametrize("line", ['{"value": 1', '{"value": 1} {"value": 2}', "null", "[1]", '{"value":\n1}'])
def test_a_line_that_is_not_one_object_is_refused_or_left_out(tmp_path, monkeypatch, line):
    found = late(tmp_path, monkeypatch, line, {"skip_bad_rows": 2})
    with pytest.raises(InputError, match=r"malformed row in .*a\.jsonl.*--skip-bad-rows"):
        rows_in(found)
    assert len(rows_in(found, bad_rows=BadRows(2))) == 9600


def test_a_field_may_change_its_type_and_numbers_may_come_as_doubles(tmp_path, monkeypatch):
    (file,) = late(tmp_path, monkeypatch, '{"sequence_id": 7, "value": "ERR"}').files
    assert as_rows(file.read(0, file.size, ["sequence_id", "value"], BadRows()))[600] == ["7", "ERR"]
    assert next(file.read(99_999, file.size, ["value"], BadRows(), as_numbers=["value"]))[0].type == pa.float64()


def test_a_wide_tables_late_column_is_not_passed_over(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="the key other appears only late"):
        rows_in(late(tmp_path, monkeypatch, '{"other": 1}', layout="wide"))


@pytest.mark.parametrize("text", ['[{"value": 1}, {"value": 2}', '{\n"a": [{"value": 1}, {"val'])
def test_a_document_that_was_cut_short_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"a\.json is neither a JSON document"):
        table_in(write(tmp_path / "a.json", text))


@pytest.mark.parametrize("text", ["", "[]", "\n"])
def test_a_file_without_records_is_empty(tmp_path, text):
    with pytest.raises(EmptyInput):
        survey(write(tmp_path / "a.json", text))
