"""--pattern: the same records however a log is stored and split, and no line unaccounted for."""

import bz2
import gzip
import random
import re
from collections import Counter

import pyarrow as pa
import pytest

from spark_midiv.errors import InputError
from spark_midiv.parsing.patterns import LinePattern
from spark_midiv.readers.read import check_inputs
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.shares import Split
from spark_midiv.readers.text import line_blocks, logs
from spark_midiv.settings import Settings
from tests.conftest import ROOT
from tests.sources.reading import samples_of, tally, write

PATTERN = r"(?P<sequence_id>h\d+) (INFO|WARN) (?P<value>.*)"


def random_log(seed, size):
    """Return a log's text, its records, and how many lines continue one."""
    rng = random.Random(seed)
    later = ["\tat a.B.c(B.java:7)", "Caused by: é h1 INFO x", " h2 INFO y"]
    records = [
        (f"h{rng.randrange(3)}", "\n".join([f"text {number}", *rng.choices(later, k=rng.choice([0, 0, 1, 6]))]))
        for number in range(size)
    ]
    text = "".join(f"{host} INFO {message}\n" for host, message in records)
    return text, records, text.count("\n") - size


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_records_and_counts_do_not_depend_on_where_a_file_is_cut(tmp_path, monkeypatch, line_end):
    monkeypatch.setattr(line_blocks, "_BLOCK", 40)
    text, records, continued = random_log(0, 12)
    path = write(tmp_path / "a.log", ("a banner\n" * 9 + text).rstrip().replace("\n", line_end))
    source = check_inputs([path], ReadSettings(pattern=PATTERN), Settings())._table.source
    (part,) = source.parts()
    for length in (1, 7, 50, 333, part.size):
        splits = [Split(part, start, min(start + length, part.size), 0) for start in range(0, part.size, length)]

        def column(name, splits=splits):
            chunks = (chunk for split in splits for chunk in source.reader()(split, lambda: [name]))
            return [cell for chunk in chunks for cell in chunk[name].to_pylist()]

        assert list(zip(column("sequence_id"), column("value"), strict=True)) == records
        counts = column(logs.LINE_COUNTS)
        assert [sum(one[kind] for one in counts) for kind in ("matched", "continued", "leading")] == [12, continued, 9]


def test_a_folder_is_read_whatever_its_files_are_called(engine, tmp_path):
    text, records, continued = random_log(1, 40)
    files = {"syslog": text, "syslog.2.gz": gzip.compress(text.encode()), "a.json": bz2.compress(text.encode())}
    files |= {"day=1/b.csv": text.encode("utf-16"), "cut.log": "\tat the end\n" + text, "other.log": "x\ny\n", "e": ""}
    for name, content in files.items():
        write(tmp_path / name, content)
    samples = samples_of(engine, tmp_path, read={"pattern": PATTERN})
    assert tally(samples) == Counter(records * 5)
    reading, said = samples.table.reading, " ".join(samples.table.warnings)
    assert (reading["records"], reading["continued_lines"], reading["lines_left_out"]) == (200, 5 * continued, 3)
    assert f"{5 * continued} lines of {tmp_path} did not match --pattern" in said
    assert f"3 lines that came before any match of --pattern in {tmp_path}/cut.log, {tmp_path}/other.log" in said


@pytest.mark.parametrize(
    "pattern",
    [
        r"(?<sequence_id>\w+) \((ms )?(?P<value>\d+)?\)",
        r"(?i)^(?P<sequence_id>[A-Z]) [(](?:[[:alpha:](]+ )?(?P<value>[^])(]*)\Q)\E$",
        r"never|(?P<sequence_id>\w) \((ms )?(?P<value>\d*)",
    ],
)
def test_groups_are_typed_columns_and_a_trace_spoils_no_number(local, tmp_path, pattern):
    path = write(tmp_path / "a.log", "a (ms 5)\n  b (6)\nb (7)\n\nc ()\n")
    assert tally(samples_of(local, path, read={"pattern": pattern})) == {("a", 5): 1, ("b", 7): 1, ("c", None): 1}


def test_a_pattern_that_would_backtrack_for_ever_is_matched(local, tmp_path):
    path = write(tmp_path / "a.log", "aab 1\n" + "a" * 10_000 + "\n")
    assert tally(samples_of(local, path, read={"pattern": r"(?P<sequence_id>(a+)+b) (?P<value>\d)"})) == {("aab", 1): 1}


@pytest.mark.parametrize(
    ("told", "complaint"),
    [
        ({"pattern": r"(?P<a>x)(?=y)"}, "RE2's syntax"),
        ({"pattern": r"(?P<a>x))(("}, "RE2's syntax"),
        ({"pattern": r"(\S+) (.*)"}, "a named group"),
        ({"pattern": r"(?P<a>x)(?P<a>y)"}, "a name of its own|RE2's syntax"),
        ({"pattern": PATTERN, "format": "csv"}, "leave out --format"),
        ({"format": "log"}, "needs --pattern"),
    ],
)
def test_a_pattern_that_cannot_serve_is_refused(told, complaint):
    with pytest.raises(InputError, match=complaint):
        ReadSettings(**told)


def test_a_pattern_that_hardly_matches_is_refused_but_long_traces_are_not(local, tmp_path, monkeypatch):
    read = {"pattern": PATTERN}
    assert len(tally(samples_of(local, write(tmp_path / "a", "h1 INFO a\n" + "\tat b\n" * 500), read=read))) == 1
    with pytest.raises(InputError, match=r"matches 1 of 51 lines .* does not match 'h1 DEBUG b'"):
        samples_of(local, write(tmp_path / "b", "h1 INFO a\n" + "h1 DEBUG b\n" * 50), read=read)
    monkeypatch.setattr("spark_midiv.readers.text.files._DEPTH", 1)
    with pytest.raises(InputError, match="matches 2,000 of 52,000 lines of"):
        samples_of(local, write(tmp_path / "c", "h1 INFO a\n" * 2000 + "h1 DEBUG b\n" * 50_000), read=read)


def test_parquet_is_no_log(local, tmp_path):
    with pytest.raises(InputError, match="--pattern reads only text"):
        samples_of(local, write(tmp_path / "a.parquet", b"PAR1"), read={"pattern": PATTERN})


def test_a_record_without_end_is_refused(local, tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "MAX_LINE", 1000)
    with pytest.raises(InputError, match="has a record of more than"):
        tally(samples_of(local, write(tmp_path / "a", "h1 INFO a\n" + "\tat b\n" * 500), read={"pattern": PATTERN}))


def test_the_guides_patterns_read_apache_and_java_logs():
    guide = (ROOT / "docs" / "guides" / "logs.md").read_text()
    apache, java = map(LinePattern, re.findall(r"^\(\?P<.*", guide, re.MULTILINE))

    def groups(pattern, line):
        return [column[0].as_py() for column in pattern.groups(pa.array([line]))]

    request = '10.0.0.7 - - [06/May/2024:09:30:00 +0000] "GET /items/7 HTTP/1.1" 503 - "-" "curl"'
    assert groups(apache, request) == ["10.0.0.7", "06/May/2024:09:30:00 +0000", "GET /items/7 HTTP/1.1", "503", "-"]
    failure = "2024-03-01 09:30:00,000 [worker-3] ERROR Order 7 failed"
    assert groups(java, failure) == ["2024-03-01 09:30:00,000", "worker-3", "ERROR", "Order 7 failed"]
