"""Reading text files without Spark, in each of the ways that tasks do."""

from itertools import pairwise

import pyarrow as pa

from spark_midiv.readers.compression import unpacked
from spark_midiv.readers.formats import choose_format
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text.files import survey_of
from spark_midiv.settings import Settings
from spark_midiv.storage.listing import list_files


def survey(path, read=None, **settings):
    told = ReadSettings(**read or {})
    form, files, _ = choose_format(list_files([str(path)]).files, told.format)
    return survey_of(files, form, told, Settings(**settings))


def as_rows(batches):
    return [list(row) for batch in batches for row in zip(*(column.to_pylist() for column in batch), strict=True)]


def rows_in(found, step=2**40, bad_rows=None):
    """Return a survey's rows, read in ranges of ``step`` bytes."""
    spans = ((file, span) for file in found.files for span in pairwise([-3, *range(step, file.size, step), 2**41]))
    return [row for file, span in spans for row in as_rows(file.read(*span, found.names, bad_rows or BadRows()))]


def table_in(path, read=None, **settings):
    """Return the names and the rows, which must be the same from whole files, from ranges, and from lone lines."""
    found = survey(path, read, **settings)
    rows = rows_in(found)
    assert rows_in(found, max(found.files[0].size // 13, 1)) == rows
    if len(found.files) == 1 and (file := found.files[0]).has_plain_lines:
        with file.file.open() as raw, unpacked(raw, file.file.path) as stream:
            lines = pa.array(stream.read().splitlines())
        parts = (lines[start : start + 1 + len(lines) // 9] for start in range(0, len(lines), 1 + len(lines) // 9))
        assert [row for part in parts for row in as_rows(file.read_lines(part, found.names, BadRows()))] == rows
    return [found.names, *rows]
