"""A delimited file's separator and header, from its first lines."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from spark_midiv.errors import InputError
from spark_midiv.io.settings import SEPARATORS, ReadSettings
from spark_midiv.io.text.dialect import Dialect, Grammar
from spark_midiv.stages.shaping.dates import is_time
from spark_midiv.stages.shaping.names import folded
from spark_midiv.stages.shaping.numbers import is_missing, is_number

MAX_COLUMNS = 20_000
_ROWS = 250
_JUDGED_COLUMNS = 60
_UNSPLIT = re.compile(r"[,;\t|]| [-+.]?\d")
_WHOLE = re.compile(r"\d+")


class _Row(NamedTuple):
    line: int
    last_line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def sniff(lines: Sequence[str], told: ReadSettings, wanted: Collection[str], path: str) -> Dialect | None:
    """Return the dialect, or None if the file is blank. ``wanted`` holds folded names that mark the header."""
    hint = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0]) if lines else None
    top = max(bool(hint), (told.header_line or 1) - 1)
    lines_below = ["" if number < top else line for number, line in enumerate(lines[: top + 4 * _ROWS])]
    given = told.separator or (hint and hint[1])
    choices = [(grammar, _rows(grammar, lines_below)) for grammar in _grammars(lines_below, given)]
    grammar, rows = max(choices, key=lambda choice: _merit(choice[1], wanted))
    if not rows:
        if any(line.strip(' \t,;|"\x1a') for line in lines_below):
            raise InputError(f"{path} has no row with balanced quotes near its start; correct it, or pass --separator")
        return None
    if max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise InputError(f"{path} has more than {MAX_COLUMNS:,} columns; save it with a row per sample")
    header, first = _header(rows, told.header_line, wanted)
    body = rows[first:]
    if header is None:
        names = _names(_Row(0, 0, [""] * _width(body)), body)
        above = lines[: body[0].line - 1]
    else:
        names = _names(header, body)
        above = lines[: rows[first - 1].last_line]
    names = [name or f"column_{number}" for number, name in enumerate(names, 1)]
    is_data_like = any(_is_like(row, body) for row in rows[:first]) or (top > 1 and told.header_line is not None)
    return Dialect(grammar, tuple(names), header.line if header else 0, tuple(above), is_data_like)


def _grammars(lines: Sequence[str], given: str | None) -> list[Grammar]:
    """The candidates, the preferred first. The last never splits, and stands for a single column."""
    text = "\n".join(lines)
    found = [mark for mark in SEPARATORS.values() if mark in text]
    separators = [given] if given else [*found, next((mark for mark in ",;\t|" if mark not in found), ",")]
    return [Grammar(mark, escape) for mark in separators for escape in ('"\\' if '\\"' in text else '"')]


def _rows(grammar: Grammar, lines: Sequence[str]) -> list[_Row]:
    """The first rows that are not blank. A line with a stray quote, which may be a title, is one cell."""
    rows = []
    for number, text, cells in grammar.records(lines):
        if cells is None and "\n" in text and len(rows) < 2:
            return _rows(grammar, [line.replace('"', "") if n == number else line for n, line in enumerate(lines, 1)])
        if cells is None or any(cells):
            rows.append(_Row(number, number + text.count("\n"), cells or [text]))
        if len(rows) == _ROWS:
            break
    return rows


def _width(rows: Sequence[_Row]) -> int:
    """The commonest number of cells, in the later rows, since a long preamble may outnumber the first ones."""
    counts = Counter(len(row.cells) for row in rows[len(rows) // 3 :])
    return max(counts, key=lambda width: (counts[width], width))


def _hits(row: _Row, wanted: Collection[str]) -> int:
    return len({folded(cell.lstrip("#")) for cell in row.cells[:2000] if len(cell) < 200}.intersection(wanted))


def _merit(rows: Sequence[_Row], wanted: Collection[str]) -> tuple[float, ...]:
    """How well a separator explains the rows: it finds the wanted names, and leaves whole cells in even rows."""
    if not rows:
        return ()
    width = _width(rows)
    later = rows[len(rows) // 3 :]
    even = [row for row in later if len(row.cells) == width]
    cells = [cell for row in even[:20] for cell in row.cells[:_JUDGED_COLUMNS] if cell]
    whole = sum(not _UNSPLIT.search(cell) or _kind(cell) != "word" for cell in cells) / max(len(cells), 1)
    hits = max(
        (
            _hits(row, wanted)
            for row in rows
            if abs(len(row.cells) - width) <= (row.cells[-1] == "" or even[0].cells[-1] == "" or row.cells[0] == "#")
        ),
        default=0,
    )
    evenness = sum(len(row.cells) == width for row in rows) / len(rows)
    has_header = any(len(row.cells) == width and _kind(row.cells[0]) == "word" for row in rows[:1])
    return hits, len(even) >= 0.7 * len(later), width > 1 or whole > 0.9, round(whole, 1), evenness, has_header


def _kind(cell: str) -> str:
    if is_missing(cell):
        return "missing"
    return "number" if is_number(cell) else "time" if len(cell) < 60 and is_time(cell) else "word"


def _kinds(rows: Sequence[_Row]) -> dict[int, str]:
    """The columns that hold numbers or times, judged by the later rows."""
    width = _width(rows)
    later = [row.cells for row in rows[len(rows) // 3 :] if len(row.cells) == width][-20:]
    kinds = {}
    for index, column in enumerate(islice(zip(*later, strict=True), _JUDGED_COLUMNS)):
        counts = Counter(kind for kind in map(_kind, column) if kind != "missing")
        for kind in ("time", "number"):
            if counts[kind] and 2 * counts[kind] >= counts.total():
                kinds[index] = kind
    return kinds


def _misfits(row: _Row, kinds: dict[int, str]) -> int:
    """Count the cells that are not what their column holds."""
    return sum(
        _kind(row.cells[index]) not in (kind, "missing") for index, kind in kinds.items() if index < len(row.cells)
    )


def _header(rows: Sequence[_Row], told: int | None, wanted: Collection[str]) -> tuple[_Row | None, int]:
    """Return the header, and the index of the first row of data."""
    kinds, width = _kinds(rows), _width(rows)
    fitting = [index for index, row in enumerate(rows) if _is_data(row, kinds, width)]
    first = fitting[0] if fitting else len(rows)
    if told == 0:
        return None, next(index for index, row in enumerate(rows) if len(row.cells) == width)
    if told:
        return rows[0], 1 + _has_units(rows, 0, kinds)
    # Where all columns are text, any row fits, and only the names can show a header below a title.
    above = rows[: first + 1] if kinds else rows[:20]
    named = max(range(len(above)), key=lambda index: (_hits(rows[index], wanted), len(rows[index].cells) == width))
    if _hits(rows[named], wanted):
        return rows[named], named + 1 + _has_units(rows, named, kinds)
    if not kinds:
        index = (
            next(i for i, row in enumerate(rows) if len(row.cells) == width and 2 * row.filled > width - (width > 2))
            if fitting
            else 0
        )
        return (None, index) if _is_like(rows[index], rows[index + 1 :]) else (rows[index], index + 1)
    full = [index for index in range(first) if _could_name(rows[index], width)]
    if full:
        index = max(full, key=lambda index: (sum(cell not in ("", "-") for cell in set(rows[index].cells)), index))
        if index - 1 in full and rows[index - 1].filled >= rows[index].filled and _are_units(rows[index]):
            index -= 1
        return rows[index], index + 1 + _has_units(rows, index, kinds)
    return (rows[first], first + 1) if _numbers_the_columns(rows[first], rows[first + 1 :]) else (None, first)


def _is_data(row: _Row, kinds: dict[int, str], width: int) -> bool:
    """A stray word may stand in a row of data, but not in most of its columns."""
    if len(row.cells) != width or (row.cells[0].startswith("#") and kinds):
        return False
    held = sum(_kind(row.cells[index]) == kind for index, kind in kinds.items())
    is_title = width > 1 and row.filled == 1 and not held and _kind("".join(row.cells)) == "word"
    misfits = _misfits(row, kinds)
    return not is_title and (misfits == 0 or (held > 3 * misfits and _kind(row.cells[0]) != "word"))


def _could_name(row: _Row, width: int) -> bool:
    cells = row.cells[row.cells[0] == "#" :]
    is_comment = width == 1 and cells and cells[0].startswith("#")
    return (
        abs(len(cells) - width) <= (width > 2 or cells[-1:] == [""])
        and not is_comment
        and (2 * row.filled > width or not row.cells[0])
    )


def _are_units(row: _Row) -> bool:
    return all(re.fullmatch(r"[\[(].*[\])]|[^\d\s]{0,4}|\S{1,4}/\S{1,3}", cell) for cell in row.cells)


def _has_units(rows: Sequence[_Row], header: int, kinds: dict[int, str]) -> bool:
    """Say whether the row below the header has a unit for each column of numbers, and nothing else."""
    if header + 2 >= len(rows) or len((row := rows[header + 1]).cells) < 2 or not _are_units(row):
        return False
    numeric = [cell for index, cell in enumerate(row.cells[:_JUDGED_COLUMNS]) if index in kinds]
    others = [cell for index, cell in enumerate(row.cells[:_JUDGED_COLUMNS]) if index not in kinds]
    has_unit = any(_kind(cell) == "word" for cell in numeric) or (bool(others) and "-" in numeric)
    return has_unit and not any(map(is_number, numeric)) and all(cell in ("", "-") for cell in others)


def _numbers_the_columns(row: _Row, body: Sequence[_Row]) -> bool:
    """Say whether a first row of numbers names the columns, as 0, 1, 2 or 101, 102, 105 do."""
    names = row.cells[1:] if row.cells[0] == "" else row.cells
    if len(names) < 3 or not all(map(_WHOLE.fullmatch, names)) or len(set(names)) < len(names):
        return False
    cells = [cell for other in body[:50] for cell in other.cells[-len(names) :][:_JUDGED_COLUMNS] if is_number(cell)]
    steps = {int(after) - int(before) for before, after in pairwise(names)}
    are_fractions = sum(not _WHOLE.fullmatch(cell.lstrip("-")) for cell in cells) > 0.9 * len(cells)
    rising = sum(
        all(map(_WHOLE.fullmatch, other.cells)) and other.cells == sorted(other.cells, key=int) for other in body
    )
    return are_fractions or (min(steps) > 0 and not rising and (len(names) > 7 or (steps == {1} and names[0] in "01")))


def _is_like(row: _Row, body: Sequence[_Row]) -> bool:
    """Say whether a row could be one of the body's: it is all numbers, or its cells recur in their columns."""
    if not body or len(row.cells) != len(body[0].cells):
        return False
    cells = list(enumerate(row.cells[:_JUDGED_COLUMNS]))
    recurring = sum(
        any(other.cells[index : index + 1] == [cell] for other in body if other.cells != row.cells or len(cells) == 1)
        for index, cell in cells
        if cell
    )
    return all(is_number(cell) for _, cell in cells) or 2 * recurring > len(cells)


def _names(header: _Row, body: Sequence[_Row]) -> list[str]:
    """The header's names, less a comment's mark and the empty ones that a trailing separator leaves."""
    names = [" ".join(cell.split()) for cell in header.cells]
    if names[0] == "#" and body and len(names) == _width(body) + 1:
        del names[0]
    names[0] = names[0].removeprefix("# ")
    while len(names) > 1 and not names[-1] and not any(any(row.cells[len(names) - 1 :]) for row in body):
        names.pop()
    return names
