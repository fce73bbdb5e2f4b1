"""Timestamps on their way through Python, where PySpark would turn them into the machine's ambiguous clock time."""

from collections.abc import Callable

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import TimestampType


def instant_columns(frame: DataFrame) -> list[str]:
    return [field.name for field in frame.schema if field.dataType == TimestampType()]


def with_micros(frame: DataFrame) -> DataFrame:
    """Turn every timestamp into microseconds since 1970."""
    return _converted(frame, instant_columns(frame), F.unix_micros)


def from_micros(frame: DataFrame, names: list[str]) -> DataFrame:
    return _converted(frame, names, F.timestamp_micros)


def _converted(frame: DataFrame, names: list[str], convert: Callable[[str], Column]) -> DataFrame:
    return frame.select(*(convert(name).alias(name) if name in names else name for name in frame.columns))
