"""The little that reading asks of a file system, for the driver's disk and for any that Hadoop knows."""

import glob
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from spark_midiv.errors import InputError
from spark_midiv.sources.storage import hadoop_path

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

GLOB = re.compile(r"[*?\[\]{}\\]")


@dataclass(frozen=True)
class Entry:
    path: str
    is_folder: bool
    size: int

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


def for_spark(path: str) -> str:
    """Return a path that Spark takes neither for a glob, nor for a path on its default file system."""
    return ("file:" if path.startswith("/") else "") + GLOB.sub(r"\\\g<0>", path)


class Disk:
    def entry(self, path: str) -> Entry | None:
        path = os.path.abspath(path)  # noqa: PTH100  resolve() would rename a file that is a link
        file = Path(path)
        if file.is_fifo() or file.is_char_device():
            raise InputError(f"{path} is a pipe or a device, which can be read only once; save it to a file first")
        return Entry(path, file.is_dir(), file.stat().st_size) if file.exists() else None

    def children(self, folder: str) -> list[Entry]:
        with os.scandir(folder) as found:
            return [Entry(child.path, child.is_dir(), child.stat().st_size) for child in found]

    def matching(self, pattern: str) -> list[Entry]:
        paths = {path for choice in _choices(pattern) for path in glob.glob(choice, recursive=True)}  # noqa: PTH207
        return list(filter(None, map(self.entry, paths)))

    def open(self, path: str) -> IO[bytes]:
        return Path(path).open("rb")


def _choices(pattern: str) -> Iterator[str]:
    """Expand ``{a,b}``, which Hadoop's globs have and Python's lack."""
    if braces := re.search(r"\{([^{}]*)\}", pattern):
        for choice in braces[1].split(","):
            yield from _choices(pattern[: braces.start()] + choice + pattern[braces.end() :])
    else:
        yield pattern


class Hadoop:
    def __init__(self, spark: "SparkSession | None", uri: str) -> None:
        self._system, _ = hadoop_path(spark, uri)
        self._path = spark._jvm.org.apache.hadoop.fs.Path  # type: ignore[union-attr]

    def entry(self, path: str) -> Entry | None:
        remote = self._path(path)
        return _entry(self._system.getFileStatus(remote)) if self._system.exists(remote) else None

    def children(self, folder: str) -> list[Entry]:
        return list(map(_entry, self._system.listStatus(self._path(folder))))

    def matching(self, pattern: str) -> list[Entry]:
        return list(map(_entry, self._system.globStatus(self._path(pattern)) or ()))

    def open(self, path: str) -> IO[bytes]:
        remote = self._path(path)
        return io.BufferedReader(_HadoopStream(self._system.open(remote), self._system.getFileStatus(remote).getLen()))


def _entry(status: Any) -> Entry:
    return Entry(status.getPath().toString(), status.isDirectory(), status.getLen())


class _HadoopStream(io.RawIOBase):
    def __init__(self, stream: Any, size: int) -> None:
        self._stream, self._size = stream, size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = max(0, min(offset + (0, self._stream.getPos(), self._size)[whence], self._size))
        self._stream.seek(position)
        return position

    def readinto(self, buffer: Any) -> int:
        data = self._stream.readNBytes(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        if not self.closed:
            self._stream.close()
        super().close()


FileSystem = Disk | Hadoop
