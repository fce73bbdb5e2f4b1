"""What each part of the method earns, and how much hangs on each of its tuned numbers."""

from dataclasses import fields, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks.quality.public import MODES, NOT_MEASURED, counted, sets_in
from benchmarks.quality.runs import Rates, Runner
from spark_midiv.experiments.in_memory import CountedFleet
from spark_midiv.experiments.kinds import CALIBRATION, KINDS
from spark_midiv.experiments.markdown import table
from spark_midiv.tuning import Tuning

_PUBLIC = ("Reference", "Reference, order", "None, share 0.2")
_UNEVEN = ("long-units", "bursty", "autocorrelated")
_SHARES = ("blend", "bulk", "shared_weight")
_NEVER = 1e6


class Variant(NamedTuple):
    tuning: Tuning = Tuning()
    method: tuple[tuple[str, Any], ...] = ()
    threshold: float | None = None

    def run(self, fleet: CountedFleet, share: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
        found = fleet.detect(self.threshold, tuning=self.tuning, max_outlier_share=share, **dict(self.method))
        return found.score, found.is_outlier


_PARTS = {
    "The default": Variant(),
    "KL for M-I": Variant(method=(("divergence", "kl"),)),
    "ϖ = 4": Variant(method=(("omega", 4.0),)),
    "No kernel or ensemble": Variant(method=(("estimator", "plugin"),)),
    "No k-means": Variant(threshold=-np.inf),
    "No cuts": Variant(Tuning(cuts=0)),
    "No test of rare cells": Variant(Tuning(rare_spread=_NEVER)),
    "Cuts and order alone": Variant(Tuning(minor_weight=0.0)),
    "No shared departure": Variant(Tuning(shared_weight=0.0)),
    "One centre of a reference": Variant(Tuning(bandwidth=_NEVER)),
    "No move outward": Variant(Tuning(outward=0.0)),
    "No core": Variant(Tuning(core=_NEVER)),
    "One power": Variant(Tuning(near_power=Tuning.centre_power)),
}


def parts(runner: Runner) -> list[str]:
    rows = {}
    for name, variant in _PARTS.items():
        public = {mode: Rates.mean(_public(runner, variant, mode)) for mode in (_PUBLIC if runner.data else ())}
        rows[name] = {mode: f"{own.auc:.3f} / {own.f1:.2f} / {own.false_alarms:.1%}" for mode, own in public.items()}
        rows[name] |= {
            "Clean": f"{_any_flag(runner, variant, 20):.0%}",
            "`paper` AUC": f"{np.mean([own.auc for own in _rates(runner, variant, 'paper', 20)]):.3f}",
        }
        for case, fleets in (("mild", 10), ("lone", 50), ("lone-rare", 50)):
            recall = np.mean([own.recall for own in _rates(runner, variant, case, fleets)])
            rows[name][f"`{case}` recall"] = f"{recall:.2f}"
    return [
        "### Ablation",
        "One part is changed at a time. On the public sets: mean AUC / F1 / share of typical sequences flagged. "
        f"*Clean* is the share with any flag of {6 * runner.fleets(20)} clean fleets that are unlike independent "
        "draws, half of them with a reference.",
        table("Method", rows),
    ]


def numbers(runner: Runner) -> list[str]:
    if runner.data is None:
        return ["### The tuned numbers", NOT_MEASURED]
    rows, tried = {}, [_f1s(runner, Variant())]
    for name in [field.name for field in fields(Tuning)][: 1 if runner.quick else None]:
        rows[f"`{name}`"] = cells = {"Value": f"{getattr(Tuning, name):g}"}
        for side, factor in (("Lower", 2 / 3), ("Higher", 3 / 2)):
            value = _scaled(name, factor)
            variant = Variant(replace(Tuning(), **{name: value}))
            tried.append(_f1s(runner, variant))
            cells[side] = f"*{value:.3g}*: {_summary(runner, variant, tried[-1])}"
    f1s = np.array(tried).mean(axis=1)
    chosen = (f1s.sum(axis=1, keepdims=True) - f1s).argmax(axis=0)
    return [
        "### The tuned numbers",
        "*Another value*: mean F1 on the public sets with the reference, and at share 0.2 without / clean fleets with "
        f"any flag / recall on `mild`. The default has {_summary(runner, Variant(), tried[0])}.",
        table("Number", rows),
        f"Leaving each set out, and taking whichever of these settings is best on the others, gives a mean F1 of "
        f"{f1s[chosen, np.arange(len(chosen))].mean():.2f} on the sets left out; the default has {f1s[0].mean():.2f}.",
    ]


def _scaled(name: str, factor: float) -> float:
    """Return the number times the factor; or, for a share, with its odds so multiplied."""
    value = getattr(Tuning, name)
    return value * factor / (1 - value + value * factor) if name in _SHARES else type(value)(value * factor)


def _summary(runner: Runner, variant: Variant, f1s: np.ndarray) -> str:
    recall = np.mean([own.recall for own in _rates(runner, variant, "mild", 5)])
    return f"{f1s[0].mean():.2f}, {f1s[1].mean():.2f} / {_any_flag(runner, variant, 10):.0%} / {recall:.2f}"


def _f1s(runner: Runner, variant: Variant) -> np.ndarray:
    return np.array([[own.f1 for own in _public(runner, variant, mode)] for mode in _PUBLIC[::2]])


def _public(runner: Runner, variant: Variant, mode: str) -> list[Rates]:
    *used, share = MODES[mode]
    return [Rates.of(*variant.run(counted(one, *used), share), one.truth) for one in sets_in(runner.data)]


def _rates(runner: Runner, variant: Variant, case: str, fleets: int) -> list[Rates]:
    drawn = (_drawn(runner, case, number) for number in range(runner.fleets(fleets)))
    return [Rates.of(*variant.run(fleet), truth) for fleet, truth in drawn]


def _any_flag(runner: Runner, variant: Variant, fleets: int) -> float:
    cases = ((case, number, known) for case in _UNEVEN for number in range(runner.fleets(fleets)) for known in (0, 50))
    return float(np.mean([variant.run(_clean(runner, *case))[1].any() for case in cases]))


@cache
def _drawn(runner: Runner, case: str, number: int) -> tuple[CountedFleet, np.ndarray]:
    fleet = runner.draw(case, KINDS[case], number)
    return CountedFleet.of_fleet(fleet), fleet.plan.is_outlier


@cache
def _clean(runner: Runner, case: str, number: int, known: int) -> CountedFleet:
    kind = replace(CALIBRATION[case], sequences=100, outlier_share=0.0, reference_sequences=known)
    return CountedFleet.of_fleet(runner.draw(case, kind, number))
