"""The driver's disk, S3 through pyarrow, and any file system that Hadoop knows, behind one interface."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from spark_midiv.engines.spark.internals.hadoop import Hadoop, hadoop_path
from spark_midiv.errors import InputError
from spark_midiv.storage.base import GLOB, Entry, FileSystem
from spark_midiv.storage.disk import Disk
from spark_midiv.storage.s3 import S3, is_s3

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = [
    "GLOB",
    "S3",
    "Disk",
    "Entry",
    "FileSystem",
    "Hadoop",
    "for_spark",
    "from_spark",
    "hadoop_path",
    "local_path",
    "locate",
    "locator",
]

_SCHEME = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+):/")
_TOP = re.compile(r"[\w+.-]+:(//[^/]*)?")


def local_path(path: str) -> Path | None:
    """Return the absolute path that a plain path or a ``file:`` URI names, and None for any other URI."""
    scheme = _SCHEME.match(path)
    if scheme is None:
        return Path(path).expanduser().absolute()
    return Path(re.sub(r"(?i)^file:(//(localhost)?)?", "", path)) if scheme[1].lower() == "file" else None


def locate(path: str, spark: "SparkSession | None" = None) -> tuple[FileSystem, str]:
    """Return the file system of a path or URI, and the path as that file system writes it."""
    if local := local_path(path):
        return Disk(), str(local)
    try:
        # Where Hadoop has a connector for S3, someone has set it up, with credentials that only it may know.
        hadoop = Hadoop(spark, path)
    except InputError:
        if not is_s3(path):
            raise
        return S3.of(path, spark), path.rstrip("/")
    return hadoop, hadoop.qualified(path)


def locator(spark: "SparkSession") -> Callable[[str], FileSystem]:
    """Return a function that gives each of many paths its file system, and settles it once for a host or bucket."""
    system_at = cache(lambda top: locate(f"{top}/", spark)[0])
    return lambda path: system_at(top[0] if (top := _TOP.match(path)) else "")


def for_spark(path: str) -> str:
    """Return a path that Spark takes neither for a glob, nor for a path on its default file system."""
    return ("file:" if path.startswith("/") else "") + GLOB.sub(r"\\\g<0>", path)


def from_spark(uri: str) -> str:
    """Return the path of a file that ``input_file_name()`` or ``_metadata.file_path`` names."""
    return re.sub(r"^file:(//)?|^([\w+.-]+:)//(?=/)", r"\2", unquote(uri))
