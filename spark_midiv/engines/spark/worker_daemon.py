"""PySpark's worker daemon for local runs, with the installed PySpark in place of Spark's zipped copy.

From the zip, each worker compiles PySpark anew, and each task reads the index of every archive on the path again.
Workers are forked from the daemon, so what it has imported none of them has to.
"""

import gc
import os
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path


def _is_sparks_archive(entry: str) -> bool:
    name = Path(entry).name
    return name.endswith((".zip", ".jar")) and name.startswith(("pyspark", "py4j", "spark-core"))


if __name__ == "__main__":
    sys.path[:] = [entry for entry in sys.path if not _is_sparks_archive(entry)]
    for entry in list(filter(_is_sparks_archive, sys.path_importer_cache)):
        del sys.path_importer_cache[entry]

    # A fork copies the locks that other threads hold, and not the threads. These two libraries start some on import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")

    from pyspark.daemon import manager

    if sys.platform == "linux":  # On macOS, the system's libraries that NumPy loads do not survive a fork.
        with suppress(Exception):  # A task that needs the module raises this again, where it is reported.
            import_module("spark_midiv.pipeline")
            import_module("spark_midiv.engines.spark.engine")
        gc.freeze()
    manager()
