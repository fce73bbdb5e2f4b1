"""For each format of text, how its files are to be read, going by their excerpts."""

import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.errors import InputError
from spark_midiv.parsing.numbers import is_number
from spark_midiv.parsing.patterns import LinePattern
from spark_midiv.readers.names import folded, is_wanted, listed, wanted_names
from spark_midiv.readers.settings import SEPARATORS, ReadSettings
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text.delimited import Delimited
from spark_midiv.readers.text.dialect import Dialect, keys_of
from spark_midiv.readers.text.excerpt import LINE_END, Excerpt, excerpt_of, last_lines
from spark_midiv.readers.text.json_files import Json, JsonTable, arrow_type, documents, is_object, objects_on
from spark_midiv.readers.text.logs import LineCounts, Log
from spark_midiv.readers.text.margins import is_row, later_blocks, notes_below
from spark_midiv.readers.text.records import Nesting, Record, names_of, nesting_of, texts_of
from spark_midiv.readers.text.sniff import sniff
from spark_midiv.readers.text.workbooks import sheet_texts
from spark_midiv.settings import Settings
from spark_midiv.storage.listing import File

_SMALL_PACKED = 4 * 2**20
_MOST_RECORDS = 100_000


@dataclass(frozen=True)
class Found:
    """One table in a file, and a sample of its rows."""

    file: File
    table: Delimited | Json | Log
    names: tuple[str, ...]
    rows: Sequence[Sequence[str]]
    is_splittable: bool
    has_plain_lines: bool


class Surveyor:
    """``facts`` are for the summary; ``remarks`` has the places that each warning names."""

    def __init__(self, told: ReadSettings, settings: Settings) -> None:
        self.told, self.settings, self.bad_rows = told, settings, BadRows(told.skip_bad_rows)
        self.facts: dict[str, set[Any]] = defaultdict(set)
        self.remarks: dict[str, list[str]] = defaultdict(list)

    def look_at(self, excerpt: Excerpt, most: int) -> bool:
        """Take about ``most`` rows from a file's start and as many from further on; return whether it has any."""
        raise NotImplementedError

    def found(self) -> list[Found]:
        raise NotImplementedError


def _spread(items: Sequence[Any], most: int) -> Sequence[Any]:
    """The first two, which show a column that numbers the rows, and others from all along."""
    if len(items) <= most or most == 1:
        return items[:most]
    return [*items[:2], *items[2 :: len(items) // most + 1], *items[2:][-1:]]


class DelimitedSurveyor(Surveyor):
    def __init__(self, told: ReadSettings, settings: Settings) -> None:
        super().__init__(told, settings)
        is_nameless = settings.layout == "wide" and not settings.value_cols
        self.wanted = set() if is_nameless else set(map(folded, wanted_names(settings)))
        self._found: list[Found] = []
        self._has_notes = False

    def look_at(self, excerpt: Excerpt, most: int, sheet: str | None = None) -> bool:
        previous = self._found[-1].table if self._found else None
        if isinstance(previous, Delimited) and _starts_alike(excerpt, previous.dialect):
            dialect = previous.dialect
        elif (sniffed := sniff(excerpt.head, self.told, self.wanted, excerpt.file.path)) is None:
            return False
        else:
            dialect = sniffed
        file, body = excerpt.file, excerpt.head[len(dialect.above) :]
        titles, headers = later_blocks(excerpt.text, dialect)
        notes = self._notes(excerpt, body, dialect)
        known = set(keys_of(dialect.names))
        later = {
            key: name for names in headers for key, name in zip(keys_of(names), names, strict=True) if key not in known
        }
        is_sequential = self.told.multiline or excerpt.has_open_quote or bool(headers)
        skipped = frozenset({*titles, *notes} - dialect.recurring)
        table = Delimited(
            file.path, excerpt.encoding, dialect, skipped, (*later.values(),), is_sequential, sheet, self.told.decimal
        )
        rows = self._rows(table, body, excerpt, most)
        if not rows and excerpt.is_whole:
            return False
        is_cut = not is_sequential and sheet is None
        is_plain = is_cut and excerpt.has_plain_lines and not dialect.is_data_like
        self._found.append(Found(file, table, table.names, rows, is_cut and excerpt.is_splittable, is_plain))
        place = file.name if sheet is None else f"{file.name}, sheet {sheet}"
        self._describe(dialect, notes, place)
        if titles - dialect.recurring:
            self.remarks["Lines around a repeated header were left out, as titles or notes"].append(place)
        return True

    def _notes(self, excerpt: Excerpt, body: list[str], dialect: Dialect) -> list[str]:
        tail = body if excerpt.is_whole else excerpt.tail
        # To find its end, a compressed file must be unpacked; the first tells whether that is worth it for the rest.
        if tail is None and (self._has_notes or (not self._found and excerpt.file.size < _SMALL_PACKED)):
            tail = last_lines(excerpt.file, excerpt.encoding)
        notes = notes_below([] if excerpt.is_whole else body, tail or [], dialect)
        self._has_notes |= bool(notes)
        return notes

    def _rows(self, table: Delimited, body: list[str], excerpt: Excerpt, most: int) -> list[list[str]]:
        # The head may end inside quotes; a true fault is met again when the file is read in full.
        may_be_cut = excerpt.has_open_quote and not excerpt.is_whole
        rows = list(islice(table.rows(body, BadRows(2**62) if may_be_cut else self.bad_rows), None if most > 1 else 1))
        later = [] if most == 1 or table.is_sequential else list(table.rows(excerpt.later, BadRows(2**62)))
        return [*_spread(rows, most), *_spread(later, most)]

    def _describe(self, dialect: Dialect, notes: list[str], place: str) -> None:
        """A title can hold a name or an address, so only its line's number is told."""
        if len(dialect.names) > 1:
            marks = {mark: name for name, mark in SEPARATORS.items()}
            self.facts["separator"].add(marks.get(dialect.grammar.separator, dialect.grammar.separator))
        self.facts["header_line"].add(dialect.header_line)
        self.facts["lines_above_data"].add(len(dialect.above))
        numbers = [
            number
            for number, line in enumerate(dialect.above, 1)
            if number > (self.told.header_line or 0) and number != dialect.header_line
            if line.strip(dialect.blank) and not line.startswith(("#", "sep="))
        ]
        if numbers:
            self.remarks["Lines above the data were left out, as titles or units"].append(
                f"{place} ({_lines(numbers)})"
            )
        header = dialect.grammar.split(dialect.above[dialect.header_line - 1]) if dialect.header_line else None
        if header and len(header) < len(dialect.names):
            self.remarks["The header has no name for the first column, which was read as R's row names"].append(place)
        if notes:
            lines = "line" if len(notes) == 1 else f"{len(notes)} lines"
            self.remarks["Notes or totals below the data were left out"].append(f"{place} (the last {lines})")

    def found(self) -> list[Found]:
        """Refuse a file that lacks a column which is used, and which others have."""
        examples = {one.names: one.file.path for one in self._found}
        names = {key: name for header in examples for key, name in zip(keys_of(header), header, strict=True)}
        used = {key for key, name in names.items() if self.settings.layout != "wide" and is_wanted(name, self.settings)}
        for header, path in examples.items():
            for key in used - set(keys_of(header)):
                raise InputError(
                    f"no column {names[key]!r} in {path}, though other files have it; leave the file out, "
                    f"or correct its header. Columns: {listed(header)}"
                )
        return self._found


def _lines(numbers: list[int]) -> str:
    runs = ([number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return f"line{'s' * (len(numbers) > 1)} " + ", ".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs)


def _starts_alike(excerpt: Excerpt, dialect: Dialect) -> bool:
    """Say whether the previous file's dialect serves, which spares sniffing each of thousands."""
    if dialect.header_line:
        *above, first = excerpt.head[: len(dialect.above) + 1] or [""]
        return tuple(above) == dialect.above and is_row(dialect.grammar.split(first) or [first], dialect)
    first = "".join(excerpt.head[:1])
    return (
        len(dialect.names) == 1 and not dialect.above and is_number(first) and dialect.grammar.split(first) == [first]
    )


class WorkbookSurveyor(DelimitedSurveyor):
    """Unless told which sheets to read, it reads the first of those with the most wanted names."""

    def __init__(self, told: ReadSettings, settings: Settings) -> None:
        super().__init__(replace(told, separator=",", multiline=False), settings)

    def look_at(self, excerpt: Excerpt, most: int, sheet: str | None = None) -> bool:
        file = excerpt.file
        with file.open() as raw:
            texts = sheet_texts(raw, file.path, self.told.sheets, self.told.decimal)
        sheets = {name: excerpt_of(file, "utf-8", len(text) + 1, 32, io.BytesIO(text)) for name, text in texts.items()}
        merits = {name: merit for name, sheet in sheets.items() if (merit := self._merit(sheet))}
        chosen = list(merits) if self.told.sheets else sorted(merits, key=merits.__getitem__, reverse=True)[:1]
        self.facts["sheet"].update(chosen)
        remark = "Sheets were left out; choose with --sheet NAME, or read all with --sheet '*'"
        self.remarks[remark] += [f"{name} of {file.name}" for name in merits if name not in chosen]
        return sum(DelimitedSurveyor.look_at(self, sheets[name], most, name) for name in chosen) > 0

    def _merit(self, sheet: Excerpt) -> tuple[int, bool] | None:
        dialect = sniff(sheet.head, self.told, self.wanted, sheet.file.path)
        if dialect is None:
            return None
        return (len(self.wanted.intersection(map(folded, dialect.names))), len(sheet.head) > 20)


class JsonSurveyor(Surveyor):
    def __init__(self, told: ReadSettings, settings: Settings) -> None:
        super().__init__(told, settings)
        self._nesting: Nesting | None = None
        self._files: list[tuple[Excerpt, bool, Sequence[Record]]] = []
        self._fields: dict[tuple[str, ...], None] = {}

    def look_at(self, excerpt: Excerpt, most: int) -> bool:
        file, lines = excerpt.file, [(number, line) for number, line in enumerate(excerpt.head, 1) if line.strip()]
        is_document = excerpt.text.lstrip().startswith("[") or not any(is_object(line) for _, line in lines[:2])
        if not is_document:
            chosen = [*_spread(lines, most), *((None, line) for line in _spread(excerpt.later, most) if most > 1)]
            values = list(objects_on(chosen, file.path, BadRows(2**62) if self.bad_rows.limit else self.bad_rows))
        else:
            with file.open() as raw:
                values = list(islice(documents(raw, file.path, excerpt.encoding), most)) if most > 1 else []
        nesting = self._nesting or nesting_of(values, self.settings)
        records = list(islice((record for value in values for record in nesting.records(value)), _MOST_RECORDS))
        if not any(records) and most > 1 and (is_document or excerpt.is_whole):
            return False
        self._nesting = nesting
        self._fields.update(dict.fromkeys(path for record in records for path in record))
        self._files.append(
            (replace(excerpt, text="", head=[], later=[], tail=None), is_document, _spread(records, 2 * most))
        )
        return True

    def found(self) -> list[Found]:
        if self._nesting is None or not self._fields:
            return []
        nesting, columns = self._nesting, names_of(self._fields, self._nesting)
        if nesting.path:
            self.facts["records"].add(".".join(nesting.path))
        fields = dict(zip(keys_of(list(columns)), columns.values(), strict=True))
        sample = [record for _, _, records in self._files for record in records]
        objects = {path[:size] for path in self._fields for size in range(len(path))}
        types = {key: stored for key, paths in fields.items() if (stored := arrow_type(sample, paths, objects))}
        is_flat = not (nesting.path or nesting.is_zipped or nesting.is_regrouped)
        is_closed = self.settings.layout == "wide" and not self.settings.value_cols
        table, found = JsonTable(nesting, fields, types if is_flat else {}, is_closed), []
        for excerpt, is_document, records in self._files:
            texts = ([text or "" for text in texts_of(records, paths)] for paths in columns.values())
            reader = Json(excerpt.file.path, excerpt.encoding, table, is_document)
            is_splittable, is_plain = (
                flag and not is_document for flag in (excerpt.is_splittable, excerpt.has_plain_lines)
            )
            found.append(
                Found(excerpt.file, reader, (*columns,), list(zip(*texts, strict=True)), is_splittable, is_plain)
            )
        return found


class LogSurveyor(Surveyor):
    def __init__(self, told: ReadSettings, settings: Settings) -> None:
        super().__init__(told, settings)
        self._pattern, self._counts = LinePattern(str(told.pattern)), LineCounts()
        self._found: list[Found] = []

    def look_at(self, excerpt: Excerpt, most: int) -> bool:
        if excerpt.is_whole and not excerpt.text.strip():
            return False
        file, pattern = excerpt.file, self._pattern
        # Far more than the head, which one stack trace can fill. Only the text's last line may be cut short.
        lines = pc.split_pattern_regex(pa.array([excerpt.text]), LINE_END.pattern).values
        lines = lines if excerpt.is_whole and lines[-1].as_py() else lines[:-1]
        is_start = pattern.matches(lines)
        self._counts = self._counts.plus(LineCounts.of(lines, is_start, file.path, are_first=True))
        chosen = lines.filter(is_start).take(pa.array(_spread(range(is_start.true_count), most), pa.int64()))
        later = pa.array(_spread(excerpt.later, most) if most > 1 else [], pa.string())
        chosen = pa.concat_arrays([chosen, later.filter(pattern.matches(later))])
        columns = (group.to_pylist() for group in pattern.groups(chosen))
        reader, rows = Log(file.path, excerpt.encoding, pattern), list(zip(*columns, strict=True))
        self._found.append(Found(file, reader, pattern.names, rows, excerpt.is_splittable, has_plain_lines=False))
        return True

    def found(self) -> list[Found]:
        if self._found:
            self._counts.check("lines at the start of the input")
        return self._found
