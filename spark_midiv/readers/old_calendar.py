"""Parquet in the calendar of Spark 2, which is Julian before 15 October 1582 and has no local mean time before 1900.

Later versions of Spark write it on request. Such a date is *rebased*: it keeps its year, month and day.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from spark_midiv.parsing.zones import DAY, MICROSECOND, Micros, instants_of
from spark_midiv.readers.arrow_types import is_list

_FIRST_GREGORIAN_DAY = -141427
_START_OF_1900 = -25567 * DAY
_JULIAN_MARCH_OF_YEAR_0 = -719470
"""Days are counted from 1970."""
_FOUR_YEARS = 1461


@dataclass(frozen=True)
class OldCalendar:
    """Which of a file's types are in it. ``int96`` has the columns of that type, and ``zone`` is the writer's."""

    has_dates: bool
    has_int96: bool
    int96: frozenset[str]
    zone: str

    @classmethod
    def of(cls, footer: pq.FileMetaData) -> "OldCalendar | None":
        notes = footer.metadata or {}
        version = notes.get(b"org.apache.spark.version", b"")
        has_dates = version.startswith((b"1.", b"2.")) or b"org.apache.spark.legacyDateTime" in notes
        has_int96 = version.startswith((b"1.", b"2.", b"3.0.")) or b"org.apache.spark.legacyINT96" in notes
        if not (has_dates or has_int96):
            return None
        leaves = map(footer.schema.column, range(footer.num_columns))
        int96 = frozenset(leaf.path.partition(".")[0] for leaf in leaves if leaf.physical_type == "INT96")
        zone = "UTC"
        with suppress(KeyError, ValueError, OSError):
            zone = ZoneInfo(notes[b"org.apache.spark.timeZone"].decode()).key
        return cls(has_dates, has_int96, int96, zone)

    def rebased(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        columns = [self._rebased(batch[index], name in self.int96) for index, name in enumerate(batch.schema.names)]
        return pa.RecordBatch.from_arrays(columns, schema=batch.schema)

    def _rebased(self, values: pa.Array, is_int96: bool) -> pa.Array:
        kind = values.type
        if pa.types.is_date32(kind) and self.has_dates:
            return _changed(values, pa.int32(), _FIRST_GREGORIAN_DAY, _gregorian_days)
        if pa.types.is_timestamp(kind) and (self.has_int96 if is_int96 else self.has_dates and kind.tz):
            micros = values.cast(pa.timestamp("us", kind.tz), safe=False)
            return _changed(micros, pa.int64(), _START_OF_1900, self._instants).cast(kind, safe=False)
        if pa.types.is_struct(kind) and len(kind):
            children = [self._rebased(values.field(index), is_int96) for index in range(len(kind))]
            return pa.StructArray.from_arrays(children, fields=list(kind), mask=values.is_null())
        if is_list(kind) and not pa.types.is_fixed_size_list(kind):
            items = self._rebased(values.values, is_int96)
            return type(values).from_arrays(values.offsets, items, kind, mask=values.is_null())
        return values

    def _instants(self, old: Micros) -> Micros:
        # For all times before 1900, the old calendar has the zone's present standard offset.
        now = datetime.now(ZoneInfo(self.zone))
        summer = max(now.dst() or timedelta(), timedelta())
        days, time = np.divmod(old + ((now.utcoffset() or timedelta()) - summer) // MICROSECOND, DAY)
        days = np.where(days < _FIRST_GREGORIAN_DAY, _gregorian_days(days), days)
        return instants_of(days * DAY + time, self.zone)


def _changed(values: pa.Array, stored: pa.DataType, before: int, change: Callable[[Micros], Micros]) -> pa.Array:
    numbers = values.view(stored).fill_null(0).to_numpy().astype(np.int64)
    if not (is_old := numbers < before).any():
        return values
    numbers[is_old] = change(numbers[is_old])
    return pa.array(numbers, stored, mask=values.is_null().to_numpy(zero_copy_only=False)).view(values.type)


def _gregorian_days(julian: Micros) -> Micros:
    """Return the days that have these days' Julian dates. Years are taken to start in March, so leap days end them."""
    days = julian - _JULIAN_MARCH_OF_YEAR_0
    years = (4 * days + 3) // _FOUR_YEARS
    firsts = (12 * (years - 1970) + 2).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return firsts + days - _FOUR_YEARS * years // 4
