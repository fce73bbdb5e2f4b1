"""Make narrow rows cross from the JVM to Python at half the cost or less."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql.types import AtomicType

from spark_midiv.engines.spark.deployment import is_connect

MAX_BYTES = "spark.sql.execution.arrow.maxBytesPerBatch"
_NO_LIMIT = str(2**31 - 1)


def without_arrow_byte_limit(rows: DataFrame) -> AbstractContextManager[None]:
    """Return the context in which to hand a caller's rows to Python."""
    return nullcontext() if is_connect(rows.sparkSession) or _may_be_wide(rows) else _unweighed(rows.sparkSession)


@contextmanager
def _unweighed(spark: Any) -> Iterator[None]:
    """Spare this thread's jobs the weighing of each Arrow batch, which Spark 4 does again after every row.

    Tasks read the setting from their job's properties, where a value that the user gave the session replaces this one.
    """
    context = spark.sparkContext
    before = context.getLocalProperty(MAX_BYTES)
    context.setLocalProperty(MAX_BYTES, before or _NO_LIMIT)
    try:
        yield
    finally:
        context.setLocalProperty(MAX_BYTES, before)


def _may_be_wide(rows: DataFrame) -> bool:
    """Say whether batches could grow large: these, or those of a Python function that makes these rows."""
    spark: Any = rows.sparkSession
    if int(spark.conf.get("spark.sql.execution.arrow.maxRecordsPerBatch")) <= 0:
        return True
    python = spark._jvm.org.apache.spark.sql.catalyst.trees.TreePattern.PYTHON_UDF()
    plan = rows._jdf.queryExecution().analyzed()
    return plan.containsPattern(python) or not all(isinstance(field.dataType, AtomicType) for field in rows.schema)
