"""The feeds that only Spark has: Arrow batches that the JVM hands over, and an RDD's rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.engines.batches import Rows, conformed, records
from spark_midiv.engines.spark.dataset import SparkDataset, mapped
from spark_midiv.engines.spark.deployment import local_cores
from spark_midiv.engines.spark.frames import FrameSource
from spark_midiv.engines.spark.handover import hand_over, hand_over_shares
from spark_midiv.engines.spark.internals.crossing import without_arrow_byte_limit
from spark_midiv.engines.spark.rdds import read_rows
from spark_midiv.engines.spark.spark_input import SparkInput
from spark_midiv.engines.spark.types import spark_schema
from spark_midiv.engines.spark.where import WhereFilter
from spark_midiv.errors import Cause
from spark_midiv.readers.text_source import TextSource
from spark_midiv.shaping.feed import Conversion, Feed, Task
from spark_midiv.shaping.route import Route

if TYPE_CHECKING:
    from pyspark import RDD


class ArrowFeed(Feed):
    """The rows that pass a route's filter, in the JVM. It serves any DataFrame, on any Spark."""

    name = "arrow"

    def __init__(self, spark: SparkSession, route: Route) -> None:
        self.spark, self.route = spark, route
        # One machine gains nothing from more tasks than cores, and each has a start-up cost and its own histograms.
        self.tasks = local_cores(spark)

    @cached_property
    def input(self) -> SparkInput:
        route, source, rows = self.route, self.route.table.source, self.route.filter
        names = route.converter.inputs(list(route.converter.readings))
        names = rows.inputs(names) if isinstance(rows, WhereFilter) else names
        # Text is split in Python in any case, and lines that the JVM read would only cross once more.
        if isinstance(source, TextSource) and route.obstacle and route.obstacle.cause in (Cause.FILTER, Cause.REFUSAL):
            given = hand_over_shares(route.engine, self.spark, source)
        else:
            given = hand_over(route.engine, self.spark, source, names, rows.pruning)
        return rows.applied(given, names) if isinstance(rows, WhereFilter) else given

    @property
    def convert(self) -> Conversion:
        """The function that makes samples of the batches of `stored`."""
        return Conversion(self.input.decode, (), self.route.converter)

    def stored(self, names: Sequence[str] | None = None) -> DataFrame:
        """Return the stored columns that some of the pipeline's need: by default, that any does."""
        converter = self.route.converter
        needed = set(converter.inputs(list(converter.readings) if names is None else names))
        return self.input.frame.drop(*(column for name, column in self.input.columns.items() if name not in needed))

    def scan(self, task: Task, names: list[str], schema: pa.Schema, *, few_rows: bool = False) -> Dataset:
        rows = self.stored(names)
        rows = rows.coalesce(self.tasks) if self.tasks else rows
        return mapped(self.route.engine, rows, partial(self.convert.run, task), schema, self.tasks)

    def reading(self) -> AbstractContextManager[None]:
        return without_arrow_byte_limit(self.stored()) if self.input.is_rowwise else nullcontext()


class RddFeed(Feed):
    """Rows are counted in the Python worker that makes them."""

    name = "rdd"

    def __init__(self, spark: SparkSession, route: Route, source: FrameSource) -> None:
        assert source.rdd is not None
        self._spark, self._route, self._rdd = spark, route, source.rdd
        read = partial(read_rows, source.frame.schema, route.table.schema.names)
        self._convert = Conversion(read, route.filter.conditions, route.converter)
        self.tasks = source.rdd.getNumPartitions()

    def scan(self, task: Task, names: list[str], schema: pa.Schema, *, few_rows: bool = False) -> Dataset:
        if not few_rows:
            return ArrowFeed(self._spark, self._route).scan(task, names, schema)
        return map_partitions(self._route.engine, self._spark, self._rdd, partial(self._convert.run, task), schema)


def map_partitions(
    engine: Engine, spark: SparkSession, rdd: "RDD[Any]", task: Callable[[Any], Iterable[Rows]], schema: pa.Schema
) -> Dataset:
    """Return the few rows that a task makes of each partition of an RDD."""

    def tuples(items: Iterable[Any]) -> Iterator[tuple[Any, ...]]:
        return records(conformed(task(items), schema))

    frame = spark.createDataFrame(rdd.mapPartitions(tuples), spark_schema(schema), verifySchema=False)
    return SparkDataset(engine, schema, rdd.getNumPartitions(), frame)
