"""What each part of the method earns, and how much hangs on each of its chosen numbers."""

from dataclasses import fields, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.quality.public import FALSE_FLAGS, MODES, headed_for
from benchmarks.quality.runs import Rates, Runner, Tables, each
from benchmarks.quality.sets import counted, sets_in
from benchmarks.quality.varying import scaled
from spark_midiv.experiments.in_memory import CountedFleet
from spark_midiv.experiments.kinds import CALIBRATION, KINDS
from spark_midiv.experiments.markdown import table
from spark_midiv.tuning import Tuning
from spark_midiv.tuning.periods import Periods, Volume

_UNEVEN = ("long-units", "bursty", "autocorrelated")
_CLEAN_FLEETS = 20
_NEVER = 1e6


class Variant(NamedTuple):
    tuning: Tuning = Tuning()
    method: tuple[tuple[str, Any], ...] = ()
    threshold: float | None = None

    def run(self, fleet: CountedFleet) -> tuple[np.ndarray, np.ndarray]:
        found = fleet.detect(self.threshold, tuning=self.tuning, **dict(self.method))
        return -found.rank, found.is_outlier


_PARTS = {
    "The default": Variant(),
    "KL for M-I": Variant(method=(("divergence", "kl"),)),
    "ϖ = 4": Variant(method=(("omega", 4.0),)),
    "No kernel or ensemble": Variant(method=(("estimator", "plugin"),)),
    "No k-means for the flags": Variant(threshold=-np.inf),
    "No neighbours or sizes": Variant(Tuning(neighbours=())),
    "One neighbourhood": Variant(Tuning(neighbours=(0.04,), known_neighbours=(0.01,))),
    "Share 0.5 for `auto`": Variant(method=(("max_outlier_share", 0.5),)),
    "Share 0.2 for `auto`": Variant(method=(("max_outlier_share", 0.2),)),
    "No cuts": Variant(Tuning(cuts=0)),
    "No test of rare cells": Variant(Tuning(rare_spread=_NEVER)),
    "No minor tests": Variant(Tuning(minor_weight=0.0)),
    "No shared departure": Variant(Tuning(shared_weight=0.0)),
    "One centre of a reference": Variant(Tuning(bandwidth=_NEVER)),
    "No move outward": Variant(Tuning(outward=0.0)),
    "No core": Variant(Tuning(core=_NEVER)),
    "One power": Variant(Tuning(near_power=Tuning.centre_power)),
}


_MAIN_PARTS = (*list(_PARTS)[:6], "One centre of a reference")
_MAIN_FIGURES = (
    "AUC",
    "Flag F1",
    "Flag F1, with reference",
    "Clean fleets with a flag",
    "`lone` recall",
    "`lone-rare` recall",
)


def parts(runner: Runner) -> Tables:
    rows = _rows(runner, _PARTS)
    tables = {"parts": _table(runner, "One part is changed at a time.", rows)}
    if runner.data:
        main = {name: {figure: rows[name][figure] for figure in _MAIN_FIGURES} for name in _MAIN_PARTS}
        tables["main-parts"] = table("Method", main)
    return tables


def numbers(runner: Runner) -> Tables:
    """The numbers of periods and volume act on a monitor alone, and are left out."""
    of_a_monitor = {field.name for part in (Periods, Volume) for field in fields(part)}
    names = [field.name for field in fields(Tuning) if field.name not in of_a_monitor and field.type is not bool]
    variants = {
        f"`{name}` × {factor:.2f}": Variant(replace(Tuning(), **{name: scaled(name, factor)}))
        for name in names[: 1 if runner.quick else None]
        for factor in (2 / 3, 3 / 2)
    }
    rows = _rows(runner, {"The default": Variant()} | variants)
    return {"chosen-numbers": _table(runner, "One number is changed at a time.", rows)}


def _table(runner: Runner, lead: str, rows: dict[str, dict[str, str]]) -> str:
    return (
        f"{lead} Figures that name no kind of fleet are means over the public sets. "
        f"The {6 * runner.fleets(_CLEAN_FLEETS)} clean fleets are unlike independent draws, and half of them have a "
        f"reference.\n\n{table('Method', rows)}"
    )


def _rows(runner: Runner, variants: dict[str, Variant]) -> dict[str, dict[str, str]]:
    return dict(zip(variants, each(partial(_row, runner), variants.values()), strict=True))


def _row(runner: Runner, variant: Variant) -> dict[str, str]:
    row = {}
    for known in MODES.values() if runner.data else ():
        mean = Rates.mean([Rates.of(*variant.run(counted(one, known)), one.truth) for one in sets_in(runner.data)])
        cells = {"AUC": f"{mean.auc:.3f}", "Flag F1": f"{mean.f1:.2f}", FALSE_FLAGS: f"{mean.false_alarms:.1%}"}
        row |= headed_for(known, cells)
    fleets = range(runner.fleets(_CLEAN_FLEETS))
    clean = (_clean(runner, case, number, known) for case in _UNEVEN for number in fleets for known in (0, 50))
    row["Clean fleets with a flag"] = f"{np.mean([variant.run(fleet)[1].any() for fleet in clean]):.0%}"
    row["`paper` AUC"] = f"{_rates(runner, variant, 'paper', 20).auc:.3f}"
    for case, number in (("mild", 10), ("lone", 50), ("lone-rare", 50)):
        row[f"`{case}` recall"] = f"{_rates(runner, variant, case, number).recall:.2f}"
    return row


def _rates(runner: Runner, variant: Variant, case: str, fleets: int) -> Rates:
    drawn = (_drawn(runner, case, number) for number in range(runner.fleets(fleets)))
    return Rates.mean([Rates.of(*variant.run(fleet), truth) for fleet, truth in drawn])


@cache
def _drawn(runner: Runner, case: str, number: int) -> tuple[CountedFleet, np.ndarray]:
    fleet = runner.draw(case, KINDS[case], number)
    return CountedFleet.of_fleet(fleet), fleet.plan.is_outlier


@cache
def _clean(runner: Runner, case: str, number: int, known: int) -> CountedFleet:
    kind = replace(CALIBRATION[case], sequences=100, outlier_share=0.0, reference_sequences=known)
    return CountedFleet.of_fleet(runner.draw(case, kind, number))
