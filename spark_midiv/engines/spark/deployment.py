"""What kind of Spark a session belongs to."""

from pyspark.sql import SparkSession

SHUFFLE_PARTITIONS = "spark.sql.shuffle.partitions"


_CHANGES_ROWS = {
    "spark.sql.files.ignoreCorruptFiles": "true",
    "spark.sql.files.ignoreMissingFiles": "true",
    "spark.sql.caseSensitive": "true",
    "spark.sql.parquet.fieldId.read.enabled": "true",
    "spark.sql.parquet.int96TimestampConversion": "true",
    "spark.sql.parquet.datetimeRebaseModeInRead": "legacy",
    "spark.sql.parquet.int96RebaseModeInRead": "legacy",
}


def is_connect(spark: SparkSession) -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


def is_local(spark: SparkSession) -> bool:
    return not is_connect(spark) and str(spark.sparkContext.master).partition("[")[0] == "local"


def cores_of(spark: SparkSession) -> int:
    """Return the cores that are known of. Spark Connect does not tell, and a cluster's executors may be yet to come."""
    return 1 if is_connect(spark) else spark.sparkContext.defaultParallelism


def local_cores(spark: SparkSession) -> int | None:
    return cores_of(spark) if is_local(spark) else None


def shuffle_partitions(spark: SparkSession) -> int:
    """Return the width of a shuffle. Databricks also takes "auto", which stands for Spark's default here."""
    chosen = str(spark.conf.get(SHUFFLE_PARTITIONS))
    return int(chosen) if chosen.isdecimal() else 200


def settings_that_change_rows(spark: SparkSession) -> dict[str, str]:
    """Return the session's settings under which Spark reads other rows from Parquet or ORC than pyarrow does."""
    return {key: value for key, value in _CHANGES_ROWS.items() if str(spark.conf.get(key)).lower() == value}
