"""The grammar of a delimited file, and what is known of its columns and its head."""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from spark_midiv.readers.names import folded
from spark_midiv.readers.settings import SPACES

FIELDS_MARK = re.compile(r"(?i)#fields:?[ \t]")
"""It starts the line that names the columns, in the logs of Zeek and of web servers."""
_LONGEST_QUOTE = 2**20


@dataclass(frozen=True)
class Grammar:
    """``escape`` is what comes before a quote inside quotes: another quote, or a backslash as Spark writes it."""

    separator: str
    escape: str = '"'

    @property
    def gap(self) -> str:
        """The pattern between two fields."""
        return "[ \t]+" if self.separator == SPACES else re.escape(self.separator)

    @cached_property
    def _quoted(self) -> str:
        return '[^"]*(?:""[^"]*)*' if self.escape == '"' else r'[^"\\]*(?:\\.[^"\\]*)*'

    @cached_property
    def field(self) -> re.Pattern[str]:
        """A field and the separator after it. Its text is in the first group if quoted, else in the second."""
        ends = " \t" if self.separator == SPACES else re.escape(self.separator)
        return re.compile(f' *(?:"({self._quoted})" *|([^" {ends}][^{ends}]*)?){self.gap}')

    @cached_property
    def _open_field(self) -> re.Pattern[str]:
        return re.compile(f' *"{self._quoted}')

    def split(self, line: str) -> list[str] | None:
        """Return a line's fields, without spaces around them; None if a quote is out of place."""
        fields, rest = self._split(line)
        return None if rest else fields

    def is_open(self, line: str) -> bool:
        """Say whether a line ends inside quotes."""
        return bool(self._open_field.fullmatch(self._split(line)[1]))

    def _split(self, line: str) -> tuple[list[str], str]:
        if line.startswith("#") and (mark := FIELDS_MARK.match(line)):
            line = line[mark.end() :]
        if self.separator == SPACES:
            line = line.strip(" \t")
        if '"' not in line:
            if self.separator == SPACES:
                return re.split(self.gap, line), ""
            fields = line.split(self.separator)
            return [field.strip(" ") for field in fields] if " " in line else fields, ""
        line, fields, position = line + self.separator, [], 0
        while found := self.field.match(line, position):
            fields.append((found[1] or found[2] or "").replace(self.escape + '"', '"').strip(" "))
            position = found.end()
        return fields, line[position:]

    def records(
        self, lines: Iterable[str], is_prose: Callable[[str], bool] = lambda line: False
    ) -> Iterator[tuple[int, str, list[str] | None]]:
        """Yield each record's first line number, its text and its fields. Quotes may hold line breaks, but in prose."""
        numbered, ahead = enumerate(lines, 1), deque[tuple[int, str]]()

        def following() -> tuple[int, str] | None:
            return ahead.popleft() if ahead else next(numbered, None)

        for number, text in iter(following, None):
            fields = self.split(text)
            if fields is None and self.is_open(text) and not is_prose(text):
                taken, size = [], 0
                for later, line in iter(following, None):
                    taken.append((later, line))
                    size += len(line) + 1
                    if size > _LONGEST_QUOTE or ('"' in line and not self.is_open('"' + line)):
                        break
                whole = "\n".join([text, *(line for _, line in taken)])
                if (fields := self.split(whole)) is None:  # A stray quote spoils its own line, and no other.
                    ahead.extendleft(reversed(taken))
                else:
                    text = whole
            yield number, text, fields


def keys_of(names: Sequence[str]) -> list[str]:
    """Return the keys that match columns across files: folded names, unless two of one file would be equal."""
    return _keys_of(tuple(names))


@lru_cache(maxsize=64)
def _keys_of(names: tuple[str, ...]) -> list[str]:
    alike, seen = Counter(map(folded, names)), Counter[str]()
    keys = []
    for name in names:
        seen[name] += 1
        keys.append(folded(name) if alike[folded(name)] == 1 else f"{name}\0{seen[name]}")
    return keys


@dataclass(frozen=True)
class Dialect:
    """``above`` holds the lines before the data, of which ``header_line`` (from 1; 0 for none) has the names."""

    grammar: Grammar
    names: tuple[str, ...]
    header_line: int
    above: tuple[str, ...]
    kinds: tuple[tuple[int, str], ...] = ()
    """The columns that hold numbers or times."""
    recurring: frozenset[str] = frozenset()
    """The lines of ``above`` that could be no row, and so are skipped wherever they stand."""
    titles: tuple[tuple[str, int], ...] = ()
    """The first word and the number of cells of each title, by which those of later blocks are known."""

    @cached_property
    def is_data_like(self) -> bool:
        """Whether a line above the data could recur as a row of it, so that only its position tells them apart."""
        return not self.recurring.issuperset(self.above)

    @cached_property
    def name_set(self) -> frozenset[str]:
        return frozenset(self.names)

    @cached_property
    def blank(self) -> str:
        """The characters of a row that holds nothing. In a single column, ``""`` is a missing value."""
        return " \t\x1a" + self.grammar.separator + '"' * (len(self.names) > 1)

    def fitted(self, fields: list[str] | None) -> list[str] | None:
        """Return a row's fields if they are as many as the columns, not counting empty ones at the end."""
        width = len(self.names)
        if fields is None or len(fields) == width:
            return fields
        return fields[:width] if len(fields) > width and not any(fields[width:]) else None
