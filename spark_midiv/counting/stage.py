"""The counting stage: choose a feed, scan once or twice, and merge."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

from pyspark.sql.types import StructField, StructType

from spark_midiv.counting.batches import Roles
from spark_midiv.counting.counter import CellCounter
from spark_midiv.counting.feeds import arrow_feed, direct_feed
from spark_midiv.counting.grids import chosen_grids, pooling_warnings
from spark_midiv.counting.histograms import Histograms
from spark_midiv.counting.merge import merged
from spark_midiv.counting.profiles import Cuts
from spark_midiv.counting.results import Kind
from spark_midiv.counting.scan import Feed, Scan
from spark_midiv.counting.survey import Survey
from spark_midiv.deployment import cores_of
from spark_midiv.errors import Unreadable, input_errors_from_tasks
from spark_midiv.settings import Settings
from spark_midiv.sources.samples import WEIGHT, Samples
from spark_midiv.stats.cells import Grid


@contextmanager
def counted(samples: Samples, settings: Settings, grids: Mapping[str, Grid] | None = None) -> Iterator[Histograms]:
    """Yield every sequence's histogram, cached until the context ends. Without ``grids``, choose them from the data."""
    with ExitStack() as stack:
        with input_errors_from_tasks():
            histograms = _count_with_best_feed(samples, settings, grids, stack)
        stack.callback(histograms.frame.persist().unpersist)
        yield histograms


def _count_with_best_feed(
    samples: Samples, settings: Settings, grids: Mapping[str, Grid] | None, stack: ExitStack
) -> Histograms:
    roles = _roles(samples)
    warnings: tuple[str, ...] = ()
    try:
        if feed := direct_feed(samples, roles, settings):
            return _count(feed, samples, settings, grids, stack)
    except Unreadable as reason:
        stack.close()
        warnings = (f"{samples.table.name} was read by Spark, which is slower than the fast path: {reason}",)
    histograms = _count(arrow_feed(samples, roles), samples, settings, grids, stack)
    return replace(histograms, warnings=warnings + histograms.warnings)


def _count(
    feed: Feed, samples: Samples, settings: Settings, grids: Mapping[str, Grid] | None, stack: ExitStack
) -> Histograms:
    roles, spark = _roles(samples), samples.frame.sparkSession
    scan, scans = None, 1
    warnings: tuple[str, ...] = ()
    if grids is None:
        cuts: dict[str, Cuts] = {}
        while True:
            scan = Scan(feed, partial(Survey, roles, cuts), stack)
            choices = chosen_grids(scan, roles, settings)
            if not any(choice.is_coarse for choice in choices.values()):
                break
            scan.release()
            cuts, scans = {fleet: choice.cuts for fleet, choice in choices.items() if choice.cuts}, scans + 1
        grids = {fleet: choices[fleet].grid for fleet in sorted(choices)}
        warnings = pooling_warnings(choices, samples.columns.values)
        if scan.shares[Kind.UNCOUNTED].blocks:
            scan.release()
            scan, scans = None, scans + 1
    scan = scan or Scan(feed, partial(CellCounter, roles, dict(grids)), stack)
    keys = StructType([StructField(name, samples.frame.schema[name].dataType) for name in roles.keys])
    frame = merged(spark, scan, keys, dict(grids), cores_of(spark))
    return Histograms(frame, grids, feed.name, scans, warnings)


def _roles(samples: Samples) -> Roles:
    columns = samples.columns
    texts = (name for name, kind in zip(columns.value_columns, columns.value_types, strict=True) if kind == "text")
    return Roles(tuple(columns.keys), tuple(columns.value_columns), frozenset(texts), WEIGHT in samples.frame.columns)
