"""The labelled public sets: the rank, the shortlist, the flags and the answers, beside the peers."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.quality.feature_peers import FLAGGED_SHARE, feature_peers
from benchmarks.quality.peers import PEERS, peer_columns
from benchmarks.quality.runs import Rates, Runner, Tables, each
from benchmarks.quality.sets import PublicSet, sets_in
from spark_midiv.experiments.markdown import table
from spark_midiv.experiments.processes import Draws

MODES = {"No reference": False, "With the reference": True}
MODE_NAMES = {"No reference": "no-reference", "With the reference": "with-reference"}
NOT_MEASURED = {"not-measured": "Give `--data` a folder of labelled sets."}
FALSE_FLAGS = "Typical sequences flagged"
_KEPT_SHARE, _DRAWS = 0.95, 5


class Figures(NamedTuple):
    """Of a run's ``flags`` and its ``shortlist``; and of the sequences not asked about, ``before`` and ``after``."""

    flags: Rates
    shortlist: Rates
    before: Rates
    after: Rates

    @classmethod
    def of(cls, public: PublicSet, with_reference: bool, wrong: int = 0, **settings: Any) -> "Figures":
        first, truth, unasked = public.detect(with_reference, **settings), public.truth, public.unasked
        last = public.taught(first, with_reference, wrong, **settings)
        return cls(
            *(Rates.of(-first.rank, flagged, truth) for flagged in (first.is_outlier, first.is_shortlisted)),
            *(Rates.of(-run.rank[unasked], run.is_outlier[unasked], truth[unasked]) for run in (first, last)),
        )

    @classmethod
    def mean(cls, many: Iterable["Figures"]) -> "Figures":
        return cls(*map(Rates.mean, zip(*many, strict=True)))

    def cells(self) -> dict[str, str]:
        return cells_of(self.flags) | {"Shortlist F1": f"{self.shortlist.f1:.2f}"}


def cells_of(rates: Rates) -> dict[str, str]:
    return {
        "AUC": f"{rates.auc:.2f}",
        "AP": f"{rates.average_precision:.2f}",
        "Shortlist F1": "–",
        "Flag F1": f"{rates.f1:.2f}",
        FALSE_FLAGS: f"{rates.false_alarms:.1%}",
    }


def taught_cells(rates: Rates) -> dict[str, str]:
    return cells_of(rates) | {"AUC": "–"}


def headed_for(with_reference: bool, cells: dict[str, str]) -> dict[str, str]:
    """Name the cells for a table that has both kinds of run side by side."""
    return {head + ", with reference" * with_reference: cell for head, cell in cells.items()}


def study(runner: Runner) -> Tables:
    if runner.data is None:
        return NOT_MEASURED
    sets, tables, brief, counts = sets_in(runner.data), Tables(), {}, {}
    for mode, known in MODES.items():
        ours = each(partial(Figures.of, with_reference=known), sets)
        mean, ordered = Figures.mean(ours), _mean(sets, known, position_col="position")
        rows = {one.folder.name: own.cells() for one, own in zip(sets, ours, strict=True)}
        rows |= {"**Mean**": mean.cells(), "Mean, with order": ordered.cells()}
        for name, cells in rows.items():
            main = {head: cells[head] for head in ("AUC", "Flag F1", FALSE_FLAGS)}
            brief[name] = brief.get(name, {}) | headed_for(known, main)
        answers = {
            "None": mean.before,
            "Twenty": mean.after,
            "Twenty, with order": ordered.after,
            "Twenty, of which two are wrong": _mean(sets, known, wrong=1).after,
        }
        counts[mode] = {
            "Sets with no true flag": str(sum(one.flags.recall == 0 for one in ours)),
            "Sets with over a tenth of typical sequences flagged": str(
                sum(one.flags.false_alarms > 0.1 for one in ours)
            ),
            "Sets with unsteady flags": str(
                sum(each(partial(is_unsteady, with_reference=known, seed=runner.seed), sets))
            ),
        }
        tables[f"sets-{MODE_NAMES[mode]}"] = table(mode, rows | peer_rows(sets, known))
        tables[f"answers-{MODE_NAMES[mode]}"] = "Means on the sequences that were not asked about.\n\n" + table(
            "Answers", {name: taught_cells(rates) for name, rates in answers.items()}
        )
    return tables | {"sets": table("Set", brief), "set-counts": table("Run", counts)}


def _mean(sets: list[PublicSet], with_reference: bool, **settings: Any) -> Figures:
    return Figures.mean(each(partial(Figures.of, with_reference=with_reference, **settings), sets))


def is_unsteady(public: PublicSet, with_reference: bool, seed: int) -> bool:
    """Say whether any of some runs without a random 5% of the sequences has both ten flags and twice more or fewer."""
    whole, rng = public.detect(with_reference).is_outlier, np.random.default_rng(seed)
    for _ in range(_DRAWS):
        kept = rng.permutation(len(whole)) < _KEPT_SHARE * len(whole)
        fewer, more = sorted([whole[kept].sum(), public.detect(with_reference, kept=kept).is_outlier.sum()])
        if more >= max(fewer + 10, 2 * fewer):
            return True
    return False


def peer_rows(sets: list[PublicSet], with_reference: bool) -> dict[str, dict[str, str]]:
    """Return each peer's means over the sets that it can judge."""
    found = each(partial(_peers, with_reference=with_reference), sets)
    names = dict.fromkeys(name for own in found for name in own)
    return {name: cells_of(Rates.mean([own[name] for own in found if name in own])) for name in names}


def _peers(public: PublicSet, with_reference: bool) -> dict[str, Rates]:
    rates = {
        name: Rates.of(scores, scores > np.quantile(scores, 1 - FLAGGED_SHARE), public.truth)
        for name, scores in feature_peers(public, with_reference).items()
    }
    columns = [np.concatenate(own) for own in zip(*(part.columns for part in public.parts), strict=True)]
    # These measures have no place for a missing value, so it lies below all others.
    values = np.column_stack(
        [pd.factorize(own)[0] if own.dtype == object else np.nan_to_num(own, nan=np.nanmin(own) - 1) for own in columns]
    )
    samples, reference = (
        Draws(part.sequences, own, np.ones(len(own), int))
        for part, own in zip(public.parts, np.split(values, [len(public.parts[0].sequences)]), strict=True)
    )
    is_ordered = all(own.dtype != object for own in columns)
    found = peer_columns(samples, reference if with_reference else None, is_ordered=is_ordered)
    return rates | {name: Rates.of(found[name], found[f"{name} flag"], public.truth) for name in PEERS if name in found}
