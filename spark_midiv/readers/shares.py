"""Share files out among tasks that read them themselves."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from spark_midiv.engines.base import Engine
from spark_midiv.readers.arrow_types import repeated
from spark_midiv.readers.source import FILE, HIDDEN_TYPES, PLACE, Chunk, Needs, Stored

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


def share_out(parts: Sequence[Part], engine: Engine) -> list[list[Split]]:
    """Lay the parts end to end and cut them into equal shares, one for each task. No file need be opened."""
    total = sum(part.size + _BYTES_TO_OPEN for part in parts)
    length = total // engine.tasks_for(total / _LEAST_BYTES_PER_TASK, total / _MOST_BYTES_PER_TASK) + 1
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


def get_ready_for(size: int, engine: Engine) -> None:
    """Let the engine start the workers that so many bytes will need, while the driver is still busy with itself."""
    engine.useful_tasks(size / _LEAST_BYTES_PER_TASK)
