"""The fast path: each task reads its own Parquet row groups, so no sample passes through the JVM."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from spark_midiv.stages.counting.batches import Roles, rebatched
from spark_midiv.stages.counting.parquet_files import ParquetReader, Split, locate
from spark_midiv.stages.counting.results import Block, Counter, Unreadable, run_task
from spark_midiv.stages.counting.scan import as_blocks
from spark_midiv.stages.samples import Table
from spark_midiv.stages.shaping.source import FileTable

_BYTES_TO_OPEN = 2**16
"""Opening a file takes about as long as counting this many of its bytes."""
_LEAST_BYTES_PER_TASK = 2**20
_MOST_BYTES_PER_TASK = 2**29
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

    def __init__(self, table: Table, uris: list[str], fields: Mapping[str, pa.Field], roles: Roles, cores: int) -> None:
        self._spark = table.frame.sparkSession
        _check_session(self._spark, uris)
        partitions = table.partitions if isinstance(table, FileTable) else ()
        self._reader = ParquetReader(fields, frozenset(partitions), roles.batch_rows)
        self._shares = share_out(dict(zip(uris, _sizes(uris), strict=True)), cores)
        self.tasks: int | None = len(self._shares)

    def blocks(self, make_counter: Callable[[], Counter]) -> DataFrame:
        reader = self._reader

        def count(shares: Iterable[list[Split]]) -> Iterator[Block]:
            counter = make_counter()
            pieces = (piece for split in chain.from_iterable(shares) for piece in reader.read(split, counter.needs))
            return run_task(counter, rebatched(pieces, reader.batch_rows))

        shares = self._spark.sparkContext.parallelize(self._shares, len(self._shares))
        return as_blocks(self._spark, shares.mapPartitions(count))


def share_out(sizes: Mapping[str, int], cores: int) -> list[list[Split]]:
    """Lay the files end to end and cut them into equal shares, in whole waves of tasks. No footer is needed."""
    total = sum(size + _BYTES_TO_OPEN for size in sizes.values())
    tasks = max(1, min(cores, total // _LEAST_BYTES_PER_TASK))
    tasks *= max(1, math.ceil(total / tasks / _MOST_BYTES_PER_TASK))
    length = total // tasks + 1
    shares: list[list[Split]] = [[] for _ in range(tasks)]
    offset = 0
    for uri, size in sizes.items():
        # Spark skips a file of no bytes.
        for task in range(offset // length, (offset + size - 1) // length + 1 if size else 0):
            shares[task].append(Split(uri, size, task * length - offset, (task + 1) * length - offset))
        offset += size + _BYTES_TO_OPEN
    return shares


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
