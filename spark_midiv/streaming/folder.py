"""A stream's output folder, which is whole at every moment and gains each micro-batch's rows exactly once.

Spark's own file sink would leave unfinished files that only Spark knows to pass over. Here a file is written aside,
and renamed to a name that depends on its micro-batch alone, so a micro-batch that Spark repeats adds nothing twice.
"""

import json
import re
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from spark_midiv.engines.spark.engine import SparkEngine
from spark_midiv.engines.spark.internals.hadoop import Hadoop, hadoop_path
from spark_midiv.errors import InputError
from spark_midiv.output import OutputFolder, local
from spark_midiv.output.ownership import SUMMARY_FILE
from spark_midiv.output.summary import as_json
from spark_midiv.storage import Locate, local_path, locate
from spark_midiv.storage.files import read_bytes
from spark_midiv.streaming.empty_files import Pointers
from spark_midiv.streaming.judge import KIND, SCORES
from spark_midiv.streaming.parcels import LATE, WARNING

_CHECKPOINT = "checkpoint"
_ORIGIN = f"{_CHECKPOINT}/spark-midiv.json"
_STAGING = f"{_CHECKPOINT}/staging"
_PART = re.compile(rf"/{KIND}=(\w+)/part-(\d+)-[\w-]+[.-](c\d+)[\w.]*\.parquet$")


class Origin(NamedTuple):
    """What a stream was started with: its identity, and the files from which the input's types were learned."""

    identity: str
    first_files: list[str]


class PartFile(NamedTuple):
    """A file of one ``kind`` of rows, and the ``target`` at which it is to be published."""

    kind: str
    path: str
    target: str


def read_origin(folder: str, locate: Locate = locate) -> Origin | None:
    """Return the origin of the stream that the folder holds, if it holds one."""
    with suppress(FileNotFoundError, NotADirectoryError):
        stored = json.loads(read_bytes(f"{folder.rstrip('/')}/{_ORIGIN}", locate))
        return Origin(stored["identity"], stored["first_files"])
    return None


class StreamFolder:
    def __init__(self, engine: SparkEngine, path: str) -> None:
        self._engine, self._local = engine, local_path(path)
        if self._local is None:
            hadoop_path(engine.spark, path)  # Spark keeps a checkpoint only where Hadoop can reach.
        self._system, self._path = engine.locate(str(self._local.resolve()) if self._local else path.rstrip("/"))

    @property
    def checkpoint(self) -> str:
        return self._uri(_CHECKPOINT)

    @property
    def pointers(self) -> Pointers | None:
        return Pointers(Path(self._path, _CHECKPOINT)) if self._local else None

    def create(self, output: OutputFolder, origin: Origin, schema: StructType, summary: dict[str, Any]) -> None:
        """Put a new folder in place. Its tables start with a file of no rows, so that they open before any verdict."""
        nulls = (F.lit(None).cast(field.dataType) for field in schema)
        empty = self._engine.spark.range(0, 0, 1, 1).select(*nulls).toDF(*schema.names)
        with output.staged(self._engine.locate) as stage:
            for table in (SCORES, LATE):
                empty.write.parquet(f"{stage.uri}/{table}")
            stage.file(_ORIGIN).write_text(json.dumps(origin._asdict()))
            stage.file(SUMMARY_FILE).write_bytes(as_json(summary))

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other runs out of a local folder, and clear up after one that was killed."""
        with local.locked(Path(self._path)) if self._local else nullcontext():
            self._system.delete(f"{self._path}/{_STAGING}")
            yield

    @contextmanager
    def staged(self, rows: DataFrame, batch: int) -> Iterator[list[PartFile]]:
        """Write a micro-batch aside, and yield those of its parts that have not been published before."""
        # A name of its own, since the JVM of a killed run can go on writing for a moment.
        staging = f"{_STAGING}/{uuid.uuid4().hex}"
        rows.write.partitionBy(KIND).parquet(self._uri(staging))
        parts = []
        for entry in sorted(self._system.walk([f"{self._path}/{staging}"])):
            if found := _PART.search(entry.path):
                kind, partition, piece = found.groups()
                target = f"{self._path}/{kind}/part-{batch:010}-{partition}-{piece}.parquet"
                parts.append(PartFile(kind, entry.path, target))
        yield [part for part in parts if self._system.entry(part.target) is None]
        self._system.delete(f"{self._path}/{staging}")

    def publish(self, parts: Sequence[PartFile]) -> None:
        for part in parts:
            if part.kind != WARNING:
                self._rename(part.path, part.target)

    def published(self) -> Iterator[PartFile]:
        for kind in (SCORES, LATE):
            if self._system.entry(f"{self._path}/{kind}") is None:
                raise InputError(f"{self._path}/{kind} is gone; restore it, or make an empty folder of that name")
            for entry in self._system.children([f"{self._path}/{kind}"]):
                if entry.name.startswith("part-"):
                    yield PartFile(kind, entry.path, entry.path)

    def read(self, part: PartFile, columns: list[str] | None = None) -> pa.Table:
        with self._system.open_arrow(part.path) as file:
            stored = pq.ParquetFile(file, coerce_int96_timestamp_unit="us")
            # pyarrow 18 cannot read a file without row groups, such as the first of each table here.
            return (
                stored.read(columns, use_threads=False) if stored.num_row_groups else stored.schema_arrow.empty_table()
            )

    def read_summary(self) -> dict[str, Any]:
        with suppress(FileNotFoundError, ValueError), self._system.open(f"{self._path}/{SUMMARY_FILE}") as file:
            return json.load(file)
        return {}

    def write_summary(self, summary: dict[str, Any]) -> None:
        aside, target = f"{self._path}/{_STAGING}/{SUMMARY_FILE}", f"{self._path}/{SUMMARY_FILE}"
        with self._system.create(aside) as file:
            file.write(as_json(summary))
        if self._local is None:  # Hadoop renames nothing over a file.
            self._system.delete(target)
        self._rename(aside, target)

    def _rename(self, source: str, target: str) -> None:
        if not isinstance(self._system, Hadoop):
            Path(source).replace(target)
        elif not self._system.rename(source, target):
            raise OSError(f"cannot rename {source} to {target}")

    def _uri(self, inside: str) -> str:
        return f"{'file:' if self._local else ''}{self._path}/{inside}"
