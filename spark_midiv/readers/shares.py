"""Share files out among tasks that read them themselves."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from spark_midiv.engines.spark.deployment import tasks_for
from spark_midiv.readers.arrow_types import repeated
from spark_midiv.readers.source import FILE, HIDDEN_TYPES, PLACE, Chunk, Needs, SparkInput, Stored

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_BYTES_TO_OPEN = 2**16
"""Opening a file takes about as long as counting this many of its bytes."""
_LEAST_BYTES_PER_TASK = 2**20
_MOST_BYTES_PER_TASK = 2**29


class Part(NamedTuple):
    """A file, or a slice of a table in memory. ``content`` is what the source's reader takes."""

    content: Any
    path: str | None
    size: int
    is_splittable: bool = True


class Split(NamedTuple):
    """What falls from byte ``start`` to ``end`` of a part. ``place`` numbers the splits in stored order."""

    part: Part
    start: int
    end: int
    place: int


SplitReader = Callable[[Split, Needs], Iterator[Stored]]


def share_out(parts: Sequence[Part], spark: "SparkSession") -> list[list[Split]]:
    """Lay the parts end to end and cut them into equal shares, one for each task. No file need be opened."""
    total = sum(part.size + _BYTES_TO_OPEN for part in parts)
    length = total // tasks_for(spark, total / _LEAST_BYTES_PER_TASK, total / _MOST_BYTES_PER_TASK) + 1
    shares: dict[int, list[Split]] = {}
    offset = place = 0
    for part in filter(lambda part: part.size, parts):
        if part.is_splittable:
            tasks = range(offset // length, (offset + part.size - 1) // length + 1)
            ranges = {task: (task * length - offset, (task + 1) * length - offset) for task in tasks}
        else:
            ranges = {(offset + part.size // 2) // length: (0, part.size)}
        for task, (start, end) in ranges.items():
            shares.setdefault(task, []).append(Split(part, max(start, 0), min(end, part.size), place))
            place += 1
        offset += part.size + _BYTES_TO_OPEN
    return list(shares.values()) or [[]]


def read_splits(read: SplitReader, splits: Iterable[Split], needs: Needs) -> Iterator[Chunk]:
    def stored_needs() -> list[str]:
        return [name for name in needs() if name not in HIDDEN_TYPES]

    for split in splits:
        hidden = {FILE: pa.scalar(split.part.path, pa.string()), PLACE: pa.scalar(split.place)}
        for columns in read(split, stored_needs):
            rows, names = len(next(iter(columns.values()))), needs()
            yield Chunk(
                columns | {name: repeated(hidden[name], rows) for name in hidden if name in names}, split.part.path
            )


def hand_over_shares(spark: "SparkSession", read: SplitReader, shares: Sequence[list[Split]]) -> SparkInput:
    """Offer a reader as a DataFrame, with a row for each share."""
    # Pickled one by one, so that a task unpacks only its own.
    packed = [pickle.dumps(share) for share in shares]
    return SparkInput(spark.range(0, len(packed), 1, len(packed)), partial(_read_numbered, read, packed))


def _read_numbered(
    read: SplitReader, packed: list[bytes], batches: Iterable[pa.RecordBatch], needs: Needs
) -> Iterator[Chunk]:
    for batch in batches:
        for number in batch.column(0).to_pylist():
            yield from read_splits(read, pickle.loads(packed[number]), needs)
