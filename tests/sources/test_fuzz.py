"""Whatever a text file holds, it is read alike in every way or raises `InputError`. `make fuzz` tries more."""

import csv
import io
import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spark_midiv.errors import InputError
from tests.sources.reading import write
from tests.sources.texts import table_in

PIECES = [*',,,;;\t\t|  ""\\#', *"\n" * 4, "\r\n", "\r", "\0", "\ufeff", "é", "1", "2", "2.5", "a", "b", "NA", "Total"]
PIECES += ["sequence_id", "value", "2024-01-31", "sep=", "#fields\t", "---"]
noise = st.lists(st.sampled_from(PIECES), max_size=30).map("".join)
told = st.sampled_from([{}, {}, {}, {"header_line": 0}, {"header_line": 2}, {"separator": ";"}, {"multiline": True}])

names = st.sampled_from(
    ["sequence_id", "value", "time", "data", "index", "columns", "schema", "fields", "a", "a.b", "", "0"]
)
leaves = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["a", "1", "", "2024-01-31", "\ud800"])
)
values = st.recursive(leaves, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(names, inner, max_size=4))
layouts = st.sampled_from([{}, {"layout": "array"}, {"layout": "wide"}, {"value_cols": ("*",)}, {"id_cols": ("key",)}])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def assert_read_or_refused(path, read=None, **settings):
    with suppress(InputError):
        names, *rows = table_in(path, read, **settings)
        assert all(len(row) == len(names) for row in rows)


@given(noise | st.binary(max_size=60), told, layouts)
def test_any_bytes_as_delimited_text_are_read_or_refused(folder, content, read, layout):
    assert_read_or_refused(write(folder / "any.csv", content), read | {"format": "csv"}, **layout)


@given(st.lists(st.tuples(st.integers(0, 200), noise), max_size=3), st.sampled_from(",;\t |"), told)
def test_a_table_with_damage_is_read_or_refused(folder, damage, separator, read):
    text = "sequence_id,value\n" + "".join(f"s{number % 3},{number}.5\n" for number in range(24))
    text = text.replace(",", separator)
    for place, piece in damage:
        text = text[:place] + piece[:8] + text[place:]
    assert_read_or_refused(write(folder / "damaged.csv", text), read | {"format": "csv"})


@given(
    st.lists(st.text('ab1 ,;|\t"\né#', max_size=6), min_size=1, max_size=20), st.sampled_from(",;\t|"), st.booleans()
)
def test_what_a_csv_writer_wrote_reads_back_as_itself(folder, notes, separator, quotes_all):
    table = [["sequence_id", "note", "value"], *([f"s{n}", f"x{note}x", f"{n}.5"] for n, note in enumerate(notes))]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=csv.QUOTE_ALL if quotes_all else csv.QUOTE_MINIMAL).writerows(table)
    assert table_in(write(folder / "written.csv", text.getvalue())) == table


@given(st.lists(values, min_size=1, max_size=4), st.sampled_from([None, 1]), st.integers(0, 3), layouts)
def test_any_json_is_read_or_refused(folder, documents, indent, cut, layout):
    text = "\n".join(json.dumps(document, indent=indent) for document in documents)
    path = write(folder / "any.json", text[:-1] if cut == 3 else text)
    assert_read_or_refused(path, {"format": "json"}, **layout)


@given(st.lists(st.dictionaries(names, values, min_size=1, max_size=4), min_size=1, max_size=5), st.booleans(), layouts)
def test_any_json_records_are_read_or_refused(folder, records, as_lines, layout):
    text = "\n".join(map(json.dumps, records)) if as_lines else json.dumps(records)
    assert_read_or_refused(write(folder / "records.json", text), **layout)
