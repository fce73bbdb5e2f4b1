"""A task's part of a micro-batch, counted by the batch's own counter into a few parcels for each period."""

import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.counting.arrays import split_rows
from spark_midiv.counting.batches import Roles, by_fleet, rebatched
from spark_midiv.counting.counter import CellCounter
from spark_midiv.counting.results import Counts, Kind
from spark_midiv.counting.rows import Assembler
from spark_midiv.parsing.periods import DAY, SECOND, period_ends
from spark_midiv.readers.columns import INSTANT, PERIOD
from spark_midiv.streaming.parcels import CLOCK, HISTOGRAMS, IDENTITY, LATE, WARNING, Parcel, as_batch, pack, rows_of

Convert = Callable[[Iterable[pa.RecordBatch], list[str], list[str]], Iterable[pa.RecordBatch]]
"""Takes a source's batches, the columns that are needed and a list to add warnings to, and yields samples."""

_SHARDS = 32
"""Fleets share this many rows of state in a period, since each row costs a call from Spark."""
_FARTHEST_AHEAD = 366 * DAY
_MICROS_PER_MILLI = 1000


@dataclass(frozen=True)
class Counting:
    """A function for ``mapInArrow``."""

    convert: Convert
    roles: Roles
    assembler: Assembler
    period: str
    zone: str

    def __call__(self, source: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        warnings: list[str] = []
        clock = _Clock(warnings)
        samples = map(clock.read, self.convert(source, [*self.roles.names, INSTANT], warnings))
        for rows in self.assembler.sparse_rows(self._counted(samples)):
            yield as_batch(self._parcels(pa.Table.from_batches([rows])))
        notes = [Parcel(WARNING, warning.encode(errors="backslashreplace")) for warning in dict.fromkeys(warnings)]
        yield as_batch([Parcel(IDENTITY), *notes, *([Parcel(CLOCK, time=clock.latest)] if clock.latest else [])])

    def _counted(self, samples: Iterable[pa.RecordBatch]) -> Iterator[Counts]:
        counter = CellCounter(self.roles, self.assembler.grids)
        for batch in rebatched(samples, self.roles.batch_rows):
            yield from (counts for kind, counts in counter.add(batch) if kind == Kind.COUNTS)
        yield from (counts for kind, counts in counter.finish() if kind == Kind.COUNTS)

    def _parcels(self, rows: pa.Table) -> Iterator[Parcel]:
        if rows[PERIOD].null_count:
            yield Parcel(LATE, pack(rows.filter(rows[PERIOD].is_null())))
            rows = rows.filter(rows[PERIOD].is_valid())
        if not len(rows):
            return
        starts, periods = np.unique(rows[PERIOD].cast(pa.int64()).to_numpy(), return_inverse=True)
        closes = period_ends(starts, self.period, self.zone) // _MICROS_PER_MILLI
        shards = np.zeros(len(rows), np.int64)
        for fleet, own in by_fleet(rows):
            shards[own] = zlib.crc32(fleet.encode(errors="backslashreplace")) % _SHARDS
        places, codes = np.unique(periods * _SHARDS + shards, return_inverse=True)
        for place, own in zip(places.tolist(), split_rows(codes, len(places)), strict=True):
            yield Parcel(HISTOGRAMS, pack(rows_of(rows, own)), int(closes[place // _SHARDS]), place % _SHARDS)


class _Clock:
    """The latest time read, in microseconds since 1970, which is where Spark's watermark starts."""

    def __init__(self, warnings: list[str]) -> None:
        self.latest = 0
        self._warnings = warnings
        # A watermark never goes back, so one wild time would make every later row late, for good.
        self._limit = int(time.time()) * SECOND + _FARTHEST_AHEAD

    def read(self, samples: pa.RecordBatch) -> pa.RecordBatch:
        """Note the batch's times, and return it."""
        instants = samples[INSTANT].cast(pa.int64())
        latest = pc.max(instants).as_py() or 0
        if latest > self._limit:
            self._warnings.append("some rows are dated more than a year from now; they close no period, and wait")
            latest = pc.max(instants.filter(pc.less_equal(instants, self._limit))).as_py() or 0
        self.latest = max(self.latest, latest)
        return samples
