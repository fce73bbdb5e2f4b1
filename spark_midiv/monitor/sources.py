"""The input's files, each with a stamp that changes when it does, and the samples of just some of them."""

import base64
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.engines.base import Engine
from spark_midiv.errors import EmptyInput, InputError
from spark_midiv.monitor.state import Habits
from spark_midiv.parsing import dates
from spark_midiv.parsing.numbers import NumberFormat, is_number, number_format, parse_numbers
from spark_midiv.parsing.spelling import ANY_WORD, MISSING_TEXTS, are_missing, nulled, plain, without
from spark_midiv.parsing.types import ValueType, has_numbers
from spark_midiv.readers.columnar import ColumnarSource
from spark_midiv.readers.columns import PERIOD
from spark_midiv.readers.footers import footers_of
from spark_midiv.readers.formats import FORMATS, TEXT_FORMATS, choose_format
from spark_midiv.readers.names import find, folded, listed, matches, roles_of
from spark_midiv.readers.read import Input, name_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.source import Table
from spark_midiv.readers.text_source import TextSource
from spark_midiv.settings import EVERY_COLUMN, Settings
from spark_midiv.shaping import shape
from spark_midiv.shaping.fields import Field, Fields, Reading
from spark_midiv.shaping.route import Samples
from spark_midiv.shaping.values import value_reading
from spark_midiv.storage.listing import File, Listing

EITHER = pa.struct({"number": pa.float64(), "text": pa.string()})
"""A cell of a text file, whose type only all of a period's rows can tell."""


class Sources:
    """``stamps`` has each file's. Input that only Spark can list counts as one file, which is new in every run.

    What the files show of how they are written is added to ``habits``.
    """

    def __init__(
        self, engine: Engine, paths: Sequence[str], told: ReadSettings, settings: Settings, habits: Habits, run: int
    ) -> None:
        self.name, self.warnings, self.has_files = name_of(paths), list[str](), True
        self._engine, self._settings, self._habits = engine, settings, habits
        self._input, self._form = Input(paths, told), ""
        self._files: dict[str, File] = {}
        self._whole: Table | None = None
        self.stamps: dict[str, str] = {}
        try:
            listing = self._input.listing(engine)
        except EmptyInput:
            if len(paths) > 1:  # The others would pass for removed.
                raise
            return
        if listing and not listing.table and not told.read_options:
            self._form, files, left_out = choose_format(listing.files, told.format)
            if self._form in FORMATS:
                self._files, self.warnings = {file.path: file for file in files}, [*listing.warnings, *left_out]
                self.stamps = {file.path: f"{file.size} {file.modified}" for file in files}
                return
        self._whole = self._input.table(engine, settings)
        source = self._whole.source
        if isinstance(source, ColumnarSource) and (snapshot := source.columns.snapshot):
            # A lake's files never change, but which of their rows and columns count does.
            columns = zlib.crc32(str(self._whole.schema).encode())
            self._files = {file.path: file for file in source.files}
            self.stamps = {path: f"{columns} {zlib.crc32(snapshot.deleted.get(path, b''))}" for path in self._files}
        else:
            self.has_files, self.stamps = False, {f"run {run}": ""}

    def samples(self, paths: Collection[str]) -> Iterator[Samples]:
        """Yield the samples of these files, together where they have the same columns."""
        tables = list(self._tables(paths)) if paths else []
        if tables and self._habits.keys is None:
            self._require_columns(tables)
        known = set(self._habits.names)
        for table in tables:
            samples = self._shaped(table)
            self._habits.names = sorted({*self._habits.names, *map(folded, table.schema.names)})
            judged = set(map(folded, samples.columns.values))
            new = [name for name in table.schema.names if folded(name) not in {*known, *judged}]
            if known and new and self._settings.layout == "long":
                self.warnings.append(f"new columns that are not judged: {listed(new)}")
            self.warnings += [*samples.table.warnings, *samples.warnings]
            yield samples

    def _require_columns(self, tables: Sequence[Table]) -> None:
        """At first, each column that the settings name must be in some file."""
        settings = self._settings
        names = list(dict.fromkeys(name for table in tables for name in Fields(table, settings).names))
        roles = roles_of(names, settings, self.name)
        for name in settings.exclude_cols:
            if not any(folded(other).startswith(f"{folded(name)}.") for other in names):
                find(name, names, self.name, "--exclude-col")
        for flag, named in (("--category-col", settings.category_cols), ("--message-col", settings.message_cols)):
            for name in named if settings.layout == "long" else ():
                find(name, names if EVERY_COLUMN in settings.value_cols else roles.values, "the values", flag)

    def _tables(self, paths: Collection[str]) -> Iterator[Table]:
        files = [self._files[path] for path in sorted(paths) if self.has_files]
        if self._whole:
            source: Any = self._whole.source
            yield replace(self._whole, source=source.only(files)) if self.has_files else self._whole
            return
        is_text = self._form in TEXT_FORMATS
        self._habits.is_json = self._form == "json"
        alike: dict[Any, list[File]] = defaultdict(list)
        for footer, some in ({} if is_text else footers_of(self._engine, files, self._form, self._settings)).items():
            alike[footer.schema] += some
        for some in [files] if is_text else alike.values():
            try:
                # Their folders hold other files, so Spark is to be given each by its own path.
                listing = Listing([replace(file, root=file.path) for file in some])
                table = self._input.only(listing).table(self._engine, self._settings)
            except EmptyInput:
                continue
            yield from _by_header(table) if is_text and not self._habits.is_json else [table]

    def _shaped(self, table: Table) -> Samples:
        settings, habits, spelling = self._settings, self._habits, table.spelling
        fields = Fields(table, settings)
        for name in (one for wanted in settings.time_cols for one in matches(wanted, fields.names)):
            if fields[name].type == pa.string():
                habits.dates = dates.shown_order(fields.texts(fields[name]), name) or habits.dates
        habits.decimal = spelling.usual_decimal or habits.decimal
        spelling = replace(spelling, dates=spelling.dates or habits.dates, usual_decimal=habits.decimal)

        def held(names: Sequence[str]) -> tuple[str, ...]:
            return tuple(name for name in names if name == EVERY_COLUMN or matches(name, fields.names))

        # A column that these files lack is for `schema` to report.
        if settings.layout == "long":
            lists = ("value_cols", "category_cols", "message_cols", "exclude_cols")
            named = {name: held(getattr(settings, name)) for name in lists}
            settings = replace(settings, **named, volume=True)  # type: ignore[arg-type]
        if lacking := [name for name in settings.segment_cols if not matches(name, fields.names)]:
            self.warnings.append(f"some files have no column {listed(lacking)}, so their rows are in no segment")
            settings = replace(
                settings,
                segment_cols=(),
                exclude_cols=settings.exclude_cols
                + held(settings.segment_cols) * (EVERY_COLUMN in settings.value_cols),
            )
        samples = shape(replace(table, spelling=spelling), settings, read_value=self._reading)
        keys = {key: name for key, name in samples.columns.keys.items() if key != PERIOD}
        habits.segments = habits.segments or list(samples.columns.segments)
        habits.keys = keys if habits.keys is None else habits.keys
        if list(keys) != list(habits.keys):
            raise InputError(
                f"{self.name} names its sequences by {', '.join(keys.values()) or 'no id'} in some files, and by "
                f"{', '.join(habits.keys.values()) or 'no id'} in others; give all the same columns, or pass --id-col"
            )
        types = base64.b64encode(samples.route.schema_of(list(keys)).serialize().to_pybytes()).decode()
        habits.key_types = sorted({*habits.key_types, types})
        return samples

    def _reading(
        self, field: Field, fields: Fields, wanted: ValueType, *, is_code: bool = False, unit: str | None = None
    ) -> tuple[Reading, str]:
        if is_code or wanted in ("date", "timestamp") or not (field.is_untyped and field.type == pa.string()):
            return value_reading(field, fields, "text" if wanted == "boolean" else wanted, is_code=is_code)
        texts, spelling, name = fields.texts(field), fields.spelling, folded(field.name)
        form = NumberFormat(spelling.decimal or spelling.usual_decimal or ".", self._habits.units.get(name, ""))
        if wanted == "number" or has_numbers(texts, spelling):
            form = number_format(texts, spelling, field.name, form.unit)
            self._habits.units[name] = form.unit
        form = replace(form, missing=(*spelling.missing, ANY_WORD))
        return Reading((field,), EITHER, partial(_either, form, spelling.missing, wanted == "number")), form.unit


def _by_header(table: Table) -> Iterator[Table]:
    source, alike = table.source, defaultdict(list)
    assert isinstance(source, TextSource)
    for text in source.text_files():
        alike[text.own_keys].append(text.file)
    keys = source.survey.files[0].keys
    for held, files in alike.items():
        schema = pa.schema(one for one in table.schema if keys[one.name] in held)
        yield replace(table, source=source.only(files), schema=schema, untyped=frozenset(schema.names))


def _either(form: NumberFormat, missing: tuple[str, ...], are_numbers: bool, cells: pa.Array) -> pa.Array:
    """Read each cell as a number if it is one. Where most ``are_numbers``, words such as ``none`` mean missing."""
    cells = plain(cells)
    if are_numbers:
        numbers = parse_numbers(cells, form)
    else:
        coded = cells.dictionary_encode()
        numbers = parse_numbers(coded.dictionary, form).take(coded.indices)
    coded = nulled(cells, numbers.is_valid()).dictionary_encode()
    words = without(coded.dictionary, (*missing, *MISSING_TEXTS))
    if are_numbers:
        words = nulled(words, are_missing(pc.utf8_trim_whitespace(words), missing))
    if any(map(is_number, missing)):  # -999.0 is the code -999.
        words = nulled(words, parse_numbers(words, replace(form, missing=(ANY_WORD,))).is_valid())
    return pa.StructArray.from_arrays([numbers, words.take(coded.indices)], fields=list(EITHER))
