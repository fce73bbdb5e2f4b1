"""Bring the ends of each sequence's runs together, and count what lies between them."""

import pickle
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from spark_midiv.counting.arrays import split_rows
from spark_midiv.counting.results import Kind, as_packed
from spark_midiv.counting.runs import Runs
from spark_midiv.counting.scan import BLOCK_SCHEMA, Scan, as_batches, unpacked
from spark_midiv.engines.spark.deployment import tasks_for

_BYTES_WORTH_A_TASK = 2**22
_MAX_BYTES_PER_TASK = 2**26
_SHARDS_PER_TASK = 4
"""Spark hashes the shards to tasks, which evens out only if they are more."""

Batches = Iterator[pa.RecordBatch]


def stitch(scan: Scan, make_counter: Callable[[], Any]) -> None:
    """Add to a scan's results those of the steps between its runs."""
    if not (size := scan.shares[Kind.ENDS].size):
        return
    ends = scan.frame(Kind.ENDS)
    tasks = tasks_for(ends.sparkSession, size / _BYTES_WORTH_A_TASK, at_least=size / _MAX_BYTES_PER_TASK)

    def count(batches: Batches) -> Batches:
        return as_batches(as_packed(make_counter().stitch(list(unpacked(batches)))))

    scan.extend(_together(ends, tasks).mapInArrow(count, BLOCK_SCHEMA), tasks)


def _together(ends: DataFrame, tasks: int) -> DataFrame:
    if tasks == 1:
        return ends.coalesce(1)
    sharded = ends.mapInArrow(partial(_sharded, tasks * _SHARDS_PER_TASK), "shard long, payload binary")
    return sharded.repartition(tasks, "shard")


def _sharded(shards: int, batches: Batches) -> Batches:
    ends: Runs
    for ends in unpacked(batches):
        of_key = (_hashes(ends.keys) % np.uint64(shards)).astype(np.int64)
        for shard, rows in enumerate(split_rows(of_key[ends.codes], shards)):
            if len(rows):
                yield pa.RecordBatch.from_pydict({"shard": [shard], "payload": [pickle.dumps(ends.extract(rows))]})


def _hashes(keys: pa.Table) -> Any:
    """Return a number for each key that is the same in every process, and whatever else its column holds."""
    hashes = np.zeros(len(keys), np.uint64)
    for column in keys.columns:
        is_bytes = pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type)
        texts = (column if is_bytes else column.cast(pa.string())).cast(pa.large_binary()).fill_null(b"")
        hashes = hashes * np.uint64(31) + pd.util.hash_array(texts.to_numpy(), categorize=False)
    return hashes
