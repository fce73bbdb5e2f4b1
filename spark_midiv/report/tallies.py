"""Count sequences along each chart of the page, in small tables that merge to the same result in any order."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from spark_midiv.report.findings import GROUP_STEPS_PER_UNIT, P_VALUE_STEPS, STEPS_PER_UNIT

MOST_STRETCHES = 10_000
UNSCORED = -(10**6)
"""The step of a group's sequences that have no measure."""

POINT = ["measure", "p_value", "is_outlier", "time", "name", "departure", "n_samples", "expected"]
"""What is tallied of a sequence: ``time`` is in seconds, and ``name`` is its group's."""
CHARTS = ("measure", "p_value", "time", "group", "finding")
SCHEMA = pa.schema(
    dict.fromkeys(("chart", "name"), pa.string())
    | dict.fromkeys(("step", "sequences", "outliers"), pa.int64())
    | dict.fromkeys(("lowest", "highest", "first", "last"), pa.float64())
    | dict.fromkeys(("samples", "expected", "judged"), pa.int64())
)
_KEYS = ["chart", "name", "step"]
_MERGES = {"sequences": "sum", "outliers": "sum", "lowest": "min", "highest": "max", "first": "min", "last": "max"}
_MERGES |= dict.fromkeys(("samples", "expected", "judged"), "sum")
_FARTHEST_POSITION = 25


def tally(points: pd.DataFrame, unit: float) -> pd.DataFrame:
    """Return a table in `SCHEMA` from a row of `POINT` per sequence. A chart leaves out rows where its key is null."""
    measure, p_value, time, expected = (points[n].astype(float) for n in ("measure", "p_value", "time", "expected"))
    position = np.arcsinh(measure / unit).clip(-_FARTHEST_POSITION, _FARTHEST_POSITION)
    outliers, samples = (points[name].astype(np.int64) for name in ("is_outlier", "n_samples"))
    # Whole numbers add up alike in any order.
    volume = samples, expected.fillna(samples).round().astype(np.int64), expected.notna().astype(np.int64)
    each = pd.DataFrame(dict(zip(_MERGES, (1, outliers, measure, measure, time, time, *volume), strict=True)))
    steps = {
        "measure": position * STEPS_PER_UNIT,
        "p_value": (p_value * P_VALUE_STEPS).clip(upper=P_VALUE_STEPS - 1),
        "time": time,
        "group": (position * GROUP_STEPS_PER_UNIT).fillna(UNSCORED),
        "finding": 0.0 * outliers,
    }
    names = {"group": [points["name"]], "finding": [points["departure"].rename("name")]}
    parts = []
    for chart, step in steps.items():
        counted = each.assign(sequences=measure.notna().astype(np.int64)) if chart == "time" else each
        part = counted.groupby([np.floor(step).rename("step"), *names.get(chart, [])]).agg(_MERGES).reset_index()
        parts.append(part.assign(chart=chart, name=part.get("name", "")).astype({"step": np.int64}))
    return merge(parts)


def merge(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Add up tables in `SCHEMA`, joining neighbouring periods until at most `MOST_STRETCHES` remain."""
    table = pd.concat(tables, ignore_index=True)
    timed = table["chart"] == "time"
    first, last = (table.loc[timed, end].to_numpy(np.int64) for end in ("first", "last"))
    # Stretches of 2^n seconds nest, so those that one table has joined are never split by another's.
    while len(np.unique(first)) > MOST_STRETCHES or (first != last).any():
        first, last = first >> 1, last >> 1
    table.loc[timed, "step"] = first
    return table.groupby(_KEYS, as_index=False).agg(_MERGES)
