"""A condition on rows, as Spark applies it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from spark_midiv.engines.spark.spark_input import SparkInput
from spark_midiv.engines.spark.sql import clock_time_sql, identifier, literal
from spark_midiv.engines.spark.types import spark_schema
from spark_midiv.errors import Unreadable
from spark_midiv.readers.arrow_types import INSTANT_TYPE, plain
from spark_midiv.readers.source import VIEW, Chunk, Stored
from spark_midiv.shaping.conditions import Condition

_ROW = "__midiv_row"


def in_spark(condition: Condition, frame: DataFrame, columns: Mapping[str, str]) -> DataFrame:
    """Return the rows that pass, given the frame's column for each view."""
    is_on_clock = frame.sparkSession.conf.get("spark.sql.session.timeZone") == condition.zone
    views = []
    for word, sql in columns.items():
        # As a clock time, Spark compares it with '2024-01-31 09:00' without the session's zone.
        if condition.views[word].type == INSTANT_TYPE and not is_on_clock:
            sql = clock_time_sql(f"unix_micros(from_utc_timestamp({sql}, {literal(condition.zone)}))")
        views.append(f"{sql} AS {identifier(word)}")
    return frame.selectExpr("*", *views).where(condition.sql).select(*frame.columns)


def filtered(condition: Condition, rows: SparkInput, types: dict[str, pa.DataType]) -> SparkInput:
    """Return the rows that Spark lets pass. ``types`` has the stored columns that are to be kept."""
    if condition.is_on_stored and all(stored in rows.columns for stored in condition.inputs):
        columns = {word: rows.columns[view.inputs[0]] for word, view in condition.views.items()}
        if rows.is_rowwise:
            return replace(rows, frame=in_spark(condition, rows.frame, columns))
    rows = rows.chunks_as_frame(
        types | {VIEW + word: kind for word, kind in condition.types.items()}, partial(_with_views, condition)
    )
    columns = {word: rows.columns[VIEW + word] for word in condition.views}
    return replace(rows, frame=in_spark(condition, rows.frame, columns).drop(*columns.values()))


def passing(condition: Condition, spark: SparkSession, columns: Stored) -> pa.Array:
    """Return which of a few rows pass, on the driver."""
    seen, size = condition.seen(Chunk(columns)), len(next(iter(columns.values())))
    with suppress(Unreadable):
        if condition.predicate:
            return condition.predicate.mask(seen or columns)
    renamed = {word: f"__midiv_{index}" for index, word in enumerate(seen)}
    schema = spark_schema({_ROW: pa.int64()} | {renamed[word]: kind for word, kind in condition.types.items()})
    rows = list(zip(range(size), *(plain(column).to_pylist() for column in seen.values()), strict=True))
    passed = in_spark(condition, spark.createDataFrame(rows, schema).coalesce(1), renamed).select(_ROW).collect()
    return pa.array(np.isin(np.arange(size), [row[0] for row in passed]))


def _with_views(condition: Condition, chunk: Chunk) -> Stored:
    return chunk.columns | {VIEW + word: column for word, column in condition.seen(chunk).items()}
