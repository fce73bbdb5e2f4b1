"""The shapes in which samples pass between stages.

Inside the pipeline, columns have the fixed names below, so no user's column name ever reaches an expression.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa

from spark_midiv.parsing.spelling import Spelling

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession
    from pyspark.sql.types import StructType

    from spark_midiv.sources.shaping.route import Conversion, Route
    from spark_midiv.sources.source import Source

GROUP = "group"
PERIOD = "period"
WEIGHT = "weight"
POSITION = "position"
INSTANT = "instant"
REPEATS = "repeats"
MEASURES = ("n_samples", "divergence", "score", "p_value", "q_value", "is_outlier", "reason", "status")
"""The columns that the output gives each sequence, and whose names a key therefore cannot have."""

ValueType = Literal["number", "text", "boolean", "date", "timestamp"]


@dataclass(frozen=True)
class Table:
    """Input as it is stored, under the user's column names. A field of a struct is a column too, as ``payload.temp``.

    The ``untyped`` columns hold text as it was written. ``spark`` is None while local files are looked at before it
    has started.
    """

    source: "Source"
    schema: pa.Schema
    name: str = "the input"
    spark: "SparkSession | None" = None
    untyped: frozenset[str] = frozenset()
    spelling: Spelling = field(default_factory=Spelling)
    reading: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def sample(self, names: Sequence[str]) -> pa.Table:
        return pa.table(self.source.sample(names))


@dataclass(frozen=True)
class Columns:
    """The user's names for the pipeline's columns. ``ids`` leaves out an id column that is also the group."""

    group: str | None
    ids: tuple[str, ...]
    has_period: bool
    values: tuple[str, ...]
    value_types: tuple[ValueType, ...]
    value_units: tuple[str, ...] = ()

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
    """A row per sample, or per ``WEIGHT`` samples. Nothing is read, and no DataFrame built, until it is asked for.

    Keys keep their types. In ``frame``, a ``text`` value is a string and any other a double: 0 or 1 for a boolean,
    days since 1970 for a date, seconds since 1970 for a timestamp. ``convert`` may leave a value in its stored type.
    ``names`` are the columns that are given unasked; `WEIGHT`, and `INSTANT` if there are times, can be asked for.
    """

    columns: Columns
    table: Table
    names: list[str]
    route: "Route"
    warnings: tuple[str, ...] = ()
    bare_dates: bool = False

    @property
    def spark(self) -> "SparkSession":
        return self.route.spark

    @property
    def has_time(self) -> bool:
        return INSTANT in self.route.converter.readings

    @cached_property
    def schema(self) -> "StructType":
        return self.route.schema_of(self.names)

    @property
    def stored(self) -> "DataFrame":
        """The stored columns of the rows that pass the filter, in the JVM."""
        return self.route.stored_for(list(self.route.converter.readings))

    def stored_for(self, names: Sequence[str]) -> "DataFrame":
        """Return `stored` less the columns that these do not need."""
        return self.route.stored_for(names)

    @property
    def convert(self) -> "Conversion":
        """The function that makes samples of the batches of `stored`. Each task calls it once."""
        return self.route.conversion(self.names)

    @property
    def is_reducible(self) -> bool:
        """Whether equal rows of `stored` may be made one, with their number in the column `REPEATS`."""
        return self.route.handover.is_rowwise and POSITION not in self.names

    @property
    def stored_time(self) -> str | None:
        """The column of `stored` that holds timestamps which serve only to tell the period, if there is one."""
        return self.route.handover.columns.get(self.route.converter.period_column() or "")

    @cached_property
    def frame(self) -> "DataFrame":
        return self.frame_of(self.names)

    def frame_of(self, names: Sequence[str]) -> "DataFrame":
        return self.route.frame_of(names)
