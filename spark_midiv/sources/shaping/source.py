"""What a reader of files knows of a table, and what shaping knows of each of its columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from spark_midiv.sources.samples import Table
from spark_midiv.sources.shaping.sql import fail, literal

if TYPE_CHECKING:
    from pyspark.sql.types import DataType


@dataclass(frozen=True)
class Spelling:
    """How numbers, dates and missing values are written. ``decimal`` and ``dates`` are what the user said."""

    decimal: str | None = None
    dates: str | None = None
    missing: tuple[str, ...] = ()
    usual_decimal: str | None = None
    """The mark that the rest of the file suggests, for a column whose own numbers do not show theirs."""


@dataclass(frozen=True)
class FileTable(Table):
    """A table from files. A column in ``sample`` holds text as it was written, and has no type yet."""

    sample: Mapping[str, Sequence[str]] = field(default_factory=dict)
    spelling: Spelling = Spelling()
    files: tuple[str, ...] = ()
    partitions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Field:
    """One of the user's columns. ``sql``, ``place`` and ``label`` are expressions: its value, file and name."""

    name: str
    sql: str
    type: "DataType"
    place: str
    sample: Sequence[str] | None = None
    label: str | None = None

    @property
    def kind(self) -> str:
        """Spark's name for the type, with the numeric types as ``whole`` or ``fraction``."""
        name = self.type.typeName()
        if name in ("byte", "short", "integer", "long"):
            return "whole"
        if name in ("float", "double", "decimal"):
            return "fraction"
        return "string" if name in ("char", "varchar") else name

    def refuse(self, complaint: str) -> str:
        """Return an expression that stops the job, naming the value, its column and its file."""
        shown = f"left(coalesce(CAST({self.sql} AS STRING), ''), 80)"
        return fail("'{}' in column '{}' of {} " + complaint, shown, self.label or literal(self.name), self.place)
