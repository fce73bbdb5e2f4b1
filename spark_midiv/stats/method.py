"""Fit the default method to a fleet, or load a saved fit of any format."""

from dataclasses import replace
from typing import Any

from spark_midiv.stats.cells import Grid
from spark_midiv.stats.default.fit import DefaultFit
from spark_midiv.stats.default.learning import learn
from spark_midiv.stats.default.tuning import Tuning
from spark_midiv.stats.fitted import Fitted, Method, Sequences
from spark_midiv.stats.format1.fit import Format1Fit


def fit(grid: Grid, method: Method, fleet: Sequences, reference: Sequences | None, tuning: Tuning) -> Fitted:
    """Return the default method, fitted to a fleet and to its known-good sequences if there are any."""
    return learn(grid, method, fleet, reference, tuning)


def load(grid: Grid, method: Method, saved: dict[str, Any], format_version: int, tuning: Tuning) -> Fitted:
    """Return the fit whose ``to_json`` gave ``saved``. It saves again in the same format."""
    if format_version == 1:
        return Format1Fit.from_json(grid, method, saved)
    return replace(DefaultFit.from_json(grid, method, saved), tuning=tuning)
