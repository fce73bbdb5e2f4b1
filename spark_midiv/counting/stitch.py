"""Bring the ends of each sequence's runs together, and count what lies between them."""

import pickle
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.counting.arrays import split_rows
from spark_midiv.counting.results import Kind
from spark_midiv.counting.runs import Runs
from spark_midiv.counting.scan import BLOCKS, Scan, as_blocks, results_in, small_bytes
from spark_midiv.engines.batches import Batches, Rows
from spark_midiv.engines.hashing import key_hashes

_BYTES_WORTH_A_TASK = 2**22
_MAX_BYTES_PER_TASK = 2**26
_SHARDS_PER_TASK = 4
"""The shards are hashed to tasks, which evens out only if they are more."""


def stitch(scan: Scan, make_counter: Callable[[], Any]) -> None:
    """Add to a scan's results those of the steps between its runs."""
    if not (size := scan.shares[Kind.ENDS].size):
        return
    ends = scan.blocks(Kind.ENDS)
    tasks = scan.engine.tasks_for(size / _BYTES_WORTH_A_TASK, at_least=size / _MAX_BYTES_PER_TASK)
    if tasks > 1:
        ends = ends.map(partial(_sharded, tasks * _SHARDS_PER_TASK), ends.schema_with({"shard": pa.int64()}))
    together, room = ends.by_key(["shard"] if tasks > 1 else [], tasks, order=()), small_bytes(tasks)
    scan.extend(together.map(lambda blocks: as_blocks(make_counter().stitch(list(results_in(blocks))), room), BLOCKS))


def _sharded(shards: int, blocks: Batches) -> Iterator[Rows]:
    ends: Runs
    for ends in results_in(blocks):
        of_key = (key_hashes(ends.keys, ends.keys.column_names) % np.uint64(shards)).astype(np.int64)
        for shard, rows in enumerate(split_rows(of_key[ends.codes], shards)):
            if len(rows):
                yield {"shard": [shard], "large": [pickle.dumps(ends.extract(rows))]}
