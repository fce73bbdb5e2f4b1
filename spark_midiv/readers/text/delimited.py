"""The rows of a delimited file. The grammar says what they are; Arrow splits the lines that it would split alike."""

import io
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from spark_midiv.parsing.spelling import as_mask
from spark_midiv.readers.settings import SPACES
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text.dialect import FIELDS_MARK, Dialect, keys_of
from spark_midiv.readers.text.line_blocks import END_OF_FILE, block_of, blocks_of, lines_in
from spark_midiv.readers.text.margins import is_title, other_header
from spark_midiv.readers.text.workbooks import sheet_texts

_CELLS_AT_ONCE = 2**17
_WAY_OUT = "; or say how the file is written, with --separator, --header-line or --multiline, or for a log --pattern"

ColumnsByKey = dict[str, pa.Array]


@dataclass(frozen=True)
class Delimited:
    """How a file, or a workbook's ``sheet``, is read.

    ``skipped`` holds its lines that are no data, other than those of the dialect. ``later_names`` are the columns that
    only later blocks have. A file ``is_sequential`` if a line's meaning depends on the lines before it.
    """

    path: str
    encoding: str
    dialect: Dialect
    skipped: frozenset[str] = frozenset()
    later_names: tuple[str, ...] = ()
    is_sequential: bool = False
    sheet: str | None = None
    decimal: str | None = None
    """What --decimal says, which the number cells of a sheet are written to suit."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.dialect.names + self.later_names

    @property
    def _way_out(self) -> str:
        return _WAY_OUT if self.sheet is None else "; or clear the cells that lie outside the table"

    def read(
        self, raw: IO[bytes], start: int, end: int, keys: Sequence[str], bad_rows: BadRows, as_numbers: Collection[str]
    ) -> Iterator[ColumnsByKey]:
        """Yield the keys' columns that the file has, or else any one, for the rows that start in these bytes."""
        if self.sheet is not None:
            raw = io.BytesIO(sheet_texts(raw, self.path, [self.sheet], self.decimal)[self.sheet])
        if self.is_sequential or self.sheet is not None:
            start, end = 0, END_OF_FILE
        blocks = blocks_of(raw, self.path, self.encoding, start, end, len(self.dialect.above))
        if not self.is_sequential:
            for block in blocks:
                yield self.read_block(block, keys, bad_rows, as_numbers)
            return
        rows = self.rows((line for block in blocks for line in block.decode().split("\n")[:-1]), bad_rows)
        while chunk := list(islice(rows, _CELLS_AT_ONCE // len(self.names) + 1)):
            yield {key: pa.array([row[at] for row in chunk], pa.string()) for key, at in self._places(keys).items()}

    def rows(self, lines: Iterable[str], bad_rows: BadRows) -> Iterator[list[str]]:
        """Yield the rows among the lines below the header. A block with a header of its own is matched by name."""
        current, keys, above = self.dialect, keys_of(self.names), len(self.dialect.above)
        places: list[int | None] = [*range(len(current.names)), *[None] * len(self.later_names)]
        for number, text, fields in current.grammar.records(lines, self._is_margin):
            if self._is_margin(text) and (current is self.dialect or text not in self.dialect.above):
                continue
            if fields and self.is_sequential and (header := other_header(fields, self.dialect)):
                current = Dialect(current.grammar, header, 0, ())
                found = {key: place for place, key in enumerate(keys_of(header))}
                places = [found.get(key) for key in keys]
            elif text in self.dialect.recurring:
                continue
            elif (row := current.fitted(fields)) is None:
                bad_rows.add(self.path, above + number, text, _fault(fields, current), self._way_out)
            elif current is self.dialect and not self.later_names:
                yield row
            else:
                yield ["" if place is None else row[place] for place in places]

    def _is_margin(self, line: str) -> bool:
        dialect = self.dialect
        return (
            line in self.skipped
            or line in dialect.recurring
            or not line.strip(dialect.blank)
            or (is_title(line, dialect) and not FIELDS_MARK.match(line))
        )

    @cached_property
    def _margin_pattern(self) -> str:
        """Matches every line that is no data, and few that are."""
        starts = {line[:16] for line in (*self.skipped, *self.dialect.recurring) if line}
        starts |= {label for label, _ in self.dialect.titles}
        return f"(?m)^(?:{'|'.join([f'[{_escaped(self.dialect.blank)}]+$', *map(_escaped, sorted(starts))])})"

    def _places(self, keys: Sequence[str]) -> dict[str, int]:
        place_of = {key: place for place, key in enumerate(keys_of(self.names))}
        return {key: place_of[key] for key in keys if key in place_of} or dict(islice(place_of.items(), 1))

    def read_block(
        self, block: bytes, keys: Sequence[str], bad_rows: BadRows, as_numbers: Collection[str]
    ) -> ColumnsByKey:
        if _matches(block, self._margin_pattern):
            lines = lines_in(block)
            doubtful = lines.filter(pc.match_substring_regex(lines, self._margin_pattern)).unique().to_pylist()
            margins = pa.array(list(filter(self._is_margin, doubtful)), pa.string())
            block = block_of(lines.filter(pc.invert(pc.is_in(lines, margins))), self.path)
        places = self._places(keys)
        columns = _split_as_csv(block, self.dialect, [*places.values()])
        columns = columns or self._split_by_line(lines_in(block), [*places.values()], bad_rows)
        trimmed = [pc.ascii_trim(column, " ") for column in columns] if b" " in block else columns
        return dict(zip(places, trimmed, strict=True))

    def _split_by_line(self, lines: pa.Array, places: list[int], bad_rows: BadRows) -> list[pa.Array]:
        """Only the lines with quotes, or with the wrong number of fields, need the grammar."""
        dialect, separator, width = self.dialect, self.dialect.grammar.separator, len(self.dialect.names)
        lines = lines.filter(pc.not_equal(lines, ""))
        if separator == SPACES:
            fields = pc.ascii_split_whitespace(pc.ascii_trim(lines, " \t"))
            fits = pc.equal(pc.list_value_length(fields), width)
        else:
            fields = pc.split_pattern(lines, separator)
            filled = pc.count_substring(pc.utf8_rtrim(lines, separator + " "), separator)
            fits = pc.and_(pc.greater_equal(pc.list_value_length(fields), width), pc.less(filled, width))
        is_simple = as_mask(pc.and_not(fits, pc.match_substring(lines, '"')))
        others = {}
        for index, line in zip(np.flatnonzero(~is_simple), lines.filter(pa.array(~is_simple)).to_pylist(), strict=True):
            if (row := dialect.fitted(split := dialect.grammar.split(line))) is None:
                bad_rows.add(self.path, None, line, _fault(split, dialect), self._way_out)
            else:
                others[index] = [row[place] for place in places]
        firsts = fields.offsets.to_numpy()[:-1][is_simple]
        order = np.argsort(np.append(np.flatnonzero(is_simple), list(others)), kind="stable")
        rests = ([row[number] for row in others.values()] for number in range(len(places)))
        return [
            pa.concat_arrays([fields.values.take(firsts + place), pa.array(rest, pa.string())]).take(order)
            for place, rest in zip(places, rests, strict=True)
        ]


def _fault(fields: list[str] | None, dialect: Dialect) -> str:
    if fields is None:
        return "a quote out of place"
    return f"{len(fields)} field{'s' * (len(fields) != 1)}, not {len(dialect.names)}"


def _split_as_csv(block: bytes, dialect: Dialect, places: list[int]) -> list[pa.Array] | None:
    """Return some columns of a block, or None unless each line has just the right fields, quoted in the usual way."""
    separator = dialect.grammar.separator
    if separator == SPACES or len(separator.encode()) != 1 or (b'"' in block and not _is_well_quoted(block, dialect)):
        return None
    names = list(map(str, range(len(dialect.names))))
    wanted = [names[place] for place in places]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
            ),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns]


def _is_well_quoted(block: bytes, dialect: Dialect) -> bool:
    gap = _escaped(dialect.grammar.separator)
    inside = r'[^"\n]|""' if dialect.grammar.escape == '"' else r'[^"\n\\]'
    return _matches(block, rf'\A(?:(?:"(?:{inside})*"|[^"\n{gap}]*)[\n{gap}])*\z')


def _matches(block: bytes, pattern: str) -> bool:
    text = pa.StringArray.from_buffers(1, pa.py_buffer(np.array([0, len(block)], np.int32)), pa.py_buffer(block))
    return bool(pc.match_substring_regex(text, pattern)[0].as_py())


def _escaped(characters: str) -> str:
    return "".join(rf"\x{{{ord(character):x}}}" for character in characters)
