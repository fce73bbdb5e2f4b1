"""The Spark session of the command line: the submitter's where there is one, else a quiet local one."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

from spark_midiv.errors import InputError
from spark_midiv.tuning import FOR_READING, WITH_CATALOG, local_settings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

LEAST_JAVA = 17
_GET_JAVA = (
    f"Install Java {LEAST_JAVA} or later (Debian, Ubuntu: sudo apt-get install default-jre-headless; "
    "macOS: brew install --cask temurin@21), or set JAVA_HOME to it"
)


@contextmanager
def spark_session(*, quick_start: bool = False, catalog: bool = False) -> Iterator["SparkSession"]:
    """Yield the process's active session untouched, or start one and stop it afterwards.

    ``quick_start`` suits a run whose rows bypass the JVM, or are few. ``catalog`` asks for the Hive metastore.
    """
    from pyspark.sql import SparkSession

    if active := SparkSession.getActiveSession():
        yield active
        return
    with tempfile.TemporaryFile() as log:
        if "PYSPARK_GATEWAY_PORT" in os.environ:
            spark = _join_submitted(FOR_READING | (WITH_CATALOG if catalog else {}))
        else:
            spark = _start_local(local_settings(quick_start=quick_start, catalog=catalog), log)
        try:
            yield spark
        finally:
            spark.stop()


def check_java() -> None:
    """Raise an ``InputError`` unless the Java that Spark would start is there and new enough."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which(str(Path(home, "bin", "java")) if home else "java")
    if java is None:
        cause = f"JAVA_HOME is {home}, which has no bin/java" if home else "there is no java on the PATH"
        raise InputError(f"Spark needs Java, and {cause}. {_GET_JAVA}")
    try:
        answer = subprocess.run([java, "-version"], capture_output=True, text=True, errors="replace", check=True).stderr
    except (OSError, subprocess.CalledProcessError):
        raise InputError(f"Spark needs Java, and {java} does not run. {_GET_JAVA}") from None
    if (version := re.search(r'version "(?:1\.)?(\d+)', answer)) and int(version[1]) < LEAST_JAVA:
        raise InputError(f"{java} is Java {version[1]}, which is too old. {_GET_JAVA}")


def _join_submitted(defaults: Mapping[str, str]) -> "SparkSession":
    from pyspark import SparkConf, SparkContext
    from pyspark.sql import SparkSession

    SparkContext._ensure_initialized()  # Until it has a JVM to ask, SparkConf knows nothing of what was submitted.
    conf = SparkConf()
    for key, value in defaults.items():
        conf.setIfMissing(key, value)
    if not ("log4j" in conf.toDebugString() or any(_conf_folder().glob("log4j*.properties"))):
        conf.setIfMissing("spark.log.level", "ERROR")
    return SparkSession.builder.config(conf=conf).getOrCreate()


def _start_local(defaults: Mapping[str, str], log: IO[bytes]) -> "SparkSession":
    from pyspark.sql import SparkSession

    check_java()
    # Otherwise workers run whichever python3 is on the PATH, which may lack this package.
    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    defaults_file = _conf_folder() / "spark-defaults.conf"
    chosen = os.environ.get("PYSPARK_SUBMIT_ARGS", "") + (defaults_file.read_text() if defaults_file.is_file() else "")
    chosen = re.sub(r"(?m)^\s*#.*$", "", chosen).replace("--driver-memory", "spark.driver.memory")
    builder = SparkSession.builder.appName("spark-midiv")
    for key, value in defaults.items():
        if key not in chosen:
            builder = builder.config(key, value)
    try:
        with _output_sent_to(log):
            return builder.getOrCreate()
    except Exception as error:
        log.seek(0)
        raise RuntimeError(f"Spark did not start. It said:\n{log.read().decode(errors='replace')[-2000:]}") from error


def _conf_folder() -> Path:
    return Path(os.environ.get("SPARK_CONF_DIR") or Path(os.environ.get("SPARK_HOME", os.devnull), "conf"))


@contextmanager
def _output_sent_to(log: IO[bytes]) -> Iterator[None]:
    """Give processes started in the block ``log`` as their output for life: the JVM prints what no logger governs."""
    sys.stdout.flush()
    sys.stderr.flush()
    originals = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        for stream in originals:
            os.dup2(log.fileno(), stream)
        yield
    finally:
        for stream, original in originals.items():
            os.dup2(original, stream)
            os.close(original)
