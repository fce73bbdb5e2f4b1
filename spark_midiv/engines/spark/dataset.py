"""The seam on a DataFrame. Steps that follow one another share one crossing to Python, and rows wait packed."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from spark_midiv.engines.base import Dataset, Engine, Step
from spark_midiv.engines.batches import Batches, Rows, conformed, packed, unpacked, with_columns
from spark_midiv.engines.sorting import Order
from spark_midiv.engines.spark import packing
from spark_midiv.engines.spark.deployment import local_cores, shuffle_partitions
from spark_midiv.engines.spark.packing import BATCH, PACKED, SHARD, SHARDED
from spark_midiv.engines.spark.types import spark_schema

_Exact = Callable[[Batches], Batches]
"""A step whose batches have just the schema that is declared."""
_EXACT_IN_PYTHON = (pa.int64(), pa.float64(), pa.bool_(), pa.string(), pa.binary())


class SparkDataset(Dataset):
    """The rows of ``source``; or what a ``step`` makes of them."""

    def __init__(
        self, engine: Engine, schema: pa.Schema, partitions: int | None, source: DataFrame, step: _Exact | None = None
    ) -> None:
        super().__init__(engine, schema, partitions)
        self._source, self._step = source, step

    @cached_property
    def frame(self) -> DataFrame:
        return self._source.mapInArrow(self._step, spark_schema(self.schema)) if self._step else self._source

    def map(self, step: Step, schema: pa.Schema | None = None) -> "SparkDataset":
        schema, before = schema or self.schema, self._step or partial(conformed, schema=self.schema)
        return SparkDataset(self.engine, schema, self.partitions, self._source, partial(_in_turn, before, step, schema))

    def by_key(self, keys: Sequence[str], tasks: int | None, order: Order | None = None) -> Dataset:
        spark, rows = self._source.sparkSession, self
        tasks = tasks or local_cores(spark) or shuffle_partitions(spark)
        if not tasks == self.partitions == 1:
            shards = self.map(partial(packing.pack_by_key, list(keys), tasks), SHARDED).frame
            rows = _Packed(self.engine, self.schema, tasks, shards.repartition(tasks, SHARD).select(BATCH))
        order = keys if order is None else order
        return rows.map(partial(packing.in_order, order)) if order else rows

    def collect(self, pieces: float = 1) -> Batches:
        if self._step is None and pieces <= 1 and all(kind in _EXACT_IN_PYTHON for kind in self.schema.types):
            rows = self._source.collect()
            columns = [pa.array([row[index] for row in rows], kind) for index, kind in enumerate(self.schema.types)]
            return conformed([pa.table(columns, schema=self.schema)], self.schema)
        frame = self.map(_as_bytes, PACKED).frame
        # The iterator runs one partition at a time. Behind a shuffle, the work itself still runs in parallel.
        found = frame.repartition(math.ceil(pieces)).toLocalIterator() if pieces > 1 else frame.collect()
        return (unpacked(self.schema, row.batch) for row in found)

    def union(self, other: Dataset) -> Dataset:
        assert isinstance(other, SparkDataset) and other.schema == self.schema
        partitions = self.partitions and other.partitions and self.partitions + other.partitions
        if self._step or other._step:
            return _Packed(self.engine, self.schema, partitions, self._packed().union(other._packed()))
        return SparkDataset(self.engine, self.schema, partitions, self._source.union(other._source))

    def cached(self, *, at_once: bool = False) -> Dataset:
        frame = (self._packed() if self._step else self._source).persist()
        self.engine.callback(frame.unpersist)
        if at_once:
            frame.count()
        return (_Packed if self._step else SparkDataset)(self.engine, self.schema, self.partitions, frame)

    def release(self) -> None:
        self._source.unpersist()

    def select(self, *names: str) -> Dataset:
        if self._step:
            return super().select(*names)
        return self._of(self._source.selectExpr(*_quoted(names)), pa.schema(map(self.schema.field, names)))

    def where(self, name: str, *values: Any) -> Dataset:
        if self._step:
            return super().where(name, *values)
        return self._of(self._source.where(F.col(name).isin(*values)), self.schema)

    def with_columns(
        self, compute: Callable[[pa.Table], Mapping[str, Any]], inputs: Sequence[str], added: pa.Schema
    ) -> Dataset:
        """A pandas UDF."""
        given, schema = self.schema, self.schema_with(added)

        def added_to(table: pa.Table) -> Rows:
            return with_columns(table, compute(table.select(inputs)))

        def values(batches: Iterator[pd.Series]) -> Iterator[pd.Series]:
            return (packing.each_value(added_to, given, schema, batch.tolist()) for batch in batches)

        udf = F.pandas_udf(values, "binary")  # type: ignore[call-overload]
        return _Packed(self.engine, schema, self.partitions, self._packed().select(udf(BATCH).alias(BATCH)))

    def _packed(self) -> DataFrame:
        return self.map(packing.pack, PACKED).frame

    def _of(self, frame: DataFrame, schema: pa.Schema) -> Dataset:
        return SparkDataset(self.engine, schema, self.partitions, frame)


class _Packed(SparkDataset):
    """Rows that ``source`` holds as `PACKED`."""

    def __init__(self, engine: Engine, schema: pa.Schema, partitions: int | None, source: DataFrame) -> None:
        super().__init__(engine, schema, partitions, source, partial(packing.unpack, schema))

    def _packed(self) -> DataFrame:
        return self._source


def mapped(engine: Engine, source: DataFrame, step: Step, schema: pa.Schema, partitions: int | None) -> SparkDataset:
    """Return what a step makes of any DataFrame's batches."""
    return SparkDataset(engine, schema, partitions, source, partial(_in_turn, iter, step, schema))


def sort_columns(order: Order) -> list[Column]:
    return [F.desc(term[1:]) if term.startswith("-") else F.asc(term) for term in order]


def _quoted(names: Iterable[str]) -> list[str]:
    return [f"`{name}`" for name in names]


def _in_turn(first: _Exact, second: Step, schema: pa.Schema, batches: Batches) -> Batches:
    return conformed(second(first(batches)), schema)


def _as_bytes(batches: Batches) -> Iterator[Rows]:
    return ({BATCH: [packed(batch)]} for batch in batches)
