"""Delta and Iceberg tables at their current snapshot, with no JAR. A library lists the files, on the driver alone."""

from collections.abc import Callable
from importlib import import_module

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from spark_midiv.errors import InputError, Unreadable
from spark_midiv.sources.filesystems import for_spark
from spark_midiv.sources.filters.scans import Scan

__all__ = ["read_lake"]


def read_lake(
    spark: SparkSession, form: str, path: str, is_used: Callable[[str], bool] = lambda _: True
) -> Scan | DataFrame | None:
    """Return the table's files where they hold just its rows, or else the rows; None if Spark's own source must."""
    if form not in ("delta", "iceberg"):
        return None
    try:
        snapshot = import_module(f"{__name__}.{form}").current_snapshot(spark, path)
        return snapshot.as_scan() or snapshot.as_frame(spark, is_used)
    except ImportError as error:
        obstacle = f"needs {error.name}; run pip install 'spark-midiv[{form}]', or add"
    except Unreadable as error:
        obstacle = f"{error}; add"
    try:
        _ = spark.read.format(form).load(for_spark(path)).schema
    except (PySparkException, Py4JError):
        raise InputError(
            f"the {form.title()} table {path} {obstacle} Spark's {form} source with spark-submit --packages"
        ) from None
    return None
