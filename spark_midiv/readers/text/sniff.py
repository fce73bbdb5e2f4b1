"""A delimited file's dialect, from its first lines."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import takewhile

from spark_midiv.errors import InputError
from spark_midiv.readers.names import folded
from spark_midiv.readers.settings import SEPARATORS, SPACES, ReadSettings
from spark_midiv.readers.text.dialect import FIELDS_MARK, Dialect, Grammar
from spark_midiv.readers.text.header import (
    JUDGED_COLUMNS,
    Row,
    count_fits,
    count_wanted,
    find_header,
    first_block,
    is_like,
    kind_of,
    kinds_of,
    later_rows,
    width_of,
)
from spark_midiv.readers.text.margins import title_labels

MAX_COLUMNS = 20_000
_MOST_SEPARATORS = 2_000_000
_ROWS = 250
_UNSPLIT = re.compile(r"[,;\t|]| [-+.]?\d")


def sniff(lines: Sequence[str], told: ReadSettings, wanted: Collection[str], path: str) -> Dialect | None:
    """Return the dialect, or None if the file is blank. ``wanted`` holds folded names that mark the header."""
    hint = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0]) if lines else None
    if told.header_line is None and (marked := _marked_header(lines)):
        told = replace(told, header_line=marked)
    top = max(bool(hint), (told.header_line or 1) - 1)
    below = ["" if number < top else line for number, line in enumerate(lines[: top + 4 * _ROWS])]
    if any('"' not in line and sum(map(line.count, ",;\t|")) > _MOST_SEPARATORS for line in below):
        raise _too_wide(path)
    grammars = _grammars(below, told.separator or (hint[1] if hint else None))
    grammar, rows = max(((one, _rows(one, below)) for one in grammars), key=lambda pair: _merit(pair[1], wanted))
    if rows and grammar.separator == SPACES and width_of(rows) == 1:  # The few spaces are part of the text.
        grammar, rows = grammars[-1], _rows(grammars[-1], below)
    if rows and grammar.separator == SPACES and (tabs := [one for one in grammars if one.separator == "\t"]):
        by_tabs = _rows(tabs[0], below)
        # Where tabs alone give the same columns and more rows fit them, the spaces are part of the text.
        if by_tabs and width_of(by_tabs) == width_of(rows) and _count_even(by_tabs) > _count_even(rows):
            grammar, rows = tabs[0], by_tabs
    if not rows:
        return None
    if width_of(rows) > MAX_COLUMNS:
        raise _too_wide(path)
    header, first = find_header(rows, told.header_line, wanted)
    body = rows[first:]
    names = _names(header.cells if header else [""] * width_of(body), body)
    above = lines[: rows[first - 1].last_line if header else body[0].line - 1]
    if names[0].startswith("#") and folded(names[0]) not in wanted and folded(names[0][1:]) in wanted:
        names = (names[0][1:], *names[1:])
    kinds = kinds_of(body, width_of(body)) if body else {}
    dialect = Dialect(grammar, names, header.line if header else 0, tuple(above), tuple(kinds.items()))
    recurring = frozenset(line for line in above if not _could_be_data(line, dialect, body))
    titles = [line for line in above[: dialect.header_line - 1 if header else None] if line in recurring]
    return replace(dialect, recurring=recurring, titles=title_labels(titles, lines[len(above) :][:_ROWS], dialect))


def _count_even(rows: Sequence[Row]) -> int:
    width = width_of(rows)
    return sum(len(row.cells) == width for row in rows)


def _marked_header(lines: Sequence[str]) -> int | None:
    """Return the number of the line that says it has the names, among the comments that open a file."""
    comments = takewhile(lambda line: line.startswith("#"), lines[:_ROWS])
    marked = [number for number, line in enumerate(comments, 1) if FIELDS_MARK.match(line)]
    # A comment may also describe the columns, above a header of the usual kind.
    below = next((line for line in lines[: 2 * _ROWS] if line.strip() and not line.startswith("#")), "")
    has_data = any(kind_of(cell) != "word" for cell in re.split(r"[,;|\s]+", below) if cell)
    return marked[-1] if marked and has_data else None


def _could_be_data(line: str, dialect: Dialect, body: Sequence[Row]) -> bool:
    cells = dialect.grammar.split(line)
    if cells is None or dialect.fitted(cells) is None or not line.strip(dialect.blank) or line.startswith("#"):
        return False
    held, misfits = count_fits(cells, dict(dialect.kinds))
    return held > misfits if held or misfits else is_like(Row(0, 0, cells), body)


def _too_wide(path: str) -> InputError:
    return InputError(f"{path} has more than {MAX_COLUMNS:,} columns; save it with a row per sample")


def _grammars(lines: Sequence[str], given: str | None) -> list[Grammar]:
    """Return the candidates, the preferred first. The last never splits, and stands for a single column."""
    text = "\n".join(lines)
    found = [mark for mark in SEPARATORS.values() if mark in text]
    separators = [given] if given else [*found, next((mark for mark in ",;\t|" if mark not in found), ",")]
    if '\\"' not in text:
        return list(map(Grammar, separators))

    def broken(grammar: Grammar) -> int:
        return sum(cells is None for _, _, cells in grammar.records(lines))

    return [min(Grammar(mark), Grammar(mark, "\\"), key=broken) for mark in separators]


def _rows(grammar: Grammar, lines: Sequence[str]) -> list[Row]:
    """Return the first rows that are not blank. One with a quote out of place, which may be a title, is one cell."""
    rows: list[Row] = []
    for number, text, cells in grammar.records(lines):
        if cells is None or any(cells):
            rows.append(Row(number, number + text.count("\n"), cells or [text]))
        if len(rows) == _ROWS:
            break
    return _with_row_names(list(first_block(rows)), lines, grammar)


def _with_row_names(rows: list[Row], lines: Sequence[str], grammar: Grammar) -> list[Row]:
    """Give the header an empty first name where R has left out that of its row names, which are quoted or count up."""
    width = width_of(rows) if rows else 0
    first = next((index for index, row in enumerate(rows) if len(row.cells) == width), 0)
    if first == 0 or len(rows) - first < 2 or len((header := rows[first - 1]).cells) != width - 1:
        return rows
    body, names = rows[first:], [row.cells[0] for row in rows[first:] if len(row.cells) == width]
    if len(set(names)) < len(names) or not all(header.cells) or not any(row.cells[-1] for row in body):
        return rows
    quoted = re.compile(f'"[^"]*"(?:{grammar.gap}"[^"]*")*')
    are_quoted = quoted.fullmatch(lines[header.line - 1]) and all(lines[row.line - 1].startswith('"') for row in body)
    # Between commas, a field too many may be the second half of a number with a decimal comma.
    may_be_split = grammar.separator == "," and not any("." in cell for row in body for cell in row.cells)
    # Unquoted, a line above rows that count up is a title, unless its words are names.
    are_names = all(re.fullmatch(r"[^\W\d][\w.]*", cell) for cell in header.cells) and (first == 1 and width > 2)
    count_up = names == [str(number) for number in range(1, len(names) + 1)]
    if not ((are_quoted and (width > 2 or count_up)) or (count_up and are_names and not may_be_split)):
        return rows
    return [*rows[: first - 1], header._replace(cells=["", *header.cells]), *body]


def _merit(rows: Sequence[Row], wanted: Collection[str]) -> tuple[float, ...]:
    """Return a key that is greater for a grammar that finds the wanted names, and leaves whole cells in even rows."""
    if not rows:
        return ()
    width = width_of(rows)
    even = [row for row in later_rows(rows) if len(row.cells) == width]
    cells = [cell for row in even[:20] for cell in row.cells[:JUDGED_COLUMNS] if cell]
    whole = sum(not _UNSPLIT.search(cell) or kind_of(cell) != "word" for cell in cells) / max(len(cells), 1)
    slack = even[0].cells[-1] == ""
    wide_enough = [
        row for row in rows if abs(len(row.cells) - width) <= (slack or not row.cells[-1] or "#" in row.cells)
    ]
    # Without a header as wide as they are, rows like 1,5 are one column with decimal commas.
    heads = rows[:20] if "number" in map(kind_of, cells) else rows[:1]
    has_header = any(len(row.cells) == width and _is_name(row.cells[-1]) for row in heads)
    return (
        max((count_wanted(row, wanted) for row in wide_enough[:100]), default=0),
        len(even) >= 0.7 * len(later_rows(rows)) and (width > 1 or whole > 0.9),
        round(whole, 1),
        has_header,
        -sum(len(row.cells) == 1 and row.cells[0].count('"') > 1 for row in rows),
    )


def _is_name(cell: str) -> bool:
    return kind_of(cell) in ("word", "time") and not re.search(r"[,;\t|]", cell)


def _names(cells: Sequence[str], body: Sequence[Row]) -> tuple[str, ...]:
    """Return the header's names, less a comment's mark and the empty ones that a trailing separator leaves."""
    names = [" ".join(cell.split()) for cell in cells]
    if names[0] == "#" and body and len(names) == width_of(body) + 1:
        del names[0]
    names[0] = names[0].removeprefix("# ")
    while len(names) > 1 and not names[-1] and not any(any(row.cells[len(names) - 1 :]) for row in body):
        names.pop()
    return tuple(name or f"column_{number}" for number, name in enumerate(names, 1))
