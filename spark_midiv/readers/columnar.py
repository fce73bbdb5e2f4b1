"""Parquet and ORC files as a source, be they named by the user, by a lake table or by a DataFrame's scan."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from spark_midiv.engines.spark.columnar import read_by_spark
from spark_midiv.engines.spark.internals.scans import Scan, partition_value
from spark_midiv.errors import EmptyInput, InputError, Unreadable
from spark_midiv.readers.arrow_types import (
    INSTANT_TYPE,
    nested_fields,
    plain,
    stored_type,
)
from spark_midiv.readers.columnar_files import ColumnarReader, StoredField, locate
from spark_midiv.readers.file_source import SplitSource, in_natural_order
from spark_midiv.readers.footers import Footer, footers_of, merged_columns, plain_footers
from spark_midiv.readers.names import folded
from spark_midiv.readers.shares import Part, Split
from spark_midiv.readers.source import (
    SAMPLED_ROWS,
    Source,
    SparkInput,
    Stored,
    Table,
)
from spark_midiv.settings import Settings
from spark_midiv.storage.listing import File, Listing

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from spark_midiv.readers.filters.predicate import Predicate

_SAMPLED_FILES = 4
_SPARK_ONLY_SETTINGS = {
    "spark.sql.files.ignoreCorruptFiles": "true",
    "spark.sql.files.ignoreMissingFiles": "true",
    "spark.sql.caseSensitive": "true",
    "spark.sql.parquet.fieldId.read.enabled": "true",
    "spark.sql.parquet.int96TimestampConversion": "true",
    "spark.sql.parquet.datetimeRebaseModeInRead": "legacy",
    "spark.sql.parquet.int96RebaseModeInRead": "legacy",
}


def columnar_table(
    spark: "SparkSession | None", listing: Listing, files: Sequence[File], form: str, settings: Settings, name: str
) -> Table:
    footers = footers_of(spark, files, form, settings)
    if not any(footer.has_rows for footer in footers):
        raise EmptyInput(f"{name} has no rows; check the export")
    schema, warnings = merged_columns(footers, settings)
    fields = _fields({field.name: StoredField((field.name,), field.type) for field in schema})
    source = ColumnarSource(form, files, listing, ColumnarReader(form, fields), footers)
    reading = {"format": form, "schemas": len({footer.schema for footer in footers})}
    return Table(source, _schema(fields), name, spark, reading=reading, warnings=warnings)


def scanned_table(spark: "SparkSession", scan: Scan, name: str, frame: Source | None = None) -> Table:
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
    return Table(source, _schema(reader.fields), name, spark)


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

    def reader(self, pruning: "Predicate | None" = None) -> ColumnarReader:
        # The statistics under a name are another column's if the DataFrame has renamed it.
        renamed = {folded(name) for name, field in self.columns.fields.items() if ".".join(field.path) != name}
        is_sound = pruning and renamed.isdisjoint(map(folded, pruning.columns))
        return replace(self.columns, pruning=pruning if is_sound else None)

    def partition_values(self, name: str, texts: Sequence[str | None]) -> pa.Array:
        kind = self.columns.fields[name].type
        return pa.array([None if text is None else partition_value(text, kind).as_py() for text in texts], kind)

    def partition_key(self, name: str) -> str:
        return self.columns.fields[name].path[0]

    def obstacle(self, spark: "SparkSession | None") -> str | None:
        for key, value in _SPARK_ONLY_SETTINGS.items():
            if spark and str(spark.conf.get(key)).lower() == value:
                return f"{key} is {value}"
        has_instants = any(field.type == INSTANT_TYPE for field in self.columns.fields.values())
        if self.feed == "orc" and has_instants and (time.timezone or time.daylight):
            return "Spark reads ORC's timestamps on this machine's clock"
        return super().obstacle(spark)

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

    def hand_over(self, spark: "SparkSession", names: Sequence[str], pruning: "Predicate | None") -> SparkInput:
        return self.frame.hand_over(spark, names, pruning) if self.frame else super().hand_over(spark, names, pruning)

    def through_spark(self, spark: "SparkSession", names: Sequence[str]) -> SparkInput | None:
        if not all(file.in_spark for file in {file.system: file for file in self.files}.values()):
            return None
        footers, fields = self.footers, self.columns.fields
        if snapshot := self.columns.snapshot:
            stored = {fields[name].path[0] for name in names if name in fields}
            if (footers := plain_footers(spark, self.files, snapshot, stored)) is None:
                return None
        footers = footers or footers_of(spark, self.files, self.feed, Settings())
        return read_by_spark(spark, self, footers, fields, names)


def _has_values(columns: Stored) -> bool:
    return any(column.null_count < len(column) for column in columns.values())
