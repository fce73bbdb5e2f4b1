"""What all sources of files have in common, and how rows that Spark read are traced to their files."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spark_midiv.readers.shares import Part, SplitReader, hand_over_shares, share_out
from spark_midiv.readers.source import SparkInput, Stored
from spark_midiv.storage.listing import File, Listing

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession
    from pyspark.sql.types import StructType

    from spark_midiv.readers.filters.predicate import Predicate

SPARK_FILE = "__midiv_file"
SPARK_OFFSET = "__midiv_offset"
FILE_SQL = f"_metadata.file_path AS {SPARK_FILE}"
OFFSET_SQL = f"_metadata.file_block_start AS {SPARK_OFFSET}"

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
    def reader(self, pruning: "Predicate | None" = None) -> SplitReader: ...

    @abstractmethod
    def sample(self, names: Sequence[str]) -> Stored: ...

    def partition_key(self, name: str) -> str:
        """Return the key under which the names of folders would give this column."""
        return name

    def partition_values(self, name: str, texts: Sequence[str | None]) -> pa.Array:
        """Return the column that these texts in the names of folders stand for."""
        return pa.array(texts, pa.string())

    def through_spark(self, spark: "SparkSession", names: Sequence[str]) -> SparkInput | None:
        """Return the rows as Spark's own reader gives them, or None if it cannot."""
        return None

    def obstacle(self, spark: "SparkSession | None") -> str | None:
        examples = {file.system: file for file in self.files}
        return next((f"only Hadoop can reach {file.root}" for file in examples.values() if not file.in_tasks), None)

    def hand_over(self, spark: "SparkSession", names: Sequence[str], pruning: "Predicate | None") -> SparkInput:
        return (self.files and self.through_spark(spark, names)) or self.hand_over_reader(spark, pruning)

    def hand_over_reader(self, spark: "SparkSession", pruning: "Predicate | None") -> SparkInput:
        return hand_over_shares(spark, self.reader(pruning), share_out(self.parts(), spark))

    def only(self: SomeSource, files: Sequence[File]) -> SomeSource:
        return replace(self, files=files)

    def load(self, spark: "SparkSession", files: Sequence[File], form: str, schema: "StructType | None") -> "DataFrame":
        """Return Spark's read of just these files. Its own view of their folders is not to be trusted."""
        paths, _ = self.listing.for_spark(files)
        return spark.read.load(paths, form, schema, recursiveFileLookup=True, ignoreCorruptFiles=False)


def in_natural_order(files: Sequence[File]) -> list[File]:
    """Return the files by their paths, with ``month=2`` before ``month=10``."""
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.path))


@dataclass(frozen=True)
class Places:
    """Numbers the splits of Spark's own reader in stored order, by where they lie if the files are laid end to end."""

    starts: Mapping[str, tuple[int, int]]
    shift: int

    @classmethod
    def of(cls, files: Sequence[File]) -> "Places":
        offsets = list(accumulate((file.size for file in files), initial=0))
        starts = {file.path: (number, offsets[number]) for number, file in enumerate(files)}
        return cls(starts, max(0, offsets[-1].bit_length() - 22))

    def of_rows(self, paths: Sequence[str], files: NDArray[np.integer], offsets: NDArray[np.integer]) -> pa.Array:
        """Return each row's place, given its file as an index of ``paths``, and the offset of its split."""
        numbers, starts = np.array([self.starts[path] for path in paths], np.int64).reshape(-1, 2).T
        return pa.array(numbers[files] + ((starts[files] + offsets) >> self.shift))
