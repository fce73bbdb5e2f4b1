"""How well settings do on sets that had no say in choosing them.

Each candidate draws the `_VARIED` numbers anew, between half and twice the default, so the defaults are not among them.
A set is rated with the candidate that has the most `_merit` on the sets of other families.
"""

from dataclasses import fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.quality.public import MODE_NAMES, MODES, NOT_MEASURED, Figures, peer_rows, taught_cells
from benchmarks.quality.runs import Runner, Tables, each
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


def study(runner: Runner) -> Tables:
    if runner.data is None:
        return NOT_MEASURED
    rng, families = np.random.default_rng(runner.seed), np.array([one.family for one in sets_in(runner.data)])
    candidates = [
        replace(Tuning(), **{name: scaled(name, 2 ** rng.uniform(-1, 1)) for name in _VARIED})
        for _ in range(runner.fleets(_CANDIDATES))
    ]
    found = each(partial(_figures, runner.data), candidates)
    merits = np.array([[[_merit(one) for one in own] for own in modes] for modes in found]).mean(axis=1)
    best = [merits[:, families != family].sum(axis=1).argmax() for family in families]
    worst, tables, of_the_worst = merits.sum(axis=1).argmin(), Tables(), {}
    for place, (mode, known) in enumerate(MODES.items()):
        chosen = Figures.mean(found[candidate][place][at] for at, candidate in enumerate(best))
        rows = _rows("spark-midiv", chosen) | peer_rows(sets_in(runner.data), known)
        tables[f"left-out-{MODE_NAMES[mode]}"] = table(mode, rows)
        of_the_worst |= _rows(mode, Figures.mean(found[worst][place]))
    caption = f"The worst on all {len(best)} sets of {len(candidates)} random settings of {len(_VARIED)} numbers."
    return tables | {"worst-setting": f"{caption}\n\n{table('Run', of_the_worst)}"}


def _rows(title: str, mean: Figures) -> dict[str, dict[str, str]]:
    return {title: mean.cells(), f"{title}, after 20 answers": taught_cells(mean.after)}


def _figures(data: Path, tuning: Tuning) -> list[list[Figures]]:
    return [[Figures.of(one, known, tuning=tuning) for one in sets_in(data)] for known in MODES.values()]


def _merit(figures: Figures) -> float:
    flags, shortlist, _, after = figures
    gains = flags.auc + flags.average_precision + shortlist.f1 + flags.f1 + after.average_precision + after.f1
    return gains - flags.false_alarms - after.false_alarms
