"""Files as a stream. Spark's file source knows which have been read, and tasks read the new ones as a batch's do."""

import io
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from spark_midiv.engines.spark.deployment import cores_of, is_local
from spark_midiv.engines.spark.internals.hadoop import locate_through
from spark_midiv.readers.formats import is_of_format
from spark_midiv.storage import Disk, FileSystem, for_spark
from spark_midiv.storage.listing import File, file_below
from spark_midiv.streaming.empty_files import QUIET_SECONDS, Pointers

SOURCE_OPTIONS = ("maxfilespertrigger", "maxbytespertrigger", "cleansource", "sourcearchivedir", "pathglobfilter")
"""The options of Spark's file source that choose files, and say nothing of how to read them."""
EVERY_FILE = {"maxFileAge": "36500d"}
"""By default Spark passes over, in silence, a file that is a week older than the newest."""

_LISTED = "path string, modificationTime timestamp, length long, content binary"
_UNFINISHED = re.compile(r"(?i).*(\.(tmp|temp|part|partial|filepart|crdownload|inprogress)|~)")


def is_unfinished(path: str) -> bool:
    """Say whether the name is one that writers use until the file is whole."""
    return bool(_UNFINISHED.fullmatch(path.rpartition("/")[2]))


def listed_files(
    spark: SparkSession, paths: Sequence[str], options: dict[str, str], pointers: Pointers | None, *, content: bool
) -> DataFrame:
    """Return a stream with a row for each new file: ``input`` (an index of ``paths``), ``path`` and ``length``."""
    frames = []
    for index, given in enumerate(paths):
        system, path = locate_through(spark, given)
        # A path that names nothing is a glob, which Spark must take for one.
        named = for_spark(path) if system.entry(path) else "file:" * path.startswith("/") + path
        # Spark heeds the log of its own file sink, which lists only whole files, unless it is given a glob.
        if pointers and path.startswith("/") and not system.entry(f"{path}/_spark_metadata"):
            named = pointers.beside(named, index)
        listed = spark.readStream.load(named, "binaryFile", _LISTED, recursiveFileLookup=True, **EVERY_FILE, **options)
        frames.append(listed.select(F.lit(index).alias("input"), "path", "length", *["content"] * content))
    frame = reduce(lambda first, second: first.union(second), frames)
    # One machine gains nothing from more tasks than cores, and each has its own histograms to hand over.
    return frame.coalesce(cores_of(spark)) if is_local(spark) and not content else frame


@dataclass(frozen=True)
class FileReader:
    """A `Convert` for the rows of `listed_files`. ``roots`` has each input's file system and path."""

    roots: Sequence[tuple[FileSystem, str]]
    form: str
    read: Callable[..., Iterable[pa.RecordBatch]]
    pointers: Pointers | None = None

    def __call__(
        self, listed: Iterable[pa.RecordBatch], needs: list[str], warnings: list[str]
    ) -> Iterator[pa.RecordBatch]:
        for batch in listed:
            files = []
            for row in batch.to_pylist():
                system, root = self.roots[row["input"]]
                path = re.sub(r"^file:/+", "/", row["path"])
                file = file_below(system, root, self.pointers.target(path) if self.pointers else path, row["length"])
                if is_unfinished(file.path):
                    continue
                file = replace(file, system=_InMemory(row["content"])) if "content" in row else once_quiet(file)
                if is_of_format(file, self.form):
                    files.append(file)
                else:
                    warnings.append(f"{file.path} is not {self.form} data, and was left out")
            if files:
                yield from self.read(files, lambda: needs, warnings)


def once_quiet(file: File) -> File:
    """Return the file when no writer seems to be at work on it, since Spark will not offer it again."""
    before = None
    with suppress(FileNotFoundError):  # Reading it will say so.
        while file.is_local and (now := Path(file.path).stat()).st_mtime != before:
            before, file = now.st_mtime, replace(file, size=now.st_size)
            time.sleep(min(max(now.st_mtime + QUIET_SECONDS - time.time(), 0), QUIET_SECONDS))
    return file


class _InMemory(Disk):
    """One file whose content the JVM has read, from storage that only Hadoop can reach."""

    def __init__(self, content: bytes) -> None:
        self._content = content

    def open(self, path: str) -> IO[bytes]:
        return io.BytesIO(self._content)

    def open_arrow(self, path: str) -> Any:
        return pa.BufferReader(self._content)
