"""Folders of Parquet, written by the tasks."""

import math
import uuid
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Batches, Rows, tables
from spark_midiv.errors import InputError
from spark_midiv.readers.arrow_types import CLOCK_TYPE
from spark_midiv.storage import Disk, FileSystem

_ROW_GROUP_BYTES = 2**25


class Named(NamedTuple):
    """Rows, and the names under which users get their columns."""

    rows: Dataset
    names: Sequence[str]


def write_table(table: Named, uri: str, size: int | None = None) -> None:
    """Write a new folder. Given its number of rows, make sure that a local one has received them all."""
    engine = table.rows.engine
    system, folder = engine.locate(uri)
    # On one machine no task is tried twice, and the JVM would take ten times as long.
    if engine.jvm and system.in_spark and not (engine.jvm.is_local and isinstance(system, Disk)):
        engine.jvm.write_parquet(table.rows, table.names, uri)
    else:
        _write_in_tasks(table, system, folder)
    parts = Path(folder).glob("*.parquet")
    if size is not None and isinstance(system, Disk) and sum(pq.read_metadata(part).num_rows for part in parts) != size:
        raise InputError(
            "the executors wrote the scores to disks that the driver cannot see; "
            "give -o a folder that every machine mounts, or a URI such as hdfs://... or s3://..."
        )


def _write_in_tasks(table: Named, system: FileSystem, folder: str) -> None:
    schema = pa.schema(zip(table.names, table.rows.schema.types, strict=True))
    write = partial(write_part, system, folder, schema)
    paths = table.rows.map(partial(_write_unless_empty, write), pa.schema({"path": pa.string()})).to_table()
    written = paths["path"].to_pylist() or [write(iter([schema.empty_table()]))]
    if isinstance(system, Disk):
        for number, path in enumerate(written):
            Path(path).rename(f"{folder}/part-{number:05}.parquet")
    else:
        for stray in {entry.path for entry in system.children([folder])} - set(written):
            system.delete(stray)  # It is from a task that failed, or that another attempt overtook.
    with system.create(f"{folder}/_SUCCESS"):
        pass


def _write_unless_empty(write: "partial[str]", batches: Batches) -> Iterator[Rows]:
    groups = tables(batches, _ROW_GROUP_BYTES, math.inf)
    if (first := next(groups, None)) is not None:
        yield {"path": [write(chain([first], groups))]}


def write_part(system: FileSystem, folder: str, schema: pa.Schema, groups: Iterator[pa.Table]) -> str:
    """Write one file under a new name, and return its path."""
    # On a disk, instants are INT96 as from Spark's writer. pyarrow would make clock times that too, and so instants.
    as_spark = isinstance(system, Disk) and CLOCK_TYPE not in schema.types
    times = {"use_deprecated_int96_timestamps": as_spark, "store_schema": not as_spark}
    path = f"{folder}/part-{uuid.uuid4()}.parquet"
    with (
        system.create(path) as stream,
        pq.ParquetWriter(stream, schema, store_decimal_as_integer=True, **times) as writer,
    ):
        for group in groups:
            writer.write_table(group.rename_columns(schema.names))
    return path
