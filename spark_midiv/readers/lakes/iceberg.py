"""An Iceberg table's metadata, through ``pyiceberg``, found by its folder or its file rather than by a catalog."""

import gzip
import io
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.orc import ORCFile
from pyiceberg.exceptions import ValidationError
from pyiceberg.manifest import DataFileContent, FileFormat
from pyiceberg.schema import index_by_id
from pyiceberg.serializers import FromByteStream
from pyiceberg.table.deletion_vector import deletion_vectors_from_puffin_file
from pyiceberg.table.puffin import PuffinFile
from pyiceberg.transforms import IdentityTransform

from spark_midiv.engines.base import Engine
from spark_midiv.errors import InputError, Unreadable, raise_if_unreachable
from spark_midiv.readers.snapshot import DEFAULT, FIELD_ID, STORED_AS, Snapshot, annotated, as_default, bitmap, unpacked
from spark_midiv.storage import local_path, locator
from spark_midiv.storage.listing import File, Partition

_VERSION = re.compile(r"v?(\d+)(-[\w-]+)?(\.gz)?\.metadata\.json(\.gz)?")


def current_snapshot(engine: Engine, path: str) -> tuple[list[File], Snapshot]:
    """``path`` is the table's folder, or one of the files ``*.metadata.json`` in it."""
    is_file = ".metadata.json" in path.rpartition("/")[2]
    try:
        store = _Store(engine, path.rpartition("/metadata/")[0] if is_file else path)
        metadata = store.metadata(path if is_file else _newest(store))
        location = metadata.location.rstrip("/")
        # Metadata that is kept apart from its table does not show where the table lies now.
        if (
            store.folder
            and metadata.properties.get("write.metadata.path", f"{location}/metadata").rstrip("/")
            == f"{location}/metadata"
        ):
            store.written_at = location
        return _snapshot(store, metadata)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, ValidationError, NotImplementedError) as error:
        raise_if_unreachable(path, error)
        raise Unreadable(f"has metadata that pyiceberg cannot read ({' '.join(str(error).split())[:200]})") from None


class _Store:
    """Serves as pyiceberg's ``FileIO``. Metadata names files in full, so those of a copied table are sought in it."""

    def __init__(self, engine: Engine, folder: str) -> None:
        self.folder = self.written_at = folder
        self._system_at = locator(engine.locate)
        self.metadata = cache(self._read_metadata)

    def file(self, uri: str, size: int = 0, partition: Partition = ()) -> File:
        path = self.folder + uri.removeprefix(self.written_at) if uri.startswith(f"{self.written_at}/") else uri
        path = str(local_path(path) or path)
        return File(path, size, path, "", partition, self._system_at(path))

    def new_input(self, uri: str) -> Any:
        return SimpleNamespace(location=uri, open=lambda **_: self.file(uri).open())

    def _read_metadata(self, path: str) -> Any:
        with self.file(path).open() as stream:
            text = stream.read()
        return FromByteStream.table_metadata(io.BytesIO(gzip.decompress(text) if text[:2] == b"\x1f\x8b" else text))


def _newest(store: _Store) -> str:
    """Only a catalog knows which of two files of one version was committed, or which of two tables is the live one."""
    folder, versions = store.file(f"{store.folder}/metadata"), defaultdict(list)
    for entry in folder.system.children([folder.path]):
        if version := _VERSION.fullmatch(entry.name):
            versions[int(version[1])].append(entry.path)
    newest = versions[max(versions, default=0)]
    rivals = versions[min((version for version, paths in versions.items() if len(paths) > 1), default=-1)]
    if (
        len(newest) != 1
        or len({store.metadata(path).table_uuid for path in rivals}) > 1
        or _is_dropped(store, newest[0], versions)
    ):
        raise InputError(
            f"the folder of the Iceberg table {store.folder} does not show which state is current; "
            "give the file metadata/*.metadata.json that its catalog names"
        )
    return newest[0]


def _is_dropped(store: _Store, newest: str, versions: Mapping[int, list[str]]) -> bool:
    """Say whether a file of a lower version, which the newest does not descend from, is a later table's."""
    ours = store.metadata(newest)
    known = {path.rpartition("/")[2] for path in (newest, *(entry.metadata_file for entry in ours.metadata_log))}
    paths = (path for version in sorted(versions, reverse=True) for path in versions[version])
    if (stranger := next((path for path in paths if path.rpartition("/")[2] not in known), None)) is None:
        return False
    other = store.metadata(stranger)
    return bool(other.table_uuid != ours.table_uuid and other.last_updated_ms >= ours.last_updated_ms)


def _snapshot(store: _Store, metadata: Any) -> tuple[list[File], Snapshot]:
    notes = partial(_notes, dict(_aliases(metadata.name_mapping() or ())), index_by_id(metadata.schema()))
    schema = pa.schema(annotated(one, notes) for one in metadata.schema().as_arrow())
    files, orc_files, deletes, current = [], set(), [], metadata.current_snapshot()
    for manifest in current.manifests(store) if current else ():
        spec = metadata.specs()[manifest.partition_spec_id]
        for held in (entry.data_file for entry in manifest.fetch_manifest_entry(store, discard_deleted=True)):
            if held.content == DataFileContent.EQUALITY_DELETES:
                raise Unreadable("has equality deletes, which compacting it (rewrite_data_files) would apply")
            if held.file_format == FileFormat.AVRO:
                raise Unreadable(f"keeps {'data' if held.content == DataFileContent.DATA else 'deletes'} in Avro files")
            if held.content == DataFileContent.DATA:
                partition = tuple(_partition(spec, held.partition, schema))
                files.append(store.file(held.file_path, held.file_size_in_bytes, partition))
                orc_files.update([files[-1].path] * (held.file_format == FileFormat.ORC))
            else:
                deletes.append((held.file_path, held.file_format))
    deleted: dict[str, bytes] = {}
    for uri, form in dict.fromkeys(deletes):  # One Puffin file is listed once for each vector in it.
        for target, positions in _deleted_rows(store.file(uri), form):
            path = store.file(target).path
            flags = unpacked(deleted.get(path))
            flags = np.pad(flags, (0, max(0, positions.max(initial=0) + 1 - len(flags))))
            flags[positions] = True
            deleted[path] = bitmap(flags)
    deleted = {file.path: deleted[file.path] for file in files if file.path in deleted}
    return sorted(files, key=lambda file: file.path), Snapshot(schema, deleted, frozenset(orc_files))


def _aliases(mapping: Any) -> Iterator[tuple[int, list[str]]]:
    """Yield each field's names in files that were added to the table without ids."""
    for one in mapping:
        yield one.field_id, one.names
        yield from _aliases(one.fields)


def _notes(aliases: dict[int, list[str]], fields: dict[int, Any], one: pa.Field) -> dict[bytes, bytes]:
    number = one.metadata[FIELD_ID]
    notes = {FIELD_ID: number, STORED_AS: "\0".join(aliases.get(int(number)) or [one.name]).encode()}
    default = fields[int(number)].initial_default
    return notes if default is None else notes | {DEFAULT: as_default(getattr(default, "bytes", default), one.type)}


def _partition(spec: Any, values: Any, schema: pa.Schema) -> Iterator[tuple[str, str | None]]:
    """Yield the columns that have one value in a file, which need not hold them if it came from Hive."""
    columns = {int(one.metadata[FIELD_ID]): one for one in schema}
    for index, part in enumerate(spec.fields):
        column, value = columns.get(part.source_id), values[index]
        is_plain = isinstance(value, str | int | float | Decimal)
        if column is not None and is_plain and isinstance(part.transform, IdentityTransform):
            yield column.name, pa.array([value], column.type).cast(pa.string())[0].as_py()


def _deleted_rows(file: File, form: FileFormat) -> Iterator[tuple[str, Any]]:
    """Yield each data file that a delete file names, with the positions of its deleted rows."""
    with file.open_arrow() as source:
        if form == FileFormat.PUFFIN:
            for vector in deletion_vectors_from_puffin_file(PuffinFile(source.read())):
                yield vector.referenced_data_file, np.asarray(vector.to_vector(), np.int64)
            return
        table = (ORCFile if form == FileFormat.ORC else pq.ParquetFile)(source).read(["file_path", "pos"])
    for group in table.group_by("file_path").aggregate([("pos", "list")]).to_batches():
        for target, rows in zip(group["file_path"].to_pylist(), group["pos_list"], strict=True):
            yield target, rows.values.to_numpy()
