"""The feed for any DataFrame, on any Spark: the JVM reads the rows and hands them over as Arrow batches."""

from collections.abc import Callable, Iterator

import pyarrow as pa
from pyspark.sql import DataFrame

from spark_midiv.counting.batches import Roles, rebatched
from spark_midiv.counting.results import Counter, run_task
from spark_midiv.counting.scan import BLOCK_SCHEMA, as_batches
from spark_midiv.deployment import cores_of, is_local
from spark_midiv.sources.samples import POSITION, Samples
from spark_midiv.sources.shaping.route import Conversion


class ArrowFeed:
    name = "arrow"

    def __init__(
        self, frame: DataFrame, roles: Roles, local_cores: int | None, convert: Conversion | None = None
    ) -> None:
        # One machine gains nothing from more tasks than cores, and each has a start-up cost and its own histograms.
        self._frame = frame.coalesce(local_cores) if local_cores else frame
        self._rows, self._convert = roles.batch_rows, convert
        self.tasks = local_cores

    def blocks(self, make_counter: Callable[[], Counter]) -> DataFrame:
        rows, convert = self._rows, self._convert

        def count(pieces: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            counter = make_counter()
            return as_batches(run_task(counter, rebatched(convert(pieces, counter.needs) if convert else pieces, rows)))

        return (self._frame if convert else self._frame.select(*make_counter().needs())).mapInArrow(count, BLOCK_SCHEMA)


def arrow_feed(samples: Samples, roles: Roles) -> ArrowFeed:
    return ArrowFeed(
        samples.stored, roles, cores_of(samples.spark) if is_local(samples.spark) else None, samples.convert
    )


def sorted_feed(samples: Samples, roles: Roles) -> ArrowFeed:
    together = samples.frame.repartition(*roles.keys) if roles.keys else samples.frame.repartition(1)
    feed = ArrowFeed(together.sortWithinPartitions(*roles.keys, POSITION), roles, None)
    feed.name = "sorted"
    return feed
