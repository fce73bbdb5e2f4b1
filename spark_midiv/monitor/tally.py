"""Small totals by period, from which a run's warnings are worded."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES
from spark_midiv.monitor.advice import SHORT, STRANGE, Tally
from spark_midiv.readers.columns import PERIOD
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.placing import ORDINAL

_MOST_PERIODS = 50_000
_DRAWN_PERIODS, _DRAWN_SEQUENCES = 40, 2000
_REGULAR = 0.8
"""A series with samples in this share of its periods is expected in all."""


def tally(rows: DataFrame, calendar: Calendar | None) -> Tally:
    """Return the totals of the latest periods; without a calendar, of all rows as if they were one period."""
    p, start = F.col("p_value"), F.unix_micros(PERIOD) if calendar else F.lit(0).cast("long")
    counts = map(_number, (F.col("score").isNotNull(), F.col("is_outlier"), p <= STRANGE, p <= 0.5))
    totals = rows.groupBy(start.alias("start")).agg(F.sum(N_SAMPLES), *counts).where("start IS NOT NULL")
    latest = totals.orderBy(F.desc("start")).limit(_MOST_PERIODS).collect()
    starts, *others = np.array(latest[::-1], np.int64).reshape(-1, 6).T
    return Tally(calendar.ordinals(starts) if calendar else starts, *others)


def samples_by_period(placed: DataFrame, most: int) -> dict[int, int]:
    """Return the number of samples in at most so many periods, by ordinal."""
    periods = placed.where(F.col(ORDINAL).isNotNull()).groupBy(ORDINAL).agg(F.sum(N_SAMPLES))
    return dict(map(tuple, periods.limit(most).collect()))


def first_keys(placed: DataFrame, ordinal: int, keys: list[str]) -> list[str | None]:
    """Return, as text, the keys of the first sequence in a period."""
    texts = placed.where(F.col(ORDINAL) == ordinal).select(*(F.col(key).cast("string") for key in keys))
    return list(texts.orderBy(*keys).take(1)[0]) if keys else []


def some_series(placed: DataFrame, keys: list[str], ordinals: Sequence[int]) -> pd.DataFrame:
    """Return the histograms of a few ids, as ``series``, in periods that are spread over the given ones."""
    drawn = ordinals[:: math.ceil(len(ordinals) / _DRAWN_PERIODS)]
    usable = placed.where(F.col(ORDINAL).isin(*drawn) & F.col(COUNTS).isNotNull() & (F.col(N_SAMPLES) > 0))
    rows = usable.select(FLEET, F.xxhash64(*keys).alias("series"), ORDINAL, COUNTS)
    first = rows.orderBy(F.xxhash64(FLEET), "series", ORDINAL).take(_DRAWN_SEQUENCES)
    return pd.DataFrame(first, columns=rows.columns)


def series_with_gaps(rows: DataFrame, keys: list[str], calendar: Calendar, periods: Tally) -> tuple[int, int]:
    """Return how many regular series lack a period that others have, and how many have a very short one."""
    starts = calendar.starts(periods.ordinals[[0, -1]]).tolist()
    seen, span = len(periods.ordinals), int(np.ptp(periods.ordinals)) + 1
    series = rows.where(F.col(PERIOD).isNotNull()).groupBy(*keys)
    found = series.agg(
        F.count("*").alias("present"),
        ((starts[1] - F.min(F.unix_micros(PERIOD))) / calendar.length + 1).alias("age"),
        F.min(N_SAMPLES).alias("least"),
        F.avg(N_SAMPLES).alias("usual"),
        F.stddev(N_SAMPLES).alias("spread"),
    )
    present, least, usual = F.col("present"), F.col("least"), F.col("usual")
    # Where the whole input has gaps, only a series that was there from its start is sure to have missed a period.
    due = F.round("age") if seen == span else F.when(F.round("age") >= span, seen)
    is_regular = (present >= 5) & (present >= _REGULAR * due) & (usual >= 10)
    is_short = (least < SHORT * usual) & (least < usual - 4 * F.sqrt(usual)) & (F.col("spread") < usual / 3)
    absent, short = found.where(is_regular).agg(_number(present < due), _number(is_short)).collect()[0]
    return absent, short


def _number(condition: Column) -> Column:
    return F.count(F.when(condition, True))
