"""The ways by which a table's rows reach tasks, as samples."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.engines.batches import Batches, Rows
from spark_midiv.readers.shares import Split
from spark_midiv.readers.source import Chunk, Needs
from spark_midiv.shaping.conditions import Condition, kept
from spark_midiv.shaping.converter import Converter

ChunkReader = Callable[[Iterable[Any], Needs], Iterator[Chunk]]
Task = Callable[[Callable[[Needs], Batches]], Iterable[Rows]]
"""Takes the function that reads its partition's samples, and may ask that for fewer columns as it goes."""


@dataclass(frozen=True)
class Conversion:
    """Makes samples in a task of whatever ``read`` takes: a DataFrame's batches, splits of files, or an RDD's rows."""

    read: ChunkReader
    conditions: Sequence[Condition]
    converter: Converter

    def __call__(self, inputs: Iterable[Any], needs: Needs) -> Batches:
        tested = [stored for condition in self.conditions for stored in condition.inputs]

        def converted() -> list[str]:
            return self.converter.inputs(needs())

        chunks = self.read(inputs, lambda: list(dict.fromkeys(converted() + tested)))
        return self.converter(kept(self.conditions, chunks, converted), needs)

    def run(self, task: Task, inputs: Iterable[Any]) -> Iterable[Rows]:
        return task(partial(self, inputs))


class Feed(ABC):
    """``name`` is for the summary. ``tasks`` is None where only running it would tell."""

    name: str
    tasks: int | None

    @abstractmethod
    def scan(self, task: Task, names: list[str], schema: pa.Schema, *, few_rows: bool = False) -> Dataset:
        """Return what a task makes of each partition's samples, of which it needs at most the columns ``names``."""

    def reading(self) -> AbstractContextManager[None]:
        """Return the context in which a scan is best computed."""
        return nullcontext()


class SplitFeed(Feed):
    """Each task reads its share of the files."""

    def __init__(self, name: str, engine: Engine, shares: list[list[Split]], convert: Conversion) -> None:
        self.name, self.tasks = name, len(shares)
        self._engine, self._shares, self._convert = engine, shares, convert

    def scan(self, task: Task, names: list[str], schema: pa.Schema, *, few_rows: bool = False) -> Dataset:
        return self._engine.scan(self._shares, partial(self._convert.run, task), schema, few_rows=few_rows)
