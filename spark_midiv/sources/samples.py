"""The shapes in which samples pass between stages.

Inside the pipeline, columns have the fixed names below, so no user's column name ever reaches an expression.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark import RDD
    from pyspark.sql import DataFrame
    from pyspark.sql.types import StructType

GROUP = "group"
PERIOD = "period"
WEIGHT = "weight"
POSITION = "position"
INSTANT = "instant"
REPEATS = "repeats"
MEASURES = ("n_samples", "divergence", "score", "p_value", "q_value", "is_outlier", "reason", "status")
"""The columns that the output gives each sequence, and whose names a key therefore cannot have."""

ValueType = Literal["number", "text", "boolean", "date", "timestamp"]
Reader = Callable[["pa.Array"], "pa.Array"]


class TextFile(Protocol):
    """A file of untyped text that a task can read without the JVM."""

    @property
    def size(self) -> int: ...

    def read(self, start: int, end: int, names: Sequence[str]) -> Iterator[list["pa.Array"]]:
        """Yield the named columns of the rows that start in these bytes. A file that cannot be cut starts at 0."""


@dataclass(frozen=True)
class Table:
    """Input as it was read, under the user's column names.

    Each of three offers a way to the same rows that avoids the JVM: ``parquet`` says that ``frame`` is a bare read of
    the Parquet files ``frame.inputFiles()``, ``text`` has its files by path, and ``rdd`` is the caller's RDD.
    """

    frame: "DataFrame"
    name: str = "the input"
    parquet: bool = False
    text: Mapping[str, TextFile] = field(default_factory=dict)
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
    """A row per sample, or per ``WEIGHT`` samples where ``frame`` has that column (a long, never null or negative).

    Keys keep their types. A ``text`` value is a string; any other is a double: 0 or 1 for a boolean, days since 1970
    for a date, seconds since 1970 for a timestamp. Where the rows can also be had from the table's files or RDD,
    ``sources`` maps each column to the one it comes from, through its entry in ``readers`` or else by a cast. They may
    still have to be ``filtered``.
    """

    frame: "DataFrame"
    columns: Columns
    table: Table
    sources: Mapping[str, str] | None = None
    warnings: tuple[str, ...] = ()
    filtered: bool = False
    readers: Mapping[str, Reader] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return self.frame.columns

    @property
    def schema(self) -> "StructType":
        return self.frame.schema
