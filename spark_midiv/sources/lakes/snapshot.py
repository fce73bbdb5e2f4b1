"""One state of a table, and its rows where the files hold more than these, or hold them under other names."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from spark_midiv.deployment import tasks_for
from spark_midiv.errors import InputError, Unreadable
from spark_midiv.sources.arrow_types import is_list, spark_schema, spark_type, stored_type
from spark_midiv.sources.filters.scans import Scan, partition_value
from spark_midiv.sources.listing import File
from spark_midiv.sources.sql import identifier

FIELD_ID = b"PARQUET:field_id"
STORED_AS = b"stored as"
_TASK_BYTES = 2**27
_LEAST_TASK_BYTES = 2**22
_BATCH_ROWS = 2**16


@dataclass(frozen=True)
class Snapshot:
    """A field of ``schema`` is found in a file by its `FIELD_ID` if both have one, and else by its name.

    That is its own, or one of those in `STORED_AS`, between zero bytes. ``by_name`` says that names alone are enough.
    ``deleted`` has a `bitmap` for each file with deleted rows. The keys of a file's partition are names of ``schema``.
    """

    files: Sequence[File]
    schema: pa.Schema
    by_name: bool
    deleted: Mapping[str, bytes] = field(default_factory=dict)

    def as_scan(self) -> Scan | None:
        if self.deleted or not self.by_name:
            return None
        keys = {key for file in self.files for key in file.keys}
        stored = {one.name: one.name if one.name in keys else _stored_names(one)[0] for one in self.schema}
        schema = pa.schema((stored[one.name], stored_type(one.type)) for one in self.schema)
        return Scan("parquet", self.files, schema, {name: (own,) for name, own in stored.items()})

    def as_frame(self, spark: SparkSession, is_used: Callable[[str], bool]) -> DataFrame:
        """Return the live rows. A column that is not used is not read, and is null."""
        if not all(file.in_tasks for file in self.files):
            raise Unreadable("has deleted rows or renamed columns, on storage that only the JVM reaches")
        types = {one.name: stored_type(one.type) for one in self.schema}
        used = {name: kind for name, kind in types.items() if is_used(name)} or types
        size = sum(file.size for file in self.files)
        tasks = tasks_for(spark, size / _LEAST_TASK_BYTES, size / _TASK_BYTES)
        step = size // tasks + 1
        parts = [(file, part, file.size // step + 1) for file in self.files for part in range(file.size // step + 1)]

        def read(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for file, part, of in (parts[index] for batch in batches for index in batch.column(0).to_pylist()):
                partition = dict(file.partition)
                for rows in self._live_rows(file, part, of, used.keys() - partition):
                    columns = [
                        pa.repeat(partition_value(partition[name], kind), len(rows))
                        if name in partition
                        else _child(rows, self.schema.field(name), kind)
                        for name, kind in used.items()
                    ]
                    yield pa.record_batch(columns, list(used))

        frame = spark.range(0, len(parts), 1, tasks).mapInArrow(read, spark_schema(used))
        nulls = {name: F.lit(None).cast(spark_type(kind)).alias(name) for name, kind in types.items()}
        return frame.select(*(identifier(name) if name in used else nulls[name] for name in types))

    def _live_rows(self, file: File, part: int, parts: int, names: set[str]) -> Iterator[pa.StructArray]:
        """Yield the stored columns that hold these, from one in every ``parts`` row groups."""
        deleted = unpacked(self.deleted.get(file.path))
        try:
            with file.open_arrow() as source:
                stored = pq.ParquetFile(source, coerce_int96_timestamp_unit="us")
                fields = list(stored.schema_arrow)
                wanted = [fields[index].name for name in names for index in _matches(fields, self.schema.field(name))]
                sizes = [stored.metadata.row_group(group).num_rows for group in range(stored.num_row_groups)]
                for group in range(part, len(sizes), parts):
                    start = sum(sizes[:group])
                    for batch in stored.iter_batches(_BATCH_ROWS, [group], wanted or [fields[0].name], False):
                        gone, start = deleted[start : start + len(batch)], start + len(batch)
                        yield batch.to_struct_array().filter(pa.array(~np.pad(gone, (0, len(batch) - len(gone)))))
        except (OSError, pa.ArrowException) as error:
            cause = str(error).partition("\n")[0][:200]
            raise InputError(f"cannot read {file.path}, which the table lists ({cause}); restore it") from None


def bitmap(is_deleted: Any) -> bytes:
    """Return a flag for each row, or for the first rows, in a form that is small enough to hold for every file."""
    return zlib.compress(np.packbits(is_deleted).tobytes(), 1)


def unpacked(packed: bytes | None) -> Any:
    return np.unpackbits(np.frombuffer(zlib.decompress(packed) if packed else b"", np.uint8)).view(bool)


def annotated(one: pa.Field, notes: Any) -> pa.Field:
    """Return a field with the metadata that ``notes(field)`` gives, for it and for each field of a struct within."""
    kind = one.type
    if pa.types.is_struct(kind):
        kind = pa.struct([annotated(child, notes) for child in kind])
    elif is_list(kind):
        kind = pa.list_(annotated(kind.value_field, notes))
    return pa.field(one.name, kind, metadata=notes(one))


def _stored_names(one: pa.Field) -> list[str]:
    return (one.metadata or {}).get(STORED_AS, one.name.encode()).decode().split("\0")


def _matches(stored: list[pa.Field], wanted: pa.Field) -> list[int]:
    ids = [(one.metadata or {}).get(FIELD_ID) for one in stored]
    if any(ids) and (own_id := (wanted.metadata or {}).get(FIELD_ID)):
        return [index for index, one in enumerate(ids) if one == own_id]
    names = [name.lower() for name in _stored_names(wanted)]
    return [index for index, one in enumerate(stored) if one.name.lower() in names]


def _child(rows: pa.StructArray, wanted: pa.Field, kind: pa.DataType) -> pa.Array:
    found = _matches(list(rows.type), wanted)
    return _conformed(rows.field(found[0]), wanted.type, kind) if found else pa.nulls(len(rows), kind)


def _conformed(values: pa.Array, wanted: pa.DataType, kind: pa.DataType) -> pa.Array:
    """Return stored values as ``kind``, which is ``wanted`` without its metadata."""
    if pa.types.is_struct(kind) and pa.types.is_struct(values.type):
        children = [_child(values, one, plain.type) for one, plain in zip(wanted, kind, strict=True)]
        return pa.StructArray.from_arrays(children, fields=list(kind), mask=values.is_null())
    if is_list(kind) and is_list(values.type):
        items = _conformed(values.values, wanted.value_type, kind.value_type)
        return pa.ListArray.from_arrays(values.offsets.cast(pa.int32()), items, kind, mask=values.is_null())
    return (values.storage if isinstance(values, pa.ExtensionArray) else values).cast(kind, safe=False)
