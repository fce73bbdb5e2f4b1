"""The engine for one machine, with no JVM. Partitions are files or bytes, and a pool of workers runs the tasks."""

import shutil
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from spark_midiv.engines.base import Dataset, Engine, Step
from spark_midiv.engines.batches import ROWS_AT_ONCE, Batches, Rows, conformed, packed, unpacked
from spark_midiv.engines.hashing import sharded
from spark_midiv.engines.signals import before_termination
from spark_midiv.engines.sorting import Order, sorted_tables
from spark_midiv.engines.workers import Workers

MAX_HELD_BYTES = 2**22
"""So much of a task's result stays in memory. The rest goes to a temporary file."""
TASKS_WORTH_WORKERS = 24
"""Starting the workers takes about as long as half of this many of the smallest tasks."""

Partition = Callable[[], Batches]


class _OnDisk(NamedTuple):
    path: Path
    offset: int
    length: int


_Stored = list[bytes | _OnDisk]


class LocalEngine(Engine):
    """With one of ``cores``, every task runs in this process. So they do until there is work enough for more."""

    name = "local"

    def __init__(self, cores: int | None = None) -> None:
        super().__init__()
        self._folder = Path(tempfile.gettempdir(), f"spark-midiv-{uuid.uuid4().hex}")
        self.callback(shutil.rmtree, self._folder, ignore_errors=True)
        self._workers = self.enter_context(Workers(cores))
        self.enter_context(before_termination(self.close))

    def scan(
        self, splits: Sequence[Any], read: Callable[[Any], Iterable[Rows]], schema: pa.Schema, *, few_rows: bool = False
    ) -> Dataset:
        return LocalDataset(self, schema, [partial(_scanned, read, split, schema) for split in splits])

    def useful_tasks(self, merited: float) -> int:
        if merited >= TASKS_WORTH_WORKERS:
            self._workers.start()
        return self._workers.number

    def progress(self) -> tuple[int, int]:
        return self._workers.progress

    def store(self, partitions: Sequence[Partition], keys: Sequence[str] = (), shards: int = 1) -> list[list[_Stored]]:
        """Compute the partitions, and return the rows of each, shared out among some shards by their keys."""
        return self._workers.run([partial(_store, partition, self._folder, keys, shards) for partition in partitions])


class LocalDataset(Dataset):
    engine: LocalEngine

    def __init__(
        self, engine: LocalEngine, schema: pa.Schema, parts: list[Partition], stored: list[_Stored] | None = None
    ) -> None:
        super().__init__(engine, schema, len(parts))
        self._parts, self._stored = parts, stored

    def map(self, step: Step, schema: pa.Schema | None = None) -> Dataset:
        schema = schema or self.schema
        return LocalDataset(self.engine, schema, [partial(_mapped, step, part, schema) for part in self._parts])

    def by_key(self, keys: Sequence[str], tasks: int | None, order: Order | None = None) -> Dataset:
        rows: Dataset = self
        if (tasks := tasks or self.partitions or 1) > 1 or self.partitions != 1:
            shards = zip(*self.engine.store(self._parts, keys, tasks), strict=True)
            rows = self._of_stored([list(chain.from_iterable(shard)) for shard in shards])
        order = keys if order is None else order
        return rows.map(partial(sorted_tables, order=order)) if order else rows

    def collect(self, pieces: float = 1) -> Batches:
        if len(self._parts) == 1 or self._stored is not None:
            for part in self._parts:
                yield from part()
            return
        rows = self.cached()
        yield from rows.collect()
        rows.release()

    def union(self, other: Dataset) -> Dataset:
        assert isinstance(other, LocalDataset) and other.schema == self.schema
        return LocalDataset(self.engine, self.schema, self._parts + other._parts)

    def cached(self, *, at_once: bool = False) -> Dataset:
        if self._stored is not None:
            return self
        return self._of_stored([stored for (stored,) in self.engine.store(self._parts)])

    def release(self) -> None:
        for stored in self._stored or ():
            for path in {piece.path for piece in stored if isinstance(piece, _OnDisk)}:
                path.unlink(missing_ok=True)

    def _of_stored(self, stored: list[_Stored]) -> "LocalDataset":
        return LocalDataset(self.engine, self.schema, [partial(_loaded, one, self.schema) for one in stored], stored)


def _scanned(read: Callable[[Any], Iterable[Rows]], split: Any, schema: pa.Schema) -> Batches:
    return conformed(read(split), schema)


def _mapped(step: Step, partition: Partition, schema: pa.Schema) -> Batches:
    for batch in conformed(step(partition()), schema):
        yield from (batch[start : start + ROWS_AT_ONCE] for start in range(0, len(batch), ROWS_AT_ONCE))


def _store(partition: Partition, folder: Path, keys: Sequence[str], shards: int) -> list[_Stored]:
    stored: dict[int, _Stored] = defaultdict(list)
    path, file, size = folder / uuid.uuid4().hex, None, 0
    with ExitStack() as stack:
        for shard, batch in _by_shard(partition(), keys, shards):
            content = packed(batch)
            size += len(content)
            if size <= MAX_HELD_BYTES:
                stored[shard].append(content)
                continue
            if file is None:
                folder.mkdir(mode=0o700, exist_ok=True)
                file = stack.enter_context(path.open("wb"))
            stored[shard].append(_OnDisk(path, file.tell(), file.write(content)))
    return [stored[shard] for shard in range(shards)]


def _by_shard(batches: Batches, keys: Sequence[str], shards: int) -> Iterator[tuple[int, pa.RecordBatch]]:
    if shards == 1:
        return ((0, batch) for batch in batches)
    return (
        (shard, batch) for shard, rows in sharded(batches, keys, shards) for batch in rows.to_batches() if len(batch)
    )


def _loaded(stored: _Stored, schema: pa.Schema) -> Batches:
    for piece in stored:
        if isinstance(piece, _OnDisk):
            with piece.path.open("rb") as file:
                file.seek(piece.offset)
                piece = file.read(piece.length)
        yield unpacked(schema, piece)
