"""One state of a lake table, and its rows where the files hold more than these, or hold them under other names."""

import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.readers.arrow_types import as_stored, is_list, plain, stored_type

FIELD_ID = b"PARQUET:field_id"
STORED_AS = b"stored as"
DEFAULT = b"default"
_ORC_FIELD_ID = b"iceberg.id"


@dataclass(frozen=True)
class Snapshot:
    """A field of ``schema`` is found in a file by its `FIELD_ID` if both have one, and else by its name.

    That is its own, or one of those in `STORED_AS`, between zero bytes. In a file that lacks it, a field is its
    `DEFAULT`, or null. ``deleted`` has a `bitmap` for each file with deleted rows. All but ``orc_files`` are Parquet.
    """

    schema: pa.Schema
    deleted: Mapping[str, bytes] = field(default_factory=dict)
    orc_files: Collection[str] = frozenset()

    def is_plain(self, path: str, stored: pa.Schema, names: Iterable[str]) -> bool:
        """Say whether a file gives these columns of the table when it is read by their names, as any Parquet is."""
        is_whole = path not in self.deleted and path not in self.orc_files
        return is_whole and all(_is_by_name(list(stored), self.schema.field(name)) for name in names)

    def stored_names(self, stored: pa.Schema, names: Iterable[str]) -> list[str]:
        """Return the columns of a file that hold these."""
        return [stored.names[index] for name in names for index in _matches(list(stored), self.schema.field(name))]

    def live_rows(
        self, path: str, start: int, batches: Iterable[pa.RecordBatch], stored: pa.Schema, names: list[str]
    ) -> Iterator[pa.RecordBatch]:
        """Yield these columns of the table, given a file's rows from the one numbered ``start``."""
        deleted = unpacked(self.deleted.get(path))
        for batch in batches:
            gone, start = deleted[start : start + len(batch)], start + len(batch)
            if gone.any():
                batch = batch.filter(pa.array(~np.pad(gone, (0, len(batch) - len(gone)))))
            fields = [stored.field(name) for name in batch.schema.names]
            columns = [_child(fields, batch.column, len(batch), self.schema.field(name)) for name in names]
            yield pa.record_batch(columns, names)


def bitmap(is_deleted: Any) -> bytes:
    """Return a flag for each row, or for the first rows, in a form that is small enough to hold for every file."""
    return zlib.compress(np.packbits(is_deleted).tobytes(), 1)


def unpacked(packed: bytes | None) -> Any:
    return np.unpackbits(np.frombuffer(zlib.decompress(packed) if packed else b"", np.uint8)).view(bool)


def as_default(value: Any, kind: pa.DataType) -> bytes:
    """Return a value in the form in which `DEFAULT` holds it."""
    return pa.record_batch([pa.array([value], stored_type(kind))], ["value"]).serialize().to_pybytes()


def annotated(one: pa.Field, notes: Callable[[pa.Field], dict[bytes, bytes]]) -> pa.Field:
    """Return a field with the metadata that ``notes`` gives, for it and for each field within."""
    kind = one.type
    if pa.types.is_struct(kind):
        kind = pa.struct([annotated(child, notes) for child in kind])
    elif pa.types.is_map(kind):
        kind = pa.map_(annotated(kind.key_field, notes).with_nullable(False), annotated(kind.item_field, notes))
    elif is_list(kind):
        kind = pa.list_(annotated(kind.value_field, notes))
    return pa.field(one.name, kind, metadata=notes(one))


def _note(one: pa.Field, key: bytes) -> bytes | None:
    return (one.metadata or {}).get(key)


def _matches(stored: list[pa.Field], wanted: pa.Field) -> list[int]:
    ids = [_note(one, FIELD_ID) or _note(one, _ORC_FIELD_ID) for one in stored]
    if any(ids) and (own_id := _note(wanted, FIELD_ID)):
        return [index for index, one in enumerate(ids) if one == own_id]
    return _named(stored, (_note(wanted, STORED_AS) or wanted.name.encode()).decode().split("\0"))


def _named(stored: list[pa.Field], names: list[str]) -> list[int]:
    return [index for index, one in enumerate(stored) if one.name.lower() in map(str.lower, names)]


def _is_by_name(stored: list[pa.Field], wanted: pa.Field) -> bool:
    if (found := _matches(stored, wanted)) != _named(stored, [wanted.name]):
        return False
    return _are_alike(stored[found[0]].type, wanted.type) if found else _note(wanted, DEFAULT) is None


def _are_alike(in_file: pa.DataType, wanted: pa.DataType) -> bool:
    if pa.types.is_struct(in_file) and pa.types.is_struct(wanted):
        return len(in_file) == len(wanted) and all(_is_by_name(list(in_file), child) for child in wanted)
    if pa.types.is_map(in_file) and pa.types.is_map(wanted):
        return _are_alike(in_file.key_type, wanted.key_type) and _are_alike(in_file.item_type, wanted.item_type)
    return _are_alike(in_file.value_type, wanted.value_type) if is_list(in_file) and is_list(wanted) else True


def _child(stored: list[pa.Field], values_of: Callable[[int], pa.Array], rows: int, wanted: pa.Field) -> pa.Array:
    kind = stored_type(wanted.type)
    if found := _matches(stored, wanted):
        return _conformed(values_of(found[0]), stored[found[0]].type, wanted.type)
    if default := _note(wanted, DEFAULT):
        return pa.repeat(pa.ipc.read_record_batch(pa.py_buffer(default), pa.schema({"value": kind}))[0][0], rows)
    return pa.nulls(rows, kind)


def _conformed(values: pa.Array, in_file: pa.DataType, wanted: pa.DataType) -> pa.Array:
    """Return values of the file's type ``in_file`` in the table's, less its metadata."""
    kind = stored_type(wanted)

    def inner(items: pa.Array, name: str) -> pa.Array:
        return plain(_conformed(items, getattr(in_file, name), getattr(wanted, name)))

    if pa.types.is_struct(kind) and pa.types.is_struct(in_file):
        children = [plain(_child(list(in_file), values.field, len(values), child)) for child in wanted]
        return pa.StructArray.from_arrays(children, fields=list(kind), mask=values.is_null())
    if pa.types.is_map(kind) and pa.types.is_map(in_file):
        keys, items = inner(values.keys, "key_type"), inner(values.items, "item_type")
        return pa.MapArray.from_arrays(_offsets(values), keys, items, kind)
    if is_list(kind) and is_list(in_file):
        return pa.ListArray.from_arrays(_offsets(values), inner(values.values, "value_type"), kind)
    return as_stored(values, kind)


def _offsets(lists: pa.Array) -> pa.Array:
    """Return where each list starts, and null for a null one."""
    is_null = np.append(lists.is_null().to_numpy(zero_copy_only=False), False)
    return pa.array(lists.offsets.to_numpy(), pa.int32(), mask=is_null)
