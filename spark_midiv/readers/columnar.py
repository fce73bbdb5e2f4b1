"""Parquet and ORC files as a source, be they named by the user, by a lake table or by a DataFrame's scan."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa

from spark_midiv.engines.base import Engine
from spark_midiv.errors import Cause, EmptyInput, InputError, Obstacle, Unreadable
from spark_midiv.readers.arrow_types import (
    INSTANT_TYPE,
    nested_fields,
    plain,
    stored_type,
)
from spark_midiv.readers.columnar_files import ColumnarReader, StoredField, locate
from spark_midiv.readers.file_source import SplitSource, in_natural_order
from spark_midiv.readers.filters.casts import partition_value
from spark_midiv.readers.filters.predicate import Predicate
from spark_midiv.readers.footers import Footer, footers_of, merged_columns
from spark_midiv.readers.names import folded
from spark_midiv.readers.shares import Part, Split
from spark_midiv.readers.snapshot import Snapshot
from spark_midiv.readers.source import (
    SAMPLED_ROWS,
    Source,
    Stored,
    Table,
)
from spark_midiv.settings import Settings
from spark_midiv.storage.listing import File, Listing

_SAMPLED_FILES = 4


@dataclass(frozen=True)
class FileScan:
    """The rows of ``files`` that pass ``predicate``. ``columns`` gives each visible name its path in ``schema``.

    A column that a file lacks is null in its rows, unless it is a key of the file's partition. The files of a
    lake table are to be read as its ``snapshot`` says.
    """

    format: str
    files: Sequence[File]
    schema: pa.Schema
    columns: Mapping[str, tuple[str, ...]]
    predicate: Predicate | None = None
    snapshot: Snapshot | None = None


def columnar_table(
    engine: Engine | None, listing: Listing, files: Sequence[File], form: str, settings: Settings, name: str
) -> Table:
    footers = footers_of(engine, files, form, settings)
    if not any(footer.has_rows for footer in footers):
        raise EmptyInput(f"{name} has no rows; check the export")
    schema, warnings = merged_columns(footers, settings)
    fields = _fields({field.name: StoredField((field.name,), field.type) for field in schema})
    source = ColumnarSource(form, files, listing, ColumnarReader(form, fields), footers)
    reading = {"format": form, "schemas": len({footer.schema for footer in footers})}
    return Table(source, _schema(fields), name, engine, reading=reading, warnings=warnings)


def scanned_table(engine: Engine, scan: FileScan, name: str, frame: Source | None = None) -> Table:
    """Return the table of a lake's files, or of those that a ``frame`` scans."""
    tops = {}
    for column, path in scan.columns.items():
        located = locate(scan.schema.field(path[0]), path[1:])
        assert located
        tops[column] = StoredField(path, stored_type(located.type))
    tested = scan.predicate.columns if scan.predicate else ()
    types = {column: stored_type(scan.schema.field(column).type) for column in tested}
    reader = ColumnarReader(
        scan.format, _fields(tops), scan.predicate, types, as_spark=frame is not None, snapshot=scan.snapshot
    )
    # Their folders may hold other files, so Spark is to be given each by its own path.
    files = scan.files if frame else [replace(file, root=file.path, base="") for file in scan.files]
    source = ColumnarSource(scan.format, in_natural_order(files), Listing(files), reader, frame=frame)
    return Table(source, _schema(reader.fields), name, engine)


def _fields(columns: Mapping[str, StoredField]) -> dict[str, StoredField]:
    """Return the columns and the fields in them, under names such as ``payload.temp``."""
    nested = {
        ".".join((name, *inner)): StoredField((*path, *inner), kind)
        for name, (path, whole) in columns.items()
        for inner, kind in nested_fields((), whole)
    }
    return nested | dict(columns)


def _schema(fields: Mapping[str, StoredField]) -> pa.Schema:
    return pa.schema([(name, field.type) for name, field in fields.items()])


@dataclass(frozen=True)
class ColumnarSource(SplitSource):
    """``footers`` is None where a table's own schema spares reading them. ``frame`` is the DataFrame of the scan."""

    columns: ColumnarReader
    footers: Mapping[Footer, Sequence[File]] | None = None
    frame: Source | None = None

    def parts(self) -> list[Part]:
        return [Part(file, file.path, file.size) for file in self.files]

    def reader(self, pruning: Predicate | None = None) -> ColumnarReader:
        # The statistics under a name are another column's if the DataFrame has renamed it.
        renamed = {folded(name) for name, field in self.columns.fields.items() if ".".join(field.path) != name}
        is_sound = pruning and renamed.isdisjoint(map(folded, pruning.columns))
        return replace(self.columns, pruning=pruning if is_sound else None)

    def partition_values(self, name: str, texts: Sequence[str | None]) -> pa.Array:
        kind = self.columns.fields[name].type
        return pa.array([None if text is None else partition_value(text, kind).as_py() for text in texts], kind)

    def partition_key(self, name: str) -> str:
        return self.columns.fields[name].path[0]

    @property
    def obstacle(self) -> Obstacle | None:
        has_instants = any(field.type == INSTANT_TYPE for field in self.columns.fields.values())
        if self.feed == "orc" and has_instants and (time.timezone or time.daylight):
            return Obstacle(Cause.SETTING, "Spark reads ORC's timestamps on this machine's clock")
        return super().obstacle

    def sample(self, names: Sequence[str]) -> Stored:
        """The first rows of the first file, the last, and some between."""
        parts, read = self.parts(), replace(self.columns, batch_rows=SAMPLED_ROWS)
        chosen = {round(place) for place in np.linspace(0, len(parts) - 1, _SAMPLED_FILES)} if parts else set()
        chunks: list[Stored] = []
        try:
            for part in (parts[place] for place in sorted(chosen)):
                chunks += islice(filter(_has_values, read(Split(part, 0, part.size, 0), lambda: list(names))), 1)
        except Unreadable as reason:
            if self.frame:
                return self.frame.sample(names)
            raise InputError(f"{reason}; pass --read-option mergeSchema=true to leave it to Spark") from None
        nothing = {name: pa.array([], self.columns.fields[name].type) for name in names}
        return {name: pa.concat_arrays([plain(chunk[name]) for chunk in (nothing, *chunks)]) for name in names}


def _has_values(columns: Stored) -> bool:
    return any(column.null_count < len(column) for column in columns.values())
