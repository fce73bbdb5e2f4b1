"""What kind of Spark a session belongs to."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

SHUFFLE_PARTITIONS = "spark.sql.shuffle.partitions"


def is_connect(spark: "SparkSession") -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


def is_local(spark: "SparkSession") -> bool:
    return not is_connect(spark) and str(spark.sparkContext.master).partition("[")[0] == "local"


def cores_of(spark: "SparkSession") -> int:
    """Return the cores that are known of. Spark Connect does not tell, and a cluster's executors may be yet to come."""
    return 1 if is_connect(spark) else spark.sparkContext.defaultParallelism


def local_cores(spark: "SparkSession") -> int | None:
    return cores_of(spark) if is_local(spark) else None


def shuffle_partitions(spark: "SparkSession") -> int:
    """Return the width of a shuffle. Databricks also takes "auto", which stands for Spark's default here."""
    chosen = str(spark.conf.get(SHUFFLE_PARTITIONS))
    return int(chosen) if chosen.isdecimal() else 200


def tasks_for(spark: "SparkSession", merited: float, at_least: float = 1) -> int:
    """Return a number of tasks for work that would fill ``merited`` of the smallest that are worth starting.

    One machine gains nothing from more tasks than cores. Elsewhere the cores are unknown or yet to come, so the number
    of tasks and their size grow together. Memory may call for ``at_least`` so many, which then come in whole waves.
    """
    useful = local_cores(spark) or max(cores_of(spark), math.ceil(2 * math.sqrt(merited)))
    wave = max(1, min(useful, int(merited)))
    return wave * max(1, math.ceil(at_least / wave))
