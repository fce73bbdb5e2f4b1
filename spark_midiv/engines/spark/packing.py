"""Rows as the JVM holds them between steps: some hundreds in one binary value, which is an Arrow batch.

The JVM converts every row and column that crosses to or from Python, caches or shuffles. For a million sequences that
took longer than measuring them. Packed, they cost it no more than their bytes.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from spark_midiv.engines.batches import Batches, Rows, conformed, packed, tables
from spark_midiv.engines.hashing import sharded
from spark_midiv.engines.sorting import Order, sorted_tables

BATCH, SHARD = "batch", "shard"
PACKED = pa.schema({BATCH: pa.binary()})
SHARDED = PACKED.append(pa.field(SHARD, pa.int32()))
_BYTES_A_VALUE = 2**15
"""Spark 3.5 hands Python 10,000 values at once, whatever their size."""
_VALUES_AT_ONCE = 2**8


def pack(batches: Batches) -> Iterator[Rows]:
    return ({BATCH: _values(table)} for table in tables(batches))


def unpack(schema: pa.Schema, batches: Batches) -> Batches:
    for batch in batches:
        for start in range(0, len(batch), _VALUES_AT_ONCE):
            yield from (
                _table(schema, batch[BATCH][start : start + _VALUES_AT_ONCE].to_pylist()).combine_chunks().to_batches()
            )


def pack_by_key(keys: Sequence[str], tasks: int, batches: Batches) -> Iterator[Rows]:
    """Yield rows of `SHARDED`, whose shard Spark's ``repartition`` sends to the task of their keys."""
    for shard, table in sharded(batches, keys, tasks):
        values = _values(table)
        yield {BATCH: values, SHARD: np.full(len(values), shards_for(tasks)[shard])}


def in_order(order: Order, batches: Batches) -> Iterator[pa.Table]:
    """Sort a partition. What does not fit in memory waits where Spark itself spills."""
    return sorted_tables(batches, order, os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None)


def each_value(
    compute: Callable[[pa.Table], Rows], given: pa.Schema, made: pa.Schema, values: Sequence[bytes]
) -> pd.Series:
    """Return a value for each of some values, as a pandas UDF must, given a function that keeps the rows."""
    found = []
    for start in range(0, len(values), _VALUES_AT_ONCE):
        table = _table(given, values[start : start + _VALUES_AT_ONCE])
        (rows,) = (
            pa.Table.from_batches(conformed([compute(table.combine_chunks())], made)).combine_chunks().to_batches()
        )
        bounds = accumulate(map(len, table.column(0).chunks), initial=0)
        found += [packed(rows[first:end]) for first, end in pairwise(bounds)]
    return pd.Series(found, dtype=object)


@lru_cache(maxsize=16)
def shards_for(tasks: int) -> list[int]:
    """Return for each task a number that Spark's hash, Murmur3 with the seed 42, sends to it.

    With the tasks' own numbers, a third of them would get no rows. Only the balance depends on this.
    """

    def rotated(words: np.ndarray, bits: int) -> np.ndarray:
        return words << np.uint32(bits) | words >> np.uint32(32 - bits)

    words = rotated(np.arange(32 * tasks, dtype=np.uint32) * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    words = (rotated(words ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(4)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        words = (words ^ words >> np.uint32(shift)) * np.uint32(factor)
    reached, first = np.unique(words.view(np.int32) % tasks, return_index=True)
    shards = np.zeros(tasks, np.int64)
    shards[reached] = first
    return shards.tolist()


def _table(schema: pa.Schema, values: Sequence[bytes]) -> pa.Table:
    """Return the rows with a chunk for each value. End to end behind their schema, the values are an Arrow stream."""
    return pa.ipc.open_stream(b"".join([schema.serialize(), *values])).read_all()


def _values(table: pa.Table) -> list[bytes]:
    rows = max(1, len(table) * _BYTES_A_VALUE // max(table.nbytes, 1))
    return [packed(batch) for batch in table.to_batches(rows) if len(batch)]
