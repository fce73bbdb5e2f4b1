"""The one place that chooses how a table's rows reach the tasks, and says why."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import pyarrow as pa

from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.engines.batches import Batches, Rows
from spark_midiv.errors import Cause, Obstacle, Unreadable
from spark_midiv.readers.arrow_types import plain
from spark_midiv.readers.columns import WEIGHT, Columns
from spark_midiv.readers.file_source import SplitSource
from spark_midiv.readers.shares import read_splits, share_out
from spark_midiv.readers.source import Needs, Table
from spark_midiv.readers.text_source import TextSource
from spark_midiv.shaping.conditions import RowFilter
from spark_midiv.shaping.converter import Converter
from spark_midiv.shaping.feed import Conversion, Feed, SplitFeed
from spark_midiv.shaping.values import as_doubles


@dataclass(frozen=True)
class Route:
    """Tasks read their own rows, unless an ``obstacle`` sends the rows through Spark's JVM."""

    table: Table
    filter: RowFilter
    converter: Converter
    obstacle: Obstacle | None

    @classmethod
    def chosen(cls, table: Table, rows: RowFilter, converter: Converter, *, fast_path: bool = True) -> "Route":
        assert table.engine
        source, jvm = table.source, table.engine.jvm
        unusual = [condition.sql.strip() for condition in rows.conditions if condition.predicate is None]
        if jvm and jvm.is_connect:
            obstacle: Obstacle | None = Obstacle(Cause.CONNECT, "Spark Connect runs no tasks that read files")
        elif not fast_path and source.feed != "rdd":
            obstacle = Obstacle(Cause.FAST_PATH_OFF, "the fast path is turned off")
        else:
            obstacle = (jvm.obstacle_to(source) if jvm else None) or source.obstacle
        if unusual and not obstacle:
            obstacle = Obstacle(Cause.FILTER, f"only Spark can evaluate {unusual[0]}")
        if obstacle:
            table.engine.require_jvm(obstacle)
        return cls(table, rows, converter, obstacle)

    def after_refusal(self, reason: Unreadable) -> "Route":
        """Return the way through the JVM, which is open should a task fail to read. A second refusal is raised."""
        if self.obstacle and self.obstacle.cause == Cause.REFUSAL:
            raise reason
        return replace(self, obstacle=Obstacle(Cause.REFUSAL, str(reason)))

    @property
    def engine(self) -> Engine:
        assert self.table.engine
        return self.table.engine

    @property
    def reason(self) -> str:
        return self.obstacle.text if self.obstacle else "tasks read their own rows"

    @cached_property
    def feed(self) -> Feed:
        source = self.table.source
        if self.obstacle or not isinstance(source, SplitSource):
            return self.engine.require_jvm(self.obstacle or Obstacle(Cause.SOURCE, "the input is an RDD")).feed(self)
        if isinstance(source, TextSource):
            tested = {stored for condition in self.filter.conditions for stored in condition.inputs}
            source = replace(source, numbers=frozenset(self.converter.number_columns()) - tested)
        read = partial(read_splits, source.reader(self.filter.pruning))
        convert = Conversion(read, self.filter.conditions, self.converter)
        return SplitFeed(source.feed, self.engine, share_out(source.parts(), self.engine), convert)

    def schema_of(self, names: Sequence[str]) -> pa.Schema:
        return pa.schema({name: pa.int64() if name == WEIGHT else self.converter.readings[name].type for name in names})

    def rows(self, names: Sequence[str]) -> Dataset:
        """Return a row for each sample, with just these columns and their types."""
        schema = self.schema_of(names)
        return self.feed.scan(partial(_in_types, schema), schema.names, schema)


@dataclass(frozen=True)
class Samples:
    """A row per sample, or per ``WEIGHT`` samples. Nothing is read until it is asked for.

    Keys keep their types. In `Route.rows`, a ``text`` value is a string and any other a double: 0 or 1 for a boolean,
    days since 1970 for a date, seconds since 1970 for a timestamp. A feed may leave a value in its stored type.
    ``names`` are the columns that counting needs; `WEIGHT`, and `INSTANT` if there are times, can be asked for too.
    """

    columns: Columns
    names: list[str]
    route: Route
    warnings: tuple[str, ...] = ()

    @property
    def table(self) -> Table:
        return self.route.table

    @property
    def keys(self) -> pa.Schema:
        return self.route.schema_of(list(self.columns.keys))


def _in_types(schema: pa.Schema, read: Callable[[Needs], Batches]) -> Iterator[Rows]:
    for batch in read(schema.names.copy):
        yield {one.name: (as_doubles if one.type == pa.float64() else plain)(batch[one.name]) for one in schema}
