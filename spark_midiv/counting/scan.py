"""Run one scan, and find out what its tasks handed back."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any, Protocol

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import BinaryType, LongType, StructField, StructType, TimestampType

from spark_midiv.counting.results import Block, Counter, Kind, Unordered
from spark_midiv.errors import Unreadable

if TYPE_CHECKING:
    from pyspark import RDD

BLOCK_SCHEMA = StructType(
    [StructField(name, BinaryType() if name == "payload" else LongType()) for name in Block._fields]
)
MAX_DRIVER_BYTES = 2**24
"""Results up to this size are merged on the driver, which saves a shuffle. Larger ones never reach it."""
_FEW_TASKS = 64


class Feed(Protocol):
    """A way to bring each partition's rows to a counter. ``tasks`` is None where only running it would tell."""

    name: str
    tasks: int | None

    def blocks(self, make_counter: Callable[[], Counter]) -> DataFrame: ...


@dataclass
class Share:
    """The results of one kind. ``payloads`` holds those that came to the driver with the totals."""

    blocks: int = 0
    size: int = 0
    items: int = 0
    payloads: tuple[bytes, ...] = ()

    def add(self, blocks: int, size: int, items: int) -> None:
        self.blocks, self.size, self.items = self.blocks + blocks, self.size + size, self.items + items


class Scan:
    """A finished scan, whose results stay cached until ``stack`` closes."""

    def __init__(self, feed: Feed, make_counter: Callable[[], Counter], stack: ExitStack) -> None:
        self._cached: list[DataFrame] = []
        stack.callback(self.release)
        self.shares = {kind: Share() for kind in Kind}
        blocks = feed.blocks(make_counter)
        self.spark = blocks.sparkSession
        self.extend(blocks, feed.tasks)

    def extend(self, blocks: DataFrame, tasks: int | None) -> None:
        """Run some tasks, and add their results; or raise what any of them met."""
        self._cached.append(blocks.persist())
        if tasks is not None and tasks <= _FEW_TASKS:
            self._take_small_results(blocks, MAX_DRIVER_BYTES // max(tasks, 1))
        else:
            self._take_totals(blocks)
        if reasons := list(self.results(Kind.REFUSED)):
            raise Unreadable(min(reasons))
        if self.shares[Kind.UNORDERED].blocks:
            raise Unordered

    def release(self) -> None:
        for blocks in reversed(self._cached):
            blocks.unpersist()

    def frame(self, kind: Kind) -> DataFrame:
        return reduce(lambda one, other: one.union(other), self._cached).where(f"kind = {kind:d}").select("payload")

    def on_driver(self, kind: Kind) -> list[Any] | None:
        """Return the results of one kind, or None if they are too large for the driver."""
        return None if self.shares[kind].size > MAX_DRIVER_BYTES else list(self.results(kind))

    def results(self, kind: Kind) -> Iterator[Any]:
        """Yield the results of one kind, without the driver holding all of them if they are large."""
        share = self.shares[kind]
        if len(share.payloads) == share.blocks:
            return map(pickle.loads, share.payloads)
        rows = self.frame(kind).collect() if share.size <= MAX_DRIVER_BYTES else self.frame(kind).toLocalIterator()
        return (pickle.loads(row.payload) for row in rows)

    def _take_small_results(self, blocks: DataFrame, bytes_per_task: int) -> None:
        small = f"IF(`end` <= {bytes_per_task} AND kind != {Kind.ENDS:d}, payload, NULL)"
        for kind, items, size, payload in blocks.selectExpr("kind", "items", "length(payload)", small).collect():
            self.shares[kind].add(1, size, items)
            self.shares[kind].payloads += () if payload is None else (payload,)

    def _take_totals(self, blocks: DataFrame) -> None:
        totals = blocks.groupBy("kind").agg(F.count("kind"), F.sum(F.length("payload")), F.sum("items"))
        for kind, *figures in totals.collect():
            self.shares[kind].add(*figures)


def arrow_field(field: StructField) -> pa.Field:
    # How to_arrow_type is told the zone differs between versions of PySpark.
    is_instant = isinstance(field.dataType, TimestampType)
    return pa.field(field.name, pa.timestamp("us", "UTC") if is_instant else to_arrow_type(field.dataType))


def as_blocks(spark: SparkSession, blocks: "RDD[Block]") -> DataFrame:
    return spark.createDataFrame(blocks.map(tuple), BLOCK_SCHEMA, verifySchema=False)


def as_batches(blocks: Iterable[Block]) -> Iterator[pa.RecordBatch]:
    return (pa.RecordBatch.from_pylist([block._asdict()]) for block in blocks)


def unpacked(batches: Iterator[pa.RecordBatch]) -> Iterator[Any]:
    """Yield the results in the ``payload`` column of a frame's batches."""
    return (pickle.loads(payload.as_buffer()) for batch in batches for payload in batch["payload"])
