"""Rows in the JVM, and how a task makes chunks of the Arrow batches in which they are handed over."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame

from spark_midiv.engines.spark.types import spark_schema
from spark_midiv.readers.arrow_types import as_stored, plain
from spark_midiv.readers.columns import REPEATS
from spark_midiv.readers.source import COPIES, VIEW, Chunk, Needs, Stored

Decoder = Callable[[Iterable[pa.RecordBatch], Needs], Iterator[Chunk]]


@dataclass(frozen=True)
class SparkInput:
    """A DataFrame, and the function that makes chunks of its batches in a task.

    ``columns`` gives the frame's name for each stored column that it holds just as it is. If ``is_rowwise``, a row of
    the frame is a row of the table; otherwise it is a line, a file or a task's share.
    """

    frame: DataFrame
    decode: Decoder
    columns: Mapping[str, str] = field(default_factory=dict)
    is_rowwise: bool = False

    def chunks_as_frame(self, types: dict[str, pa.DataType], step: Callable[[Chunk], Stored]) -> "SparkInput":
        """Return the rows with these columns in the JVM, where Spark SQL can see them. ``step`` makes them."""
        renamed = frame_names(types)
        schema = spark_schema({renamed[name]: kind for name, kind in types.items()})
        return rowwise(self.frame.mapInArrow(partial(_as_batches, self.decode, types, step), schema), types)


def frame_names(names: Iterable[str]) -> dict[str, str]:
    """Return the names that columns have in a DataFrame, so that none of the user's reaches an expression."""
    return {name: f"__midiv_{index}" for index, name in enumerate(names)}


def rowwise(frame: DataFrame, types: dict[str, pa.DataType]) -> SparkInput:
    """Return the input of a frame that holds these columns, under their `frame_names`."""
    return SparkInput(frame, partial(decode_rows, types), frame_names(types), is_rowwise=True)


def decode_rows(types: dict[str, pa.DataType], batches: Iterable[pa.RecordBatch], needs: Needs) -> Iterator[Chunk]:
    renamed = frame_names(types)
    for batch in batches:
        held = set(batch.schema.names)
        columns = {name: as_stored(batch[renamed[name]], kind) for name, kind in types.items() if renamed[name] in held}
        yield Chunk(columns | ({COPIES: batch[REPEATS]} if REPEATS in held else {}))


def _as_batches(
    decode: Decoder, types: dict[str, pa.DataType], step: Callable[[Chunk], Stored], batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    renamed = list(frame_names(types).values())
    for chunk in decode(batches, lambda: [name for name in types if not name.startswith(VIEW)]):
        columns = step(chunk)
        yield pa.record_batch([plain(columns[name]) for name in types], renamed)
