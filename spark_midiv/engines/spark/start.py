"""Spark's engine for one command."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from importlib import import_module

from pyspark.sql import SparkSession

from spark_midiv.engines.base import Engine
from spark_midiv.engines.spark.deployment import is_local
from spark_midiv.engines.spark.session import spark_session
from spark_midiv.engines.stopwatch import Stopwatch


@contextmanager
def started(watch: Stopwatch, *, quick_start: bool, catalog: bool, clusters: bool) -> Iterator[Engine]:
    """Yield the engine on the active session, or on one that is stopped afterwards. ``clusters`` warms MLlib up."""
    is_new = SparkSession.getActiveSession() is None
    with ExitStack() as stack:
        with watch.stage("start"), ThreadPoolExecutor(1) as background:
            # Python would idle while the JVM starts.
            background.submit(lambda: list(map(import_module, ("spark_midiv.pipeline", f"{__package__}.engine"))))
            spark = stack.enter_context(spark_session(quick_start=quick_start, catalog=catalog))
        from spark_midiv.engines.spark.engine import SparkEngine
        from spark_midiv.engines.spark.kmeans import warming_up

        if clusters and is_new and is_local(spark):
            stack.enter_context(warming_up(spark))
        yield stack.enter_context(SparkEngine(spark))
