"""Let the JVM aggregate rows that count alike, since handing a row to Python costs several times as much.

The first rows tell which aggregation is worth a shuffle. Only speed depends on them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from spark_midiv.counting.batches import Roles
from spark_midiv.counting.buckets import Buckets
from spark_midiv.counting.histograms import EVERY_GROUP
from spark_midiv.counting.notes import Directions, directions
from spark_midiv.counting.plans import Plan, ScanInput
from spark_midiv.counting.profiler import Focus
from spark_midiv.engines.spark import preaggregation_keys
from spark_midiv.engines.spark.deployment import local_cores, shuffle_partitions
from spark_midiv.engines.spark.feeds import ArrowFeed
from spark_midiv.readers.columns import GROUP, PERIOD, POSITION, REPEATS
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid

PROBED_ROWS = 2**15
"""An input with fewer rows is handed over as it is."""
_ROWS_FOR_A_DISTINCT_VALUE = 6
_ROWS_WORTH_A_TASK = 2**16


def jvm_plan(feed: ArrowFeed, roles: Roles, settings: Settings) -> Plan:
    """Return the fastest way through the JVM."""
    plain = Plan(ScanInput(feed, roles))
    if not feed.input.is_rowwise or POSITION in roles.names or feed.route.converter.expansion:
        return plain
    # Under a collation, Spark would merge texts that differ.
    kinds = [field.dataType for field in feed.stored(roles.names).schema]
    if not all(isinstance(kind, T.AtomicType) and "collate" not in kind.simpleString() for kind in kinds):
        return plain
    preaggregation = _Preaggregation(feed, roles, settings)
    return preaggregation if preaggregation.is_worth_it else plain


class _AggregatedFeed(ArrowFeed):
    """Rows that each stand for `REPEATS` of another feed's."""

    def __init__(self, feed: ArrowFeed, rows: DataFrame, tasks: int) -> None:
        super().__init__(feed.spark, feed.route)
        self.input, self.tasks = replace(feed.input, frame=rows), tasks


class _Preaggregation(Plan):
    """Merges equal rows where values repeat. One column of continuous numbers is merged by bucket, and then by cell."""

    def __init__(self, feed: ArrowFeed, roles: Roles, settings: Settings) -> None:
        super().__init__(ScanInput(feed, roles))
        self._feed, self._settings = feed, settings
        self._stored = feed.stored(roles.names)
        self._codes = preaggregation_keys.numeric_codes(settings.missing)
        # A monitor of volume has to see when in its period each sample falls.
        self._time = None if settings.volume else feed.input.columns.get(feed.route.converter.period_column() or "")
        self._number = self._continuous_column()
        self._probe()

    @property
    def is_worth_it(self) -> bool:
        return self._times_repeat and (self._values_repeat or self._number is not None)

    def for_survey(self, focus: Focus) -> ScanInput:
        if self._values_repeat:
            return self._equal_rows
        roles, numbers = self.rows.roles, self._numbers[~np.isnan(self._numbers)]
        # All the rows need at least the shift of these, so buckets of half that width lose nothing.
        shift = (
            Buckets().with_numbers(numbers[~preaggregation_keys.are_near_codes(numbers, self._codes)], None).shift - 1
        )
        if self._number is None or shift < 1 or focus.split_points or focus.warm_up:
            return self.rows
        if GROUP in roles.keys:
            # A small group needs finer buckets than these first rows tell of. So its rows cross, but without their ids.
            return ScanInput(self._feed, replace(roles, keys=(GROUP,)), is_summary=True, directions=self._directions())
        buckets = self._stored.groupBy(
            *map(F.expr, preaggregation_keys.bucket_keys(self._number, shift, self._codes))
        ).agg(F.min(self._number).alias("low"), F.max(self._number).alias("high"), F.count(F.lit(1)).alias("rows"))
        ends = buckets.selectExpr(f"stack(2, low, `rows` - 1, high, 1L) AS ({self._number}, {REPEATS})")
        summary = self._kept(ends, replace(roles, keys=()))
        return replace(summary, is_summary=True, directions=self._directions())

    def for_counts(self, grids: Mapping[str, Grid]) -> ScanInput:
        if self._values_repeat:
            return self._equal_rows
        if self._number is None or EVERY_GROUP not in grids or len(grids) > 1:
            return self.rows
        keys = preaggregation_keys.cell_keys(self._number, grids[EVERY_GROUP].bins[0], self._codes)
        return self._kept(self._grouped({self._number: keys}), self.rows.roles) if keys else self.rows

    @cached_property
    def _equal_rows(self) -> ScanInput:
        return self._kept(self._grouped({}), self.rows.roles)

    def _grouped(self, keys: Mapping[str, Sequence[str]]) -> DataFrame:
        """Return a row for each set of rows that agree. In some columns only ``keys`` must, and the least stands in."""
        if self._time and self._settings.period:
            is_naive = self._stored.schema[self._time].dataType != T.TimestampType()
            of_time = preaggregation_keys.time_keys(
                self._time, self._settings.period, self._settings.time_zone, is_naive=is_naive
            )
            keys = {**keys, self._time: of_time}
        by = [F.expr(key) for name in self._stored.columns for key in keys.get(name, [name])]
        least = [F.min(name).alias(name) for name in keys]
        return (
            self._stored.groupBy(*by)
            .agg(F.count(F.lit(1)).alias(REPEATS), *least)
            .select(*self._stored.columns, REPEATS)
        )

    def _kept(self, rows: DataFrame, roles: Roles) -> ScanInput:
        """Keep aggregated rows for every scan, and let their number, not the shuffle's, set that of the tasks."""
        spark, engine = self._feed.spark, self._feed.route.engine
        cores = local_cores(spark)
        partitions = cores or engine.tasks_for(shuffle_partitions(spark))
        # Spark merges the small partitions of any shuffle but the last before a cache, so a narrow one follows.
        rows = (rows.coalesce(partitions) if cores else rows.repartition(partitions)).persist()
        engine.callback(rows.unpersist)
        tasks = cores or engine.tasks_for(rows.count() / _ROWS_WORTH_A_TASK)
        rows = rows.repartition(tasks) if tasks > partitions else rows
        roles = replace(roles, weighted=True)
        return ScanInput(_AggregatedFeed(self._feed, rows, tasks), roles)

    def _columns_of(self, names: Sequence[str]) -> list[str]:
        return self._feed.stored(names).columns if names else []

    def _continuous_column(self) -> str | None:
        """Return the stored column of the only value, if it holds numbers that nothing else reads."""
        roles = self.rows.roles
        name, *others = self._columns_of(roles.values)
        if others or len(roles.values) > 1 or roles.texts or roles.weighted or name in self._columns_of(roles.keys):
            return None
        return name if isinstance(self._stored.schema[name].dataType, T.NumericType) else None

    def _probe(self) -> None:
        roles = self.rows.roles
        keys = [name for name in self._columns_of(roles.keys) if name != self._time]
        hashes = (f"xxhash64({', '.join(names) or 0})" for names in (keys, self._columns_of(roles.values)))
        taken = self._stored.selectExpr(*hashes, f"CAST({self._number or 'NULL'} AS DOUBLE)").take(PROBED_ROWS)
        self._keys, values = (np.array([row[index] for row in taken], np.int64) for index in range(2))
        self._numbers = np.array([row[2] for row in taken], np.float64)
        times = self._columns_of([PERIOD]) if PERIOD in roles.keys and not self._time else []
        are_dates = all(self._stored.schema[name].dataType == T.DateType() for name in times)
        self._times_repeat = len(taken) == PROBED_ROWS and (are_dates or _repeat(self._keys))
        self._values_repeat = _repeat(values)

    def _directions(self) -> Directions:
        roles = replace(self.rows.roles, keys=("id",))
        return directions(roles, {"id": pa.array(self._keys), roles.values[0]: pa.array(self._numbers)})


def _repeat(hashes: Any) -> bool:
    return len(np.unique(hashes)) * _ROWS_FOR_A_DISTINCT_VALUE <= len(hashes)
