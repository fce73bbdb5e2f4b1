"""Run one scan, and find out what its tasks handed back."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import BinaryType, LongType, StructField, StructType, TimestampType

from spark_midiv.counting.results import Block, Counter, Kind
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
    sequences: int = 0
    payloads: tuple[bytes, ...] = ()


class Scan:
    """A finished scan, whose results stay cached until ``stack`` closes."""

    def __init__(self, feed: Feed, make_counter: Callable[[], Counter], stack: ExitStack) -> None:
        self._blocks = feed.blocks(make_counter).persist()
        stack.callback(self.release)
        self.shares = {kind: Share() for kind in Kind}
        if feed.tasks is not None and feed.tasks <= _FEW_TASKS:
            self._take_small_results(MAX_DRIVER_BYTES // max(feed.tasks, 1))
        else:
            self._take_totals()
        if reasons := self.on_driver(Kind.REFUSED):
            raise Unreadable(min(reasons))

    def release(self) -> None:
        self._blocks.unpersist()

    def frame(self, kind: Kind) -> DataFrame:
        return self._blocks.where(F.col("kind") == int(kind)).select("payload")

    def on_driver(self, kind: Kind) -> list[Any] | None:
        """Return the results of one kind, or None if they are too large for the driver."""
        share = self.shares[kind]
        if share.size > MAX_DRIVER_BYTES:
            return None
        are_here = len(share.payloads) == share.blocks
        payloads = share.payloads if are_here else [row.payload for row in self.frame(kind).collect()]
        return [pickle.loads(payload) for payload in payloads]

    def _take_small_results(self, bytes_per_task: int) -> None:
        small = F.when(F.col("end") <= bytes_per_task, F.col("payload"))
        for kind, sequences, size, payload in self._blocks.select(
            "kind", "sequences", F.length("payload"), small
        ).collect():
            share = self.shares[kind]
            share.blocks += 1
            share.size += size
            share.sequences += sequences
            share.payloads += () if payload is None else (payload,)

    def _take_totals(self) -> None:
        totals = self._blocks.groupBy("kind").agg(F.count("kind"), F.sum(F.length("payload")), F.sum("sequences"))
        for kind, *figures in totals.collect():
            self.shares[kind] = Share(*figures)


def arrow_field(field: StructField) -> pa.Field:
    # How to_arrow_type is told the zone differs between versions of PySpark.
    is_instant = isinstance(field.dataType, TimestampType)
    return pa.field(field.name, pa.timestamp("us", "UTC") if is_instant else to_arrow_type(field.dataType))


def as_blocks(spark: SparkSession, blocks: "RDD[Block]") -> DataFrame:
    return spark.createDataFrame(blocks.map(tuple), BLOCK_SCHEMA, verifySchema=False)


def unpacked(batches: Iterator[pa.RecordBatch]) -> Iterator[Any]:
    """Yield the results in the ``payload`` column of a frame's batches."""
    return (pickle.loads(payload.as_buffer()) for batch in batches for payload in batch["payload"])
