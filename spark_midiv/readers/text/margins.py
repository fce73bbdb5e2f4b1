"""The lines of a delimited file that are no data, though they lie below its header: later blocks' heads, and notes."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, takewhile

from spark_midiv.readers.text.dialect import Dialect, keys_of
from spark_midiv.readers.text.excerpt import LINE_END
from spark_midiv.readers.text.header import count_fits, kind_of, shape_of

_LONGEST_FOOTER = 200
_MOST_BLOCKS = 1000
_AROUND = 2**12
_LABEL = re.compile(r"#|\W{0,3}[^\W\d]{2,}")
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum):?")
_PROSE = re.compile(r"\S \S|:|^[^\w+-]")


def title_labels(titles: Sequence[str], data: Sequence[str], dialect: Dialect) -> tuple[tuple[str, int], ...]:
    """Return the first word and the number of cells of each title, unless a row of data starts with that word."""
    labels = {(found[0], len(_cells(line, dialect))) for line in titles if (found := _LABEL.match(line))}
    rows = [line for line in data if is_row(_cells(line, dialect), dialect)] if labels else []
    return tuple(sorted(pair for pair in labels if not any(line.startswith(pair[0]) for line in rows)))


def is_title(line: str, dialect: Dialect) -> bool:
    """Say whether a line is a comment or a title, going by those above the header, as Run 2 does by Run 1."""
    for label, width in dialect.titles:
        if line.startswith(label):
            cells = _cells(line, dialect)
            if (label == "#" or len(cells) == width) and not is_row(cells, dialect):
                return True
    return False


def _cells(line: str, dialect: Dialect) -> list[str]:
    return dialect.grammar.split(line) or [line]


def is_row(cells: list[str], dialect: Dialect) -> bool:
    if dialect.fitted(cells) is None:
        return False
    held, misfits = count_fits(cells, dict(dialect.kinds))
    return held > misfits or not (dialect.kinds or cells[0].startswith("# "))


def other_header(cells: list[str], dialect: Dialect) -> tuple[str, ...] | None:
    """Return the names in a row that has most of the header's, and so heads a block of its own."""
    shared = dialect.name_set.intersection(cells)
    if len(shared) < 2 or 2 * len(shared) <= len(dialect.name_set) or not dialect.header_line or dialect.is_data_like:
        return None
    names = [cell or f"column_{number}" for number, cell in enumerate(cells, 1)]
    return None if count_fits(cells, dict(dialect.kinds))[0] else tuple(names[: len(names) - (not cells[-1])])


def later_blocks(text: str, dialect: Dialect) -> tuple[set[str], list[tuple[str, ...]]]:
    """Return the titles, notes and units around each header that recurs in a file's text, and headers that differ."""
    margins: set[str] = set()
    headers: dict[tuple[str, ...], None] = {}
    for start, end in _lines_with_a_name(text, dialect)[1:]:
        line = text[start:end].rstrip("\r").removeprefix("\ufeff")
        header = dialect.names if line in dialect.above else other_header(_cells(line, dialect), dialect)
        if header is None:
            continue
        headers[header] = None
        margins.update(notes_below([], LINE_END.split(text[max(0, start - _AROUND) : start])[1:], dialect))
        below = LINE_END.split(text[end + 1 : end + _AROUND])[:-1][: len(dialect.above) - dialect.header_line]
        is_same_header = header == dialect.names
        margins.update(
            takewhile(
                lambda unit: not count_fits(_cells(unit, dialect), dict(dialect.kinds))[0], below * is_same_header
            )
        )
    return margins - {""}, [header for header in headers if keys_of(header) != keys_of(dialect.names)]


def _lines_with_a_name(text: str, dialect: Dialect) -> list[tuple[int, int]]:
    """Return where the lines start and end that hold the header's longest name or its last, from the header on."""
    line_end, spans = "\n" if "\n" in text else "\r", set[tuple[int, int]]()
    longest = max(dialect.names, key=lambda name: (not name.startswith("column_"), len(name)))
    top = max(text.find(dialect.above[dialect.header_line - 1]), 0) if dialect.header_line else len(text)
    for name in {longest, dialect.names[-1]}:
        end = top
        while len(spans) < _MOST_BLOCKS and (at := text.find(name, end)) >= 0 and (end := text.find(line_end, at)) >= 0:
            spans.add((text.rfind(line_end, 0, at) + 1, end))
    return sorted(spans)


def notes_below(earlier: Sequence[str], tail: Sequence[str], dialect: Dialect) -> list[str]:
    """Return the notes and totals that end a file. ``tail`` has its last lines, and ``earlier`` some from before them.

    A row that was cut short, or that has a word for its value, starts as other rows do, and is no note.
    """
    if any(line.count('"') % 2 for line in tail[-2 * _LONGEST_FOOTER :]):  # An empty line in quotes sets off nothing.
        tail = [text for _, text, _ in dialect.grammar.records(tail)]
    ending = list(islice((line for line in reversed(tail) if line.strip(dialect.blank)), 2))
    if len(ending) < 2 or _end_in_a_row(ending, dialect):
        return []
    filled = [index for index, line in enumerate(tail) if line.strip(dialect.blank)]
    last = filled[max(len(filled) - _LONGEST_FOOTER, (len(filled) + 1) // 2) :]
    known = [*earlier[-_LONGEST_FOOTER:], *tail[filled[0] : last[0]]]
    starts = {_start(_cells(line, dialect)) for line in known if line.strip(dialect.blank)}
    shapes = set(map(shape_of, starts))
    gaps = [index for index in last if not tail[index - 1].strip(dialect.blank)]
    gaps = gaps if sum(not line.strip(dialect.blank) for line in known) <= len(known) // 50 else []
    rows = {index: _cells(tail[index], dialect) for index in last}
    counts = Counter(map(_start, rows.values()))
    notes: list[str] = []
    for index, cells in reversed(rows.items()):
        start, gap = _start(cells), max((gap for gap in gaps if gap <= index), default=None)
        is_set_off = gap is not None and shape_of(_start(rows[gap])) not in shapes
        is_new = start not in starts and (counts[start] == 1 or dialect.fitted(cells) is None)
        is_alike = any(
            shape.startswith(shape_of(start)) if len(cells) == 1 else shape == shape_of(start) for shape in shapes
        )
        if not (tail[index] in dialect.recurring or (is_new and _is_note(cells, dialect, is_set_off, is_alike))):
            break
        notes.insert(0, tail[index])
    # An odd number of quotes shows that these lines end a quoted field.
    if "".join(notes).count('"') % 2:
        return []
    return [line for note in notes for line in note.split("\n") if line not in dialect.recurring]


def _start(cells: list[str]) -> str:
    return next(filter(None, cells), "")


def _end_in_a_row(ending: list[str], dialect: Dialect) -> bool:
    """Say whether two last lines are plainly data, as in most files, which spares looking at the others."""
    last, previous = (_cells(line, dialect) for line in ending)
    starts = [_start(last), _start(previous)]
    is_id = starts[0] == starts[1] or (re.search(r"\d", starts[0]) and shape_of(starts[0]) == shape_of(starts[1]))
    return is_row(last, dialect) and bool(is_id or (0, kind_of(last[0])) in dialect.kinds)


def _is_note(cells: list[str], dialect: Dialect, is_set_off: bool, is_alike: bool) -> bool:
    """``is_set_off`` by a blank line; ``is_alike`` if it starts in the way that rows do."""
    kinds, start = dict(dialect.kinds), _start(cells)
    held, is_word = count_fits(cells, kinds)[0], kind_of(start) == "word"
    if _TOTAL.fullmatch(start) and len(cells) > 1 and "number" in map(kind_of, cells):
        return True
    if dialect.fitted(cells) is None:
        is_prose = bool(re.search(r"[^\W\d_]{2}|^[^\w\s]{3}", " ".join(cells)))
        return (is_set_off and not (held and is_alike)) or (is_prose and not is_alike and held < 2 - is_word)
    if is_alike or not is_word or not kinds:
        return False
    if is_set_off or (kinds.get(0) == "time" and start == cells[0]):
        return True
    return not held and bool(_PROSE.search(start) if 0 not in kinds else re.search(":|^[#*(©]", start))
