"""Recognise a DataFrame that only scans files, so that tasks can read them with no row passing through the JVM."""

import re
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import _parse_datatype_json_string

from spark_midiv.engines.spark.deployment import settings_that_change_rows
from spark_midiv.engines.spark.internals.catalyst import CatalystPlan, analysing, items
from spark_midiv.engines.spark.internals.hadoop import locate_through
from spark_midiv.engines.spark.internals.java_lists import entries_of, from_scala, mapped, texts_of
from spark_midiv.engines.spark.types import arrow_type
from spark_midiv.errors import Unreadable
from spark_midiv.readers.columnar import FileScan
from spark_midiv.readers.filters.casts import is_time
from spark_midiv.storage import Disk, locator
from spark_midiv.storage.listing import File, Partition, is_hidden

_SOURCES = "org.apache.spark.sql.execution.datasources"
_FORMATS = {f"{_SOURCES}.parquet.ParquetFileFormat": "parquet", f"{_SOURCES}.orc.OrcFileFormat": "orc"}
# These only choose files or settle the schema, and both are taken from Spark as it has settled them.
_HARMLESS_OPTIONS = re.compile(
    r"(?i)paths?|basePath|mergeSchema|recursiveFileLookup|pathGlobFilter|modified(Before|After)|compression"
)
_SPECIAL_COLUMN = re.compile(r'EXISTS_DEFAULT|COLLATIONS|CHAR_VARCHAR|"type":"(udt|variant|interval|geo|time\()')


def scan_of(frame: DataFrame) -> FileScan:
    """Return the scan that gives just the frame's rows, or raise ``Unreadable`` with the reason."""
    with analysing(frame.sparkSession) as spark:
        if frame.isStreaming:
            raise Unreadable("the DataFrame is a stream")
        # A frame keeps its plan once made, which may be from before it was cached.
        optimised = frame.select("*")._jdf.queryExecution().optimizedPlan()
        plan = CatalystPlan(optimised)
        form, relation = _relation(spark, plan.leaf)
        selected = list(map(plan.translate, items(optimised.output())))
        if any(one.function != "column" for one in selected) or len(set(frame.columns)) < len(selected):
            raise Unreadable("the DataFrame computes or repeats a column")
        predicate = plan.predicate()
        used = {one.options[0] for one in selected} | set(predicate.columns if predicate else ())
        keys = list(relation.partitionSchema().fieldNames())
        schema = _schema(relation, used | set(keys))
        files = _files(spark, relation.location(), [schema.field(key) for key in keys])
    if predicate:
        may_match = cache(lambda partition: predicate.may_match(dict(partition)))
        files = [file for file in files if may_match(file.partition)]
    _require_as_listed(files)
    if form == "orc" and files:
        _require_plain_orc(files[0], schema)
    columns = {name: one.options for name, one in zip(frame.columns, selected, strict=True)}
    return FileScan(form, files, schema, columns, predicate)


def _relation(spark: SparkSession, leaf: Any) -> tuple[str, Any]:
    if leaf.nodeName() != "LogicalRelation":
        raise Unreadable(f"the DataFrame is more than a scan of files: its plan has {leaf.nodeName()}")
    relation = leaf.relation()
    is_files = relation.getClass().getName() == f"{_SOURCES}.HadoopFsRelation"
    if not is_files or (form := _FORMATS.get(relation.fileFormat().getClass().getName())) is None:
        raise Unreadable("the DataFrame's source is not Spark's own for Parquet or ORC")
    told = [option for option in items(relation.options().keys()) if not _HARMLESS_OPTIONS.fullmatch(option)]
    told += list(settings_that_change_rows(spark))
    if told:
        raise Unreadable(f"the DataFrame is read with {told[0]}")
    return form, relation


def _schema(relation: Any, names: set[str]) -> pa.Schema:
    stored: Any = _parse_datatype_json_string(relation.schema().json())
    fields = [field for field in stored if field.name in names]
    if len(fields) != len(names) or any(re.search(_SPECIAL_COLUMN, f.json()) for f in fields):
        raise Unreadable("a column is not stored in the files, or has a default, a collation or an unusual type")
    return pa.schema((field.name, arrow_type(field.dataType)) for field in fields)


def _files(spark: Any, index: Any, keys: list[pa.Field]) -> list[File]:
    """Return the files that Spark listed when the frame was made, with the partition values that it gave them."""
    kind = index.getClass().getName()
    if kind == f"{_SOURCES}.CatalogFileIndex":
        index = index.filterPartitions(spark._jvm.PythonUtils.toSeq([]))
    elif not re.fullmatch(r"org\.apache\.spark\.sql\.execution\..*\.(InMemory|MetadataLog)FileIndex", kind):
        raise Unreadable(f"the DataFrame's files are chosen by {kind}")
    partitions = _partitions(spark, index.partitionSpec(), keys) if keys else {}
    system_at = locator(partial(locate_through, spark))
    files = []
    for entry in entries_of(spark, from_scala(spark, index.allFiles())):
        folder = entry.path.rpartition("/")[0]
        if entry.size and not is_hidden(entry.name):
            if keys and folder not in partitions:
                raise Unreadable(f"{entry.path} lies in no partition")
            path = entry.path.removeprefix("file:")
            files.append(File(path, entry.size, path, "", partitions.get(folder, ()), system_at(path)))
    return files


def _partitions(spark: Any, spec: Any, keys: list[pa.Field]) -> dict[str, Partition]:
    each, row = f"{_SOURCES}.PartitionPath", "org.apache.spark.sql.catalyst.InternalRow"
    partitions = from_scala(spark, spec.partitions())
    rows, columns = mapped(spark, partitions, each, "values"), []
    for index, key in enumerate(keys):
        if pa.types.is_binary(key.type):
            raise Unreadable(f"the partition column {key.name!r} is binary")
        texts = texts_of(spark, mapped(spark, rows, row, "get", index, spec.partitionColumns().apply(index).dataType()))
        nulls = texts_of(spark, mapped(spark, rows, row, "isNullAt", index))
        values = pa.array([None if null == "true" else text for text, null in zip(texts, nulls, strict=True)], "string")
        if is_time(key.type):
            values = values.cast(f"int{key.type.bit_width}").cast(key.type).cast(pa.string())
        columns.append([(key.name, text) for text in values.to_pylist()])
    folders = texts_of(spark, mapped(spark, partitions, each, "path"))
    if len(set(folders)) < len(folders):
        raise Unreadable("two partitions lie in one folder")
    return dict(zip(folders, zip(*columns, strict=True), strict=True))


def _require_as_listed(files: Sequence[File]) -> None:
    for file in files:
        if not file.in_tasks:
            raise Unreadable(f"only the JVM can open {file.path}")
        if isinstance(file.system, Disk) and getattr(file.system.entry(file.path), "size", None) != file.size:
            raise Unreadable(f"{file.path} has changed since the DataFrame was made, or is not on the driver's disk")


def _require_plain_orc(example: File, schema: pa.Schema) -> None:
    from pyarrow.orc import ORCFile

    if re.search(r"timestamp\[", "".join(str(field.type) for field in schema if field.name not in example.keys)):
        raise Unreadable("pyarrow and Spark read the times of ORC in different zones")
    try:
        with example.open_arrow() as file:
            names = ORCFile(file).schema.names
    except (OSError, pa.ArrowException):
        raise Unreadable(f"pyarrow cannot read {example.path}") from None
    if "_col0" in names:
        raise Unreadable(f"{example.path} has no names for its columns")
