"""Timestamps on their way through Python, where PySpark would turn them into the machine's ambiguous clock time."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import TimestampType


def instant_columns(frame: DataFrame) -> list[str]:
    return [field.name for field in frame.schema if field.dataType == TimestampType()]


def with_micros(frame: DataFrame) -> DataFrame:
    """Turn every timestamp into microseconds since 1970."""
    return frame.withColumns({name: F.unix_micros(name) for name in instant_columns(frame)})


def from_micros(frame: DataFrame, names: list[str]) -> DataFrame:
    return frame.withColumns({name: F.timestamp_micros(name) for name in names})
