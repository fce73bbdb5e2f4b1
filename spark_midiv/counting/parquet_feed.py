"""The fast path for Parquet: each task reads its own row groups, so no sample passes through the JVM."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from spark_midiv.counting.batches import Roles
from spark_midiv.counting.parquet_files import ParquetReader, locate
from spark_midiv.counting.results import Counter
from spark_midiv.counting.shares import count_shares, share_out
from spark_midiv.errors import Unreadable
from spark_midiv.sources.samples import Reader, Table
from spark_midiv.sources.shaping.source import FileTable

_LISTING_THREADS = 32

_SPARK_ONLY_SETTINGS = {
    "spark.sql.caseSensitive": "true",
    "spark.sql.files.ignoreCorruptFiles": "true",
    "spark.sql.files.ignoreMissingFiles": "true",
    "spark.sql.parquet.fieldId.read.enabled": "true",
    "spark.sql.parquet.int96TimestampConversion": "true",
    "spark.sql.parquet.datetimeRebaseModeInRead": "legacy",
    "spark.sql.parquet.int96RebaseModeInRead": "legacy",
}
_OWN_ENDPOINT_SETTINGS = ("fs.s3a.endpoint", "fs.s3a.bucket.{}.endpoint", "fs.s3.endpoint", "fs.gs.storage.root.url")


class ParquetFeed:
    name = "parquet"

    def __init__(
        self,
        table: Table,
        uris: list[str],
        fields: Mapping[str, pa.Field],
        readers: Mapping[str, Reader],
        roles: Roles,
        cores: int,
    ) -> None:
        self._spark = table.frame.sparkSession
        _check_session(self._spark, uris)
        partitions = table.partitions if isinstance(table, FileTable) else ()
        self._reader = ParquetReader(fields, readers, frozenset(partitions), roles.batch_rows)
        self._shares = share_out(dict(zip(uris, _sizes(uris), strict=True)), cores)
        self.tasks: int | None = len(self._shares)

    def blocks(self, make_counter: Callable[[], Counter]) -> DataFrame:
        return count_shares(self._spark, self._shares, self._reader.read, self._reader.batch_rows, make_counter)


def _check_session(spark: SparkSession, uris: list[str]) -> None:
    for key, value in _SPARK_ONLY_SETTINGS.items():
        if str(spark.conf.get(key)).lower() == value:
            raise Unreadable(f"{key} is {value}")
    # pyarrow knows nothing of Hadoop's settings, and would ask the public cloud for a bucket of the same name.
    if buckets := {uri.split("/")[2] for uri in uris if uri.startswith(("s3:", "s3a:", "gs:"))}:
        hadoop = spark._jsparkSession.sessionState().newHadoopConf()
        for key in {setting.format(bucket) for setting in _OWN_ENDPOINT_SETTINGS for bucket in buckets}:
            if hadoop.get(key):
                raise Unreadable(f"{key} is set, which only Spark's reader knows")


def _sizes(uris: list[str]) -> list[int]:
    def size(uri: str) -> int:
        system, path = locate(uri)
        try:
            found = system.get_file_info(path).size
        except OSError:
            found = None
        if found is None:
            raise Unreadable(f"pyarrow cannot find {path}")
        return int(found)

    first = list(map(size, uris[:1]))
    if all(uri.startswith("file:") for uri in uris):
        return first + list(map(size, uris[1:]))
    with ThreadPoolExecutor(_LISTING_THREADS) as threads:
        return first + list(threads.map(size, uris[1:]))
