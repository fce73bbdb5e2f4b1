"""The shapes in which samples pass between stages.

Inside the pipeline, columns have the fixed names below, so no user's column name ever reaches an expression.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from pyspark import RDD
    from pyspark.sql import DataFrame

GROUP = "group"
PERIOD = "period"
WEIGHT = "weight"

ValueType = Literal["number", "text", "boolean", "date", "timestamp"]


@dataclass(frozen=True)
class Table:
    """Input as it was read, under the user's column names.

    ``parquet`` or ``rdd`` offers a way to the same rows that avoids the JVM: ``parquet`` says that ``frame`` is a bare
    read of the Parquet files ``frame.inputFiles()``, and ``rdd`` is the caller's RDD that ``frame`` was made from.
    """

    frame: "DataFrame"
    name: str = "the input"
    parquet: bool = False
    rdd: "RDD[Any] | None" = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Columns:
    """The user's names for the pipeline's columns. ``ids`` leaves out an id column that is also the group."""

    group: str | None
    ids: tuple[str, ...]
    has_period: bool
    values: tuple[str, ...]
    value_types: tuple[ValueType, ...]

    @property
    def keys(self) -> dict[str, str]:
        """The columns that name a sequence, in output order: the pipeline's name to the user's."""
        group = {} if self.group is None else {GROUP: self.group}
        period = {PERIOD: PERIOD} if self.has_period else {}
        return group | {f"id_{index}": name for index, name in enumerate(self.ids)} | period

    @property
    def value_columns(self) -> list[str]:
        return [f"value_{index}" for index in range(len(self.values))]


@dataclass(frozen=True)
class Samples:
    """A row per sample, or per ``WEIGHT`` samples where ``frame`` has that column (a long, never null or negative).

    Keys keep their types. A ``text`` value is a string; any other is a double: 0 or 1 for a boolean, days since 1970
    for a date, seconds since 1970 for a timestamp. Where ``frame`` only selects and casts columns of ``table.frame``,
    ``sources`` maps each of its columns to the one it came from, so the rows can be had from the table's files or RDD,
    unless they are also ``filtered``.
    """

    frame: "DataFrame"
    columns: Columns
    table: Table
    sources: Mapping[str, str] | None = None
    warnings: tuple[str, ...] = ()
    filtered: bool = False
