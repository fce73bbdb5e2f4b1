"""A DataFrame of Spark's as a source."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pyspark.sql import DataFrame

from spark_midiv.engines.base import Engine
from spark_midiv.engines.spark.internals.scans import scan_of
from spark_midiv.engines.spark.spark_input import Decoder, SparkInput, frame_names, rowwise
from spark_midiv.engines.spark.sql import identifier
from spark_midiv.engines.spark.types import arrow_type
from spark_midiv.errors import Cause, Obstacle, Unreadable
from spark_midiv.readers.arrow_types import INSTANT_TYPE, nested_fields
from spark_midiv.readers.columnar import scanned_table
from spark_midiv.readers.names import may_be_used
from spark_midiv.readers.source import (
    FILE,
    HIDDEN_TYPES,
    PLACE,
    SAMPLED_ROWS,
    Chunk,
    Needs,
    Stored,
    Table,
)
from spark_midiv.settings import Settings
from spark_midiv.storage import from_spark
from spark_midiv.storage.listing import File

if TYPE_CHECKING:
    from pyspark import RDD

_HIDDEN_SQL = {FILE: "input_file_name()", PLACE: "CAST(spark_partition_id() AS BIGINT)"}


def frame_table(engine: Engine, frame: DataFrame, name: str = "the input", *, rdd: "RDD[Any] | None" = None) -> Table:
    """Return the table of any DataFrame. No job is run on a stream, so its sample is empty."""
    schema = frame.schema
    renamed = [f"__midiv_column_{index}" for index in range(len(schema))]
    fields, expressions = [], {}
    for column, made_up in zip(schema, renamed, strict=True):
        for path, kind in nested_fields((), arrow_type(column.dataType)):
            dotted = ".".join((column.name, *path))
            if not path or dotted not in schema.names:
                fields.append(pa.field(dotted, kind))
                expressions[dotted] = ".".join((made_up, *map(identifier, path)))
    types = {field.name: field.type for field in fields}
    source = FrameSource(frame.toDF(*renamed), expressions, types, rdd)
    return Table(source, pa.schema(fields), name, engine, reading={"format": "DataFrame"})


def frame_or_scan(engine: Engine, frame: DataFrame, settings: Settings, name: str, form: str) -> Table:
    """Return a DataFrame's table, whose files tasks read themselves if it is only a scan of them."""
    table = frame_table(engine, frame, name)
    source = table.source
    assert isinstance(source, FrameSource)
    used = {index: column for index, column in enumerate(frame.columns) if may_be_used(column, settings)}
    try:
        made_up = source.frame.columns
        if not used:
            raise Unreadable("it has none of the columns")
        scan = scan_of(source.frame.select(*(made_up[index] for index in used)).toDF(*used.values()))
        scanned = scanned_table(engine, scan, name, source)
        table = replace(table, source=scanned.source)
    except Unreadable as reason:
        table = replace(table, source=replace(source, why_not_a_scan=f"the DataFrame is left to Spark: {reason}"))
    return replace(table, reading={"format": form})


@dataclass(frozen=True)
class FrameSource:
    """``expressions`` give each column of ``frame``. ``rdd`` has the same rows as tuples, if it was made from one."""

    frame: DataFrame
    expressions: Mapping[str, str]
    types: Mapping[str, pa.DataType]
    rdd: "RDD[Any] | None" = None
    why_not_a_scan: str = "the input is a DataFrame or a source that only Spark reads"
    feed = "rdd"

    @cached_property
    def files(self) -> Sequence[File]:
        paths = () if self.frame.isStreaming else sorted(map(from_spark, self.frame.inputFiles()))
        return [File(path, 0, path) for path in paths]

    @property
    def obstacle(self) -> Obstacle | None:
        return Obstacle(Cause.SOURCE, self.why_not_a_scan) if self.rdd is None else None

    def sample(self, names: Sequence[str]) -> Stored:
        types = {name: self.types[name] for name in names}
        if self.frame.isStreaming:
            return {name: pa.array([], kind) for name, kind in types.items()}
        return first_rows(self.hand_over(names), types)

    def hand_over(self, names: Sequence[str]) -> SparkInput:
        types = {name: HIDDEN_TYPES.get(name) or self.types[name] for name in names}
        selected = (
            f"{_HIDDEN_SQL.get(name) or self.expressions[name]} AS {renamed}"
            for name, renamed in frame_names(names).items()
        )
        rows = rowwise(self.frame.selectExpr(*selected), types)
        return SparkInput(rows.frame, partial(_with_paths, rows.decode), rows.columns, True) if FILE in names else rows


def first_rows(rows: SparkInput, types: Mapping[str, pa.DataType]) -> Stored:
    """Return the first rows that have a value, of columns that the frame holds as they are."""
    renamed = [rows.columns[name] for name in types]
    # Python would be given an instant on its machine's clock.
    cells = [
        f"unix_micros({sql})" if kind == INSTANT_TYPE else sql
        for sql, kind in zip(renamed, types.values(), strict=True)
    ]
    taken = rows.frame.selectExpr(*cells).toDF(*renamed).dropna("all").take(SAMPLED_ROWS)
    return {name: pa.array([row[index] for row in taken], kind) for index, (name, kind) in enumerate(types.items())}


def _with_paths(decode: Decoder, batches: Iterable[pa.RecordBatch], needs: Needs) -> Iterator[Chunk]:
    for chunk in decode(batches, needs):
        if FILE in chunk.columns:
            uris = chunk.columns[FILE].dictionary_encode()
            paths = pa.array(list(map(from_spark, uris.dictionary.to_pylist())), pa.string())
            chunk.columns[FILE] = pa.DictionaryArray.from_arrays(uris.indices, paths)
        yield chunk
