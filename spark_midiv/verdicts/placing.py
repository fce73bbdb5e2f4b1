"""Give each sequence its period's number and slot, and bring a model's entries to the tasks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import COUNTS, Histograms
from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.engines.batches import Rows, is_among, is_known, null_where, with_columns
from spark_midiv.readers.columns import PERIOD
from spark_midiv.settings import Settings
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts.arrival import Arrival
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.fits import STRATUM
from spark_midiv.verdicts.measure import LATE, STATUS, STRAY_TIME

ORDINAL = "ordinal"
"""Null where the period is."""
NO_STRATUM = -1
"""No slot is negative, so a sequence without a time is compared with all."""
_ENTRIES_A_TASK = 5000


def placed(histograms: Histograms, settings: Settings) -> Histograms:
    """Add `ORDINAL` and, with a season, `STRATUM`; unless no option in use needs them."""
    rows = histograms.rows
    if PERIOD not in rows.names or not (settings.season or settings.per_period or settings.volume):
        return histograms
    calendar = Calendar.of(settings)

    def place(table: pa.Table) -> Rows:
        starts, at = np.unique(table[PERIOD].cast(pa.int64()).fill_null(0).to_numpy(), return_inverse=True)
        is_timed = is_known(table[PERIOD])
        strata = np.where(is_timed, calendar.slots(starts, settings.season)[at], NO_STRATUM)
        return with_columns(table, {ORDINAL: pa.array(calendar.ordinals(starts)[at], mask=~is_timed), STRATUM: strata})

    added = dict.fromkeys([ORDINAL, STRATUM] if settings.season else [ORDINAL], pa.int64())
    return replace(histograms, rows=rows.map_tables(place, rows.schema_with(added)).cached())


def set_aside(histograms: Histograms, arrival: Arrival) -> Histograms:
    """Give late and stray sequences their status. They lose ordinal and counts, so that no stage learns from them."""

    def with_statuses(table: pa.Table) -> Rows:
        is_late, is_stray = is_among(table[ORDINAL], arrival.late), is_among(table[ORDINAL], arrival.stray)
        statuses = np.full(len(table), None)
        statuses[is_late], statuses[is_stray] = LATE, STRAY_TIME
        kept = {name: null_where(is_late | is_stray, table[name]) for name in (ORDINAL, COUNTS)}
        return with_columns(table, {STATUS: statuses, **kept})

    rows = histograms.rows
    return replace(histograms, rows=rows.map_tables(with_statuses, rows.schema_with({STATUS: pa.string()})))


def remembered(
    engine: Engine, history: LookupTable, prefix: str, rows_of: Callable[[list[str]], Rows], schema: pa.Schema
) -> Dataset:
    """Return the rows that ``rows_of`` makes of the names of a model's entries that start with a prefix."""
    tasks = engine.tasks_for(len(history) / _ENTRIES_A_TASK)

    def read(task: int) -> Iterator[Rows]:
        names = islice((name for name in history if name.startswith(prefix)), task, None, tasks)
        while some := list(islice(names, _ENTRIES_A_TASK)):
            yield rows_of(some)

    return engine.scan(range(tasks), read, schema)
