"""Tasks that read delimited text themselves must find the rows and numbers that Spark's route does."""

import pytest

from spark_midiv.counting.histograms import EVERY_GROUP
from spark_midiv.errors import InputError
from spark_midiv.readers import shares
from tests.counting.fleets import count_both_ways, count_files
from tests.sources.reading import write
from tests.sources.test_dialects import ROWS, SAME_TABLE


def test_every_way_of_saving_is_counted_as_spark_counts_it(on_spark, tmp_path, monkeypatch):
    monkeypatch.setattr(shares, "_LEAST_BYTES_PER_TASK", 1)
    histograms, counts = count_both_ways(on_spark, *(write(tmp_path / name, text) for name, text in SAME_TABLE.items()))
    assert histograms.feed == "text"
    assert sum(map(sum, counts.values())) == len(ROWS) * len(SAME_TABLE)


def test_folders_missing_values_and_categories_are_counted_as_spark_counts_them(on_spark, tmp_path):
    write(tmp_path / "site=007" / "a.csv", 'sequence_id;level;word\na;1,5;"x;y"\n;NA;none\n"";-;NA\nNA;2; up \n')
    write(tmp_path / "site=a%2Fb" / "a.csv", 'Word;Level;sequence_id\n"5"" nail";1e3;b\n;gone;b\ngone;-0;b\n')
    named = {"group_col": "site", "value_cols": ("level", "word"), "missing": ("gone",)}
    histograms, counts = count_both_ways(on_spark, tmp_path, **named)
    assert (histograms.feed, set(counts)) == ("text", {("007", "a"), ("007", None), ("007", "NA"), ("a/b", "b")})
    assert set(histograms.grids["=007"].bins[1].points) == {"x;y", "none", "up"}


def test_a_late_thousands_separator_keeps_the_fast_path(local, tmp_path):
    path = write(tmp_path / "a.csv", "sequence_id,value\n" + "a,1.5\n" * 40_001 + 'a,"1,234.5"\n' + "a,2\n" * 40_001)
    histograms, _ = count_files(local, path)
    assert histograms.feed == "text"
    assert histograms.grids[EVERY_GROUP].bins[0].points == (1.5, 2, 1234.5)


@pytest.mark.parametrize(("row", "message"), [("a,1,2", "malformed row in .*a.csv"), ("a,oops", "'oops' in column")])
def test_a_fault_that_no_sample_shows_is_refused(local, tmp_path, row, message):
    path = write(tmp_path / "a.csv", "sequence_id,value\n" + "a,1\n" * 40_001 + row + "\na,2" * 50_000)
    with pytest.raises(InputError, match=message):
        count_files(local, path)
