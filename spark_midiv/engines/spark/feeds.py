"""The feeds for any DataFrame, on any Spark: the JVM reads the rows and hands them over as Arrow batches."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame

from spark_midiv.counting.batches import Roles, rebatched
from spark_midiv.counting.results import Counter, run_task
from spark_midiv.counting.scan import BLOCK_SCHEMA, as_batches
from spark_midiv.engines.spark.deployment import local_cores
from spark_midiv.readers.columns import POSITION
from spark_midiv.shaping.route import Conversion, Samples

Batches = Iterator[pa.RecordBatch]


@dataclass
class ArrowFeed:
    """``rows_for`` returns the rows behind some of the pipeline's columns, and ``convert`` makes samples of them."""

    rows_for: Callable[[list[str]], DataFrame]
    convert: Conversion | None
    batch_rows: int
    tasks: int | None
    name: str = "arrow"

    def blocks(self, make_counter: Callable[[], Counter]) -> DataFrame:
        convert, batch_rows = self.convert, self.batch_rows

        def count(pieces: Batches) -> Batches:
            counter = make_counter()
            samples = convert(pieces, counter.needs) if convert else pieces
            return as_batches(run_task(counter, rebatched(samples, batch_rows)))

        rows = self.rows_for(make_counter().needs())
        return (rows.coalesce(self.tasks) if self.tasks else rows).mapInArrow(count, BLOCK_SCHEMA)


def arrow_feed(samples: Samples, roles: Roles) -> ArrowFeed:
    # One machine gains nothing from more tasks than cores, and each has a start-up cost and its own histograms.
    return ArrowFeed(samples.stored_for, samples.convert, roles.batch_rows, local_cores(samples.spark))


def sorted_feed(samples: Samples, roles: Roles) -> ArrowFeed:
    """Return the feed on which each sequence reaches one task, in the order of its positions."""
    cores = local_cores(samples.spark)

    def rows_for(names: list[str]) -> DataFrame:
        rows = samples.frame_of(names)
        tasks = cores if roles.keys else 1
        together = rows.repartition(tasks, *roles.keys) if tasks else rows.repartition(*roles.keys)
        return together.sortWithinPartitions(*roles.keys, POSITION)

    return ArrowFeed(rows_for, None, roles.batch_rows, None, "sorted")
