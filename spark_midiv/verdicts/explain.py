"""Say what differs in each outlier."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, STRAYS, unpack
from spark_midiv.counting.strays import particulars
from spark_midiv.parsing.clock import DAY, WEEKDAYS, local_time, parse_span, span_text
from spark_midiv.readers.columns import PERIOD, Columns
from spark_midiv.reasons import MIN_MENTIONED_SCORE, Explainer, Reason, volume_reason
from spark_midiv.reasons.departure import Context
from spark_midiv.reasons.sample_count import volume_departure
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.verdicts.measure import COLUMN_SCORES, REGIME, TYPICAL, VIEW_SCORES

DEPARTURE = "departure"
"""A phrase such as ``higher temp``, shared by the outliers that depart alike."""
PERIOD_SECONDS = "period_seconds"

_EVIDENCE = (
    *(FLEET, N_SAMPLES, COUNTS, STRAYS, TYPICAL),
    *("score", COLUMN_SCORES, VIEW_SCORES, REGIME, "expected_samples", "volume_score"),
)
_CELLS_AT_ONCE = 1_000_000


def explain(outliers: DataFrame, grids: Mapping[str, Grid], columns: Columns, settings: Settings) -> DataFrame:
    """Add ``reason`` and `DEPARTURE`. Handing Python rows with these many lists is slow, so pass outliers alone."""

    def described(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for rows in batches:
            yield describe(rows, grids.__getitem__, columns, settings)

    udf = F.pandas_udf(described, f"reason string, {DEPARTURE} string")  # type: ignore[call-overload]
    read = F.struct(*(one.alias(name) for name, one in evidence(outliers).items()))
    return outliers.withColumn("described", udf(read)).select(*outliers.columns, "described.*")


def evidence(rows: DataFrame) -> dict[str, Column]:
    """Return the columns that `describe` reads, by name."""
    period = {PERIOD_SECONDS: F.col(PERIOD).cast("double")} if PERIOD in rows.columns else {}
    return {name: F.col(name) for name in _EVIDENCE if name in rows.columns} | period


def describe(rows: pd.DataFrame, grid_of: Callable[[str], Grid], columns: Columns, settings: Settings) -> pd.DataFrame:
    """Return ``reason`` and `DEPARTURE` for rows with the columns of `evidence`. It needs no Spark session."""
    found = reasons_of(rows, grid_of, columns, settings)
    texts = {"reason": [one and one.text for one in found], DEPARTURE: [one and one.departure.label for one in found]}
    return pd.DataFrame(texts, index=rows.index, dtype=object)


def reasons_of(
    rows: pd.DataFrame, grid_of: Callable[[str], Grid], columns: Columns, settings: Settings
) -> list[Reason | None]:
    """Return each row's reason, which depends on no other row; None where it has nothing that was compared."""
    found: list[Reason | None] = [None] * len(rows)
    records = rows.to_dict("records")
    for fleet, places in rows.groupby(FLEET).indices.items():
        compared = {}
        for place in places.tolist():
            known = {name: value for name, value in records[place].items() if value is not None and not _is_nan(value)}
            if COUNTS in known and TYPICAL in known:
                compared[place] = known
            else:
                found[place] = volume_reason(_context(known, settings))
        if not compared:
            continue
        explainer = Explainer(grid_of(fleet), columns.values, columns.value_types)
        waiting, at_once = list(compared), max(_CELLS_AT_ONCE // explainer.grid.size, 1)
        for some in (waiting[first : first + at_once] for first in range(0, len(waiting), at_once)):
            counts, typical = histograms([compared[place] for place in some], explainer.grid)
            contexts = [_context(compared[place], settings, explainer.grid) for place in some]
            for place, reason in zip(some, explainer.explain(typical, counts, contexts), strict=True):
                found[place] = reason
    return found


def histograms(rows: list[dict[str, Any]], grid: Grid) -> tuple[IntArray, FloatArray]:
    """Return the rows' counts, and the typical shares that they were compared with."""
    counts = unpack((bytes(row[COUNTS]) for row in rows), grid.size)
    return counts, np.frombuffer(b"".join(row[TYPICAL] for row in rows), "<f8").reshape(counts.shape)


def _is_nan(value: object) -> bool:
    return value is pd.NA or (isinstance(value, float) and np.isnan(value))


def _context(row: Mapping[str, Any], settings: Settings, grid: Grid | None = None) -> Context:
    samples, expected = int(row.get(N_SAMPLES, 0)), row.get("expected_samples")
    # The score combines volume and values, and lies a little below the stronger of the two.
    leads = grid is None or row.get("volume_score", -np.inf) >= row.get("score", np.inf)
    is_notable = leads or row.get("volume_score", 0) >= MIN_MENTIONED_SCORE
    volume = volume_departure(samples, expected) if is_notable and expected is not None else None
    known = particulars(bytes(row[STRAYS]), grid) if grid and STRAYS in row else {}
    return Context(_baseline(row, settings), row.get(VIEW_SCORES), known, volume, leads and volume is not None)


def _baseline(row: Mapping[str, Any], settings: Settings) -> str:
    """Return what "typically" refers to, where that is less than the whole fleet or reference."""
    parts = []
    time = local_time(row[PERIOD_SECONDS], settings.time_zone) if settings.season and PERIOD_SECONDS in row else None
    if time and settings.period:
        length = parse_span(settings.period)[2]
        parts += [f"on {WEEKDAYS[time.weekday()]}s"] * (settings.season == "week" and length <= DAY)
        parts += [f"at {time:%H:%M}" if length >= 3600 else "at this hour"] * (length < DAY)
    if settings.lookback:
        parts.append(f"in the previous {span_text(settings.lookback)}")
    elif REGIME in row:
        parts.append("in its regime")
    return " ".join(parts)
