"""Any file system that Hadoop has a connector for. The driver reaches it through the JVM."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, TYPE_CHECKING, Any

from spark_midiv.engines.spark.deployment import is_connect
from spark_midiv.engines.spark.internals.java_lists import entries_of, from_array
from spark_midiv.errors import InputError, Unreadable
from spark_midiv.storage import local_path, locate
from spark_midiv.storage.base import Entry, FileSystem
from spark_midiv.storage.s3 import S3, is_s3

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_BUFFER_BYTES = 2**18


def hadoop_path(spark: "SparkSession", uri: str) -> tuple[Any, Any]:
    """Return Hadoop's ``FileSystem`` and qualified ``Path`` for a URI."""
    if is_connect(spark):
        raise InputError(f"{uri} can be reached only through a classic Spark session; use a local path or s3://")
    session: Any = spark
    try:
        with _as_os_errors(uri):
            path = session._jvm.org.apache.hadoop.fs.Path(uri)
            system = path.getFileSystem(session._jsparkSession.sessionState().newHadoopConf())
    except OSError as error:
        raise InputError(
            f"Spark cannot open {uri}: {error.strerror}. Add its connector, as with spark-submit --packages"
        ) from None
    return system, system.makeQualified(path)


def s3_of(spark: Any, uri: str) -> S3:
    """Return the store of a URI under the settings of Hadoop's S3 connectors, the bucket's own first."""
    hadoop = None if is_connect(spark) else spark._jsparkSession.sessionState().newHadoopConf()

    def setting(bucket: str, name: str) -> str | None:
        keys = [f"fs.s3a.bucket.{bucket}.{name}", f"fs.s3a.{name}", f"fs.s3.{name}"]
        told = (spark.conf.get(prefix + key, None) for key in keys for prefix in ("", "spark.hadoop."))
        return next(filter(None, told if hadoop is None else map(hadoop.get, keys)), None)

    return S3.of(uri, setting)


def locate_through(spark: "SparkSession", path: str) -> tuple[FileSystem, str]:
    """Return the file system of a path or URI, and the path as that file system writes it."""
    if local_path(path):
        return locate(path)
    try:
        # Where Hadoop has a connector for S3, someone has set it up, with credentials that only it may know.
        hadoop = Hadoop(spark, path)
    except InputError:
        if not is_s3(path):
            raise
        return s3_of(spark, path), path.rstrip("/")
    return hadoop, hadoop.qualified(path)


class Hadoop(FileSystem):
    """A pickled one has no JVM, and opens files only where pyarrow was seen to reach the same storage."""

    def __init__(self, spark: Any, uri: str) -> None:
        self._system, _ = hadoop_path(spark, uri)
        self._spark = spark
        self._path = spark._jvm.org.apache.hadoop.fs.Path
        self._direct: Any = None
        self._tried = False

    def __getstate__(self) -> dict[str, Any]:
        return {"_system": None, "_direct": self._direct, "_tried": True}

    def in_tasks(self, example: str) -> bool:
        if not self._tried:
            self._tried = True
            with suppress(OSError, ValueError, NotImplementedError):
                if direct := _through_pyarrow(example, self._spark):
                    with direct.open_arrow(example) as file, self.open(example) as through_jvm:
                        self._direct = direct if file.size() == through_jvm.seek(0, io.SEEK_END) else None
        return self._direct is not None

    def qualified(self, path: str) -> str:
        return str(self._system.makeQualified(self._path(path)).toString())

    def entry(self, path: str) -> Entry | None:
        with suppress(FileNotFoundError), _as_os_errors(path):
            status = self._system.getFileStatus(self._path(path))
            return Entry(
                status.getPath().toString(), status.isDirectory(), status.getLen(), status.getModificationTime()
            )
        return None

    def children(self, folders: Sequence[str]) -> list[Entry]:
        jvm = self._spark._jvm
        with _as_os_errors(folders[0]):
            # viewfs takes a name with a colon for a URI, so it is listed where it is mounted from.
            if folders[0].startswith("viewfs:") and any(folder.count(":") > 1 for folder in folders):
                return [entry for folder in folders for entry in self._mounted(folder)]
            names = jvm.org.apache.commons.lang3.StringUtils.split("\0".join(folders), "\0")
            return self._entries(self._system.listStatus(jvm.org.apache.hadoop.util.StringUtils.stringToPath(names)))

    def _mounted(self, folder: str) -> list[Entry]:
        target = self._system.resolvePath(self._path(folder))
        entries = self._entries(target.getFileSystem(self._system.getConf()).listStatus(target))
        return [entry._replace(path=f"{folder}/{entry.name}") for entry in entries]

    def matching(self, pattern: str) -> list[Entry]:
        with _as_os_errors(pattern):
            statuses = self._system.globStatus(self._path(pattern))
            return [] if statuses is None else self._entries(statuses)

    def _entries(self, statuses: Any) -> list[Entry]:
        return entries_of(self._spark, from_array(self._spark, statuses))

    def open(self, path: str) -> IO[bytes]:
        if self._system is None:
            return io.BufferedReader(self.open_arrow(path), _BUFFER_BYTES)
        with _as_os_errors(path):
            size = self._system.getFileStatus(self._path(path)).getLen()
            return io.BufferedReader(_Stream(self._system.open(self._path(path)), size), _BUFFER_BYTES)

    def open_arrow(self, path: str) -> Any:
        import pyarrow as pa

        if self._system is not None:
            return pa.PythonFile(self.open(path), "r")
        if self._direct is None:
            raise Unreadable(f"only the JVM can open {path}")
        try:
            return self._direct.open_arrow(path)
        except (OSError, ValueError) as error:  # An executor may lack the credentials or libraries of the driver.
            raise Unreadable(f"pyarrow cannot open {path}: {str(error).splitlines()[0]}") from None

    @contextmanager
    def create(self, path: str) -> Iterator[IO[bytes]]:
        with _as_os_errors(path), io.BufferedWriter(_Stream(self._system.create(self._path(path), True))) as stream:
            yield stream

    def delete(self, path: str) -> None:
        with _as_os_errors(path):
            self._system.delete(self._path(path), True)

    def rename(self, source: str, target: str) -> bool:
        with _as_os_errors(source):
            return bool(self._system.rename(self._path(source), self._path(target)))


class _ByUri:
    """HDFS or Google's storage, through pyarrow's own client."""

    def __init__(self, uri: str, options: str = "") -> None:
        from pyarrow.fs import FileSystem

        self._root = "/".join(uri.split("/")[:3])
        self._system, self._prefix = FileSystem.from_uri(self._root + options)

    def open_arrow(self, path: str) -> Any:
        return self._system.open_input_file(self._prefix.rstrip("/") + path.removeprefix(self._root))


def _through_pyarrow(uri: str, spark: Any) -> S3 | _ByUri | None:
    if is_s3(uri):
        return s3_of(spark, uri)
    if uri.startswith("gs://"):
        endpoint = spark._jsparkSession.sessionState().newHadoopConf().get("fs.gs.storage.root.url")
        is_public = endpoint in (None, "https://storage.googleapis.com/")
        return _ByUri(uri, "?retry_limit_seconds=15") if is_public else None
    return _ByUri(uri) if uri.startswith("hdfs://") else None


@contextmanager
def _as_os_errors(path: str) -> Iterator[None]:
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException

    try:
        yield
    except (Py4JJavaError, PySparkException) as error:
        cause = str(getattr(error, "java_exception", error)).partition("\n")[0]
        kind = FileNotFoundError if "FileNotFound" in cause else PermissionError if "Access" in cause else OSError
        raise kind(None, cause, path) from None


class _Stream(io.RawIOBase):
    """One of Hadoop's streams: for reading if it has a size, and else for writing."""

    def __init__(self, stream: Any, size: int | None = None) -> None:
        self._stream, self._size = stream, size

    def readable(self) -> bool:
        return self._size is not None

    seekable = readable

    def writable(self) -> bool:
        return self._size is None

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        size = self._size or 0
        position = max(0, min(offset + (0, self._stream.getPos(), size)[whence], size))
        self._stream.seek(position)
        return position

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self._stream.readNBytes(16 * _BUFFER_BYTES), b""))

    def readinto(self, buffer: Any) -> int:
        data = self._stream.readNBytes(min(len(buffer), 16 * _BUFFER_BYTES))
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: Any) -> int:
        piece = bytearray(data[: 16 * _BUFFER_BYTES])
        self._stream.write(piece)
        return len(piece)

    def close(self) -> None:
        if not self.closed:
            self._stream.close()
        super().close()
