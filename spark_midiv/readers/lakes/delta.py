"""A Delta table's log, through ``deltalake``."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
from deltalake import DeltaTable, __version__
from deltalake.exceptions import DeltaError

from spark_midiv.engines.base import Engine
from spark_midiv.errors import Unreadable, raise_if_unreachable
from spark_midiv.readers.arrow_types import CLOCK_TYPE, INSTANT_TYPE
from spark_midiv.readers.filters.casts import cast, named_zone, partition_value
from spark_midiv.readers.snapshot import FIELD_ID, STORED_AS, Snapshot, annotated, bitmap
from spark_midiv.storage import FileSystem, from_spark, local_path, locator
from spark_midiv.storage.listing import File
from spark_midiv.storage.s3 import is_s3

_PHYSICAL_NAME = b"delta.columnMapping.physicalName"
_KNOWN_FEATURES = {"columnMapping", "deletionVectors", "timestampNtz", "v2Checkpoint", "vacuumProtocolCheck"}
_KNOWN_FEATURES |= {"typeWidening", "typeWidening-preview", "variantType"}


def current_snapshot(engine: Engine, path: str) -> tuple[list[File], Snapshot]:
    try:
        table = _opened(engine, path)
        if unknown := set(table.protocol().reader_features or ()) - _KNOWN_FEATURES:
            raise Unreadable(f"uses the feature {min(unknown)}")
        actions = pa.table(table.get_add_actions())
        files = _files(path, _partitions(engine, table, actions), actions, locator(engine.locate))
        deleted = _deleted(table, files, actions)
        mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none")
        if mapping != "none" and tuple(map(int, __version__.split(".")[:2])) < (1, 7):
            raise Unreadable("has column mapping, which needs deltalake 1.7")
        schema = pa.schema(annotated(one, partial(_notes, mapping)) for one in pa.schema(table.schema().to_arrow()))
    except (DeltaError, OSError, pa.ArrowException) as error:
        raise_if_unreachable(path, error)
        raise Unreadable(f"has a log that deltalake cannot read ({' '.join(str(error).split())[:200]})") from None
    return files, Snapshot(schema, deleted)


def _opened(engine: Engine, path: str) -> DeltaTable:
    if local_path(path):
        return DeltaTable(Path(path).as_uri())
    if not is_s3(path):
        raise Unreadable("lies on storage that only Hadoop reaches")
    options = engine.s3(path).variables()
    if options.get("AWS_ENDPOINT_URL", "").startswith("http:"):
        options["AWS_ALLOW_HTTP"] = "true"
    return DeltaTable(f"s3://{path.partition('://')[2]}", storage_options=options)


def _partitions(engine: Engine, table: DeltaTable, actions: pa.Table) -> dict[str, pa.Array]:
    """Return each file's partition values. A timestamp that the log has without an offset is in the session's zone."""
    keys = actions["partition"].type if "partition" in actions.schema.names else []
    values = {key.name: actions.select(["partition"]).flatten()[f"partition.{key.name}"] for key in keys}
    instants = [name for name, column in values.items() if getattr(column.type, "tz", None)]
    zone = engine.time_zone
    if not instants or (zone := named_zone(zone)) == "UTC":
        return values
    # deltalake takes every one for UTC, and shows how they were written only apart from their files.
    partitions = table.partitions()
    for name in instants:
        stored = pa.schema(table.schema().to_arrow()).field(name).metadata or {}
        found = {one.get(name) or one.get(stored.get(_PHYSICAL_NAME, b"").decode()) for one in partitions}
        written = {text for text in found if text}
        clocks = {partition_value(text, INSTANT_TYPE) for text in written if not re.search("[Z+-]", text[10:])}
        if len(written) > len({partition_value(text, INSTANT_TYPE) for text in written}) and clocks:
            raise Unreadable(f"has one time of {name!r} both with and without an offset")
        column = values[name].combine_chunks().cast(INSTANT_TYPE)
        in_zone = cast(column.cast(CLOCK_TYPE), INSTANT_TYPE, zone)
        values[name] = pc.if_else(pc.is_in(column, pa.array(list(clocks), INSTANT_TYPE)), in_zone, column)
    return values


def _files(
    root: str, partitions: dict[str, pa.Array], actions: pa.Table, system_at: Callable[[str], FileSystem]
) -> list[File]:
    columns = [[(name, text) for text in column.cast(pa.string()).to_pylist()] for name, column in partitions.items()]
    files = []
    for uri, size, *partition in zip(
        actions["path"].to_pylist(), actions["size_bytes"].to_pylist(), *columns, strict=True
    ):
        # A shallow clone names the files of its source in full.
        path = from_spark(uri) if ":/" in uri or uri.startswith("/") else f"{root}/{unquote(uri)}"
        files.append(File(path, size, path, "", tuple(partition), system_at(path)))
    return sorted(files, key=lambda file: file.path)


def _deleted(table: DeltaTable, files: list[File], actions: pa.Table) -> dict[str, bytes]:
    if "deletionVectors" not in (table.protocol().reader_features or ()):
        return {}
    if "deletion_vector" not in actions.schema.names:
        raise Unreadable("may have deletion vectors, which this version of deltalake does not show")
    expected = len(actions) - actions["deletion_vector"].null_count
    paths = {file.path.split("://")[-1]: file.path for file in files}
    deleted = {}
    for batch in map(pa.record_batch, table.deletion_vectors()) if expected else ():
        for uri, is_kept in zip(batch["filepath"].to_pylist(), batch["selection_vector"], strict=True):
            if path := paths.get(from_spark(uri).split("://")[-1]):
                deleted[path] = bitmap(~is_kept.values.to_numpy(zero_copy_only=False))
    if len(deleted) != expected:
        raise Unreadable("has deletion vectors that could not be matched to its files")
    return deleted


def _notes(mapping: str, one: pa.Field) -> dict[bytes, bytes]:
    told = one.metadata or {}
    if mapping == "none" or (name := told.get(_PHYSICAL_NAME)) is None:
        return {}
    return {STORED_AS: name} | ({FIELD_ID: told[b"delta.columnMapping.id"]} if mapping == "id" else {})
