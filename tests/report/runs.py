"""Results made by hand, for tests that need no pipeline."""

from dataclasses import asdict

import numpy as np

from spark_midiv.report.findings import Digest, Group, Listed, Portrait, Stretch, Tally
from spark_midiv.settings import Settings
from spark_midiv.sources.samples import Columns
from spark_midiv.stats.cells import Bins, Grid

HOSTILE = "<img src=x onerror=alert(1)></script></svg>\"'&amp;"
GRID = Grid((Bins("ranges", (10.0, 20.0)),))
TYPICAL = np.array([0.3, 0.38, 0.3, 0.02])
COUNTS = np.array([15, 19, 15, 51])
REASON = "value missing: 51% of samples, typically 2%"


def columns_of(group=None, ids=("id",), has_period=False, values=("value",)):
    return Columns(group, ids, has_period, values, ("number",) * len(values))


def summary_of(sequences=100, outliers=3, groups=1, boundary=4.0, warnings=(), **settings):
    return {
        "version": "1.0",
        "command": "detect",
        "settings": asdict(Settings(**settings)),
        "input": {"name": "readings.csv", "feed": "arrow", "scans": 1, "reading": {"delimiter": ";"}},
        "reference": None,
        "totals": {
            "samples": 100 * sequences,
            "sequences": sequences,
            "scored": sequences,
            "outliers": outliers,
            "groups": groups,
            "statuses": {"ok": sequences},
        },
        "boundary": boundary,
        "fleets": [{"group": None, "sequences": sequences, "cells": 4, "omega": 1.0}],
        "warnings": list(warnings),
        "seconds": {"count": 1.5},
    }


def listed(*keys, score=9.0, is_outlier=True, reason=REASON):
    return Listed(keys, 100, score / 100, score, 10.0**-score, is_outlier, reason if is_outlier else None)


def digest_of(strongest, summary=None, columns=None, **fields):
    outliers = [sequence for sequence in strongest if sequence.is_outlier]
    defaults = {
        "portraits": tuple(Portrait(sequence, COUNTS, GRID, TYPICAL) for sequence in outliers[:12]),
        "scores": (Tally(-10, 40, 0), Tally(10, 57, 0), Tally(115, len(outliers) + 1, len(outliers))),
        "p_values": tuple(Tally(step, 5, 0) for step in range(20)),
    }
    summary = summary or summary_of(outliers=len(outliers))
    return Digest(summary, columns or columns_of(), tuple(strongest), **defaults | fields)


def hostile_digest():
    """Every text that a user controls is `HOSTILE`, and every section of the page is present."""
    sequence = listed(HOSTILE, HOSTILE, "2024-01-01", reason=HOSTILE)
    summary = summary_of(warnings=[HOSTILE], time_col=HOSTILE, period="1d", where=HOSTILE, group_col=HOSTILE)
    summary["input"] |= {"name": HOSTILE, "reading": {HOSTILE: [HOSTILE]}}
    summary["fleets"][0]["group"] = HOSTILE
    return digest_of(
        [sequence],
        summary,
        Columns(HOSTILE, (HOSTILE,), True, (HOSTILE,), ("text",)),
        portraits=(Portrait(sequence, COUNTS[::-1], Grid((Bins("categories", (HOSTILE, "b")),)), TYPICAL),),
        stretches=(Stretch(0, 0, 50, 0, -1, 2), Stretch(86400, 86400, 50, 2, -1, 9)),
        groups=(Group(HOSTILE, 100, 1, 9.0, (Tally(0, 99, 0), Tally(28, 1, 1))),),
    )
