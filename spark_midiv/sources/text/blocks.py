"""A part of a delimited file, read inside a counting task: Arrow splits the blocks that it would split as we do."""

import codecs
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from spark_midiv.errors import Unreadable
from spark_midiv.sources.formats import unpacked
from spark_midiv.sources.settings import SPACES
from spark_midiv.sources.text.dialect import Dialect
from spark_midiv.sources.text.excerpt import MAX_LINE, UTF_8, not_decodable, too_long, whole_lines
from spark_midiv.sources.text.streams import rows_of
from spark_midiv.sources.text.survey import Plan, keys_of

_BLOCK = 2**22
_PROBE = 2**12
_CELLS_AT_ONCE = 2**17
_LINE_END = re.compile(rb"[\r\n]")


@dataclass(frozen=True)
class DelimitedFile:
    """A `TextFile`. ``keys`` gives each of the table's columns the key on which files are matched."""

    plan: Plan
    dialect: Dialect
    keys: Mapping[str, str]

    @property
    def size(self) -> int:
        return self.plan.file.size

    def read(self, start: int, end: int, names: Sequence[str]) -> Iterator[list[pa.Array]]:
        file, own = self.plan.file, {key: place for place, key in enumerate(keys_of(self.dialect.names))}
        folders = dict(zip(keys_of(file.keys), (value for _, value in file.partition), strict=True))
        keys = [self.keys[name] for name in names]
        places = sorted({own[key] for key in keys if key in own}) or [0]
        with file.open() as raw:
            for columns in self._columns(raw, max(start, 0), end, places):
                found, rows = dict(zip(places, columns, strict=True)), len(columns[0])
                yield [
                    found[own[key]] if key in own else pa.repeat(pa.scalar(folders.get(key), pa.string()), rows)
                    for key in keys
                ]

    def _columns(self, raw: IO[bytes], start: int, end: int, places: list[int]) -> Iterator[list[pa.Array]]:
        path = self.plan.file.path
        if not self.plan.is_plain:
            yield from self._of_rows(rows_of(self.plan, raw), places) if start == 0 else ()
            return
        with unpacked(raw, path) as stream:
            if stream is raw:
                first, last = _line_start(raw, start), _line_start(raw, end)
                raw.seek(first)
                blocks = _blocks(raw, last - first, path)
            elif start == 0:
                blocks = _blocks(stream, None, path)
            else:
                return
            for number, block in enumerate(blocks):
                data = self._data_in(block.removeprefix(codecs.BOM_UTF8) if start == number == 0 else block)
                columns = _split_by_arrow(data, self.dialect, places)
                yield from [columns] if columns else self._of_rows(self._split_by_grammar(data), places)

    def _data_in(self, block: bytes) -> bytes:
        """Return the lines with an end on both sides of each, less blank ones, titles, headers and totals."""
        data = b"\n" + block.replace(b"\r", b"\n") + b"\n"
        for line in filter(None, (*self.dialect.above, self.plan.total)):
            for mark in (b"", codecs.BOM_UTF8):
                while (skipped := b"\n" + mark + line.encode() + b"\n") in data:
                    data = data.replace(skipped, b"\n")
        try:
            text = pa.array([data], pa.binary()).cast(pa.string())
        except pa.ArrowInvalid:
            raise not_decodable(self.plan.file.path, UTF_8) from None
        blank = f"(?m)^[{_escaped(self.dialect.blank)}]+$"
        if pc.match_substring_regex(text, blank)[0].as_py():
            return bytes(pc.replace_substring_regex(text, blank, "")[0].as_buffer())
        return data

    def _split_by_grammar(self, data: bytes) -> Iterator[list[str]]:
        for line in filter(None, data.decode().split("\n")):
            if (row := self.dialect.fitted(self.dialect.grammar.split(line))) is None:
                raise Unreadable(f"a row of {self.plan.file.path} is malformed")
            yield row

    def _of_rows(self, rows: Iterator[list[str]], places: list[int]) -> Iterator[list[pa.Array]]:
        while chunk := list(islice(rows, _CELLS_AT_ONCE // len(self.dialect.names) + 1)):
            yield [pa.array([row[place] for row in chunk], pa.string()) for place in places]


def _line_start(raw: IO[bytes], offset: int) -> int:
    """Return where the first line starts that does so at or after the offset, or the file's end."""
    if offset == 0:
        return 0
    raw.seek(offset - 1)
    while probe := raw.read(_PROBE):
        if found := _LINE_END.search(probe):
            return raw.tell() - len(probe) + found.end()
    return raw.seek(0, 2)


def _blocks(stream: IO[bytes], size: int | None, path: str) -> Iterator[bytes]:
    """Yield the next ``size`` bytes, or all, in blocks of whole lines."""
    rest = b""
    while more := stream.read(_BLOCK if size is None else min(_BLOCK, size)):
        size = None if size is None else size - len(more)
        first_end = _LINE_END.search(more)
        if len(rest) + (first_end.start() if first_end else len(more)) > MAX_LINE:
            raise too_long(path)
        if lines := whole_lines(more):
            yield rest + lines
            rest = b""
        rest += more[len(lines) :]
    if rest:
        yield rest


def _split_by_arrow(data: bytes, dialect: Dialect, places: list[int]) -> list[pa.Array] | None:
    """Return some columns of a block, or None unless each line has just the right fields, quoted in the usual way."""
    separator = dialect.grammar.separator
    if separator == SPACES or len(separator.encode()) != 1 or (b'"' in data and not _is_well_quoted(data, dialect)):
        return None
    names = list(map(str, range(len(dialect.names))))
    wanted = [names[place] for place in places]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    return [pc.ascii_trim(column, " ") for column in columns] if b" " in data else columns


def _is_well_quoted(data: bytes, dialect: Dialect) -> bool:
    gap = _escaped(dialect.grammar.separator)
    inside = r'[^"\n]|""' if dialect.grammar.escape == '"' else r'[^"\n\\]'
    pattern = rf'\A(?:(?:"(?:{inside})*"|[^"\n{gap}]*)[\n{gap}])*\z'
    return bool(pc.match_substring_regex(pa.array([data], pa.binary()), pattern)[0].as_py())


def _escaped(characters: str) -> str:
    return "".join(rf"\x{{{ord(character):x}}}" for character in characters)
