"""What kind of Spark a session belongs to."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_LEAST_CORES_OF_A_CLUSTER = 8


def is_connect(spark: "SparkSession") -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


def is_local(spark: "SparkSession") -> bool:
    return not is_connect(spark) and str(spark.sparkContext.master).partition("[")[0] == "local"


def cores_of(spark: "SparkSession") -> int:
    """Return how many tasks to plan for. Spark Connect does not tell, and a cluster's executors may be yet to come."""
    known = 0 if is_connect(spark) else spark.sparkContext.defaultParallelism
    return known if is_local(spark) else max(known, _LEAST_CORES_OF_A_CLUSTER)
