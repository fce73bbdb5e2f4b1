"""The fitted method of every fleet, in a form that is cheap to send to executors."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from spark_midiv.settings import Settings
from spark_midiv.stats import method
from spark_midiv.stats.cells import Grid
from spark_midiv.stats.fitted import Fitted, Method, Sequences
from spark_midiv.stats.lowered import Lowered
from spark_midiv.stats.paper import PaperFit
from spark_midiv.storage.lookup_table import LookupTable, Parsed

FIT_FORMAT = 2
STRATUM = "stratum"
"""A column that histograms have under --season. A sequence is compared with the others of its stratum."""


@dataclass(frozen=True)
class Fits:
    """``saved`` holds JSON text by fleet name, so a task parses only the fleets that it meets.

    ``format`` is that of the model in which the fits were first saved, and says which method scores with them.
    """

    settings: Settings
    saved: LookupTable
    format: int = FIT_FORMAT

    def of(self, fleet: str) -> Fitted:
        saved = json.loads(self.saved[fleet])
        grid, chosen = Grid.from_json(saved["grid"]), method_of(self.settings)
        if self.settings.preset == "paper":
            return PaperFit.from_json(grid, chosen, saved["fit"])
        fitted = method.load(grid, chosen, saved["fit"], self.format)
        return Lowered(fitted, saved["lowered"]) if "lowered" in saved else fitted

    def grids(self) -> Mapping[str, Grid]:
        return Parsed(self.saved, _grid_in)


def fit_one(grid: Grid, settings: Settings, fleet: Sequences, reference: Sequences | None) -> Fitted:
    fit = PaperFit.fit if settings.preset == "paper" else method.fit
    return fit(grid, method_of(settings), fleet, reference)


def method_of(settings: Settings) -> Method:
    chosen = settings.divergence, settings.omega, settings.order, settings.estimator, settings.seed
    return Method(*chosen, settings.max_outlier_share)


def as_saved(fitted: Fitted) -> str:
    lowered = {"lowered": fitted.by} if isinstance(fitted, Lowered) else {}
    return canonical_json({"grid": fitted.grid.to_json(), "fit": fitted.to_json(), **lowered})


def canonical_json(content: Any) -> str:
    """Return JSON in ASCII with sorted keys and no spaces: the form that a model's checksum is taken of."""
    return json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)


def _grid_in(saved: str) -> Grid:
    return Grid.from_json(json.loads(saved)["grid"])
