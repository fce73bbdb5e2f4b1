"""Text as people save it. Most cases need no Spark; the JVM's reading is then held to the same tables."""

import bz2
import csv
import gzip
import io
import random
import zipfile
import zlib
from collections import Counter

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spark_midiv.errors import InputError
from spark_midiv.readers.text import delimited, line_blocks
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text.dialect import Dialect, Grammar
from tests.sources.reading import samples_of, tally, write
from tests.sources.texts import rows_in, survey, table_in

NAMES = ["sequence_id", "value"]
ROWS = [["a", "1.5"], ["007", "2"], ["é", "-3"], ["a", "4"], ["b", "5"], ["b", "6"]]
BODY = "".join(f"{name},{value}\n" for name, value in ROWS)
CLEAN = "sequence_id,value\n" + BODY


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("inner.csv", text)
    return buffer.getvalue()


SAME_TABLE = {
    "clean.csv": CLEAN,
    "bom.csv": CLEAN.encode("utf-8-sig"),
    "utf16.txt": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf16_unmarked.csv": CLEAN.encode("utf-16-be"),
    "western.csv": CLEAN.encode("cp1252"),
    "old_mac.csv": CLEAN.replace("\n", "\r"),
    "no_last_line_end.csv": CLEAN.strip(),
    "semicolons.csv": CLEAN.replace(",", ";"),
    "tabs.tsv.gz": gzip.compress(CLEAN.replace(",", "\t").encode()),
    "pipes.csv.bz2": bz2.compress(CLEAN.replace(",", "|").encode()),
    "packed_in_secret.csv": gzip.compress(CLEAN.encode()),
    "two_frames.csv.zst": b"".join(pa.compress(part.encode(), "zstd", True) for part in (CLEAN[:9], CLEAN[9:])),
    "frame.csv.lz4": pa.compress(CLEAN.encode(), "lz4", True),
    "hadoop.csv.deflate": zlib.compress(CLEAN.encode()),
    "archive.csv.zip": zipped(CLEAN),
    "aligned.dat": "  " + CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "numpy.txt": "# " + CLEAN.replace(",", " "),
    "padded.csv": CLEAN.replace(",", " , "),
    "quoted.csv": "".join(f'"{name}", "{value}"\n' for name, value in [NAMES, *ROWS]),
    "title.csv": 'Pump "A" report, May 2024, final\n\n' + CLEAN,
    "padded_title.csv": "Report,\n,\n" + CLEAN + ",\n,\n",
    "preamble.csv": "# exported today\nRate,100\nGain,2\n" + CLEAN,
    "hint.csv": "sep=;\n" + CLEAN.replace(",", ";"),
    "units.csv": "sequence_id,value\n,kg\n" + BODY,
    "total.csv": CLEAN + "Total,15.5\n",
    "blank_rows.csv": CLEAN.replace("\n", "\n\n   \n"),
    "trailing_separator.csv": CLEAN.replace("\n", ",\n"),
    "trailing_below_header.csv": "sequence_id,value\n" + BODY.replace("\n", ",\n"),
    "joined.csv": CLEAN.replace("a,4", "sequence_id,value\na,4"),
    "_hidden name [1] 10:30%.csv": CLEAN,
}


@pytest.mark.parametrize("name", SAME_TABLE)
def test_a_file_saved_another_way_holds_the_same_table_wherever_it_is_cut(tmp_path, monkeypatch, name):
    path = write(tmp_path / name, SAME_TABLE[name])
    assert table_in(path) == [NAMES, *ROWS]
    assert rows_in(survey(path), step=1) == ROWS
    monkeypatch.setattr(line_blocks, "_BLOCK", 7)
    assert rows_in(survey(path), step=31) == ROWS


def test_a_file_may_have_units_that_the_one_before_it_lacks(tmp_path):
    for name in ("clean.csv", "units.csv"):
        write(tmp_path / name, SAME_TABLE[name])
    assert table_in(tmp_path) == [NAMES, *ROWS, *ROWS]


@pytest.mark.long
def test_what_spark_writes_is_read_in_each_of_its_codecs(spark, tmp_path):
    frame = spark.range(0, 60_000, 1, 1).selectExpr("concat('s', id % 7) AS sequence_id", "id AS value")
    for codec in ("snappy", "deflate", "lz4"):
        frame.write.csv(str(tmp_path / codec), header=True, compression=codec)
        assert rows_in(survey(tmp_path / codec)) == [[f"s{number % 7}", str(number)] for number in range(60_000)]
        (path,) = (tmp_path / codec).glob("part*")
        with pytest.raises(InputError, match="truncated or corrupt"):
            rows_in(survey(write(path, path.read_bytes()[:-9])))


CELLS = st.text('aé ,"\\', max_size=4)
LINES = st.lists(CELLS | CELLS.map('"{}"'.format), min_size=2, max_size=2).map(",".join)


@settings(max_examples=400)
@given(st.lists(LINES, min_size=1, max_size=3), st.sampled_from('"\\'), st.sampled_from(", é"))
def test_arrow_splits_a_block_as_the_grammar_does(lines, escape, separator):
    table = delimited.Delimited("a.csv", "utf-8", Dialect(Grammar(separator, escape), ("a", "b"), 0, ()))
    columns = table.read_block("\n".join([*lines, ""]).encode(), "ab", BadRows(9), ())
    rows = zip(*(column.to_pylist() for column in columns.values()), strict=True)
    assert list(map(list, rows)) == [row for line in lines for row in table.rows([line], BadRows(9))]


def test_an_endless_line_deep_in_a_compressed_file_is_refused_before_it_is_held(tmp_path, monkeypatch):
    monkeypatch.setattr(line_blocks, "_BLOCK", 100)
    monkeypatch.setattr(line_blocks, "MAX_LINE", 1000)
    path = write(tmp_path / "a.csv.gz", gzip.compress(b"sequence_id,value\n" + b"a,1\n" * 500 + b"a," + b"1" * 5000))
    with pytest.raises(InputError, match=r"a\.csv\.gz has a line of more than"):
        rows_in(survey(path))


def test_spark_reads_every_way_of_saving_in_one_run(on_spark, tmp_path):
    files = SAME_TABLE | {"other order.csv": " Value ,SEQUENCE ID\n" + "".join(f"{v},{n}\n" for n, v in ROWS)}
    paths = [write(tmp_path / name, content) for name, content in files.items()]
    samples = samples_of(on_spark, *paths)
    assert tally(samples) == {(name, float(value)): len(files) for name, value in ROWS}
    assert samples.table.reading["separator"] == ["comma", "pipe", "semicolon", "spaces", "tab"]


@pytest.mark.parametrize(
    ("name", "warning"), [("western.csv", "cp1252"), ("total.csv", "totals"), ("padded_title.csv", "(line 1)")]
)
def test_a_guess_or_a_skipped_line_is_told(tmp_path, name, warning):
    (told,) = survey(write(tmp_path / name, SAME_TABLE[name])).warnings
    assert warning in told


@pytest.mark.parametrize(
    ("text", "names", "first"),
    [
        ("1,5;2,5\n3,5;4\n", ["column_1", "column_2"], ["1,5", "2,5"]),
        ("level\n1,5\n2,25\n3\n", ["level"], ["1,5"]),
        ("Report\na,b\n1,5\n2,7\n3,1\n", ["a", "b"], ["1", "5"]),
        ("NA,2\n1,3\n4,5\n", ["column_1", "column_2"], ["NA", "2"]),
        ("Run 5\n1 2.5 3\n4 5 6\n7 8 9\n", ["column_1", "column_2", "column_3"], ["1", "2.5", "3"]),
        ("0,1,2,3\n5,3,4,4\n6,2,7,1\n", ["0", "1", "2", "3"], ["5", "3", "4", "4"]),
        ("107,102,105\n0.5,1.5,2.5\n0.1,0.2,0.3\n", ["107", "102", "105"], ["0.5", "1.5", "2.5"]),
        ("run,11,12,15\nx,0.5,1.5,2.5\ny,0.1,0.2,0.3\n", ["run", "11", "12", "15"], ["x", "0.5", "1.5", "2.5"]),
        ("Run 1\n\ntemp\n2.5\n3\n4\n", ["temp"], ["2.5"]),
        ("2,5,9\n1,4,8\n3,6,7\n", ["column_1", "column_2", "column_3"], ["2", "5", "9"]),
        (",a,b\n0,5,6\n1,7,8\n", ["column_1", "a", "b"], ["0", "5", "6"]),
        ("2024-01-01,2024-01-02\n1,2\n3,4\n", ["2024-01-01", "2024-01-02"], ["1", "2"]),
        ("left,right\nkg,mm\n1,2\n3,4\n5,6\n", ["left", "right"], ["1", "2"]),
        ("Pumps,,\na,b,c\n1,2,3\n4,5,6\n", ["a", "b", "c"], ["1", "2", "3"]),
        ("a,b,c\noops,2,3\n4,5,6\n7,8,9\n", ["a", "b", "c"], ["oops", "2", "3"]),
        ("a,b\nup,down\ndown,up\nup,up\n", ["a", "b"], ["up", "down"]),
        ("up,down\ndown,down\nup,up\n", ["column_1", "column_2"], ["up", "down"]),
        ('a,b\n"say \\"hi\\", then",1\nx,2\n', ["a", "b"], ['say "hi", then', "1"]),
        ('a,b\n5" nail,1\nx,2\n', ["a", "b"], ['5" nail', "1"]),
    ],
)
def test_the_header_is_told_from_the_data_without_any_names_to_go_by(tmp_path, text, names, first):
    assert table_in(write(tmp_path / "wide.csv", text), layout="wide")[:2] == [names, first]


def test_options_settle_what_cannot_be_told(tmp_path):
    path = write(tmp_path / "a.csv", "9~9\n7~8\nнасос~2\n".encode("cp1251"))
    with pytest.raises(InputError, match=r"a\.csv is not valid utf-8.*--encoding"):
        table_in(path)
    told = {"encoding": "windows-1251", "separator": "~", "header_line": 2}
    assert table_in(path, told) == [["7", "8"], ["насос", "2"]]


LETTERS = st.text('abé7 ,;|\t"\n\\', min_size=1, max_size=6).map(lambda text: f"x{text}y")
TABLES = st.lists(st.tuples(LETTERS, st.integers(-(10**7), 10**7).map(lambda n: n / 100)), min_size=1, max_size=20)


def saved(rows, rng):
    """Return the rows in a random dialect, as Python's csv module writes it, and their values as written."""
    separator = rng.choice(",;\t|")
    marks = str.maketrans(",.", rng.choice([",.", " ."] if separator == "," else [",.", ".,", "\u00a0,"]))
    form = rng.choice([",.2f", ".2f", ".9e"])
    cells = [[name, format(value, form).translate(marks)] for name, value in rows]
    order, text = rng.choice([1, -1]), io.StringIO()
    quoting, end = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), rng.choice(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=end)
    writer.writerows([["Monthly export"], []] * rng.randrange(2) + [row[::order] for row in [NAMES, *cells]])
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))
    return rng.choice([bytes, gzip.compress])(data), [row[::order] for row in [NAMES, *cells]]


@given(TABLES, st.randoms(use_true_random=False))
def test_random_tables_in_random_dialects_read_back_cell_for_cell(tmp_path_factory, rows, rng):
    data, cells = saved(rows, rng)
    assert table_in(write(tmp_path_factory.mktemp("random") / "a.csv", data)) == cells


@pytest.mark.parametrize("seed", range(8))
def test_random_tables_in_random_dialects_give_the_same_counts(local, tmp_path, seed):
    rng = random.Random(seed)
    letters = 'ab7 ,;|\t"' + "\n" * (seed % 4 == 0)
    names = [f"x{''.join(rng.choices(letters, k=4))}y" for _ in range(6)]
    rows = [(rng.choice(names), rng.randrange(-20, 20) * 12345 / 100) for _ in range(200)]
    data, _ = saved(rows, rng)
    path = write(tmp_path / ("a.csv.gz" if data.startswith(b"\x1f") else "a.csv"), data)
    assert tally(samples_of(local, path)) == Counter(rows)
