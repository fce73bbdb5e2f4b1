import json
from collections import Counter
from datetime import date

import pyarrow as pa
import pytest

from spark_midiv.errors import InputError
from tests.sources.reading import samples_in, samples_of, tally, write

DATA = {"a b": [1.0, 1.0, None, 2.5], "007": [3.0, 4.0], "7": [5.0]}
LONG = Counter((name, value) for name, values in DATA.items() for value in values)


def weighed(samples):
    counts = Counter()
    for row, times in tally(samples).items():
        key, weight = (row[:-1], row[-1]) if "weight" in samples.names else (row, 1)
        counts[key] += weight * times
    return +counts


FILES = {
    "ragged columns": ({"a.csv": "a b,007,7\n1,3,5\n1,4,\nNA,,\n2.5,,\n"}, {"layout": "wide", "ragged": True}),
    "columns beside labels": (
        {"a.csv": ",note,a b,007,7\n0,x,1,3,5\n1,y,1,4,\n2,z,NA,,\n3,w,2.5,,\n"},
        {"layout": "wide", "ragged": True},
    ),
    "json arrays": (
        {"a.jsonl": "\n".join(json.dumps({"sequence_id": name, "value": values}) for name, values in DATA.items())},
        {"layout": "array"},
    ),
    "lists in cells": ({"a.csv": "sequence_id;levels\na b;1 1 NA 2,5\n007;3 4\n7;5\n"}, {"layout": "array"}),
    "a row of cells": (
        {"a.csv": "sequence_id,w,x,y,z\na b,1,1,NA,2.5\n007,3,4,,\n7,5,,,\n"},
        {"layout": "array", "ragged": True},
    ),
    "files": ({"a b.csv": '1\n1\n""\n2.5\n', "007.txt": "3\n4\n", "7.csv": "5".encode("utf-16")}, {"layout": "files"}),
    "counts": (
        {"a.csv": "sequence_id,value,count\na b,1,2\na b,,1\na b,2.5,1.0\n007,3,1\n007,4,1\n7,5,1\n7,6,0\n"},
        {"count_col": "count"},
    ),
}


@pytest.mark.parametrize("case", FILES)
def test_every_layout_gives_the_samples_of_the_long_one(local, tmp_path, case):
    files, settings = FILES[case]
    for name, content in files.items():
        write(tmp_path / name, content)
    assert weighed(samples_of(local, tmp_path, **settings)) == LONG


def test_empty_cells_of_a_wide_file_count_as_missing(local, tmp_path):
    path = write(tmp_path / "a.csv", "a,b,c\n1,,3\n")
    assert "--ragged" in samples_of(local, path, layout="wide").warnings[0]
    samples = samples_of(local, path, layout="wide", value_cols=["A", "b"])
    assert weighed(samples) == {("a", 1.0): 1, ("b", None): 1}


def test_typed_columns_of_mixed_widths_stack_exactly(local):
    columns = {
        "a.b": [16777217],
        "it's": pa.array([0.5], "float32"),
        "dead": pa.nulls(1, pa.int32()),
        "day": [date(2024, 1, 1)],
    }
    samples = samples_in(local, columns, layout="wide")
    assert set(tally(samples)) == {("a.b", 16777217.0), ("it's", 0.5), ("dead", None)}
    assert "left out: day" in samples.warnings[0]


def test_several_arrays_are_read_side_by_side_and_an_empty_one_is_still_listed(local):
    table = pa.table({"sequence_id": list("abc"), "p": [[1, 2], [], [1]], "q": [["x", "y"], None, ["x", "y"]]})
    settings = {"layout": "array", "value_cols": ["p", "q"]}
    samples = samples_in(local, table[:2], **settings)
    assert set(tally(samples)) == {("a", 1.0, "x", 1), ("a", 2.0, "y", 1), ("b", None, None, 0)}
    with pytest.raises(InputError, match="not as long as the other arrays"):
        tally(samples_in(local, table, **settings))
    with pytest.raises(InputError, match="holds arrays; pass --layout array"):
        samples_in(local, table, value_cols="p")


def test_files_of_one_name_in_different_folders_stay_apart(local, tmp_path):
    for name in ("x/a.csv", "y/deep/a.csv"):
        write(tmp_path / name, "value\n1\n")
    assert set(tally(samples_of(local, tmp_path, layout="files"))) == {("x/a", 1.0), ("y/deep/a", 1.0)}


@pytest.mark.parametrize("count", [[-1], [1.5], pa.nulls(1, pa.int32())])
def test_a_count_that_is_not_one_is_refused(local, count):
    with pytest.raises(InputError, match=r"in column 'n' of the input is not a count"):
        tally(samples_in(local, {"sequence_id": ["a"], "value": [1], "n": count}, count_col="n"))
