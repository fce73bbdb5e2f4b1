"""The seam between the stages and the engines: a table of Arrow batches, with four operations.

``scan`` makes a table of splits, ``map`` passes each partition through a function, ``by_key`` brings the rows of each
key together, and ``collect`` hands rows to the driver. The rest is shorthand, which an engine may do more cheaply.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.engines.batches import Batches, Rows, packed, tables, unpacked, with_columns
from spark_midiv.errors import NeedsSpark, Obstacle
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.two_means import two_means
from spark_midiv.storage import S3, FileSystem, locate
from spark_midiv.storage.lookup_table import LookupTable

if TYPE_CHECKING:
    from spark_midiv.engines.spark.engine import SparkEngine

Step = Callable[[Batches], Iterable[Rows]]
"""Takes the batches of one partition. A column of the schema that it leaves out is null."""


class Dataset(ABC):
    """Rows in no order, which are computed when they are asked for. ``partitions`` is None where only Spark knows."""

    def __init__(self, engine: "Engine", schema: pa.Schema, partitions: int | None) -> None:
        self.engine, self.schema, self.partitions = engine, schema, partitions

    @abstractmethod
    def map(self, step: Step, schema: pa.Schema | None = None) -> "Dataset":
        """Return what a step makes of each partition: by default, rows with the same columns."""

    @abstractmethod
    def by_key(self, keys: Sequence[str], tasks: int | None, order: Sequence[str] | None = None) -> "Dataset":
        """Return the rows with all those of a key in one partition, sorted by ``order``: by default, by the keys."""

    @abstractmethod
    def collect(self, pieces: float = 1) -> Batches:
        """Yield the rows on the driver, which holds about one of so many ``pieces`` at a time."""

    @abstractmethod
    def union(self, other: "Dataset") -> "Dataset":
        """Return the rows of two datasets that have the same columns."""

    @abstractmethod
    def cached(self, *, at_once: bool = False) -> "Dataset":
        """Return the rows, computed only once and kept until the engine closes."""

    @abstractmethod
    def release(self) -> None:
        """Let go of cached rows that will not be needed again."""

    @property
    def names(self) -> list[str]:
        return self.schema.names

    def map_tables(self, compute: Callable[[pa.Table], Rows], schema: pa.Schema | None = None) -> "Dataset":
        """Return what a function makes of the rows, a table of many at a time."""
        return self.map(lambda batches: map(compute, tables(batches)), schema)

    def select(self, *names: str) -> "Dataset":
        return self.map(iter, pa.schema(map(self.schema.field, names)))

    def where(self, name: str, *values: Any) -> "Dataset":
        """Return the rows in which a column has one of some values."""
        wanted = pa.array(values, self.schema.field(name).type)
        return self.map(lambda batches: (batch.filter(pc.is_in(batch[name], wanted)) for batch in batches))

    def with_columns(
        self, compute: Callable[[pa.Table], Mapping[str, Any]], inputs: Sequence[str], added: pa.Schema
    ) -> "Dataset":
        """Add or replace columns, which ``compute`` makes of the ``inputs``."""
        return self.map_tables(
            lambda table: with_columns(table, compute(table.select(inputs))), self.schema_with(added)
        )

    def schema_with(self, added: pa.Schema | Mapping[str, pa.DataType]) -> pa.Schema:
        return pa.schema({field.name: field for field in (*self.schema, *pa.schema(added))}.values())

    def to_table(self) -> pa.Table:
        return pa.Table.from_batches(self.collect(), self.schema)


class Engine(ExitStack, ABC):
    """Runs the tasks of one run. It is a context manager, and what it has cached lasts until it closes."""

    name: str
    jvm: "SparkEngine | None" = None
    """The engine itself, if it can do what only Spark can."""
    time_zone = "UTC"
    """The zone of a time that a lake table's log has without an offset."""

    @abstractmethod
    def scan(
        self, splits: Sequence[Any], read: Callable[[Any], Iterable[Rows]], schema: pa.Schema, *, few_rows: bool = False
    ) -> Dataset:
        """Return the rows that ``read`` makes of each split, in a task of its own. It may promise to give few."""

    @abstractmethod
    def useful_tasks(self, merited: float) -> int:
        """Return the most tasks that would speed up work of this size."""

    @abstractmethod
    def progress(self) -> tuple[int, int]:
        """Return how many tasks of the running job are done, and how many it has."""

    def tasks_for(self, merited: float, at_least: float = 1) -> int:
        """Return a number of tasks for work that would fill ``merited`` of the smallest that are worth starting.

        Memory may call for ``at_least`` so many, which then come in whole waves.
        """
        wave = max(1, min(self.useful_tasks(merited), int(merited)))
        return wave * max(1, math.ceil(at_least / wave))

    def of_table(self, table: pa.Table) -> Dataset:
        """Return rows that the driver holds, as one partition."""
        return self.scan(
            [list(map(packed, table.to_batches()))], partial(map, partial(unpacked, table.schema)), table.schema
        )

    def two_means(self, points: FloatArray, weights: FloatArray, seed: int) -> tuple[float, ...]:
        """Return the two best centres of some points, which rise; or none, where there is no split."""
        return two_means(points, weights) or ()

    def share(self, table: LookupTable) -> LookupTable:
        """Let tasks read the table, and return it."""
        self.callback(lambda: table)  # Its file must outlive the tasks.
        return table

    def locate(self, path: str) -> tuple[FileSystem, str]:
        return locate(path)

    def s3(self, uri: str) -> S3:
        return S3.of(uri)

    def require_jvm(self, obstacle: Obstacle) -> "SparkEngine":
        if self.jvm is None:
            raise NeedsSpark(obstacle)
        return self.jvm
