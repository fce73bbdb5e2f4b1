"""Delta and Iceberg tables at their current snapshot, with no JAR. A library lists the files, on the driver alone."""

from importlib import import_module

import pyarrow as pa
from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from spark_midiv.engines.spark.internals.scans import Scan
from spark_midiv.errors import InputError, Unreadable
from spark_midiv.readers.arrow_types import stored_type
from spark_midiv.readers.footers import plain_footers
from spark_midiv.storage import for_spark

__all__ = ["read_lake"]


def read_lake(spark: SparkSession, form: str, path: str) -> Scan | None:
    """Return the scan of the table's files; None if Spark's own source must read it."""
    if form not in ("delta", "iceberg"):
        return None
    try:
        files, snapshot = import_module(f"{__name__}.{form}").current_snapshot(spark, path)
        schema = pa.schema((one.name, stored_type(one.type)) for one in snapshot.schema)
        if not (all(file.in_tasks for file in files) or plain_footers(spark, files, snapshot, schema.names)):
            raise Unreadable("has deleted rows or renamed columns, on storage that only the JVM reaches")
        return Scan("parquet", files, schema, {name: (name,) for name in schema.names}, snapshot=snapshot)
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
