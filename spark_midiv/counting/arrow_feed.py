"""The feed for any DataFrame, on any Spark: the JVM reads the rows and hands them over as Arrow batches."""

from collections.abc import Callable, Iterator

import pyarrow as pa
from pyspark.sql import DataFrame

from spark_midiv.counting.batches import Roles, rebatched
from spark_midiv.counting.results import Counter, run_task
from spark_midiv.counting.scan import BLOCK_SCHEMA, as_batches
from spark_midiv.sources.samples import POSITION, Samples


class ArrowFeed:
    name = "arrow"

    def __init__(self, frame: DataFrame, roles: Roles, local_cores: int | None) -> None:
        # One machine gains nothing from more tasks than cores, and each has a start-up cost and its own histograms.
        self._frame = frame.coalesce(local_cores) if local_cores else frame
        self._rows = roles.batch_rows
        self.tasks = local_cores

    def blocks(self, make_counter: Callable[[], Counter]) -> DataFrame:
        rows = self._rows

        def count(pieces: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return as_batches(run_task(make_counter(), rebatched(pieces, rows)))

        return self._frame.select(*make_counter().needs()).mapInArrow(count, BLOCK_SCHEMA)


def sorted_feed(samples: Samples, roles: Roles) -> ArrowFeed:
    together = samples.frame.repartition(*roles.keys) if roles.keys else samples.frame.repartition(1)
    feed = ArrowFeed(together.sortWithinPartitions(*roles.keys, POSITION), roles, None)
    feed.name = "sorted"
    return feed
