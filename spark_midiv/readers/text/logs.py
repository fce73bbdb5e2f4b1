"""The records of a log: each is a line that --pattern matches, with the lines after it that it does not.

A record belongs to the split in which it starts, so a task skips to its first record, and reads past its end to finish
its last. Whatever comes before a file's first record belongs to the first split.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.errors import InputError
from spark_midiv.parsing.patterns import LinePattern
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text.delimited import ColumnsByKey
from spark_midiv.readers.text.dialect import keys_of
from spark_midiv.readers.text.excerpt import MAX_LINE
from spark_midiv.readers.text.line_blocks import END_OF_FILE, blocks_of, lines_in

LINE_COUNTS = "\0lines"
"""Asked for alone, this column has a `LineCounts` for each split in place of its records."""
_LEAST_MATCHED = 0.05
_SHOWN = 200


class LineCounts(NamedTuple):
    """``leading`` lines come before a file's first record. ``suspect`` ones are unmatched, and not indented or blank.

    ``example`` is the first of those, with its file.
    """

    matched: int = 0
    continued: int = 0
    leading: int = 0
    suspect: int = 0
    example: str = ""

    @classmethod
    def of(cls, lines: pa.Array, is_start: pa.Array, path: str, *, are_first: bool) -> "LineCounts":
        others, first = lines.filter(pc.invert(is_start)), pc.index(is_start, True).as_py()
        leading = are_first * (len(lines) if first < 0 else first)
        suspect = others.filter(pc.match_substring_regex(others, r"^\S"))
        example = f"{suspect[0].as_py()[:_SHOWN]!r} in {path}" if len(suspect) else ""
        return cls(len(lines) - len(others), len(others) - leading, leading, len(suspect), example)

    def plus(self, other: "LineCounts") -> "LineCounts":
        return LineCounts._make([*np.add(self[:-1], other[:-1]).tolist(), self.example or other.example])

    def check(self, described: str) -> None:
        """Refuse a pattern that hardly any line matches. A stack trace's frames do not count against it."""
        if not self.matched or self.matched < _LEAST_MATCHED * (self.matched + self.suspect):
            lines = self.matched + self.continued + self.leading
            example = f" It does not match {self.example}" if self.example else ""
            raise InputError(
                f"--pattern matches {self.matched:,} of {lines:,} {described}; correct it, so that it matches each "
                f"record's first line from its start.{example}"
            )


@dataclass(frozen=True)
class Log:
    """How a file is read."""

    path: str
    encoding: str
    pattern: LinePattern

    def read(
        self, raw: IO[bytes], start: int, end: int, keys: Sequence[str], bad_rows: BadRows, as_numbers: Collection[str]
    ) -> Iterator[ColumnsByKey]:
        blocks, names = self._owned(raw, start, end), self.pattern.names
        if LINE_COUNTS in keys:
            counts = LineCounts()
            for lines, is_start in blocks:
                counts = counts.plus(LineCounts.of(lines, is_start, self.path, are_first=not counts.matched))
            yield {LINE_COUNTS: pa.array([counts._asdict()])}
            return
        own = keys_of(names)
        rest = names.index(self.pattern.rest) if self.pattern.rest else None
        is_joined = rest is not None and own[rest] in keys
        for lines, is_start in self._whole_records(blocks) if is_joined else blocks:
            columns = self.pattern.groups(lines.filter(is_start))
            if is_joined and is_start.false_count and rest is not None:
                columns[rest] = _with_later_lines(columns[rest], lines, is_start)
            yield dict(zip(own, columns, strict=True))

    def _owned(self, raw: IO[bytes], start: int, end: int) -> Iterator[tuple[pa.Array, pa.Array]]:
        """Yield the lines of the records that start in these bytes, and which of them start one."""
        has_begun = start <= 0
        for lines, is_start, first in self._matched(raw, start, end):
            skipped = 0 if has_begun else first
            if has_begun := has_begun or first < len(lines):
                yield lines[skipped:], is_start[skipped:]
        for lines, is_start, first in self._matched(raw, end, END_OF_FILE) if has_begun and end < END_OF_FILE else ():
            yield lines[:first], is_start[:first]
            if first < len(lines):
                return

    def _matched(self, raw: IO[bytes], start: int, end: int) -> Iterator[tuple[pa.Array, pa.Array, int]]:
        """Yield blocks of lines, which of them match, and how many come before the first that does."""
        raw.seek(0)
        for lines in map(lines_in, blocks_of(raw, self.path, self.encoding, start, end)):
            is_start = self.pattern.matches(lines)
            yield lines, is_start, pc.index(is_start, True).as_py() if is_start.true_count else len(lines)

    def _whole_records(self, blocks: Iterator[tuple[pa.Array, pa.Array]]) -> Iterator[tuple[pa.Array, pa.Array]]:
        """Yield the blocks cut between records, and without the lines before the first."""
        lines, is_start = pa.array([], pa.string()), pa.array([], pa.bool_())
        for more, more_starts in blocks:
            lines, is_start = pa.concat_arrays([lines, more]), pa.concat_arrays([is_start, more_starts])
            starts = pc.indices_nonzero(is_start).to_numpy().astype(np.int64)
            if len(starts) and np.add.reduceat(pc.binary_length(lines).to_numpy() + 1, starts).max() > MAX_LINE + 1:
                raise InputError(
                    f"{self.path} has a record of more than {MAX_LINE >> 20} MB; "
                    "correct --pattern, so that it matches each record's first line"
                )
            first, last = starts[[0, -1]] if len(starts) else (len(lines), len(lines))
            yield lines[first:last], is_start[first:last]
            lines, is_start = lines[last:], is_start[last:]
        yield lines, is_start


def _with_later_lines(texts: pa.Array, lines: pa.Array, is_start: pa.Array) -> pa.Array:
    """Return the texts, one for each record, each with its record's further lines."""
    offsets = pa.array(np.append(pc.indices_nonzero(is_start).to_numpy(), len(lines)).astype(np.int32))
    records = pa.ListArray.from_arrays(offsets, pc.replace_with_mask(lines, is_start, texts))
    return pc.utf8_rtrim(pc.binary_join(records, "\n"), "\n")
