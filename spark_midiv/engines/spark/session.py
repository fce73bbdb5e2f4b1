"""The Spark session of the command line: the submitter's where there is one, else a quiet local one."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, TYPE_CHECKING

from spark_midiv.engines.spark.tuning import FOR_READING, WITH_CATALOG, local_settings
from spark_midiv.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

LEAST_JAVA = 17
_NEWEST_JAVA = {(4, 2): 25, (0, 0): 21}
"""The newest Java with long-term support on which Spark starts, from each of its versions on."""
_GET_JAVA = (
    f"Install Java {LEAST_JAVA} or later (Debian, Ubuntu: sudo apt-get install default-jre-headless; "
    "macOS: brew install --cask temurin@21), or set JAVA_HOME to it"
)
_LAUNCH_VARIABLES = (
    "MASTER",
    "SPARK_REMOTE",
    "SPARK_SUBMIT_OPTS",
    "JAVA_TOOL_OPTIONS",
    "JDK_JAVA_OPTIONS",
    "_JAVA_OPTIONS",
)
_MASTER = re.compile(r"(?:spark\.master|spark\.remote|\bMASTER|SPARK_REMOTE)[\s=:]+[\"']?([^\s\"'\[]+)")
_FOR_READING = re.compile(r"spark\.sql\.(session\.timeZone|caseSensitive|files\.ignore|parquet\.)")
_LAUNCH_FLAGS = {
    "--remote": "spark.remote",
    "--master": "spark.master",
    "--driver-memory": "spark.driver.memory",
    "--driver-java-options": "spark.driver.extraJavaOptions",
}


@contextmanager
def spark_session(*, quick_start: bool = False, catalog: bool = False) -> Iterator["SparkSession"]:
    """Yield the process's active session untouched, or start one and stop it afterwards.

    ``quick_start`` suits a run whose rows bypass the JVM, or are few. ``catalog`` asks for the Hive metastore.
    """
    if active := _active():
        yield active
        return
    spark = _start(quick_start, catalog)
    try:
        yield spark
    finally:
        spark.stop()


def lasting_session(*, catalog: bool = False) -> "SparkSession":
    """Return the process's active session untouched, or start one that lives as long as the process."""
    return _active() or _start(quick_start=False, catalog=catalog)


def is_spark_given(*, for_remote_files: bool) -> bool:
    """Say whether the user has brought Spark in: by spark-submit, a session, a master or a remote.

    So they have where its settings would change the rows that are read. Remote files are Spark's too where Hadoop is
    set up for them, since only it may know their credentials.
    """
    if "PYSPARK_GATEWAY_PORT" in os.environ or ("pyspark" in sys.modules and _active()):
        return True
    chosen = _users_choices()
    has_hadoop = "HADOOP_CONF_DIR" in os.environ or re.search(r"fs\.s3|hadoop-aws|HADOOP_CONF_DIR", chosen)
    return bool(_MASTER.search(chosen) or _FOR_READING.search(chosen) or (for_remote_files and has_hadoop))


def check_java() -> int:
    """Return the version of the Java that Spark would start, or 0 if it does not say. Refuse none, or an old one."""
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
    return int(version[1]) if version else 0


@contextmanager
def _blaming_a_new_java(java: int) -> Iterator[None]:
    """A Java that is newer than Spark supports may work, so it is refused only if Spark does not start."""
    from pyspark import __version__

    try:
        yield
    except RuntimeError as error:
        spark = tuple(map(int, __version__.split(".")[:2]))
        newest = next(newest for since, newest in _NEWEST_JAVA.items() if spark >= since)
        if java <= newest:
            raise
        raise InputError(
            f"Spark {__version__} did not start on Java {java}, which is too new for it. Install Java {newest} and "
            "set JAVA_HOME to it, or upgrade PySpark"
        ) from error


def _active() -> "SparkSession | None":
    from pyspark import SparkContext
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession

    with suppress(PySparkException):
        return SparkSession.active()
    return SparkSession.builder.getOrCreate() if SparkContext._active_spark_context else None


def _start(quick_start: bool, catalog: bool) -> "SparkSession":
    anywhere = FOR_READING | (WITH_CATALOG if catalog else {})
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        return _join_submitted(anywhere)
    with _blaming_a_new_java(check_java()):
        return _launch_as_chosen(anywhere, quick_start, catalog)


def _launch_as_chosen(anywhere: dict[str, str], quick_start: bool, catalog: bool) -> "SparkSession":
    chosen = _users_choices()
    # Otherwise workers run whichever python3 is on the PATH, which may lack this package.
    if _names_a_cluster(chosen):
        if "spark.pyspark.python" not in chosen:
            os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        return _launch(anywhere | {"spark.ui.showConsoleProgress": "false"}, chosen)
    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    return _launch(local_settings(quick_start=quick_start, catalog=catalog, chosen=chosen), chosen)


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


def _launch(defaults: Mapping[str, str], chosen: str) -> "SparkSession":
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.appName("spark-midiv")
    for key, value in defaults.items():
        if key not in chosen:
            builder = builder.config(key, value)
    with tempfile.TemporaryFile() as log:
        try:
            with _output_sent_to(log):
                return builder.getOrCreate()
        except Exception as error:
            log.seek(0)
            said = log.read().decode(errors="replace")[-2000:]
            raise RuntimeError(f"Spark did not start. It said:\n{said}") from error


def _users_choices() -> str:
    """Return all that the user has told Spark's launcher and Java, less comments, in the order in which each wins."""
    arguments = os.environ.get("PYSPARK_SUBMIT_ARGS", "")
    named = re.search(r"--properties-file[ =]+[\"']?([^\s\"']+)", arguments)
    files = (Path(named[1]) if named else _conf_folder() / "spark-defaults.conf", _conf_folder() / "spark-env.sh")
    texts = [arguments, *(file.read_text(errors="replace") for file in files if file.is_file())]
    texts += [f"{name}={os.environ[name]}" for name in _LAUNCH_VARIABLES if os.environ.get(name)]
    chosen = re.sub(r"(?m)^\s*[#!].*$", "", "\n".join(texts))
    for flag, key in _LAUNCH_FLAGS.items():
        chosen = chosen.replace(flag, key)
    return chosen


def _names_a_cluster(chosen: str) -> bool:
    master = _MASTER.search(chosen)
    return master is not None and master[1] != "local"


def _conf_folder() -> Path:
    """Return where Spark looks for its settings, without the second that importing PySpark takes."""
    package = find_spec("pyspark")
    home = os.environ.get("SPARK_HOME") or (Path(package.origin).parent if package and package.origin else "")
    return Path(os.environ.get("SPARK_CONF_DIR") or Path(home, "conf"))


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
