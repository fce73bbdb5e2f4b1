"""Choose the fastest feed that gives the same rows as ``samples.frame``."""

from collections.abc import Mapping

import pyarrow as pa
from pyspark.sql import types as T

from spark_midiv.counting.arrow_feed import ArrowFeed
from spark_midiv.counting.batches import Roles
from spark_midiv.counting.parquet_feed import ParquetFeed
from spark_midiv.counting.pruning import whole_files
from spark_midiv.counting.rdd_feed import RddFeed
from spark_midiv.counting.scan import Feed, arrow_field
from spark_midiv.counting.text_feed import TextFeed
from spark_midiv.deployment import cores_of, is_connect, is_local
from spark_midiv.errors import Unreadable
from spark_midiv.settings import Settings
from spark_midiv.sources.samples import WEIGHT, Samples

# The types whose casts to the pipeline's are the same in Arrow as in Spark.
_TEXTS = (T.StringType, T.IntegralType, T.BooleanType)
_NUMBERS = (T.NumericType, T.BooleanType, T.DateType, T.TimestampType, T.TimestampNTZType)


def direct_feed(samples: Samples, roles: Roles, settings: Settings) -> Feed | None:
    """Return a feed that keeps the rows out of the JVM, if the table offers one; or raise `Unreadable`."""
    table, spark = samples.table, samples.frame.sparkSession
    if not samples.sources or is_connect(spark):
        return None
    if table.rdd is not None:
        return RddFeed(table.rdd, table.frame, _fields(samples, samples.sources, roles), roles)
    if table.text and settings.fast_path:
        return TextFeed(table, samples.sources, samples.readers, roles, cores_of(spark))
    if table.parquet and settings.fast_path and (uris := whole_files(samples)):
        fields = _fields(samples, samples.sources, roles)
        return ParquetFeed(table, uris, fields, samples.readers, roles, cores_of(spark))
    return None


def arrow_feed(samples: Samples, roles: Roles) -> Feed:
    spark = samples.frame.sparkSession
    return ArrowFeed(samples.frame, roles, cores_of(spark) if is_local(spark) else None)


def _fields(samples: Samples, sources: Mapping[str, str], roles: Roles) -> dict[str, pa.Field]:
    """Return the table's column behind each of the pipeline's."""
    fields = {}
    for name in roles.names:
        source, shaped = samples.table.frame.schema[sources[name]], samples.frame.schema[name]
        if name in samples.readers:
            is_plain = True
        elif name in roles.keys:
            is_plain = source.dataType == shaped.dataType
        else:
            kinds = T.NumericType if name == WEIGHT else _TEXTS if name in roles.texts else _NUMBERS
            is_plain = isinstance(source.dataType, kinds)
        if not is_plain:
            raise Unreadable(f"column {source.name!r} needs Spark's cast from {source.dataType.simpleString()}")
        fields[name] = arrow_field(source)
    return fields
