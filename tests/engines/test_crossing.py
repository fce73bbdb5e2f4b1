"""Arrow batches go unweighed only where they are small anyway, and only in a run's own jobs."""

import pyarrow as pa
import pytest
from pyspark import TaskContext

from spark_midiv.engines.spark.internals.crossing import MAX_BYTES, without_arrow_byte_limit

NO_LIMIT = str(2**31 - 1)


def limit_in_a_task(spark):
    def tell(_):
        yield pa.record_batch([pa.array([TaskContext.get().getLocalProperty(MAX_BYTES)], pa.string())], ["limit"])

    return spark.range(0, 1, 1, 1).mapInArrow(tell, "limit string").first().limit


def test_tasks_have_no_limit_on_bytes_until_the_block_ends_even_in_failure(spark):
    with pytest.raises(ZeroDivisionError), without_arrow_byte_limit(spark.range(3)):
        assert limit_in_a_task(spark) == NO_LIMIT
        raise ZeroDivisionError
    assert limit_in_a_task(spark) is None


def test_a_limit_that_the_user_set_stands(spark):
    spark.conf.set(MAX_BYTES, "1000000")
    try:
        with without_arrow_byte_limit(spark.range(3)):
            assert limit_in_a_task(spark) == "1000000"
    finally:
        spark.conf.unset(MAX_BYTES)


def test_arrays_and_the_users_python_functions_keep_the_limit(spark):
    rows = spark.range(3)
    for wide in (
        rows.selectExpr("array(id)"),
        rows.mapInArrow(lambda batches: batches, rows.schema).selectExpr("id + 1"),
    ):
        with without_arrow_byte_limit(wide):
            assert limit_in_a_task(spark) is None
