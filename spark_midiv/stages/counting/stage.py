"""The counting stage: choose a feed, scan once or twice, and merge."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial

from pyspark.sql import SparkSession
from pyspark.sql.types import StructField, StructType

from spark_midiv.errors import input_errors_from_tasks
from spark_midiv.settings import Settings
from spark_midiv.stages.counting.arrow_feed import ArrowFeed
from spark_midiv.stages.counting.batches import Roles
from spark_midiv.stages.counting.counter import CellCounter
from spark_midiv.stages.counting.grids import chosen_grids, pooling_warnings
from spark_midiv.stages.counting.merge import merged
from spark_midiv.stages.counting.results import Kind
from spark_midiv.stages.counting.scan import Feed, Scan
from spark_midiv.stages.counting.survey import Survey
from spark_midiv.stages.histograms import Histograms
from spark_midiv.stages.samples import WEIGHT, Samples
from spark_midiv.stats.cells import Grid

_CORES_IF_UNKNOWN = 8


@contextmanager
def counted(samples: Samples, settings: Settings, grids: Mapping[str, Grid] | None = None) -> Iterator[Histograms]:
    """Yield every sequence's histogram, cached until the context ends. Without ``grids``, choose them from the data."""
    with ExitStack() as stack:
        with input_errors_from_tasks():
            roles = _roles(samples)
            cores, is_local = _cores(samples.frame.sparkSession)
            feed = ArrowFeed(samples.frame, roles, cores if is_local else None)
            histograms = _count(feed, samples, settings, grids, stack)
        stack.callback(histograms.frame.persist().unpersist)
        yield histograms


def _count(
    feed: Feed, samples: Samples, settings: Settings, grids: Mapping[str, Grid] | None, stack: ExitStack
) -> Histograms:
    roles, spark = _roles(samples), samples.frame.sparkSession
    scans: list[Scan] = []
    warnings: tuple[str, ...] = ()
    if grids is None:
        scans.append(Scan(feed, partial(Survey, roles), stack))
        choices = chosen_grids(scans[0], roles, settings)
        grids = {fleet: choices[fleet].grid for fleet in sorted(choices)}
        warnings = pooling_warnings(choices, samples.columns.values)
    if not scans or scans[0].shares[Kind.UNCOUNTED].blocks:
        scans.append(Scan(feed, partial(CellCounter, roles, dict(grids)), stack))
    keys = StructType([StructField(name, samples.frame.schema[name].dataType) for name in roles.keys])
    frame = merged(spark, scans[-1], keys, dict(grids), _cores(spark)[0])
    return Histograms(frame, grids, feed.name, len(scans), warnings)


def _roles(samples: Samples) -> Roles:
    columns = samples.columns
    texts = (name for name, kind in zip(columns.value_columns, columns.value_types, strict=True) if kind == "text")
    return Roles(tuple(columns.keys), tuple(columns.value_columns), frozenset(texts), WEIGHT in samples.frame.columns)


def _cores(spark: SparkSession) -> tuple[int, bool]:
    """Return how many tasks can run at once, and whether they all run in the driver's JVM."""
    if not isinstance(spark, SparkSession) or "connect" in type(spark).__module__:
        return _CORES_IF_UNKNOWN, False
    context = spark.sparkContext
    return context.defaultParallelism, context.master.partition("[")[0] == "local"
