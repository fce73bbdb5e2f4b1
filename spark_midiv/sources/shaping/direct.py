"""The readers with which a counting task shapes a file's columns itself, to the same result as the SQL."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spark_midiv.sources.samples import PERIOD, Columns, Reader
from spark_midiv.sources.shaping import spelled
from spark_midiv.sources.shaping.periods import FIRST_MONDAY, LENGTHS, count_and_unit
from spark_midiv.sources.shaping.rows import Rows
from spark_midiv.sources.shaping.source import Field

_INSTANT = pa.timestamp("us", "UTC")


@dataclass(frozen=True)
class Periods:
    """What `period_start` gives in UTC. For another zone, the JVM's rules might not be those that Python has."""

    period: str
    times: spelled.Times | None

    def __call__(self, column: pa.Array) -> pa.Array:
        instants = (self.times(column) if self.times else column).cast(pa.timestamp("us")).cast(pa.int64())
        micros = instants.fill_null(0).to_numpy()
        count, unit = count_and_unit(self.period)
        if unit in LENGTHS:
            length, first = count * LENGTHS[unit], FIRST_MONDAY * (unit == "w")
            starts = (micros - first) // length * length + first
        else:
            length = count * (12 if unit == "y" else 1)
            months = micros.view("datetime64[us]").astype("datetime64[M]").view(np.int64) // length * length
            starts = months.view("datetime64[M]").astype("datetime64[us]").view(np.int64)
        return pa.array(starts, _INSTANT, mask=np.asarray(instants.is_null()) if instants.null_count else None)


def period_readers(rows: Rows, field: Field, period: str) -> dict[str, Reader] | None:
    """Return the reader of the column of times, or None where it needs the SQL."""
    if rows.zone != "UTC":
        return None
    if field.sample is not None:
        times = spelled.time_reader(field, rows.spelling)
        return {PERIOD: Periods(period, times)} if times else None
    is_stored = rows.table.parquet and field.kind in ("timestamp", "timestamp_ntz", "date")
    return {PERIOD: Periods(period, None)} if is_stored else None


def text_readers(
    rows: Rows, values: Sequence[Field], codes: Sequence[bool], columns: Columns
) -> dict[str, Reader] | None:
    """Return the readers of the keys and values in text files, or None if any needs the SQL."""
    readers: dict[str, Reader] = dict.fromkeys(columns.keys, spelled.KEYS)
    for name, field, wanted, is_code in zip(columns.value_columns, values, columns.value_types, codes, strict=True):
        if (reader := spelled.value_reader(field, rows.spelling, wanted, is_code=is_code)) is None:
            return None
        readers[name] = reader
    return readers
