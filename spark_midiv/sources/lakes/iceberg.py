"""An Iceberg table's metadata, through ``pyiceberg``, found by its folder or its file rather than by a catalog."""

import gzip
import io
import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyiceberg.exceptions import ValidationError
from pyiceberg.manifest import DataFileContent, FileFormat
from pyiceberg.schema import index_by_id, index_name_by_id
from pyiceberg.serializers import FromByteStream
from pyiceberg.transforms import IdentityTransform
from pyspark.sql import SparkSession

from spark_midiv.errors import InputError, Unreadable
from spark_midiv.sources.filesystems import local_path, locator
from spark_midiv.sources.lakes.snapshot import FIELD_ID, STORED_AS, Snapshot, annotated, bitmap, unpacked
from spark_midiv.sources.listing import File, Partition

_VERSION = re.compile(r"v?(\d+)(-[\w-]+)?(\.gz)?\.metadata\.json(\.gz)?")


def current_snapshot(spark: SparkSession, path: str) -> Snapshot:
    """``path`` is the table's folder, or one of the files ``*.metadata.json`` in it."""
    is_file = ".metadata.json" in path.rpartition("/")[2]
    try:
        store = _Store(spark, path.rpartition("/metadata/")[0] if is_file else path)
        metadata = store.metadata(path if is_file else _newest(store))
        store.written_at = metadata.location.rstrip("/")
        return _snapshot(store, metadata)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, ValidationError, NotImplementedError) as error:
        raise Unreadable(f"has metadata that pyiceberg cannot read ({' '.join(str(error).split())[:200]})") from None


class _Store:
    """Serves as pyiceberg's ``FileIO``. Metadata names files in full, so those of a copied table are sought in it."""

    def __init__(self, spark: SparkSession, folder: str) -> None:
        self.folder = self.written_at = folder
        self._system_at = locator(spark)

    def file(self, uri: str, size: int = 0, partition: Partition = ()) -> File:
        path = self.folder + uri.removeprefix(self.written_at) if uri.startswith(f"{self.written_at}/") else uri
        path = str(local_path(path) or path)
        return File(path, size, path, "", partition, self._system_at(path))

    def new_input(self, uri: str) -> Any:
        return SimpleNamespace(location=uri, open=lambda **_: self.file(uri).open())

    def metadata(self, path: str) -> Any:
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
    if len(newest) != 1 or len({store.metadata(path).table_uuid for path in rivals}) > 1:
        raise InputError(
            f"the folder of the Iceberg table {store.folder} does not show which state is current; "
            "give the file metadata/*.metadata.json that its catalog names"
        )
    return newest[0]


def _snapshot(store: _Store, metadata: Any) -> Snapshot:
    if any(one.initial_default is not None for one in index_by_id(metadata.schema()).values()):
        raise Unreadable("has a column with a default for older rows")
    aliases = dict(_aliases(metadata.name_mapping() or ()))
    schema = pa.schema(annotated(one, lambda field: _notes(aliases, field)) for one in metadata.schema().as_arrow())
    deleted: dict[str, bytes] = {}
    files, current = [], metadata.current_snapshot()
    for manifest in current.manifests(store) if current else ():
        spec = metadata.specs()[manifest.partition_spec_id]
        for held in (entry.data_file for entry in manifest.fetch_manifest_entry(store, discard_deleted=True)):
            if held.content == DataFileContent.EQUALITY_DELETES:
                raise Unreadable("has equality deletes, which compacting it (rewrite_data_files) would apply")
            if held.file_format != FileFormat.PARQUET:
                what = "data" if held.content == DataFileContent.DATA else "deletes"
                raise Unreadable(f"keeps {what} in {held.file_format.name.title()} files")
            if held.content == DataFileContent.DATA:
                partition = tuple(_partition(spec, held.partition, schema))
                files.append(store.file(held.file_path, held.file_size_in_bytes, partition))
            else:
                _add_deletes(store, held.file_path, deleted)
    deleted = {file.path: deleted[file.path] for file in files if file.path in deleted}
    by_name = _names_are_stable(metadata) and all(len(names) == 1 for names in aliases.values())
    return Snapshot(sorted(files, key=lambda file: file.path), schema, by_name, deleted)


def _names_are_stable(metadata: Any) -> bool:
    """Say whether each column has always had its name, alone, and is written under it: writers escape odd letters."""
    current = index_name_by_id(metadata.schema())
    ids = {name.lower(): number for number, name in current.items()}
    past = (pair for schema in metadata.schemas for pair in index_name_by_id(schema).items())
    return (
        len(metadata.schemas) > max(schema.schema_id for schema in metadata.schemas)
        and all(current.get(number, name) == name and ids.get(name.lower(), number) == number for number, name in past)
        and all(re.fullmatch(r"[A-Za-z_]\w*", one.name, re.ASCII) for one in index_by_id(metadata.schema()).values())
    )


def _aliases(mapping: Any) -> Iterator[tuple[int, list[str]]]:
    """Yield each field's names in files that were added to the table without ids."""
    for one in mapping:
        yield one.field_id, one.names
        yield from _aliases(one.fields)


def _notes(aliases: dict[int, list[str]], one: pa.Field) -> dict[bytes, bytes]:
    number = one.metadata[FIELD_ID]
    return {FIELD_ID: number, STORED_AS: "\0".join(aliases.get(int(number)) or [one.name]).encode()}


def _partition(spec: Any, values: Any, schema: pa.Schema) -> Iterator[tuple[str, str | None]]:
    """Yield the columns that have one value in a file, which need not hold them if it came from Hive."""
    columns = {int(one.metadata[FIELD_ID]): one for one in schema}
    for index, part in enumerate(spec.fields):
        column, value = columns.get(part.source_id), values[index]
        is_plain = isinstance(value, str | int | float | Decimal)
        if column is not None and is_plain and isinstance(part.transform, IdentityTransform):
            yield column.name, pa.array([value], column.type).cast(pa.string())[0].as_py()


def _add_deletes(store: _Store, uri: str, deleted: dict[str, bytes]) -> None:
    with store.file(uri).open_arrow() as source:
        table = pq.ParquetFile(source).read(["file_path", "pos"])
    for group in table.group_by("file_path").aggregate([("pos", "list")]).to_batches():
        for target, rows in zip(group["file_path"].to_pylist(), group["pos_list"], strict=True):
            path, positions = store.file(target).path, rows.values.to_numpy()
            flags = unpacked(deleted.get(path))
            flags = np.pad(flags, (0, max(0, positions.max() + 1 - len(flags))))
            flags[positions] = True
            deleted[path] = bitmap(flags)
