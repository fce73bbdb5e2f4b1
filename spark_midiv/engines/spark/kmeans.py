"""Load MLlib on an idle core while a run's first stages, which mostly use one, are under way."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from pyspark.sql import SparkSession

from spark_midiv.verdicts.cluster import centres


@contextmanager
def warming_up(spark: SparkSession) -> Iterator[None]:
    """Cluster two points in the background. A JVM's first k-means takes seconds, and its next a fraction of one."""
    with ThreadPoolExecutor(1) as background:
        background.submit(centres, spark, [(0.0, 1), (1.0, 1)], 0)  # Any fault shows again in the real k-means.
        yield
