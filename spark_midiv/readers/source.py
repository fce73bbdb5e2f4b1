"""What every source offers: chunks of stored columns, which tasks read themselves or the JVM hands over."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import pyarrow as pa

from spark_midiv.parsing.spelling import Spelling
from spark_midiv.readers.arrow_types import as_stored, plain, spark_schema
from spark_midiv.readers.columns import REPEATS
from spark_midiv.storage.listing import File

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from spark_midiv.readers.filters.predicate import Predicate

FILE = "\0file"
"""A column that every source of files has: each row's path."""
PLACE = "\0place"
"""A column that every source has: it numbers the runs of rows in stored order, and stays below 2**23."""
COPIES = "\0copies"
"""A column of rows that were grouped in the JVM: how many each stands for."""
VIEW = "\0view "
"""Starts the name of a column that is made for a filter to see, and that no source has."""
HIDDEN_TYPES = {FILE: pa.string(), PLACE: pa.int64()}
SAMPLED_ROWS = 2000

Stored = dict[str, pa.Array]
"""Columns under the user's names."""
Needs = Callable[[], list[str]]
"""Says which columns the next batch must have."""


class Chunk(NamedTuple):
    """Rows that follow one another as stored. ``origin`` is their file, where that is known."""

    columns: Stored
    origin: str | None = None


Decoder = Callable[[Iterable[pa.RecordBatch], Needs], Iterator[Chunk]]


@dataclass(frozen=True)
class SparkInput:
    """A DataFrame, and the function that makes chunks of its batches in a task.

    ``columns`` gives the frame's name for each stored column that it holds just as it is. If ``is_rowwise``, a row of
    the frame is a row of the table; otherwise it is a line, a file or a task's share.
    """

    frame: "DataFrame"
    decode: Decoder
    columns: Mapping[str, str] = field(default_factory=dict)
    is_rowwise: bool = False

    def chunks_as_frame(self, types: dict[str, pa.DataType], step: Callable[[Chunk], Stored]) -> "SparkInput":
        """Return the rows with these columns in the JVM, where Spark SQL can see them. ``step`` makes them."""
        own = frame_names(types)
        schema = spark_schema({own[name]: kind for name, kind in types.items()})
        return rowwise(self.frame.mapInArrow(partial(_as_batches, self.decode, types, step), schema), types)


class Source(Protocol):
    """Where a table's rows come from."""

    @property
    def feed(self) -> str:
        """The summary's name for the feed on which tasks read this source themselves."""

    @property
    def files(self) -> Sequence[File]: ...

    def obstacle(self, spark: "SparkSession | None") -> str | None:
        """Return why tasks cannot read the source themselves, if they cannot."""

    def sample(self, names: Sequence[str]) -> Stored:
        """Return some rows, the same ones for all the columns."""

    def hand_over(self, spark: "SparkSession", names: Sequence[str], pruning: "Predicate | None") -> SparkInput:
        """Return the way through the JVM. Rows that ``pruning`` rules out may be left out."""


@dataclass(frozen=True)
class Table:
    """Input as it is stored, under the user's column names. A field of a struct is a column too, as ``payload.temp``.

    The ``untyped`` columns hold text as it was written. ``spark`` is None while local files are looked at before it
    has started.
    """

    source: Source
    schema: pa.Schema
    name: str = "the input"
    spark: "SparkSession | None" = None
    untyped: frozenset[str] = frozenset()
    spelling: Spelling = field(default_factory=Spelling)
    reading: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def sample(self, names: Sequence[str]) -> pa.Table:
        return pa.table(self.source.sample(names))


def frame_names(names: Iterable[str]) -> dict[str, str]:
    """Return the names that columns have in a DataFrame, so that none of the user's reaches an expression."""
    return {name: f"__midiv_{index}" for index, name in enumerate(names)}


def rowwise(frame: "DataFrame", types: dict[str, pa.DataType]) -> SparkInput:
    """Return the handover of a frame that holds these columns, under their `frame_names`."""
    return SparkInput(frame, partial(decode_rows, types), frame_names(types), is_rowwise=True)


def decode_rows(types: dict[str, pa.DataType], batches: Iterable[pa.RecordBatch], needs: Needs) -> Iterator[Chunk]:
    own = frame_names(types)
    for batch in batches:
        held = set(batch.schema.names)
        columns = {name: as_stored(batch[own[name]], kind) for name, kind in types.items() if own[name] in held}
        yield Chunk(columns | ({COPIES: batch[REPEATS]} if REPEATS in held else {}))


def _as_batches(
    decode: Decoder, types: dict[str, pa.DataType], step: Callable[[Chunk], Stored], batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    own = list(frame_names(types).values())
    for chunk in decode(batches, lambda: [name for name in types if not name.startswith(VIEW)]):
        columns = step(chunk)
        yield pa.record_batch([plain(columns[name]) for name in types], own)
