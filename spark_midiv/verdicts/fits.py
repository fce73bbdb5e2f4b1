"""The fitted method of every fleet, in a form that is cheap to send to executors."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid
from spark_midiv.stats.default.fit import DefaultFit
from spark_midiv.stats.default.learning import HALF, learn
from spark_midiv.stats.fitted import Answered, Fitted, Method, Sequences
from spark_midiv.stats.format1.fit import Format1Fit
from spark_midiv.stats.lowered import Lowered
from spark_midiv.stats.paper import PaperFit
from spark_midiv.stats.saving import canonical_json, decode, encode
from spark_midiv.stats.segment_fit import Locator, SegmentFit, fit_segments
from spark_midiv.storage.lookup_table import LookupTable, Parsed

FIT_FORMAT = 3
STRATUM = "stratum"
"""A column that histograms have under --season. A sequence is compared with the others of its stratum."""


@dataclass(frozen=True)
class Fits:
    """``saved`` holds JSON text by fleet name, so a task parses only the fleets that it meets.

    ``format`` is that of the model in which the fits were first saved, and says which method scores with them.
    ``answers`` holds, by fleet, the `Answered` histograms that they learn from.
    """

    settings: Settings
    saved: LookupTable
    format: int = FIT_FORMAT
    answers: LookupTable = field(default_factory=LookupTable)

    @cached_property
    def parsed(self) -> Mapping[str, Fitted]:
        """The fits by name, of which the latest few stay parsed."""
        return Parsed(self.saved, partial(_parsed, self.settings, self.format, self.answers))

    @cached_property
    def locators(self) -> Mapping[str, Locator | None]:
        """What each fit has learned of segments."""
        return Parsed(self.saved, _locator_in)

    @property
    def can_learn(self) -> bool:
        """Whether answers can teach them anything of other sequences."""
        return bool(self.settings.tuning.neighbours) and not self.settings.preset

    def grids(self) -> Mapping[str, Grid]:
        return Parsed(self.saved, _grid_in)


def window_name(window: int | str, fleet: str) -> str:
    """Return the name of one of a fleet's several fits under a lookback."""
    return f"{window} {fleet}"


def fleet_of(fit: str) -> str:
    return fit if fit.startswith("=") else fit.split(" ", 1)[-1]


def fit_one(grid: Grid, settings: Settings, fleet: Sequences, reference: Sequences | None) -> Fitted:
    if settings.preset == "paper":
        return PaperFit.fit(grid, method_of(settings), fleet, reference)
    return learn(grid, method_of(settings), fleet, reference, settings.tuning)


def method_of(settings: Settings) -> Method:
    chosen = settings.divergence, settings.omega, settings.order, settings.estimator, settings.seed
    if isinstance(share := settings.max_outlier_share, str):
        # A window is a history, in which a change is typical only once it fills half.
        return Method(*chosen, HALF if settings.lookback else None)
    return Method(*chosen, share)


def as_saved(fitted: Fitted, fleet: Iterable[bytes | None] = (), reference: Iterable[bytes | None] = ()) -> str:
    """Return a fit as JSON, with that of the segments of the sequences that it was fitted to, if they have any."""
    more: dict[str, Any] = {"lowered": fitted.by} if isinstance(fitted, Lowered) else {}
    if any(segments := [list(filter(None, some)) for some in (fleet, reference)]):
        more["segments"] = encode(fit_segments(fitted.grid, *segments))
    return canonical_json({"grid": fitted.grid.to_json(), "fit": fitted.to_json(), **more})


def _parsed(settings: Settings, form: int, answers: LookupTable, name: str, text: str) -> Fitted:
    saved = json.loads(text)
    grid, chosen = Grid.from_json(saved["grid"]), method_of(settings)
    if settings.preset == "paper":
        return PaperFit.from_json(grid, chosen, saved["fit"])
    if form == 1:
        return Format1Fit.from_json(grid, chosen, saved["fit"])
    fitted = DefaultFit.from_json(grid, chosen, saved["fit"], settings.tuning)
    if answered := answers.get(fleet_of(name)):
        fitted = replace(fitted, answered=decode(Answered, json.loads(answered)), has_volume=settings.volume)
    return Lowered(fitted, saved["lowered"]) if "lowered" in saved else fitted


def _locator_in(_: str, text: str) -> Locator | None:
    saved = json.loads(text)
    return (
        Locator(decode(SegmentFit, saved["segments"]), Grid.from_json(saved["grid"])) if "segments" in saved else None
    )


def _grid_in(_: str, saved: str) -> Grid:
    return Grid.from_json(json.loads(saved)["grid"])
