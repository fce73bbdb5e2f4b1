"""Which of a file's first rows names the columns, and where the data starts."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from spark_midiv.parsing.dates import is_time
from spark_midiv.parsing.numbers import is_number
from spark_midiv.parsing.spelling import is_missing
from spark_midiv.readers.names import folded

JUDGED_COLUMNS = 60
_LONGEST_PREAMBLE = 100
_MOST_SUBHEADS = 12
_RULE = re.compile(r"[-=+: ]{3,}")
_WHOLE = re.compile(r"[0-9]{1,30}")
_UNIT = re.compile(r"[\[(].*[\])]|[^\d\s]{0,4}|[^\s/]{1,12}/[^\s/]{1,8}|(?i:deg(rees?)?[ _]?\w*)")


class Row(NamedTuple):
    line: int
    last_line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def kind_of(cell: str) -> str:
    """Return ``missing``, ``number``, ``time`` or ``word``."""
    if is_missing(cell):
        return "missing"
    return "number" if is_number(cell) else "time" if len(cell) < 60 and is_time(cell) else "word"


def shape_of(cell: str) -> str:
    """Return what ids such as s07 and s12 have in common."""
    return "".join(
        "9" if char.isdigit() else "A" if char.isupper() else "a" if char.isalpha() else char for char in cell[:40]
    )


def later_rows(rows: Sequence[Row]) -> Sequence[Row]:
    """Return the rows that are least likely to belong to a preamble: the last two thirds."""
    return rows[len(rows) // 3 :]


def width_of(rows: Sequence[Row]) -> int:
    """Return the commonest number of cells in the `later_rows`; of two as common, the greater."""
    counts = Counter(len(row.cells) for row in later_rows(rows))
    return max(counts, key=lambda width: (counts[width], width))


def count_wanted(row: Row, wanted: Collection[str]) -> int:
    """Count the wanted names in a row."""
    if not wanted:
        return 0
    words = (cell for cell in row.cells if 0 < len(cell) < 200 and (cell in wanted or not is_number(cell)))
    return len({folded(word.lstrip("#")) for word in words}.intersection(wanted))


def first_block(rows: Sequence[Row]) -> Sequence[Row]:
    """Return the rows before any that has an earlier header's names in another order, or with others."""
    heads: list[tuple[int, Row]] = []
    for index, row in enumerate(rows):
        if row.filled > 1 and all(kind_of(cell) == "word" for cell in row.cells[:JUDGED_COLUMNS] if cell):
            earlier = (head.cells for at, head in heads[:5] if at < heads[-1][0] + 1 < index - 4)
            if any(
                other_cells != row.cells and 2 * len({*other_cells} & {*row.cells} - {""}) > max(len(other_cells), 2)
                for other_cells in earlier
            ):
                return rows[:index]
            heads.append((index, row))
    return rows


def find_header(rows: Sequence[Row], told: int | None, wanted: Collection[str]) -> tuple[Row | None, int]:
    """Return the header, and the index of the first row of data. ``told`` is 0 for none, else ``rows`` start at it."""
    width = width_of(rows)
    kinds = kinds_of(rows, width)
    if told == 0:
        return None, next(index for index, row in enumerate(rows) if len(row.cells) == width)
    index = 0 if told else _by_names(rows, wanted, width)
    if index is None:
        first = next((index for index, row in enumerate(rows) if _is_data(row, kinds, width)), len(rows))
        index = _by_words(rows[:first], kinds, width)
        if index is None or not kinds:
            first = first if first < len(rows) else 0
            row, body = rows[first], rows[first + 1 :]
            is_header = _numbers_the_columns(row, body) if kinds else not is_like(row, body)
            return (row, first + 1) if is_header else (None, first)
    first = index + 1
    while first <= index + _MOST_SUBHEADS and _is_subhead(rows[first:], kinds):
        first += 1
    return rows[index], first


def kinds_of(rows: Sequence[Row], width: int) -> dict[int, str]:
    """Return ``number`` or ``time`` for each column that mostly holds those, by its index."""
    even = [row.cells for row in later_rows(rows) if len(row.cells) == width][-20:]
    kinds = {}
    for index, column in enumerate(islice(zip(*even, strict=True), JUDGED_COLUMNS)):
        counts = Counter(kind for kind in map(kind_of, column) if kind != "missing")
        for kind in ("time", "number"):
            if counts[kind] and 2 * counts[kind] >= counts.total():
                kinds[index] = kind
    return kinds


def count_fits(cells: Sequence[str], kinds: dict[int, str]) -> tuple[int, int]:
    """Count the cells that are what their column holds, and those that are something else."""
    found = [(kind_of(cells[index]), kind) for index, kind in kinds.items() if index < len(cells)]
    return sum(seen_kind == kind for seen_kind, kind in found), sum(
        seen_kind not in (kind, "missing") for seen_kind, kind in found
    )


def _is_data(row: Row, kinds: dict[int, str], width: int) -> bool:
    """Say whether a row is data. A stray word may stand in one, but not in many of its columns."""
    if len(row.cells) != width or row.cells[0].startswith("# "):
        return False
    held, misfits = count_fits(row.cells, kinds)
    is_title = width > 1 + (not kinds) and row.filled == 1 and kind_of("".join(row.cells)) == "word"
    return not is_title and (misfits == 0 or (held > 3 * misfits and kind_of(row.cells[0]) != "word"))


def _by_names(rows: Sequence[Row], wanted: Collection[str], width: int) -> int | None:
    """Return the index of the first row with most of the wanted names, if any row has one."""
    merits = [(count_wanted(row, wanted), len(row.cells) == width) for row in rows[:_LONGEST_PREAMBLE]]
    return merits.index(max(merits)) if max(merits)[0] else None


def _by_words(above: Sequence[Row], kinds: dict[int, str], width: int) -> int | None:
    """Return the index of the last of the rows with most names; but not of a row of units below it."""
    full = [index for index, row in enumerate(above) if _could_name(row, width)]
    merits = {
        index: (count_fits(above[index].cells, kinds)[1], len(set(above[index].cells) - {"", "-"})) for index in full
    }
    index = max(reversed(full), key=merits.__getitem__, default=None)
    if index and width > 1 and index - 1 in full and merits[index - 1] >= merits[index] and _are_units(above[index]):
        return index - (above[index - 1].cells[0].startswith("#") <= above[index].cells[0].startswith("#"))
    return index


def _could_name(row: Row, width: int) -> bool:
    if width == 1:
        return len(row.cells) == 1 and not row.cells[0].startswith("#")
    cells = row.cells[row.cells[0] == "#" :]
    # A header with a name too few or too many is to be refused, not skipped as a title.
    is_as_wide = abs(len(cells) - width) <= (cells[-1:] == [""] or (width > 2 and not any(map(is_number, cells))))
    return is_as_wide and (2 * row.filled > width or not row.cells[0])


def _are_units(row: Row) -> bool:
    return all(map(_UNIT.fullmatch, row.cells))


def _is_subhead(body: Sequence[Row], kinds: dict[int, str]) -> bool:
    """Say whether the first of these rows has units, types or more names, and so belongs to the header.

    A failing sensor's row has words for numbers too, but has a time, an id like the others, or words that recur.
    """
    if len(body) < 2:
        return False
    cells, rest = body[0].cells[:JUDGED_COLUMNS], [row.cells for row in body[1:] if row.cells != body[0].cells]
    if all(_RULE.fullmatch(cell) for cell in cells if cell) or (
        cells[0].startswith("#") and not body[-1].cells[0].startswith("#")
    ):
        return not count_fits(cells, kinds)[0]
    held, misfits = count_fits(["" if cell == "1" else cell for cell in cells], kinds)  # 1 is also the unit of a ratio.
    times = [kind_of(cell) for index, cell in enumerate(cells) if kinds.get(index) == "time"]
    others = {index: cell for index, cell in enumerate(cells) if index not in kinds and cell not in ("", "-")}
    if len(cells) < 2 or "time" in times or body[1].cells == body[0].cells:
        return False
    if "word" in times:
        return misfits > held
    if any(map(_holds_numbers, cells)) or not (misfits or ("-" in cells and "" in cells and not others)):
        return False
    if not others and _are_units(body[0]):
        return True
    data = [row for row in rest[_MOST_SUBHEADS * (len(rest) > 2 * _MOST_SUBHEADS) :] if len(row) >= len(cells)]
    words = [(index, cell) for index, cell in enumerate(cells) if index in kinds and kind_of(cell) == "word"]
    is_id = any(shape_of(row[index]) == shape_of(cell) for index, cell in others.items() for row in data)
    return not is_id and not any(row[index] == cell for index, cell in words for row in data)


def _holds_numbers(cell: str) -> bool:
    """Say whether a cell has a number, a limit such as <0.5, or a list of numbers, rather than a unit or a name."""
    items = [item for item in re.split(r"[\s,;|<>\[\](){}]+", cell) if not is_missing(item)]
    return is_number(cell) or (bool(items) and all(map(is_number, items)))


def _numbers_the_columns(row: Row, body: Sequence[Row]) -> bool:
    """Say whether a first row of numbers names the columns, as 0, 1, 2 do, or 101, 102, 105 above fractions."""
    names = row.cells if is_number(row.cells[0]) else row.cells[1:]
    if len(names) < 3 or not all(map(_WHOLE.fullmatch, names)) or len(set(names)) < len(names):
        return False
    rests = [other.cells[-len(names) :][:JUDGED_COLUMNS] for other in body[:50]]
    numbers = [cell for cells in rests for cell in cells if is_number(cell)]
    if sum(not _WHOLE.fullmatch(cell.lstrip("-")) for cell in numbers) > 0.8 * len(numbers):
        return True
    # Whole numbers that rise from column to column are no accident, unless other rows rise too.
    counts_up = list(map(int, names)) in (list(range(len(names))), list(range(1, len(names) + 1)))
    is_unlikely = counts_up or (len(names) > 7 and _rises(names))
    return is_unlikely and sum(map(_rises, rests)) <= (len(rests) // 4 if counts_up and len(names) > 3 else 0)


def _rises(cells: Sequence[str]) -> bool:
    return all(map(_WHOLE.fullmatch, cells)) and all(int(low) < int(high) for low, high in pairwise(cells))


def is_like(row: Row, body: Sequence[Row]) -> bool:
    """Say whether a row could be one of the body's: it holds no word, or its cells recur in their columns."""
    if not body or len(row.cells) != len(body[0].cells):
        return False
    cells = row.cells[:JUDGED_COLUMNS]
    # A header recurs whole where files were joined.
    others = [other.cells for other in body if other.cells != row.cells or len(cells) == 1]
    recurring = sum(any(other[n : n + 1] == [cell] for other in others) for n, cell in enumerate(cells) if cell)
    return "word" not in map(kind_of, cells) or 2 * recurring > len(cells)
