"""The feeds on which tasks read their own rows, so that none passes through the JVM."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from pyspark.sql import DataFrame

from spark_midiv.counting.batches import Roles, rebatched
from spark_midiv.counting.results import Block, Counter, run_task
from spark_midiv.counting.scan import Feed, as_blocks
from spark_midiv.engines.spark.frames import FrameSource
from spark_midiv.engines.spark.rdds import read_rows
from spark_midiv.errors import Unreadable
from spark_midiv.readers.columnar import ColumnarSource
from spark_midiv.readers.file_source import SplitSource
from spark_midiv.readers.shares import share_out
from spark_midiv.shaping.route import Samples

if TYPE_CHECKING:
    from pyspark import RDD


def direct_feed(samples: Samples, roles: Roles) -> Feed | None:
    """Return the feed that the samples' route chose, or None for the JVM's. `Unreadable` says why that is a pity."""
    route, source, spark = samples.route, samples.table.source, samples.spark
    if not route.in_tasks:
        if isinstance(source, ColumnarSource) and not source.frame and route.reason == source.obstacle(spark):
            raise Unreadable(route.reason)
        return None
    if isinstance(source, SplitSource):
        shares = share_out(source.parts(), spark)
        splits = spark.sparkContext.parallelize(shares, len(shares)).mapPartitions(chain.from_iterable)
        return DirectFeed(route.feed, len(shares), samples, splits, route.split_reader(), roles)
    assert isinstance(source, FrameSource) and source.rdd is not None
    read = partial(read_rows, source.frame.schema, samples.table.schema.names)
    return DirectFeed(route.feed, source.rdd.getNumPartitions(), samples, source.rdd, read, roles)


@dataclass
class DirectFeed:
    """``read`` makes chunks of the items of one partition of ``inputs``."""

    name: str
    tasks: int | None
    samples: Samples
    inputs: "RDD[Any]"
    read: Any
    roles: Roles

    def blocks(self, make_counter: Callable[[], Counter]) -> DataFrame:
        convert, batch_rows = self.samples.route.in_task(self.read, self.samples.names), self.roles.batch_rows

        def count(own: Iterable[Any]) -> Iterator[Block]:
            counter = make_counter()
            return run_task(counter, rebatched(convert(own, counter.needs), batch_rows))

        return as_blocks(self.samples.spark, self.inputs.mapPartitions(count))
