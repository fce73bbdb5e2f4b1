"""Spark's own read of listed files, and how its rows are traced back to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from spark_midiv.storage.listing import File, Listing

SPARK_FILE = "__midiv_file"
SPARK_OFFSET = "__midiv_offset"
FILE_SQL = f"_metadata.file_path AS {SPARK_FILE}"
OFFSET_SQL = f"_metadata.file_block_start AS {SPARK_OFFSET}"


def load(
    spark: SparkSession, listing: Listing, files: Sequence[File], form: str, schema: StructType | None = None
) -> DataFrame:
    """Return Spark's read of just these files. Its own view of their folders is not to be trusted."""
    paths, _ = listing.for_spark(files)
    return spark.read.load(paths, form, schema, recursiveFileLookup=True, ignoreCorruptFiles=False)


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
