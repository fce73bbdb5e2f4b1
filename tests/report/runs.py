"""Results made by hand, for tests that need no pipeline."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timezone

import numpy as np

from spark_midiv.counting.in_memory import Arrays, count_arrays
from spark_midiv.readers.columns import Columns
from spark_midiv.reasons import Explainer
from spark_midiv.report.findings import Digest, Finding, Group, HeatMap, Listed, Portrait, Regimes, Stretch, Tally
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Bins, Grid

HOSTILE = "<img src=x onerror=alert(1)></script></svg>\"'&amp;"
GRID = Grid((Bins("ranges", (10.0, 20.0)),))
TYPICAL = np.array([0.3, 0.38, 0.3, 0.02])
COUNTS = np.array([15, 19, 15, 51])
REASON = "value missing: 51% of samples, typically 2%"
NEW_YEAR = datetime(2024, 1, 1, tzinfo=timezone.utc).timestamp()
"""A Monday."""


def histogram_of(grid, cells):
    """Return the histogram of some samples, given their cells in each column."""
    tables = [np.zeros(view.shape, np.int64) for view in grid.views]
    for view, table in zip(grid.views, tables, strict=True):
        axes = zip(view.columns, view.levels, strict=True)
        np.add.at(table, tuple(np.take(levels, cells[column]) for column, levels in axes), 1)
    return np.concatenate([table.ravel() for table in tables])


def columns_of(group=None, ids=("id",), has_period=False, values=("value",)):
    return Columns(group, ids, has_period, values, ("number",) * len(values))


def summary_of(sequences=100, outliers=3, groups=1, boundary=4.0, warnings=(), **settings):
    return {
        "version": "1.0",
        "command": "detect",
        "settings": Settings(**settings).by_name(),
        "input": {"name": "readings.csv", "feed": "arrow", "scans": 1, "reading": {"delimiter": ";"}},
        "reference": None,
        "totals": {
            "samples": 100 * sequences,
            "sequences": sequences,
            "scored": sequences,
            "outliers": outliers,
            "shortlisted": outliers,
            "groups": groups,
            "statuses": {"ok": sequences},
        },
        "boundary": boundary,
        "fleets": [{"group": None, "sequences": sequences, "cells": 4, "omega": 1.0}],
        "warnings": list(warnings),
        "seconds": {"count": 1.5},
    }


def listed(*keys, score=9.0, is_outlier=True, reason=REASON, departure="missing value", time=None):
    told = (reason, departure) if is_outlier else (None, None)
    return Listed(keys, 100, score / 100, score, 10.0**-score, is_outlier, *told, time)


def compared(typical, changed):
    grid, counts, known = count_arrays(*(Arrays.of_rows(rows, ordered=True) for rows in (changed, typical)))
    pooled = known.sum(axis=0)
    return grid, np.concatenate([pooled[cells] / max(pooled[cells].sum(), 1) for cells in grid.slices]), counts


def finding_of(members, grid=GRID, typical=TYPICAL, counts=COUNTS, names=("value",)):
    counts, typical = np.array(counts), np.array(typical)
    (reason,) = Explainer(grid, names, ["number"] * len(names)).explain(typical, counts[None])
    portraits = tuple(Portrait(one, reason.departure, counts, typical) for one in members[:12])
    times = [one.time for one in members if one.time is not None] or [None]
    return Finding(members[0].departure, len(members), tuple(members), min(times), max(times), portraits, grid)


def digest_of(strongest, summary=None, columns=None, **fields):
    outliers, alike = [sequence for sequence in strongest if sequence.is_outlier], defaultdict(list)
    for sequence in outliers:
        alike[sequence.departure].append(sequence)
    defaults = {
        "findings": tuple(map(finding_of, sorted(alike.values(), key=len, reverse=True))),
        "nearest": () if outliers else tuple(finding_of([one._replace(reason=REASON)]) for one in strongest[:4]),
        "scores": (Tally(-10, 40, 0), Tally(10, 57, 0), Tally(115, len(outliers) + 1, len(outliers))),
        "p_values": tuple(Tally(step, 5, 0) for step in range(20)),
    }
    summary = summary or summary_of(outliers=len(outliers))
    return Digest(summary, columns or columns_of(), tuple(strongest), **defaults | fields)


def periods_digest(flagged, periods, period="1d", **settings):
    """One sequence in each of the numbered periods from `NEW_YEAR`."""
    summary = summary_of(len(periods), len(flagged), time_col="t", period=period, **settings)
    blank = digest_of([], summary, columns_of(ids=(), has_period=True))
    starts = {number: NEW_YEAR + number * blank.period_seconds for number in periods}
    stretches = tuple(Stretch(t, t, 1, int(number in flagged), 1.0, 1.0, 100, 100) for number, t in starts.items())
    outliers = [listed(blank.day(starts[number]), time=starts[number]) for number in flagged]
    return digest_of(outliers, summary, blank.columns, stretches=stretches)


def hostile_digest():
    """Every text that a user controls is `HOSTILE`, and every section of the page is present."""
    sequence = listed(HOSTILE, HOSTILE, "2024-01-01", reason=HOSTILE, departure=HOSTILE)
    summary = summary_of(warnings=[HOSTILE] * 3, time_col=HOSTILE, period="1d", where=HOSTILE, group_col=HOSTILE)
    summary["input"] |= {"name": HOSTILE, "reading": {HOSTILE: [HOSTILE]}}
    summary["fleets"][0]["group"], summary["command"] = HOSTILE, "score"
    grid = Grid((Bins("categories", (HOSTILE, "b")),))
    return replace(
        digest_of([sequence], summary, Columns(HOSTILE, (HOSTILE,), True, (HOSTILE,), ("text",))),
        findings=(finding_of([sequence] * 3, grid, TYPICAL, COUNTS[::-1]),),
        stretches=(Stretch(0, 0, 50, 0, -1, 2, 90, 99, 50), Stretch(86400, 86400, 50, 2, -1, 9, 10, 99, 50)),
        groups=(Group(HOSTILE, 100, 1, 9.0, (Tally(0, 99, 0), Tally(28, 1, 1))),),
        heat_map=HeatMap((0,), np.array([[9.0]]), (sequence,)),
        regimes=Regimes(HOSTILE, grid, (0.6, 0.4), np.array([TYPICAL, TYPICAL[::-1]])),
    )
