"""The one place that chooses how a table's rows reach the counting tasks, and says why."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from spark_midiv.deployment import is_connect
from spark_midiv.settings import Settings
from spark_midiv.sources.arrow_types import plain, spark_schema
from spark_midiv.sources.samples import WEIGHT, Table
from spark_midiv.sources.shaping.conditions import Condition, kept
from spark_midiv.sources.shaping.converter import Converter
from spark_midiv.sources.shaping.fields import Reading
from spark_midiv.sources.shaping.values import as_doubles
from spark_midiv.sources.shaping.where import RowFilter
from spark_midiv.sources.source import Chunk, Handover, Needs, Source
from spark_midiv.sources.text_source import TextSource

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

    def in_task(self, read: ChunkReader, names: list[str]) -> Conversion:
        return Conversion(read, self.rows.conditions, self.converter, names)

    @cached_property
    def handover(self) -> Handover:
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
