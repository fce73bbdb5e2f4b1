"""Share files out among tasks that read them themselves."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple, TypeVar

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from spark_midiv.counting.batches import rebatched
from spark_midiv.counting.results import Block, Counter, run_task
from spark_midiv.counting.scan import as_blocks

_BYTES_TO_OPEN = 2**16
"""Opening a file takes about as long as counting this many of its bytes."""
_LEAST_BYTES_PER_TASK = 2**20
_MOST_BYTES_PER_TASK = 2**29

Part = TypeVar("Part")


class Split(NamedTuple):
    """What falls from byte ``start`` to ``end`` of a file of that ``size``. Either may lie outside it."""

    uri: str
    size: int
    start: int
    end: int


def share_out(sizes: Mapping[str, int], cores: int) -> list[list[Split]]:
    """Lay the files end to end and cut them into equal shares, in whole waves of tasks. No file need be opened."""
    total = sum(size + _BYTES_TO_OPEN for size in sizes.values())
    tasks = max(1, min(cores, total // _LEAST_BYTES_PER_TASK))
    tasks *= max(1, math.ceil(total / tasks / _MOST_BYTES_PER_TASK))
    length = total // tasks + 1
    shares: list[list[Split]] = [[] for _ in range(tasks)]
    offset = 0
    for uri, size in sizes.items():
        # Spark skips a file of no bytes.
        for task in range(offset // length, (offset + size - 1) // length + 1 if size else 0):
            shares[task].append(Split(uri, size, task * length - offset, (task + 1) * length - offset))
        offset += size + _BYTES_TO_OPEN
    return shares


def count_shares(
    spark: SparkSession,
    shares: Sequence[list[Part]],
    read: Callable[[Part, Callable[[], list[str]]], Iterator[pa.RecordBatch]],
    batch_rows: int,
    make_counter: Callable[[], Counter],
) -> DataFrame:
    """Return the blocks of a task for each share. ``read`` is given a part, and a way to ask which columns are due."""

    def count(own: Iterable[list[Part]]) -> Iterator[Block]:
        counter = make_counter()
        pieces = (piece for part in chain.from_iterable(own) for piece in read(part, counter.needs))
        return run_task(counter, rebatched(pieces, batch_rows))

    return as_blocks(spark, spark.sparkContext.parallelize(shares, len(shares)).mapPartitions(count))
