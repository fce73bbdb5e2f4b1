"""Tasks that read delimited text themselves must find the rows and numbers that Spark's route does."""

import gzip
import math
from itertools import pairwise

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spark_midiv.counting import shares
from spark_midiv.counting.histograms import EVERY_GROUP
from spark_midiv.errors import InputError, Unreadable
from spark_midiv.sources.shaping.spelled import Numbers
from spark_midiv.sources.text import blocks
from spark_midiv.sources.text.dialect import Dialect, Grammar
from spark_midiv.sources.text.table import text_files
from tests.counting.fleets import count_both_ways, count_files
from tests.sources.reading import survey, write
from tests.sources.test_dialects import NAMES, ROWS, SAME_TABLE


def rows_in_parts(path, cuts):
    (file,) = text_files(survey(path)).values()
    parts = (columns for start, end in pairwise([-3, *cuts, file.size + 9]) for columns in file.read(start, end, NAMES))
    return [list(row) for columns in parts for row in zip(*(column.to_pylist() for column in columns), strict=True)]


@pytest.mark.parametrize("name", SAME_TABLE)
def test_every_row_is_read_once_wherever_a_file_is_cut(tmp_path, monkeypatch, name):
    path = write(tmp_path / name, SAME_TABLE[name])
    assert rows_in_parts(path, []) == ROWS
    assert rows_in_parts(path, range(1, path.stat().st_size)) == ROWS
    monkeypatch.setattr(blocks, "_BLOCK", 7)
    assert rows_in_parts(path, [31]) == ROWS


CELLS = st.text('aé ,"\\', max_size=4)
LINES = st.lists(CELLS | CELLS.map('"{}"'.format), min_size=2, max_size=2).map(",".join)


@settings(max_examples=1000)
@given(st.lists(LINES, min_size=1, max_size=2), st.sampled_from('"\\'))
def test_arrow_splits_a_block_as_the_grammar_does_or_not_at_all(lines, escape):
    dialect = Dialect(Grammar(",", escape), ("a", "b"), 0, ())
    if columns := blocks._split_by_arrow("\n".join(["", *lines, ""]).encode(), dialect, [0, 1]):
        rows = zip(*(column.to_pylist() for column in columns), strict=True)
        assert list(map(list, rows)) == list(map(dialect.grammar.split, lines))


@pytest.mark.parametrize(
    ("decimal", "text", "number"),
    [(".", "-1.5e3", -1500), (",", "2,5", 2.5), (".", "-Inf", -math.inf), (",", ".", None), (".", "NaN", None)],
)
def test_bare_numbers_and_missing_values_are_read(decimal, text, number):
    assert Numbers("value", decimal, ())(pa.array([text])).to_pylist() == [number]


@pytest.mark.parametrize(
    ("decimal", "text"), [(".", "1,234"), (",", "1.234"), (".", "0x10"), (".", "nan(1)"), (".", "5d")]
)
def test_any_other_spelling_is_left_to_spark(decimal, text):
    with pytest.raises(Unreadable):
        Numbers("value", decimal, ())(pa.array(["1", text]))


def test_every_way_of_saving_is_counted_as_spark_counts_it(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(shares, "_LEAST_BYTES_PER_TASK", 1)
    histograms, counts = count_both_ways(spark, *(write(tmp_path / name, text) for name, text in SAME_TABLE.items()))
    assert histograms.feed == "text"
    assert sum(map(sum, counts.values())) == len(ROWS) * len(SAME_TABLE)


def test_folders_missing_values_and_categories_are_counted_as_spark_counts_them(spark, tmp_path):
    write(tmp_path / "site=007" / "a.csv", 'sequence_id;level;word\na;1,5;"x;y"\n;NA;none\n"";-;NA\nNA;2; up \n')
    write(tmp_path / "site=a%2Fb" / "a.csv", 'Word;Level;sequence_id\n"5"" nail";1e3;b\n;gone;b\ngone;-0;b\n')
    named = {"group_col": "site", "value_cols": ("level", "word"), "missing": ("gone",)}
    histograms, counts = count_both_ways(spark, tmp_path, **named)
    assert (histograms.feed, set(counts)) == ("text", {("007", "a"), ("007", None), ("007", "NA"), ("a/b", "b")})
    assert set(histograms.grids["=007"].bins[1].points) == {"x;y", "none", "up"}


@pytest.mark.parametrize(("before", "warnings"), [(2, 0), (40_001, 1)])
def test_a_thousands_separator_sends_the_file_to_spark(spark, tmp_path, before, warnings):
    path = write(tmp_path / "a.csv", "sequence_id,value\n" + "a,1.5\n" * before + 'a,"1,234.5"\n' + "a,2\n" * before)
    histograms, _ = count_files(spark, path)
    assert (histograms.feed, len(histograms.warnings)) == ("arrow", warnings)
    assert histograms.grids[EVERY_GROUP].bins[0].points == (1.5, 2, 1234.5)


@pytest.mark.parametrize(("row", "message"), [("a,1,2", "malformed row in .*a.csv"), ("a,oops", "'oops' in column")])
def test_a_fault_that_no_sample_shows_is_refused(spark, tmp_path, row, message):
    path = write(tmp_path / "a.csv", "sequence_id,value\n" + "a,1\n" * 40_001 + row + "\na,2" * 50_000)
    with pytest.raises(InputError, match=message):
        count_files(spark, path)


def test_an_endless_line_deep_in_a_compressed_file_is_refused_before_it_is_held(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK", 100)
    monkeypatch.setattr(blocks, "MAX_LINE", 1000)
    path = write(tmp_path / "a.csv.gz", gzip.compress(b"sequence_id,value\n" + b"a,1\n" * 500 + b"a," + b"1" * 5000))
    with pytest.raises(InputError, match=r"a\.csv\.gz has a line of more than"):
        rows_in_parts(path, [])
