"""Files wherever they lie: the disk, S3 through pyarrow and, on Spark, any file system that Hadoop knows."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from spark_midiv.errors import Cause, NeedsSpark, Obstacle
from spark_midiv.storage.base import GLOB, Entry, FileSystem
from spark_midiv.storage.disk import Disk
from spark_midiv.storage.s3 import S3, is_s3

__all__ = [
    "GLOB",
    "S3",
    "Disk",
    "Entry",
    "FileSystem",
    "Locate",
    "for_spark",
    "from_spark",
    "local_path",
    "locate",
    "locator",
]

Locate = Callable[[str], tuple[FileSystem, str]]
"""`locate`, or an engine's, which may know more file systems."""

_SCHEME = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+):/")
_TOP = re.compile(r"[\w+.-]+:(//[^/]*)?")


def local_path(path: str) -> Path | None:
    """Return the absolute path that a plain path or a ``file:`` URI names, and None for any other URI."""
    scheme = _SCHEME.match(path)
    if scheme is None:
        return Path(path).expanduser().absolute()
    return Path(re.sub(r"(?i)^file:(//(localhost)?)?", "", path)) if scheme[1].lower() == "file" else None


def locate(path: str) -> tuple[FileSystem, str]:
    """Return the file system of a path or URI, and the path as that file system writes it."""
    if local := local_path(path):
        return Disk(), str(local)
    if not is_s3(path):
        raise NeedsSpark(Obstacle(Cause.STORAGE, f"only Hadoop can reach {path.partition(':')[0]}: paths"))
    return S3.of(path), path.rstrip("/")


def locator(locate: Locate) -> Callable[[str], FileSystem]:
    """Return a function that gives each of many paths its file system, and settles it once for a host or bucket."""
    system_at = cache(lambda top: locate(f"{top}/")[0])
    return lambda path: system_at(top[0] if (top := _TOP.match(path)) else "")


def for_spark(path: str) -> str:
    """Return a path that Spark takes neither for a glob, nor for a path on its default file system."""
    return ("file:" if path.startswith("/") else "") + GLOB.sub(r"\\\g<0>", path)


def from_spark(uri: str) -> str:
    """Return the path of a file that ``input_file_name()`` or ``_metadata.file_path`` names."""
    return re.sub(r"^file:(//)?|^([\w+.-]+:)//(?=/)", r"\2", unquote(uri))
