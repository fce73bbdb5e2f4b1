"""Give each sequence its period's number and slot, and bring a model's entries to the executors."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import COUNTS
from spark_midiv.engines.spark.deployment import tasks_for
from spark_midiv.readers.columns import PERIOD
from spark_midiv.settings import Settings
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts.arrival import Arrival
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.fits import STRATUM
from spark_midiv.verdicts.measure import LATE, STRAY_TIME

ORDINAL = "ordinal"
"""Null where the period is."""
SET_ASIDE = "set_aside"
"""The status of a sequence whose period is not judged; null for the others."""
_ENTRIES_A_TASK = 5000
_ROWS_AT_ONCE = 2000


def placed(histograms: DataFrame, settings: Settings) -> DataFrame:
    """Add `ORDINAL` and, with a season, `STRATUM`."""
    calendar = Calendar.of(settings)

    def place(starts: pd.Series) -> pd.DataFrame:
        distinct, at = np.unique(starts.to_numpy(), return_inverse=True)
        slots = calendar.slots(distinct, settings.season)
        return pd.DataFrame({ORDINAL: calendar.ordinals(distinct)[at], STRATUM: slots[at]})

    udf = F.pandas_udf(place, f"{ORDINAL} long, {STRATUM} long")  # type: ignore[call-overload]
    places = udf(F.coalesce(F.unix_micros(PERIOD), F.lit(0)))
    has_period = F.col(PERIOD).isNotNull()
    # No slot is negative, so a sequence without a time is compared with all.
    stratum = [F.when(has_period, F.col(f"place.{STRATUM}")).otherwise(-1).alias(STRATUM)] if settings.season else []
    ordinal = F.when(has_period, F.col(f"place.{ORDINAL}")).alias(ORDINAL)
    return histograms.withColumn("place", places).select(*histograms.columns, ordinal, *stratum)


def set_aside(placed: DataFrame, arrival: Arrival) -> DataFrame:
    """Add `SET_ASIDE`. Those sequences lose their ordinal and their histogram, so that no stage learns from them."""
    ordinal = F.col(ORDINAL)
    status = F.when(ordinal.isin(*arrival.late), LATE).when(ordinal.isin(*arrival.stray), STRAY_TIME)
    kept = {name: F.when(F.col(SET_ASIDE).isNull(), F.col(name)) for name in (ORDINAL, COUNTS)}
    return placed.withColumn(SET_ASIDE, status).withColumns(kept)


def remembered(
    like: DataFrame, history: LookupTable, prefix: str, rows_of: Callable[[str, str], Iterable[Any]], schema: str
) -> DataFrame:
    """Return the rows that ``rows_of`` makes of each entry under a prefix, given the rest of its name and its text."""
    tasks, names = (
        tasks_for(like.sparkSession, len(history) / _ENTRIES_A_TASK),
        [part.split()[0] for part in schema.split(",")],
    )

    def read(batches: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for task in (task for batch in batches for task in batch["id"]):
            own = islice((name for name in history if name.startswith(prefix)), task, None, tasks)
            rows = (row for name in own for row in rows_of(name.removeprefix(prefix), history[name]))
            while some := list(islice(rows, _ROWS_AT_ONCE)):
                yield pd.DataFrame(some, columns=names)

    return like.sparkSession.range(0, tasks, 1, tasks).mapInPandas(read, schema)
