"""One state of a table, and its rows where the files hold more than these, or hold them under other names."""

import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_schema
from pyspark.sql.types import StructField, StructType

from spark_midiv.deployment import cores_of
from spark_midiv.errors import InputError, Unreadable
from spark_midiv.sources.filters.scans import Scan, partition_value
from spark_midiv.sources.listing import File

FIELD_ID = b"PARQUET:field_id"
STORED_AS = b"stored as"
_TASK_BYTES = 2**27
_LEAST_TASK_BYTES = 2**22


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
        schema = pa.schema((stored[one.name], _plain(one.type)) for one in self.schema)
        return Scan("parquet", self.files, schema, {name: (own,) for name, own in stored.items()})

    def as_frame(self, spark: SparkSession) -> DataFrame:
        if not all(file.in_tasks for file in self.files):
            raise Unreadable("has deleted rows or renamed columns, on storage that only the JVM reaches")
        columns = StructType()
        for one in self.schema:
            with suppress(TypeError, PySparkException):  # No run could use a column of a type that Spark lacks.
                columns.add(StructField(one.name, from_arrow_type(_plain(one.type), prefer_timestamp_ntz=True)))
        size = sum(file.size for file in self.files)
        step = min(_TASK_BYTES, max(size // cores_of(spark), _LEAST_TASK_BYTES))
        parts = [(file, part, file.size // step + 1) for file in self.files for part in range(file.size // step + 1)]
        schema = to_arrow_schema(columns)

        def read(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for index in (index for batch in batches for index in batch.column(0).to_pylist()):
                yield from self._rows(*parts[index], schema)

        return spark.range(0, len(parts), 1, size // step + 1).mapInArrow(read, columns)

    def _rows(self, file: File, part: int, parts: int, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        """Yield the live rows of one in every ``parts`` row groups."""
        deleted, partition = unpacked(self.deleted.get(file.path)), dict(file.partition)
        try:
            with file.open_arrow() as source:
                stored = pq.ParquetFile(source, coerce_int96_timestamp_unit="us")
                sizes = [stored.metadata.row_group(group).num_rows for group in range(stored.num_row_groups)]
                for group in range(part, len(sizes), parts):
                    start = sum(sizes[:group])
                    for batch in stored.iter_batches(row_groups=[group], use_threads=False):
                        gone = deleted[start : start + len(batch)]
                        start += len(batch)
                        live = batch.take(np.flatnonzero(~np.pad(gone, (0, len(batch) - len(gone)))))
                        arrays = [
                            pa.repeat(partition_value(partition[one.name], one.type), len(live))
                            if one.name in partition
                            else _child(live.to_struct_array(), self.schema.field(one.name), one.type)
                            for one in schema
                        ]
                        yield pa.RecordBatch.from_arrays(arrays, schema=schema)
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
    elif _is_list(kind):
        kind = pa.list_(annotated(kind.value_field, notes))
    return pa.field(one.name, kind, metadata=notes(one))


def _stored_names(one: pa.Field) -> list[str]:
    return (one.metadata or {}).get(STORED_AS, one.name.encode()).decode().split("\0")


def _is_list(kind: pa.DataType) -> bool:
    return pa.types.is_list(kind) or pa.types.is_large_list(kind)


def _plain(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_struct(kind):
        return pa.struct([(child.name, _plain(child.type)) for child in kind])
    if pa.types.is_map(kind):
        return pa.map_(_plain(kind.key_type), _plain(kind.item_type))
    if _is_list(kind):
        return pa.list_(_plain(kind.value_type))
    return {"large_string": pa.string(), "large_binary": pa.binary()}.get(str(kind), kind)


def _child(rows: pa.StructArray, wanted: pa.Field, kind: pa.DataType) -> pa.Array:
    ids = [(one.metadata or {}).get(FIELD_ID) for one in rows.type]
    if any(ids) and (own_id := (wanted.metadata or {}).get(FIELD_ID)):
        found = [index for index, one in enumerate(ids) if one == own_id]
    else:
        names = [name.lower() for name in _stored_names(wanted)]
        found = [index for index, one in enumerate(rows.type) if one.name.lower() in names]
    return _conformed(rows.field(found[0]), wanted.type, kind) if found else pa.nulls(len(rows), kind)


def _conformed(values: pa.Array, wanted: pa.DataType, kind: pa.DataType) -> pa.Array:
    """Return stored values as ``kind``, which is ``wanted`` without its metadata."""
    if pa.types.is_struct(kind) and pa.types.is_struct(values.type):
        children = [_child(values, one, plain.type) for one, plain in zip(wanted, kind, strict=True)]
        return pa.StructArray.from_arrays(children, fields=list(kind), mask=values.is_null())
    if _is_list(kind) and _is_list(values.type):
        items = _conformed(values.values, wanted.value_type, kind.value_type)
        return pa.ListArray.from_arrays(values.offsets.cast(pa.int32()), items, kind, mask=values.is_null())
    return values.cast(kind, safe=False)
