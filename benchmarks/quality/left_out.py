"""How well settings do on sets that had no say in choosing them."""

from dataclasses import fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.quality.public import LEGEND, MODES, NOT_MEASURED, TAUGHT_LEGEND, Figures, taught
from benchmarks.quality.runs import Runner, each
from benchmarks.quality.sets import sets_in
from benchmarks.quality.varying import scaled
from spark_midiv.experiments.markdown import table
from spark_midiv.tuning import Tuning
from spark_midiv.tuning.ranking import Answers, Ranking

_CANDIDATES = 25
_FIXED = ("shortlist_share", "shortlist_sizes", "answers")
"""These are promises to the user, and not a matter of quality."""
_VARIED = (
    *(field.name for part in (Ranking, Answers) for field in fields(part) if field.name not in _FIXED),
    *("bandwidth", "core", "near_reach", "reach", "minor_weight", "size_spread", "size_freedom"),
)


def study(runner: Runner) -> list[str]:
    if runner.data is None:
        return ["### Sets left out", NOT_MEASURED]
    rng, families = np.random.default_rng(runner.seed), np.array([one.family for one in sets_in(runner.data)])
    candidates = [
        replace(Tuning(), **{name: scaled(name, 2 ** rng.uniform(-1, 1)) for name in _VARIED})
        for _ in range(runner.fleets(_CANDIDATES))
    ]
    found = each(partial(_figures, runner.data), candidates)
    merits = np.array([[[_merit(one) for one in own] for own in modes] for modes in found]).mean(axis=1)
    best = [merits[:, families != family].sum(axis=1).argmax() for family in families]
    choices = {"Chosen on the other sets": best, "The worst on all sets": [merits.sum(axis=1).argmin()] * len(best)}
    rows: dict[str, dict[str, str]] = {name: {} for name in choices}
    for name, chosen in choices.items():
        for place, mode in enumerate(MODES):
            mean = Figures.mean(found[candidate][place][at] for at, candidate in enumerate(chosen))
            rows[name] |= {mode: str(mean), f"{mode}, 20 answers": taught(mean.after)}
    return [
        "### Sets left out",
        f"Means over {len(best)} sets, under {len(candidates)} random settings of {len(_VARIED)} numbers: {LEGEND}. "
        f"After answers: {TAUGHT_LEGEND}.",
        table("Settings", rows),
    ]


def _figures(data: Path, tuning: Tuning) -> list[list[Figures]]:
    return [[Figures.of(one, known, tuning=tuning) for one in sets_in(data)] for known in MODES.values()]


def _merit(figures: Figures) -> float:
    flags, shortlist, _, after = figures
    gains = flags.auc + flags.average_precision + shortlist.f1 + flags.f1 + after.average_precision + after.f1
    return gains - flags.false_alarms - after.false_alarms
