"""Folders of Parquet, written by the executors."""

import uuid
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark import TaskContext
from pyspark.sql import DataFrame

from spark_midiv.errors import InputError
from spark_midiv.readers.arrow_types import arrow_type
from spark_midiv.storage import Disk, FileSystem, locate

_ROW_GROUP_BYTES = 2**25


def write_table(frame: DataFrame, uri: str, rows: int | None = None) -> None:
    """Write a new folder. Given the number of ``rows``, make sure that a local one has received them all."""
    system, folder = locate(uri, frame.sparkSession)
    if not system.in_spark:
        _write_in_tasks(frame, system, folder)
        return
    frame.write.parquet(uri)
    parts = Path(folder).glob("*.parquet")
    if rows is not None and isinstance(system, Disk) and sum(pq.read_metadata(part).num_rows for part in parts) != rows:
        raise InputError(
            "the executors wrote the scores to disks that the driver cannot see; "
            "give -o a folder that every machine mounts, or a URI such as hdfs://... or s3://..."
        )


def _write_in_tasks(frame: DataFrame, system: FileSystem, folder: str) -> None:
    written = {row.path for row in frame.mapInArrow(partial(_write_part, system, folder), "path string").collect()}
    for entry in system.children([folder]):
        if entry.path not in written:  # It is from a task that failed, or that another attempt overtook.
            system.delete(entry.path)
    if not written:
        with system.create(f"{folder}/part-00000.parquet") as stream:
            pq.write_table(pa.schema(arrow_type(frame.schema)).empty_table(), stream)
    with system.create(f"{folder}/_SUCCESS"):
        pass


def _write_part(system: FileSystem, folder: str, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    batches, task = iter(batches), TaskContext.get()
    if (first := next(batches, None)) is None:
        return
    path = f"{folder}/part-{task.partitionId() if task else 0:05}-{uuid.uuid4()}.parquet"
    with system.create(path) as stream, pq.ParquetWriter(stream, first.schema) as writer:
        held: list[pa.RecordBatch] = []
        size = 0
        for batch in chain([first], batches):
            if size >= _ROW_GROUP_BYTES:
                writer.write_table(pa.Table.from_batches(held))
                held, size = [], 0
            held.append(batch)
            size += batch.nbytes
        writer.write_table(pa.Table.from_batches(held))
    yield pa.record_batch([[path]], ["path"])
