"""The engine on a Spark session: the seam's operations, and then all that only Spark can do."""

import math
import pickle
import weakref
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from spark_midiv.counting.batches import Roles
from spark_midiv.counting.plans import Plan
from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.engines.batches import Batches, Rows, records
from spark_midiv.engines.sorting import Order
from spark_midiv.engines.spark import deployment, sources
from spark_midiv.engines.spark.dataset import SparkDataset, mapped, sort_columns
from spark_midiv.engines.spark.failures import explained
from spark_midiv.engines.spark.feeds import ArrowFeed, RddFeed, map_partitions
from spark_midiv.engines.spark.frames import FrameSource, frame_or_scan
from spark_midiv.engines.spark.internals.hadoop import locate_through, s3_of
from spark_midiv.engines.spark.kmeans import best_centres
from spark_midiv.engines.spark.preaggregation import jvm_plan
from spark_midiv.engines.spark.rdds import rdd_table
from spark_midiv.engines.spark.session import lasting_session
from spark_midiv.engines.spark.where import WhereFilter
from spark_midiv.errors import Cause, InputError, Obstacle
from spark_midiv.readers.columnar import ColumnarSource
from spark_midiv.readers.read import is_sparks, paths_in, uses_catalog
from spark_midiv.readers.source import Source, Table
from spark_midiv.settings import Settings
from spark_midiv.shaping.conditions import RowFilter
from spark_midiv.shaping.feed import Feed
from spark_midiv.shaping.fields import Fields
from spark_midiv.shaping.route import Route
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.storage import S3, FileSystem, for_spark
from spark_midiv.storage.lookup_table import LookupTable

_SENT: "weakref.WeakKeyDictionary[SparkSession, set[Path]]" = weakref.WeakKeyDictionary()


class SparkEngine(Engine):
    """It changes nothing in the session. As a context, it words Spark's failures as the user would."""

    name = "spark"

    def __init__(self, spark: SparkSession) -> None:
        super().__init__()
        self.spark, self.jvm = spark, self
        self.is_connect, self.is_local = deployment.is_connect(spark), deployment.is_local(spark)

    @classmethod
    def serving(cls, *inputs: Any) -> "SparkEngine":
        """Return the engine on the session of the first input that has one; or else on the active or a new one."""
        for data in filter(is_sparks, inputs):
            if hasattr(type(data), "mapPartitions"):
                return cls(SparkSession.getActiveSession() or SparkSession(data.context))
            return cls(_as_frame(data).sparkSession)
        return cls(lasting_session(catalog=any(uses_catalog(paths_in(data)) for data in inputs)))

    def __enter__(self) -> "SparkEngine":
        self.enter_context(explained())
        return self

    @property
    def time_zone(self) -> str:  # type: ignore[override]
        return str(self.spark.conf.get("spark.sql.session.timeZone"))

    def scan(
        self, splits: Sequence[Any], read: Callable[[Any], Iterable[Rows]], schema: pa.Schema, *, few_rows: bool = False
    ) -> Dataset:
        tasks = max(len(splits), 1)
        if few_rows and not self.is_connect:
            rdd = self.spark.sparkContext.parallelize(splits, tasks)
            return map_partitions(self, self.spark, rdd, lambda some: chain.from_iterable(map(read, some)), schema)
        # Pickled one by one, so that a task unpacks only its split.
        step = partial(_read_numbered, read, list(map(pickle.dumps, splits)))
        return mapped(self, self.spark.range(0, len(splits), 1, tasks), step, schema, tasks)

    def useful_tasks(self, merited: float) -> int:
        """A cluster's cores are unknown or yet to come, so there the number of tasks and their size grow together."""
        spark = self.spark
        return deployment.local_cores(spark) or max(deployment.cores_of(spark), math.ceil(2 * math.sqrt(merited)))

    def progress(self) -> tuple[int, int]:
        if self.is_connect:
            return 0, 0
        tracker: Any = self.spark.sparkContext.statusTracker()
        stages = list(filter(None, map(tracker.getStageInfo, tracker.getActiveStageIds())))
        return sum(stage.numCompletedTasks for stage in stages), sum(stage.numTasks for stage in stages)

    def two_means(self, points: FloatArray, weights: FloatArray, seed: int) -> tuple[float, ...]:
        return best_centres(self.spark, points, weights, seed)

    def share(self, table: LookupTable) -> LookupTable:
        """Scores may be computed again later, and an executor that joins fetches every file of its session."""
        path, sent = table.lend(_sent_file), _SENT.setdefault(self.spark, set())
        if path and path not in sent and not self.is_local:
            if self.is_connect:
                self.spark.addArtifact(str(path), file=True)
            else:
                self.spark.sparkContext.addFile(str(path))
            sent.add(path)
        return table

    def locate(self, path: str) -> tuple[FileSystem, str]:
        return locate_through(self.spark, path)

    def s3(self, uri: str) -> S3:
        return s3_of(self.spark, uri)

    # What only Spark can do.

    @property
    def is_spark_4(self) -> bool:
        return self.spark.version >= "4"

    def table_of(self, data: Any, settings: Settings, name: str) -> Table:
        """Return the table of a DataFrame or an RDD."""
        if hasattr(type(data), "mapPartitions"):
            return rdd_table(self, self.spark, data, settings, name)
        if (frame := _as_frame(data)).isStreaming:
            raise InputError(f"{name} is a stream; fit on stored data, and give the stream to the model's transform")
        return frame_or_scan(self, frame, settings, name, "DataFrame")

    def read_catalog(self, paths: Sequence[str], settings: Settings, name: str) -> Table:
        return frame_or_scan(self, sources.read_catalog(self.spark, paths), settings, name, "table")

    def read_source(
        self, paths: Sequence[str], form: str, options: dict[str, str], *, streaming: bool = False
    ) -> Table:
        return sources.read_source(self, self.spark, paths, form, options, streaming=streaming)

    def can_read(self, form: str, path: str) -> bool:
        with suppress(PySparkException, Py4JError):
            return self.spark.read.format(form).load(for_spark(path)).schema is not None
        return False

    def row_filter(self, fields: Fields, where: str, keys: Collection[str]) -> RowFilter:
        return WhereFilter(self, self.spark, fields, where, keys)

    def obstacle_to(self, source: Source) -> Obstacle | None:
        """Return the setting under which tasks would not read the rows that Spark does, if there is one."""
        changed = deployment.settings_that_change_rows(self.spark) if isinstance(source, ColumnarSource) else {}
        return next((Obstacle(Cause.SETTING, f"{key} is {value}") for key, value in changed.items()), None)

    def feed(self, route: Route) -> Feed:
        if isinstance(route.table.source, FrameSource) and not route.obstacle:
            return RddFeed(self.spark, route, route.table.source)
        return ArrowFeed(self.spark, route)

    def plan(self, route: Route, roles: Roles, settings: Settings) -> Plan:
        """Return the fastest way to count rows that pass through the JVM."""
        assert isinstance(route.feed, ArrowFeed)
        return jvm_plan(route.feed, roles, settings)

    def frame_of(self, rows: Dataset, names: Sequence[str], order: Order = ()) -> DataFrame:
        """Return rows as a DataFrame whose columns have these names."""
        assert isinstance(rows, SparkDataset)
        return (rows.frame.orderBy(*sort_columns(order)) if order else rows.frame).toDF(*names)

    def write_parquet(self, rows: Dataset, names: Sequence[str], uri: str) -> None:
        self.frame_of(rows, names).write.parquet(uri)


def _as_frame(data: Any) -> DataFrame:
    return data.to_spark() if hasattr(type(data), "to_spark") else data


def _read_numbered(read: Callable[[Any], Iterable[Rows]], splits: list[bytes], numbers: Batches) -> Iterator[Rows]:
    for (number,) in records(numbers):
        yield from read(pickle.loads(splits[number]))


def _sent_file(name: str) -> str:
    from pyspark import SparkFiles

    return SparkFiles.get(name)
