"""All that is learned of a set of text files before they are read, and the files as tasks then read them."""

import io
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import islice
from typing import IO, Any

import pyarrow as pa

from spark_midiv.errors import EmptyInput
from spark_midiv.parsing.numbers import shown_decimal
from spark_midiv.readers.names import listed
from spark_midiv.readers.settings import LOG, ReadSettings
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text.delimited import ColumnsByKey, Delimited
from spark_midiv.readers.text.dialect import keys_of
from spark_midiv.readers.text.excerpt import WESTERN, Excerpt, excerpt_of
from spark_midiv.readers.text.json_files import Json
from spark_midiv.readers.text.line_blocks import END_OF_FILE, block_of
from spark_midiv.readers.text.logs import LINE_COUNTS, Log
from spark_midiv.readers.text.surveyors import DelimitedSurveyor, Found, JsonSurveyor, LogSurveyor, WorkbookSurveyor
from spark_midiv.settings import Settings
from spark_midiv.storage.listing import File

_DEPTH = 32 * 2**20
_REMOTE_DEPTH = 2**20
_LEAST_DEPTH = 16 * 2**10
_BLOCKS = 32
_SAMPLED_FILES = 16
_SAMPLED_ROWS = 3000
_REMOTE_THREADS = 16
_REMOTE_FILES_AT_ONCE = 256
"""Bounds the excerpts that wait in memory to be looked at."""
_SURVEYORS = {"csv": DelimitedSurveyor, "json": JsonSurveyor, "xlsx": WorkbookSurveyor, LOG: LogSurveyor}


@dataclass(frozen=True)
class TextFile:
    """A file of untyped text. ``keys`` gives each of the table's columns the key on which files are matched.

    ``own_keys`` are those of the columns that this file or its folders have. A file that ``has_plain_lines`` can be
    read from the lines of Spark's ``text`` source, in any order.
    """

    file: File
    tables: tuple[Delimited | Json | Log, ...]
    keys: Mapping[str, str]
    is_splittable: bool
    has_plain_lines: bool
    own_keys: frozenset[str] = frozenset()

    @property
    def size(self) -> int:
        return self.file.size

    def read(
        self,
        start: int,
        end: int,
        names: Sequence[str],
        bad_rows: BadRows,
        raw: IO[bytes] | None = None,
        as_numbers: Collection[str] = (),
    ) -> Iterator[list[pa.Array]]:
        """Yield the named columns of the rows that start in these bytes, as text; ``as_numbers`` may come as doubles.

        If the file cannot be split, all its rows start at 0. ``raw`` stands in for a file that a task cannot open.
        """
        if start > 0 and not self.is_splittable:
            return
        keys, numbers = ([self.keys[name] for name in some] for some in (names, as_numbers))
        with self.file.open() if raw is None else nullcontext(raw) as stream:
            for table in self.tables:
                stream.seek(0)
                for columns in table.read(
                    stream, start, end if self.is_splittable else END_OF_FILE, keys, bad_rows, numbers
                ):
                    yield from self._in_order(columns, keys)

    def read_lines(self, lines: pa.Array, names: Sequence[str], bad_rows: BadRows) -> Iterator[list[pa.Array]]:
        """Yield what `read` does, for any of the file's lines, and all as text."""
        keys = [self.keys[name] for name in names]
        block = block_of(lines, self.file.path)
        assert not isinstance(self.tables[0], Log)
        yield from self._in_order(self.tables[0].read_block(block, keys, bad_rows, ()), keys)

    def _in_order(self, columns: ColumnsByKey, keys: Sequence[str]) -> Iterator[list[pa.Array]]:
        folders = dict(zip(keys_of(self.file.keys), (value for _, value in self.file.partition), strict=True))
        if rows := len(next(iter(columns.values()))):
            yield [
                columns[key] if key in columns else pa.repeat(pa.scalar(folders.get(key), pa.string()), rows)
                for key in keys
            ]


@dataclass
class TextSurvey:
    """``sample`` has each column's texts for the same rows, empty where a row has none. ``names`` may repeat."""

    files: list[TextFile] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    sample: dict[str, list[str]] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def usual_decimal(self) -> str | None:
        """Commas between fields go with decimal points; with semicolons, only the numbers can tell."""
        tables = (table for file in self.files for table in file.tables)
        separators = {table.dialect.grammar.separator if isinstance(table, Delimited) else "," for table in tables}
        shown = {shown_decimal(texts[:300]) for texts in islice(self.sample.values(), 100)} - {None}
        return shown.pop() if len(shown) == 1 else "." if separators == {","} else None


def survey_of(files: Sequence[File], form: str, told: ReadSettings, settings: Settings) -> TextSurvey:
    """Look at the start of every file, and all along a few."""
    sampled = {*files[:: -(-len(files) // _SAMPLED_FILES)], files[-1]}
    surveyor = _SURVEYORS[form](told, settings)
    empty, has_rows = [], False
    for excerpt in _excerpts(files, sampled, told.encoding, form):
        # Until a row is found, every file is sampled.
        most = _SAMPLED_ROWS // len(sampled) if excerpt.file in sampled or not has_rows else 1
        if surveyor.look_at(excerpt, most):
            has_rows = True
        else:
            empty.append(excerpt.file.path)
    if not (found := surveyor.found()):
        raise EmptyInput(f"{listed(empty)} {'has' if len(empty) == 1 else 'have'} no rows of data; check the export")
    survey = _joined(found)
    guessed = [one.file.name for one in found if one.table.encoding == WESTERN and not told.encoding]
    remarks = {
        "Text that is not UTF-8 was read as Western European (cp1252); if letters look wrong, pass --encoding": guessed,
        **surveyor.remarks,
        "Some files have no rows": empty,
    }
    survey.warnings = [f"{remark}: {listed(names)}." for remark, names in remarks.items() if names]
    facts = {"encoding": {one.table.encoding for one in found}, **surveyor.facts}
    survey.reading = {
        fact: variants.pop() if len(variants) == 1 else sorted(variants) for fact, variants in facts.items() if variants
    }
    return survey


def _excerpts(files: Sequence[File], sampled: set[File], encoding: str | None, form: str) -> Iterator[Excerpt]:
    def excerpt(file: File) -> Excerpt:
        depth = max((_DEPTH if file.is_local else _REMOTE_DEPTH) // len(files), _LEAST_DEPTH)
        blocks = max(_BLOCKS // len(sampled), 2) if file in sampled else 1
        if form == "xlsx":
            return excerpt_of(file, encoding, depth, blocks, io.BytesIO())
        return excerpt_of(file, encoding, depth, blocks, is_json=form == "json")

    if all(file.is_local for file in files):
        yield from map(excerpt, files)
        return
    with ThreadPoolExecutor(_REMOTE_THREADS) as pool:
        for start in range(0, len(files), _REMOTE_FILES_AT_ONCE):
            yield from pool.map(excerpt, files[start : start + _REMOTE_FILES_AT_ONCE])


def _joined(found: Sequence[Found]) -> TextSurvey:
    """Match the columns of all files, and of their folders, by name."""
    names: dict[str, str] = {}
    for of_file in dict.fromkeys([*(one.names for one in found), *(one.file.keys for one in found)]):
        for key, name in zip(keys_of(of_file), of_file, strict=True):
            names.setdefault(key, name)
    keys = {name: key for key, name in names.items()} | {LINE_COUNTS: LINE_COUNTS}
    sample: dict[str, list[str]] = {key: [] for key in names}
    by_file: dict[File, list[Found]] = defaultdict(list)
    partitions = set()
    for one in found:
        by_file[one.file].append(one)
        if len(one.rows) > 1 or one.file.partition not in partitions:  # The sample shows every partition.
            partitions.add(one.file.partition)
            columns = dict(zip(keys_of(one.names), zip(*one.rows, strict=True), strict=False))
            folders = dict(zip(keys_of(one.file.keys), (value for _, value in one.file.partition), strict=True))
            for key, texts in sample.items():
                texts += columns.get(key) or [folders.get(key) or ""] * max(len(one.rows), 1)
    files = [
        TextFile(
            file,
            tuple(one.table for one in parts),
            keys,
            parts[0].is_splittable,
            parts[0].has_plain_lines,
            frozenset(key for names in (file.keys, *(one.names for one in parts)) for key in keys_of(names)),
        )
        for file, parts in by_file.items()
    ]
    return TextSurvey(files, list(names.values()), {names[key]: texts for key, texts in sample.items()})
