"""The stored tables: Parquet files sorted by the series' hash, so that a task reads just its own rows."""

import uuid
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from spark_midiv.errors import InputError, raise_if_unreachable
from spark_midiv.stats.cells import IntArray
from spark_midiv.storage import Disk, FileSystem
from spark_midiv.storage.s3 import REQUESTS_AT_ONCE

_ROWS_A_GROUP = 2048
_HASHES = 2**63


class Stored(NamedTuple):
    """A file that one ``run`` wrote, with so many ``rows`` of the periods ``first`` to ``last``."""

    name: str
    run: int
    first: int
    last: int
    rows: int


class Share(NamedTuple):
    """The series whose hashes lie in any of some spans, which rise and include both ends."""

    lows: IntArray
    highs: IntArray

    @classmethod
    def each_of(cls, tasks: int) -> list["Share"]:
        bounds = [_HASHES * task // tasks for task in range(tasks + 1)]
        return [cls(np.array([bounds[task]]), np.array([bounds[task + 1] - 1])) for task in range(tasks)]

    @classmethod
    def of(cls, hashes: IntArray) -> "Share":
        return cls(np.unique(hashes), np.unique(hashes))

    def meets(self, lows: IntArray, highs: IntArray) -> np.ndarray:
        """Say of each of some other spans whether it overlaps one of these."""
        return np.asarray(np.searchsorted(self.highs, lows) < np.searchsorted(self.lows, highs, "right"))


@dataclass(frozen=True)
class Shelf:
    """The folder of a monitor's state. No file in it is ever changed, but for the one that lists the others."""

    system: FileSystem
    path: str

    def new_name(self, kind: str) -> str:
        return f"{kind}-{uuid.uuid4().hex}.parquet"

    def write(self, kind: str, schema: pa.Schema, tables: Iterable[pa.Table]) -> str:
        """Write a new file, and return its name."""
        name, few_values = self.new_name(kind), [one.name for one in schema if one.type != pa.binary()]
        with (
            self.system.create(f"{self.path}/{name}") as stream,
            pq.ParquetWriter(
                stream, schema, use_dictionary=few_values, write_statistics=["hash"], compression="lz4"
            ) as writer,
        ):
            for table in tables:
                writer.write_table(table, _ROWS_A_GROUP)
        return name

    def read(self, name: str, share: Share | None = None) -> pa.Table:
        path = f"{self.path}/{name}"
        try:
            with self.system.open_arrow(path) as stream:
                file = pq.ParquetFile(stream, pre_buffer=not isinstance(self.system, Disk))
                if share is None:
                    return file.read(use_threads=False)
                groups = map(file.metadata.row_group, range(file.num_row_groups))
                spans = np.array([(one.min, one.max) for one in (group.column(0).statistics for group in groups)])
                wanted = np.flatnonzero(share.meets(*spans.reshape(-1, 2).T))
                if not len(wanted):  # pyarrow 18 fails when asked for no row groups.
                    return file.schema_arrow.empty_table()
                table = file.read_row_groups(wanted.tolist(), use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise_if_unreachable(path, error)
            raise InputError(
                f"the monitor's file {path} is gone or damaged; restore it from a copy, or start again with another -o"
            ) from None
        return filtered(table, share.meets(*[table["hash"].to_numpy()] * 2))

    def read_each(self, names: Sequence[str], share: Share) -> Iterator[pa.Table]:
        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            yield from (map if isinstance(self.system, Disk) else pool.map)(partial(self.read, share=share), names)


def filtered(table: pa.Table, is_kept: np.ndarray) -> pa.Table:
    """Return the rows to keep, without a copy where they lie together."""
    rows = np.flatnonzero(is_kept)
    if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
        return table[rows[0] : rows[-1] + 1]
    return table.filter(is_kept)
