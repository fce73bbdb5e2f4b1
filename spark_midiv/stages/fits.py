"""The fitted method of every fleet, in a form that is cheap to send to executors."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid
from spark_midiv.stats.fitted import Fitted, Method, Sequences
from spark_midiv.stats.guarded import GuardedFit
from spark_midiv.stats.paper import PaperFit


@dataclass(frozen=True)
class Fits:
    """``saved`` holds JSON text by fleet name, so a task parses only the fleets that it meets."""

    settings: Settings
    saved: Mapping[str, str]

    def of(self, fleet: str) -> Fitted:
        saved = json.loads(self.saved[fleet])
        kind, method = _method(self.settings)
        return kind.from_json(Grid.from_json(saved["grid"]), method, saved["fit"])

    def grids(self) -> dict[str, Grid]:
        return {fleet: Grid.from_json(json.loads(saved)["grid"]) for fleet, saved in self.saved.items()}


def fit_one(grid: Grid, settings: Settings, fleet: Sequences, reference: Sequences | None) -> Fitted:
    kind, method = _method(settings)
    return kind.fit(grid, method, fleet, reference)


def as_saved(fitted: Fitted) -> str:
    return json.dumps({"grid": fitted.grid.to_json(), "fit": fitted.to_json()}, allow_nan=False)


def _method(settings: Settings) -> tuple[type[GuardedFit] | type[PaperFit], Method]:
    method = Method(settings.divergence, settings.omega, settings.order, settings.estimator, settings.seed)
    return PaperFit if settings.preset == "paper" else GuardedFit, method
