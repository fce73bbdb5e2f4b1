"""Every refusal names its cause, and comes before Spark wherever it can."""

import errno
import gzip
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_midiv.engines.spark.failures import explained
from spark_midiv.errors import InputError
from spark_midiv.readers.read import check_inputs
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.text import files as text_files
from spark_midiv.readers.text.excerpt import MAX_LINE
from spark_midiv.settings import Settings
from tests.sources.reading import samples_of, tally, write

HEADER = "sequence_id,value\n"
MANY = "a,1\n" * 60_001


def parquet(**columns):
    pq.write_table(pa.table(columns), sink := pa.BufferOutputStream(), use_dictionary=False)
    return sink.getvalue().to_pybytes()


GOOD = parquet(sequence_id=["a"] * 500, value=list(range(500)))
EARLY = {
    "no such file": ({"readings.csv": HEADER}, "reading.csv", r"no file or folder .*Did you mean 'readings.csv'"),
    "no match": ({}, "*.csv", r"no file matches .*\*\.csv"),
    "only markers": ({"d/_SUCCESS": ""}, "d", "holds no files"),
    "empty": ({"a.csv": ""}, "a.csv", r"a\.csv has no rows"),
    "header only": ({"a.csv": HEADER}, "a.csv", r"a\.csv has no rows"),
    "empty parquet": ({"a.parquet": parquet(value=pa.array([], pa.int8()))}, "a.parquet", "has no rows"),
    "misspelt": ({"a.csv": "sequence_id,valeu\na,1\n"}, "a.csv", "Did you mean 'valeu'.*Columns: sequence_id, valeu"),
    "misspelt footer": ({"a.parquet": parquet(values=[1])}, "a.parquet", "no column 'value'.*Did you mean 'values'"),
    "no header": ({"a.csv": "a,1\nb,2\n"}, "a.csv", "no header.*--value-col.*column_1, column_2"),
    "twice": ({"a.csv": "sequence_id,value,value\na,1,2\n"}, "a.csv", "2 columns .* could be 'value'"),
    "one lacks it": (
        {"d/a.csv": HEADER + "a,1", "d/b.csv": "sequence_id,x\na,1"},
        "d",
        r"no column 'value' in .*b\.csv",
    ),
    "long row": ({"a.csv": HEADER + "a,1\na,1,5\n"}, "a.csv", r"a\.csv: line 3 has 3 fields, not 2"),
    "open quote": ({"a.csv": HEADER + 'a,1\nb,1\nb,1\n"a,1\nb,2\n'}, "a.csv", "line 5 has a quote out of place"),
    "bad json": ({"a.jsonl": '{"value": 1}\n{"val'}, "a.jsonl", r"malformed row in .*a\.jsonl: line 2"),
    "workbook": ({"a.xlsx": b"PK\x03\x04"}, "a.xlsx", "workbook that cannot be read.*save the sheet as CSV"),
    "renamed workbook": (
        {"a.csv": b"\xd0\xcf\x11\xe0\xa1\xb1"},
        "a.csv",
        "workbook that cannot be read.*save the sheet as CSV",
    ),
    "noise": ({"a.bin": random.Random(0).randbytes(5000)}, "a.bin", r"a\.bin is not text"),
    "mixed": ({"d/a.csv": HEADER, "d/b.parquet": GOOD}, "d", "several formats.*--format"),
    "cut parquet": ({"d/a.parquet": GOOD, "d/b.parquet": GOOD[:-9]}, "d", r"b\.parquet is truncated or corrupt"),
    "void parquet": ({"d/a.parquet": GOOD, "d/b.parquet": ""}, "d", r"b\.parquet is truncated or corrupt"),
    "cut orc": ({"a.orc": b"ORC\n123"}, "a.orc", r"a\.orc is truncated or corrupt"),
    "cut gzip": ({"a.csv.gz": gzip.compress((HEADER + MANY).encode())[:-20]}, "a.csv.gz", r"a\.csv\.gz is truncated"),
    "too wide": ({"a.csv": ("1," * 20_001 + "1\n") * 2}, "a.csv", "more than 20,000 columns"),
    "in delta": ({"t/_delta_log/0.json": "", "t/d=1/a.parquet": GOOD}, "t/d=1", "Delta table"),
    "glob in hudi": ({"t/.hoodie/x": "", "t/a.parquet": GOOD}, "t/*.parquet", "Hudi table"),
    "in iceberg": ({"t/metadata/v1.metadata.json": "", "t/data/a.parquet": GOOD}, "t/data", "Iceberg table"),
    "above delta": ({"lake/t/_delta_log/0.json": "", "lake/t/a.parquet": GOOD}, "lake", "Delta table"),
}


@pytest.mark.parametrize("case", EARLY)
def test_a_bad_input_is_refused_before_spark_starts(tmp_path, case):
    files, path, message = EARLY[case]
    for name, content in files.items():
        write(tmp_path / name, content)
    with pytest.raises(InputError, match=message) as refusal:
        check_inputs([str(tmp_path / path)], ReadSettings(), Settings())
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(("before", "pack"), [("", bytes), (HEADER + MANY, bytes), (HEADER, gzip.compress)])
def test_an_endless_line_is_refused_before_spark_starts(tmp_path, before, pack):
    path = write(tmp_path / "a.csv", pack(before.encode() + b"x" * (2 * MAX_LINE + 9)))
    with pytest.raises(InputError, match=r"a\.csv has a line of more than 32 MB"):
        check_inputs([str(path)], ReadSettings(), Settings())
    path.unlink()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (b"a,oops", r"'oops' in column 'value' of .*/b c\+d\.csv is not a number.*--missing"),
        (b"a,1,5", r"malformed row in .*/b c\+d\.csv: 'a,1,5'"),
        (b"a", r"malformed row in .*/b c\+d\.csv: 'a'"),
        (b'a,"1\nb,2"', r"malformed row in .*/b c\+d\.csv.*--multiline"),
        (b"\xe9,1", r"b c\+d\.csv is not valid utf-8.*--encoding"),
    ],
)
def test_a_fault_beyond_the_excerpts_is_reported_with_its_file(engine, tmp_path, monkeypatch, row, message):
    monkeypatch.setattr(text_files, "_DEPTH", 0)
    write(tmp_path / "a.csv", HEADER + "a,1\n")
    write(tmp_path / "b c+d.csv", (HEADER + MANY[:40_000]).encode() + row + b"\n" + MANY.encode() * 4)
    samples = samples_of(engine, tmp_path)
    with pytest.raises(InputError, match=message):
        tally(samples)


def test_damage_inside_a_file_is_reported_with_its_name(engine, tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "_DEPTH", 0)
    files = {
        "a b.parquet": GOOD[:4] + b"\xff" * 200 + GOOD[204:],
        "a.csv.gz": gzip.compress((HEADER + MANY * 9).encode())[:-40],
    }
    for name, content in files.items():
        with pytest.raises(InputError, match=f"{name} (cannot be read: it )?is truncated"):
            tally(samples_of(engine, write(tmp_path / name, content)))


def test_a_delta_table_is_not_read_as_bare_parquet(engine, tmp_path):
    write(tmp_path / "_delta_log" / "0.json", "{}")
    write(tmp_path / "a.parquet", GOOD)
    with pytest.raises(InputError, match=r"Spark's delta source.*--packages"):
        samples_of(engine, tmp_path)


def test_a_full_disk_is_an_os_error_and_other_failures_pass_unchanged():
    with pytest.raises(OSError, match="disk is full") as failure, explained():
        raise RuntimeError("Job aborted.\nCaused by: java.io.IOException: No space left on device")
    assert failure.value.errno == errno.ENOSPC
    with pytest.raises(KeyError), explained():
        raise KeyError("a bug")
