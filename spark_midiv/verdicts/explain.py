"""Say what differs in each sequence of the shortlist."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, STRAYS, grid_of, unpack
from spark_midiv.counting.strays import particulars
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, with_columns
from spark_midiv.parsing.clock import DAY, WEEKDAYS, local_time, parse_span, span_text
from spark_midiv.parsing.periods import SECOND
from spark_midiv.readers.columns import IS_SHORTLISTED, PERIOD, SEGMENT, Columns
from spark_midiv.reasons import MIN_MENTIONED_SCORE, Explainer, Reason, volume_reason
from spark_midiv.reasons.departure import Context
from spark_midiv.reasons.sample_count import volume_departure
from spark_midiv.reasons.segment import where_of, with_where
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.segment_fit import Located
from spark_midiv.verdicts.measure import (
    COLUMN_SCORES,
    EXPECTED_SAMPLES,
    LOCATED,
    REGIME,
    TYPICAL,
    VIEW_SCORES,
    VOLUME_SCORE,
)

DEPARTURE = "departure"
"""A phrase such as ``higher temp``, shared by the outliers that depart alike."""
DIFFERENCE = "difference"
"""The reason of any shortlisted sequence. Only an outlier has it as ``reason`` too."""

EVIDENCE = (
    *(FLEET, PERIOD, N_SAMPLES, COUNTS, STRAYS, TYPICAL),
    *("score", COLUMN_SCORES, VIEW_SCORES, REGIME, EXPECTED_SAMPLES, VOLUME_SCORE, LOCATED),
)
"""The columns that a reason rests on, as far as rows have them."""
_ADDED = (DIFFERENCE, "reason", DEPARTURE, SEGMENT)
_CELLS_AT_ONCE = 1_000_000


Evidence = dict[str, Any]
"""Those of a row's columns of `EVIDENCE` that are not null. A period is in microseconds."""


def explain(judged: Dataset, grids: Mapping[str, Grid], columns: Columns, settings: Settings) -> Dataset:
    """Add `DIFFERENCE`; and ``reason``, `DEPARTURE` and `SEGMENT`, which only outliers have."""

    def explained(table: pa.Table) -> Rows:
        listed, (texts, labels, names) = (
            np.flatnonzero(table[IS_SHORTLISTED].to_numpy()),
            np.full((3, len(table)), None),
        )
        reasons = reasons_of(evidence_in(table.take(listed)), partial(grid_of, grids), columns, settings)
        texts[listed] = [reason and reason.text for reason in reasons]
        labels[listed] = [reason and reason.departure.label for reason in reasons]
        names[listed] = [reason and reason.where and reason.where.name for reason in reasons]
        of_outliers = np.where(table["is_outlier"].to_numpy(), [texts, labels, names], np.array(None))
        return with_columns(table, dict(zip(_ADDED, (texts, *of_outliers), strict=True)))

    return judged.map_tables(explained, judged.schema_with(dict.fromkeys(_ADDED, pa.string())))


def evidence_in(rows: pa.Table) -> list[Evidence]:
    columns = {name: rows[name] for name in EVIDENCE if name in rows.column_names}
    columns |= {PERIOD: rows[PERIOD].cast(pa.int64())} if PERIOD in columns else {}
    return [
        {name: np.array(one, float) if isinstance(one, list) else one for name, one in row.items() if one is not None}
        for row in pa.table(columns).to_pylist()
    ]


def reasons_of(
    rows: Sequence[Evidence], grid_for: Callable[[str], Grid], columns: Columns, settings: Settings
) -> list[Reason | None]:
    """Return each row's reason, which depends on no other row; None where it has nothing that was compared."""
    found: list[Reason | None] = [None] * len(rows)
    by_fleet: dict[str, dict[int, Evidence]] = defaultdict(dict)
    for place, row in enumerate(rows):
        if COUNTS in row and TYPICAL in row:
            by_fleet[row[FLEET]][place] = row
        else:
            found[place] = volume_reason(_context(row, settings))
    for fleet, compared in by_fleet.items():
        explainer = Explainer(grid_for(fleet), columns.values, columns.value_types)
        waiting, at_once = list(compared), max(_CELLS_AT_ONCE // explainer.grid.size, 1)
        for some in (waiting[first : first + at_once] for first in range(0, len(waiting), at_once)):
            counts, typical = histograms([compared[place] for place in some], explainer.grid)
            contexts = [_context(compared[place], settings, explainer.grid) for place in some]
            for place, reason in zip(some, explainer.explain(typical, counts, contexts), strict=True):
                found[place] = _with_segment(reason, compared[place], explainer, columns)
    return found


def _with_segment(reason: Reason, row: Evidence, explainer: Explainer, columns: Columns) -> Reason:
    if LOCATED not in row:
        return reason
    alone, *fields = json.loads(row[LOCATED])
    where = where_of(Located(*fields), explainer, columns.segments, columns.value_types)
    return with_where(reason, where, is_plain=max(alone, row.get(VOLUME_SCORE, 0)) >= MIN_MENTIONED_SCORE)


def histograms(rows: Sequence[Evidence], grid: Grid) -> tuple[IntArray, FloatArray]:
    """Return the rows' counts, and the typical shares that they were compared with."""
    counts = unpack((row[COUNTS] for row in rows), grid.size)
    return counts, np.frombuffer(b"".join(row[TYPICAL] for row in rows), "<f8").reshape(counts.shape)


def _context(row: Mapping[str, Any], settings: Settings, grid: Grid | None = None) -> Context:
    samples, expected = int(row.get(N_SAMPLES, 0)), row.get(EXPECTED_SAMPLES)
    # The score combines volume and values, and lies a little below the stronger of the two.
    leads = grid is None or row.get(VOLUME_SCORE, -np.inf) >= row.get("score", np.inf)
    is_notable = leads or row.get(VOLUME_SCORE, 0) >= MIN_MENTIONED_SCORE
    volume = volume_departure(samples, expected) if is_notable and expected is not None else None
    known = particulars(row[STRAYS], grid) if grid and STRAYS in row else {}
    return Context(_baseline(row, settings), row.get(VIEW_SCORES), known, volume, leads and volume is not None)


def _baseline(row: Mapping[str, Any], settings: Settings) -> str:
    """Return what "typically" refers to, where that is less than the whole fleet or reference."""
    parts = slot_words(row[PERIOD], settings.season, settings) if PERIOD in row else []
    if settings.lookback:
        parts.append(f"in the previous {span_text(settings.lookback)}")
    elif REGIME in row:
        parts.append("in its regime")
    return " ".join(parts)


def slot_words(start: int, season: str | None, settings: Settings) -> list[str]:
    """Return a period's place in a season, such as ``on Tuesdays`` and ``at 09:00``."""
    time = local_time(start / SECOND, settings.time_zone)
    if not (time and season and settings.period):
        return []
    length = parse_span(settings.period)[2]
    days = {"week": [f"on {WEEKDAYS[time.weekday()]}s"], "month": ["on this day of the month"], "day": []}[season]
    return days * (length <= DAY) + [f"at {time:%H:%M}" if length >= 3600 else "at this hour"] * (length < DAY)
