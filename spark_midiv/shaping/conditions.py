"""A condition on rows, which is applied in Arrow where its meaning is certain, and by Spark otherwise."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from spark_midiv.engines.spark.sql import clock_time_sql, identifier, literal
from spark_midiv.errors import Unreadable
from spark_midiv.readers.arrow_types import INSTANT_TYPE, plain, spark_schema
from spark_midiv.readers.source import VIEW, Chunk, Needs, SparkInput, Stored
from spark_midiv.shaping.fields import Reading

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from spark_midiv.readers.filters.predicate import Predicate

_ROW = "__midiv_row"


@dataclass(frozen=True)
class Condition:
    """``views`` gives the column that each name in ``sql`` stands for. Instants are seen on the clock of ``zone``."""

    sql: str
    views: Mapping[str, Reading]
    zone: str
    origin: str
    predicate: "Predicate | None" = None

    @property
    def inputs(self) -> list[str]:
        return [stored for view in self.views.values() for stored in view.inputs]

    @property
    def types(self) -> dict[str, pa.DataType]:
        return {word: view.type for word, view in self.views.items()}

    @property
    def is_on_stored(self) -> bool:
        """Whether it sees columns just as they are stored, so that their statistics speak for it."""
        return not any(view.read or view.fields[0].extract for view in self.views.values())

    def seen(self, chunk: Chunk) -> Stored:
        read = {word: view.of(chunk.columns, chunk.origin or self.origin) for word, view in self.views.items()}
        return {word: then(read[word]) if (then := view.then) else read[word] for word, view in self.views.items()}

    def in_spark(self, frame: "DataFrame", columns: Mapping[str, str]) -> "DataFrame":
        """Return the rows that pass, given the frame's column for each view."""
        is_on_clock = frame.sparkSession.conf.get("spark.sql.session.timeZone") == self.zone
        views = []
        for word, sql in columns.items():
            # As a clock time, Spark compares it with '2024-01-31 09:00' without the session's zone.
            if self.views[word].type == INSTANT_TYPE and not is_on_clock:
                sql = clock_time_sql(f"unix_micros(from_utc_timestamp({sql}, {literal(self.zone)}))")
            views.append(f"{sql} AS {identifier(word)}")
        return frame.selectExpr("*", *views).where(self.sql).select(*frame.columns)

    def on_handover(self, rows: SparkInput, types: dict[str, pa.DataType]) -> SparkInput:
        """Return the rows that Spark lets pass. ``types`` has the stored columns that are to be kept."""
        if self.is_on_stored and all(stored in rows.columns for stored in self.inputs):
            columns = {word: rows.columns[view.inputs[0]] for word, view in self.views.items()}
            if rows.is_rowwise:
                return replace(rows, frame=self.in_spark(rows.frame, columns))
        rows = rows.chunks_as_frame(
            types | {VIEW + word: kind for word, kind in self.types.items()}, partial(_with_views, self)
        )
        columns = {word: rows.columns[VIEW + word] for word in self.views}
        return replace(rows, frame=self.in_spark(rows.frame, columns).drop(*columns.values()))

    def passing(self, spark: "SparkSession", columns: Stored) -> pa.Array:
        """Return which of a few rows pass, on the driver."""
        seen, size = self.seen(Chunk(columns)), len(next(iter(columns.values())))
        with suppress(Unreadable):
            if self.predicate:
                return self.predicate.mask(seen or columns)
        own = {word: f"__midiv_{index}" for index, word in enumerate(seen)}
        schema = spark_schema({_ROW: pa.int64()} | {own[word]: kind for word, kind in self.types.items()})
        rows = list(zip(range(size), *(plain(column).to_pylist() for column in seen.values()), strict=True))
        passed = self.in_spark(spark.createDataFrame(rows, schema).coalesce(1), own).select(_ROW).collect()
        return pa.array(np.isin(np.arange(size), [row[0] for row in passed]))


def kept(conditions: Sequence[Condition], chunks: Iterable[Chunk], needs: Needs) -> Iterator[Chunk]:
    """Yield the rows that pass every predicate. A row that one drops is not read for the next."""
    for columns, origin in chunks:
        own = columns
        for number, condition in enumerate(conditions, 1):
            assert condition.predicate
            passes = condition.predicate.mask(condition.seen(Chunk(own, origin)) or own)
            later = {*needs(), *(stored for other in conditions[number:] for stored in other.inputs)}
            own = {name: own[name].filter(passes) for name in later} if passes.false_count else own
        yield Chunk(own, origin)


def _with_views(condition: Condition, chunk: Chunk) -> Stored:
    return chunk.columns | {VIEW + word: column for word, column in condition.seen(chunk).items()}
