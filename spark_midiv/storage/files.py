"""Single files, wherever they lie."""

import shutil
from contextlib import AbstractContextManager
from typing import IO, TYPE_CHECKING

from spark_midiv.storage import local_path, locate

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["copy_file", "exists", "local_path", "open_input", "open_output", "read_bytes", "write_bytes"]

_PIECE_BYTES = 2**22


def exists(path: str, spark: "SparkSession | None" = None) -> bool:
    system, path = locate(path, spark)
    return system.entry(path) is not None


def open_input(path: str, spark: "SparkSession | None" = None) -> IO[bytes]:
    """Return a stream that can seek, or raise ``FileNotFoundError``."""
    system, path = locate(path, spark)
    return system.open(path)


def open_output(path: str, spark: "SparkSession | None" = None) -> AbstractContextManager[IO[bytes]]:
    system, path = locate(path, spark)
    return system.create(path)


def read_bytes(path: str, spark: "SparkSession | None" = None) -> bytes:
    """Return a file's content, or raise ``FileNotFoundError``."""
    with open_input(path, spark) as stream:
        return stream.read()


def write_bytes(path: str, data: bytes, spark: "SparkSession | None" = None) -> None:
    with open_output(path, spark) as stream:
        stream.write(data)


def copy_file(source: str, target: str, spark: "SparkSession | None" = None) -> None:
    """Copy a file of any size, a piece at a time."""
    with open_input(source, spark) as reading, open_output(target, spark) as writing:
        shutil.copyfileobj(reading, writing, _PIECE_BYTES)
