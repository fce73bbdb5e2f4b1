"""Spark's settings for a local session that the command line starts. A user's own choice wins over each."""

import os
import re

# Where the JVM handles histograms alone, most of its time goes to loading and compiling Spark, not to running it.
QUICK_START = {
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.maxPlanStringLength": "1024",
    "spark.sql.ui.explainMode": "simple",
}

FOR_READING = {
    # pandas writes timestamps in nanoseconds, which Spark otherwise refuses.
    "spark.sql.legacy.parquet.nanosAsLong": "true",
}
WITH_CATALOG = {"spark.sql.catalogImplementation": "hive"}


def local_settings(*, quick_start: bool, catalog: bool, chosen: str = "") -> dict[str, str]:
    """Return settings that Java accepts beside the options in ``chosen``, which it gets from the user."""
    settings = FOR_READING | {
        "spark.driver.extraJavaOptions": _java_options(quick_start, chosen),
        "spark.driver.memory": os.environ.get("SPARK_DRIVER_MEMORY", "2g"),
        "spark.log.level": "OFF",
        "spark.python.daemon.module": "spark_midiv.engines.spark.worker_daemon",
        # With it, SQL's Python workers have another environment than those of RDDs, and so are started anew.
        "spark.sql.execution.pyspark.udf.simplifiedTraceback.enabled": "false",
        # What is cached is mostly bytes and doubles, which do not compress; finding that out takes longer than storing.
        "spark.sql.inMemoryColumnarStorage.compressed": "false",
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.shuffle.partitions": str(os.cpu_count() or 1),
        # On one machine, listing files in tasks is slower than listing them on the driver.
        "spark.sql.sources.parallelPartitionDiscovery.threshold": "1000000",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    return settings | (QUICK_START if quick_start else {}) | (WITH_CATALOG if catalog else {})


def _java_options(quick_start: bool, chosen: str) -> str:
    collector = "-XX:+UseSerialGC -Xmn256m" if quick_start else "-XX:+UseParallelGC"
    compiler = "-XX:TieredStopAtLevel=1 -XX:MetaspaceSize=256m"
    compiler += " -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
    # Java refuses to start with two collectors, and a file of options may name one.
    has_collector = re.search(r"-XX:[+-]Use\w+GC\b|-XX:(VMOptionsFile|Flags)=|[=\s]@\S", chosen)
    return " ".join([collector] * (not has_collector) + [compiler] * quick_start)
