"""The one place that chooses how a table's rows reach the counting tasks, and says why."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from spark_midiv.engines.spark.deployment import is_connect
from spark_midiv.engines.spark.where import RowFilter
from spark_midiv.readers.arrow_types import plain, spark_schema
from spark_midiv.readers.columns import POSITION, WEIGHT, Columns
from spark_midiv.readers.file_source import SplitSource
from spark_midiv.readers.shares import read_splits
from spark_midiv.readers.source import Chunk, Needs, Source, SparkInput, Table
from spark_midiv.readers.text_source import TextSource
from spark_midiv.settings import Settings
from spark_midiv.shaping.conditions import Condition, kept
from spark_midiv.shaping.converter import Converter
from spark_midiv.shaping.fields import Reading
from spark_midiv.shaping.values import as_doubles

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession
    from pyspark.sql.types import StructType

ChunkReader = Callable[[Iterable[Any], Needs], Iterator[Chunk]]


def why_through_the_jvm(
    source: Source, settings: Settings, spark: "SparkSession | None", unusual_term: str | None
) -> str | None:
    """Return why tasks are not to read their own rows, or None if they are."""
    if spark and is_connect(spark):
        return "Spark Connect runs no tasks that read files"
    if not settings.fast_path and source.feed != "rdd":
        return "the fast path is turned off"
    return source.obstacle(spark) or (unusual_term and f"only Spark can evaluate {unusual_term.strip()}")


@dataclass(frozen=True)
class Conversion:
    """Makes samples in a task of whatever ``read`` takes: a DataFrame's batches, splits of files, or an RDD's rows."""

    read: ChunkReader
    conditions: Sequence[Condition]
    converter: Converter
    names: list[str]

    def __call__(self, inputs: Iterable[Any], needs: Needs | None = None) -> Iterator[pa.RecordBatch]:
        wanted = needs or self.names.copy
        tested = [stored for condition in self.conditions for stored in condition.inputs]

        def converted() -> list[str]:
            return self.converter.inputs(wanted())

        chunks = self.read(inputs, lambda: list(dict.fromkeys(converted() + tested)))
        return self.converter(kept(self.conditions, chunks, converted), wanted)


class Route:
    """``feed`` is ``arrow`` where rows pass through the JVM. That way is always open, should a task fail to read."""

    def __init__(self, table: Table, rows: RowFilter, converter: Converter, settings: Settings) -> None:
        assert table.spark
        self.spark, self.source, self.rows, self.converter = table.spark, table.source, rows, converter
        unusual = next((condition.sql for condition in rows.conditions if condition.predicate is None), None)
        reason = why_through_the_jvm(self.source, settings, self.spark, unusual)
        self.in_tasks = reason is None
        self.feed = self.source.feed if self.in_tasks else "arrow"
        self.reason = reason or "tasks read their own rows"
        self._is_for_the_filter = bool(reason) and not why_through_the_jvm(self.source, settings, self.spark, None)

    def split_reader(self) -> ChunkReader:
        """Return what reads a task's splits of the source."""
        source = self.source
        assert isinstance(source, SplitSource)
        if isinstance(source, TextSource):
            source = replace(source, numbers=frozenset(self.converter.number_columns()) - set(self.rows.inputs([])))
        return partial(read_splits, source.reader(self.rows.pruning))

    def in_task(self, read: ChunkReader, names: list[str]) -> Conversion:
        return Conversion(read, self.rows.conditions, self.converter, names)

    @cached_property
    def handover(self) -> SparkInput:
        names = self.rows.inputs(self.converter.inputs(list(self.converter.readings)))
        # Text is split in Python in any case, and lines that the JVM read would only cross once more.
        if isinstance(self.source, TextSource) and (self.in_tasks or self._is_for_the_filter):
            return self.rows.hand_over(self.source.hand_over_reader(self.spark, None), names)
        return self.rows.hand_over(self.source.hand_over(self.spark, names, self.rows.pruning), names)

    def conversion(self, names: list[str]) -> Conversion:
        return Conversion(self.handover.decode, (), self.converter, names)

    def stored_for(self, names: Sequence[str]) -> "DataFrame":
        needed = set(self.converter.inputs(names))
        return self.handover.frame.drop(*(own for name, own in self.handover.columns.items() if name not in needed))

    def schema_of(self, names: Sequence[str]) -> "StructType":
        return spark_schema(self.types_of(names))

    def frame_of(self, names: Sequence[str]) -> "DataFrame":
        typed = partial(in_types, self.conversion(list(names)), self.types_of(names))
        return self.stored_for(names).mapInArrow(typed, self.schema_of(names))

    def types_of(self, names: Sequence[str]) -> dict[str, pa.DataType]:
        return {name: pa.int64() if name == WEIGHT else self.converter.readings[name].type for name in names}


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
    route: Route
    warnings: tuple[str, ...] = ()

    @property
    def spark(self) -> "SparkSession":
        return self.route.spark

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
    def convert(self) -> Conversion:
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


def frame_of_readings(table: Table, readings: Mapping[str, Reading]) -> "DataFrame":
    """Return a DataFrame with a column for each reading, under its name."""
    assert table.spark
    converter, types = Converter(readings, table.name), {name: reading.type for name, reading in readings.items()}
    rows = table.source.hand_over(table.spark, converter.inputs(list(types)), None)
    typed = partial(in_types, Conversion(rows.decode, (), converter, list(types)), types)
    return rows.frame.mapInArrow(typed, spark_schema(types))


def in_types(convert: Conversion, types: dict[str, pa.DataType], batches: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    """Yield the samples in just the types of their DataFrame."""
    for batch in convert(batches):
        columns = [
            as_doubles(batch[name]) if kind == pa.float64() else plain(batch[name]).cast(kind)
            for name, kind in types.items()
        ]
        yield pa.record_batch(columns, list(types))
