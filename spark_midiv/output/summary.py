"""The content of ``summary.json``."""

import json
import math
from collections import Counter
from dataclasses import asdict
from itertools import islice
from typing import Any

from pyspark.sql import DataFrame

import spark_midiv
from spark_midiv.counting.census import Census
from spark_midiv.counting.histograms import Histograms, group_text
from spark_midiv.model import Model
from spark_midiv.readers.source import Table
from spark_midiv.verdicts.measure import OK

FORMAT_VERSION = 1
"""Of the output folder, which has only gained keys and files. A model has a version of its own."""
_LISTED_FLEETS = 100


def describe_input(table: Table | None, histograms: Histograms, census: Census) -> dict[str, Any]:
    return {
        "name": table.name if table else "the input",
        "feed": histograms.feed,
        "scans": histograms.scans,
        "samples": census.samples,
        "reading": dict(table.reading) if table else {},
    }


def summarise(rows: DataFrame, model: Model, census: Census, warnings: list[str], **parts: Any) -> dict[str, Any]:
    """Return the summary, as plain JSON values; ``parts`` are entries to put in as they are."""
    statuses: Counter[str] = Counter()
    outliers = 0
    for status, is_outlier, number in sorted(rows.groupBy("status", "is_outlier").count().collect()):
        statuses[status] += number
        outliers += number * is_outlier
    unscored = [
        f"{n:,} of {statuses.total():,} sequences have no score: {why}" for why, n in statuses.items() if why != OK
    ]
    summary = {
        "tool": "spark-midiv",
        "format_version": FORMAT_VERSION,
        "version": spark_midiv.__version__,
        "totals": {
            "samples": census.samples,
            "sequences": statuses.total(),
            "scored": statuses[OK],
            "outliers": outliers,
            "groups": len(census.sequences),
            "statuses": statuses,
        },
        "warnings": list(dict.fromkeys([*warnings, *unscored])),
        "settings": _resolved(model),
        "columns": asdict(model.columns),
        "boundary": model.boundary if isinstance(model.boundary, float) else None,
        "fleets": [_describe_fleet(fleet, model, census) for fleet in _listed(model, census)],
        **parts,
    }
    return json.loads(json.dumps(summary))


def _resolved(model: Model) -> dict[str, Any]:
    """Return the settings with the columns that defaults came to mean."""
    settings, columns = model.settings, model.columns
    defaults = {"id_cols": settings.id_cols or columns.ids, "value_cols": settings.value_cols or columns.values}
    return asdict(settings) | defaults


def _listed(model: Model, census: Census) -> list[str]:
    return list(islice((fleet for fleet in census.sequences if fleet in model.fits.saved), _LISTED_FLEETS))


def _describe_fleet(fleet: str, model: Model, census: Census) -> dict[str, Any]:
    fitted = model.fits.of(fleet)
    sizes = {"sequences": census.sequences[fleet], "cells": fitted.grid.size}
    cut = model.cut_of(fleet)
    return {"group": group_text(fleet), **sizes, "boundary": cut if math.isfinite(cut) else None, **fitted.facts}
