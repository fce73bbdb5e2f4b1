"""What all sources of files have in common."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import pyarrow as pa

from spark_midiv.errors import Cause, Obstacle
from spark_midiv.readers.filters.predicate import Predicate
from spark_midiv.readers.shares import Part, SplitReader
from spark_midiv.readers.source import Stored
from spark_midiv.storage.listing import File, Listing

SomeSource = TypeVar("SomeSource", bound="SplitSource")


@dataclass(frozen=True)
class SplitSource(ABC):
    """A `Source` whose parts tasks can read. ``listing`` has all the files that were found, left out or not."""

    feed: str
    files: Sequence[File]
    listing: Listing

    @abstractmethod
    def parts(self) -> list[Part]: ...

    @abstractmethod
    def reader(self, pruning: Predicate | None = None) -> SplitReader: ...

    @abstractmethod
    def sample(self, names: Sequence[str]) -> Stored: ...

    def partition_key(self, name: str) -> str:
        """Return the key under which the names of folders would give this column."""
        return name

    def partition_values(self, name: str, texts: Sequence[str | None]) -> pa.Array:
        """Return the column that these texts in the names of folders stand for."""
        return pa.array(texts, pa.string())

    @property
    def obstacle(self) -> Obstacle | None:
        for file in {file.system: file for file in self.files}.values():
            if not file.in_tasks:
                return Obstacle(Cause.STORAGE, f"only Hadoop can reach {file.root}")
        return None

    def only(self: SomeSource, files: Sequence[File]) -> SomeSource:
        return replace(self, files=files)


def in_natural_order(files: Sequence[File]) -> list[File]:
    """Return the files by their paths, with ``month=2`` before ``month=10``."""
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.path))
