"""Parquet and ORC files through Spark's own reader, with the columns and types that tasks would give them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from spark_midiv.engines.base import Engine
from spark_midiv.engines.spark.files import FILE_SQL, OFFSET_SQL, SPARK_FILE, SPARK_OFFSET, Places, load
from spark_midiv.engines.spark.spark_input import SparkInput, decode_rows, frame_names
from spark_midiv.engines.spark.sql import clock_time_sql, identifier
from spark_midiv.engines.spark.types import spark_schema, spark_type
from spark_midiv.errors import InputError
from spark_midiv.readers.arrow_types import CLOCK_TYPE, find_field, stored_type
from spark_midiv.readers.columnar import ColumnarSource
from spark_midiv.readers.columnar_files import StoredField, locate
from spark_midiv.readers.filters.casts import partition_value
from spark_midiv.readers.footers import Footer, footers_of, plain_footers
from spark_midiv.readers.source import FILE, HIDDEN_TYPES, PLACE, Chunk, Needs
from spark_midiv.settings import Settings
from spark_midiv.storage import from_spark
from spark_midiv.storage.listing import File


def columnar_by_spark(
    engine: Engine, spark: SparkSession, source: ColumnarSource, names: Sequence[str]
) -> SparkInput | None:
    """Return the named columns, or None if only tasks can read them. Files that store them alike are read together."""
    fields = {name: source.columns.fields[name] for name in names if name not in HIDDEN_TYPES}
    footers: Mapping[Footer, Sequence[File]] | None
    if snapshot := source.columns.snapshot:
        footers = plain_footers(engine, source.files, snapshot, {field.path[0] for field in fields.values()})
    else:
        footers = source.footers or footers_of(engine, source.files, source.feed, Settings())
    if footers is None:
        return None
    keys = {key.lower() for held in {file.keys for file in source.files} for key in held}
    in_folders = {name: field for name, field in fields.items() if field.path[0].lower() in keys}
    traced = [FILE_SQL] * bool(in_folders or len(fields) < len(names)) + [OFFSET_SQL] * (PLACE in names)
    alike: dict[Any, list[File]] = defaultdict(list)
    kept = {file.path for file in source.files}
    for footer, files in footers.items():
        if why := _beyond_spark(spark, footer, fields):
            if not all(file.in_tasks for file in files):
                raise InputError(f"Spark cannot read {files[0].path}: {why}. Copy the files to a local disk")
            return None
        alike[_as_spark_reads(footer.schema, fields)] += (file for file in files if file.path in kept)
    frames = [
        load(spark, source.listing, files, source.feed, spark_schema(dict(columns))).selectExpr(*casts, *traced)
        for (columns, casts), files in alike.items()
        if files
    ]
    types = {name: field.type for name, field in fields.items()}
    decode: Any = partial(decode_rows, types)
    if traced:
        folders = {file.path: file.partition for file in source.files} if in_folders else {}
        decode = partial(_traced, decode, in_folders, folders, Places.of(source.files) if PLACE in names else None)
    held = {name: column for name, column in frame_names(types).items() if name not in in_folders}
    return SparkInput(reduce(lambda first, second: first.union(second), frames), decode, held, is_rowwise=True)


def _beyond_spark(spark: SparkSession, footer: Footer, fields: Mapping[str, StoredField]) -> str | None:
    if footer.needs_spark_4 and spark.version < "4":
        return "it has a timestamp with a time zone, which needs Spark 4"
    for path, _ in fields.values():
        kind = str((top := find_field(footer.schema, path[0])) and (located := locate(top, path[1:])) and located.type)
        if "time32[" in kind or "time64[" in kind or "halffloat" in kind:
            return f"it has no type for column {path[0]!r}"
        if "timestamp[ns" in kind and spark.conf.get("spark.sql.legacy.parquet.nanosAsLong") != "true":
            return "times in nanoseconds need spark.sql.legacy.parquet.nanosAsLong=true"
    return footer.not_for_spark


def _as_spark_reads(schema: pa.Schema, fields: Mapping[str, StoredField]) -> tuple[tuple[Any, ...], tuple[str, ...]]:
    """Return the columns that Spark is to read of a file, and the expressions that give them the table's types."""
    columns, casts = {}, []
    for (path, kind), name in zip(fields.values(), frame_names(fields).values(), strict=True):
        located = (top := find_field(schema, path[0])) and locate(top, path[1:])
        sql = "NULL"
        if top and located and located.type != pa.null():
            columns[top.name] = stored_type(top.type, nanoseconds=pa.int64())
            sql = ".".join(map(identifier, located.path))
            if pa.types.is_timestamp(located.type) and located.type.unit == "ns":
                micros = f"({sql} div 1000)"
                sql = clock_time_sql(micros) if kind == CLOCK_TYPE else f"timestamp_micros({micros})"
        is_cast = sql == "NULL" or (located and stored_type(located.type) != kind)
        casts.append(f"CAST({sql} AS {spark_type(kind).simpleString()}) AS {name}" if is_cast else f"{sql} AS {name}")
    return tuple((columns or {"__midiv_absent": pa.int32()}).items()), tuple(casts)


def _traced(
    decode: Any,
    in_folders: Mapping[str, StoredField],
    folders: Mapping[str, Any],
    places: Places | None,
    batches: Iterable[pa.RecordBatch],
    needs: Needs,
) -> Iterator[Chunk]:
    """Yield the rows with what their file's path says of them."""
    for batch in batches:
        (chunk,) = decode([batch], needs)
        coded = batch[SPARK_FILE].dictionary_encode()
        paths, columns = list(map(from_spark, coded.dictionary.to_pylist())), chunk.columns
        columns[FILE] = pa.DictionaryArray.from_arrays(coded.indices, pa.array(paths, pa.string()))
        for name, (path, kind) in in_folders.items():
            by_file = [{key.lower(): text for key, text in folders[file]} for file in paths]
            texts = [texts.get(path[0].lower()) for texts in by_file]
            values = pa.array([None if text is None else partition_value(text, kind).as_py() for text in texts], kind)
            is_named = pa.array([path[0].lower() in texts for texts in by_file]).take(coded.indices)
            named = values.take(coded.indices)
            columns[name] = pc.if_else(is_named, named, columns[name]) if is_named.false_count else named
        if places:
            columns[PLACE] = places.of_rows(paths, coded.indices.to_numpy(), batch[SPARK_OFFSET].to_numpy())
        yield Chunk(columns, paths[0] if len(paths) == 1 else None)
