"""Small files on the driver's disk, or on any file system that Hadoop knows."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spark_midiv.deployment import is_connect
from spark_midiv.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_SCHEME = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+):/")


def local_path(path: str) -> Path | None:
    """Return the absolute path that a plain path or a ``file:`` URI names, and None for any other URI."""
    scheme = _SCHEME.match(path)
    if scheme is None:
        return Path(path).expanduser().absolute()
    return Path(re.sub(r"(?i)^file:(//(localhost)?)?", "", path)) if scheme[1].lower() == "file" else None


def hadoop_path(spark: "SparkSession | None", uri: str) -> tuple[Any, Any]:
    """Return Hadoop's ``FileSystem`` and qualified ``Path`` for a URI."""
    from py4j.protocol import Py4JError

    if spark is None or is_connect(spark):
        raise InputError(f"{uri} can be reached only through a classic Spark session; use a local path")
    session: Any = spark
    try:
        path = session._jvm.org.apache.hadoop.fs.Path(uri)
        system = path.getFileSystem(session._jsparkSession.sessionState().newHadoopConf())
    except Py4JError as error:
        cause = str(getattr(error, "java_exception", error)).partition("\n")[0]
        raise InputError(
            f"Spark cannot open {uri}: {cause}. Add its connector, as with spark-submit --packages"
        ) from None
    return system, system.makeQualified(path)


def exists(path: str, spark: "SparkSession | None" = None) -> bool:
    if local := local_path(path):
        return local.exists()
    system, remote = hadoop_path(spark, path)
    return bool(system.exists(remote))


def read_bytes(path: str, spark: "SparkSession | None" = None) -> bytes:
    """Return a file's content, or raise ``FileNotFoundError``."""
    if local := local_path(path):
        return local.read_bytes()
    system, remote = hadoop_path(spark, path)
    if not system.exists(remote):
        raise FileNotFoundError(path)
    stream = system.open(remote)
    try:
        return bytes(spark._jvm.org.apache.commons.io.IOUtils.toByteArray(stream))  # type: ignore[union-attr]
    finally:
        stream.close()


def write_bytes(path: str, data: bytes, spark: "SparkSession | None" = None) -> None:
    if local := local_path(path):
        local.parent.mkdir(parents=True, exist_ok=True)
        local.write_bytes(data)
        return
    system, remote = hadoop_path(spark, path)
    stream = system.create(remote, True)
    try:
        stream.write(bytearray(data))
    finally:
        stream.close()
