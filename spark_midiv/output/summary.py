"""The content of ``summary.json``."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

import spark_midiv
from spark_midiv.counting.histograms import Histograms, group_text
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import records, with_columns
from spark_midiv.engines.reducing import reduce_to_driver, totals
from spark_midiv.errors import counted
from spark_midiv.model import Model
from spark_midiv.readers.columns import IS_SHORTLISTED
from spark_midiv.readers.source import Table
from spark_midiv.settings import Settings
from spark_midiv.stats.default.learning import HALF
from spark_midiv.verdicts.measure import NOT_FINITE, OK, STATUS
from spark_midiv.verdicts.thresholds import threshold_for

FORMAT_VERSION = 1
"""Of the output folder, which has only gained keys and files. A model has a version of its own."""
LISTED_FLEETS = 100
_WAYS_OUT = {NOT_FINITE: "; the paper's estimate needs samples in every cell, so lower --bins or drop --preset paper"}


def describe_input(table: Table | None, histograms: Histograms) -> dict[str, Any]:
    return {
        "name": table.name if table else "the input",
        "feed": histograms.feed,
        "feed_reason": histograms.feed_reason,
        "scans": histograms.scans,
        "samples": histograms.samples,
        "reading": dict(table.reading) if table else {},
    }


def summarise(rows: Dataset, model: Model, histograms: Histograms, warnings: list[str], **parts: Any) -> dict[str, Any]:
    """Return the summary, as plain JSON values; ``parts`` are entries to put in as they are."""
    statuses: Counter[str] = Counter()
    outliers = shortlisted = 0
    kinds = rows.select(STATUS, "is_outlier", IS_SHORTLISTED)
    ones = kinds.map_tables(
        lambda table: with_columns(table, {"number": np.ones(len(table), np.int64)}),
        kinds.schema_with({"number": pa.int64()}),
    )
    found = reduce_to_driver(ones, totals(kinds.names))
    for status, is_outlier, is_shortlisted, number in sorted(records(found.to_batches())):
        statuses[status] += number
        outliers += number * is_outlier
        shortlisted += number * is_shortlisted
    unscored = [
        f"{n:,} of {counted(statuses.total(), 'sequence')} {'has' if n == 1 else 'have'} no score: {why}"
        + _WAYS_OUT.get(why, "")
        for why, n in statuses.items()
        if why != OK
    ]
    fleets = [_describe_fleet(fleet, model, histograms) for fleet in _listed(model, histograms)]
    summary = {
        "tool": "spark-midiv",
        "format_version": FORMAT_VERSION,
        "version": spark_midiv.__version__,
        "engine": rows.engine.name,
        "totals": {
            "samples": histograms.samples,
            "sequences": statuses.total(),
            "scored": statuses[OK],
            "outliers": outliers,
            "shortlisted": shortlisted,
            "groups": len(histograms.sequences),
            "statuses": statuses,
        },
        "warnings": list(dict.fromkeys([*warnings, *unscored])),
        "settings": _resolved(model, fleets),
        "columns": asdict(model.columns),
        "boundary": model.boundary if isinstance(model.boundary, float) else None,
        "fleets": fleets,
        **parts,
    }
    return json.loads(json.dumps(summary))


def settings_as_used(settings: Settings, fleets: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the settings with a number for ``--max-outlier-share auto``: the largest that these fleets' facts give."""
    if not isinstance(settings.max_outlier_share, str):
        return settings.by_name()
    used = max((facts.get("max_outlier_share", HALF) for facts in fleets), default=HALF)
    return settings.by_name() | {"max_outlier_share": used}


def _resolved(model: Model, fleets: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the settings with what defaults came to mean."""
    settings, columns = model.settings, model.columns
    defaults = {"id_cols": settings.id_cols or columns.ids, "value_cols": settings.value_cols or columns.values}
    return settings_as_used(settings, fleets) | defaults


def _listed(model: Model, histograms: Histograms) -> list[str]:
    return list(islice((fleet for fleet in histograms.sequences if fleet in model.fits.saved), LISTED_FLEETS))


def _describe_fleet(fleet: str, model: Model, histograms: Histograms) -> dict[str, Any]:
    fitted = model.fits.parsed[fleet]
    sizes = {"sequences": histograms.sequences[fleet], "cells": fitted.grid.size}
    threshold = threshold_for(model.boundary, fleet)
    return {
        "group": group_text(fleet),
        **sizes,
        "boundary": threshold if math.isfinite(threshold) else None,
        **fitted.facts,
    }


def as_json(summary: dict[str, Any]) -> bytes:
    return (json.dumps(summary, indent=2, ensure_ascii=False) + "\n").encode(errors="backslashreplace")
