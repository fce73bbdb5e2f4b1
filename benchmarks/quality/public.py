"""The labelled public sets: the rank, the shortlist, the flags and the answers, beside the peers."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.quality.feature_peers import FLAGGED_SHARE, feature_peers
from benchmarks.quality.peers import PEERS, peer_columns
from benchmarks.quality.runs import Rates, Runner, each
from benchmarks.quality.sets import PublicSet, sets_in
from spark_midiv.experiments.markdown import table
from spark_midiv.experiments.processes import Draws

MODES = {"No reference": False, "With the reference": True}
NOT_MEASURED = "Not measured: give `--data` a folder of labelled sets."
LEGEND = "AUC / AP of `rank`; F1 of the shortlist; F1 of `is_outlier` / share of typical sequences flagged"
TAUGHT_LEGEND = "AP / F1 / share of typical sequences flagged"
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

    def __str__(self) -> str:
        flags = self.flags
        ranked = f"{flags.auc:.2f} / {flags.average_precision:.2f}"
        return f"{ranked}; {self.shortlist.f1:.2f}; {flags.f1:.2f} / {flags.false_alarms:.1%}"


def taught(rates: Rates) -> str:
    return f"{rates.average_precision:.2f} / {rates.f1:.2f} / {rates.false_alarms:.1%}"


def study(runner: Runner) -> list[str]:
    if runner.data is None:
        return ["### Public data", NOT_MEASURED]
    sets = sets_in(runner.data)

    def run(work: Any, **settings: Any) -> dict[str, list[Any]]:
        return {mode: each(partial(work, with_reference=known, **settings), sets) for mode, known in MODES.items()}

    def means(found: dict[str, list[Figures]]) -> dict[str, Figures]:
        return {mode: Figures.mean(own) for mode, own in found.items()}

    def row(cells: dict[str, Any], shown: Any = str) -> dict[str, str]:
        return {mode: shown(own) for mode, own in cells.items()}

    ours, ordered, peers = run(Figures.of), means(run(Figures.of, position_col="position")), run(_peers)
    by_set = {one.folder.name: row(ours, lambda own, at=at: str(own[at])) for at, one in enumerate(sets)}
    by_set |= {
        "**Mean**": row(means(ours)),
        "Mean, with order": row(ordered),
        "Sets with over a tenth of typical sequences flagged": row(
            ours, lambda own: str(sum(one.flags.false_alarms > 0.1 for one in own))
        ),
        "Sets with no true flag": row(ours, lambda own: str(sum(one.flags.recall == 0 for one in own))),
        "Sets with unsteady flags": row(run(is_unsteady, seed=runner.seed), lambda own: str(sum(own))),
    }
    answers = {
        "None": row(means(ours), lambda own: taught(own.before)),
        "Twenty": row(means(ours), lambda own: taught(own.after)),
        "Twenty, with order": row(ordered, lambda own: taught(own.after)),
        "Twenty, of which two are wrong": row(means(run(Figures.of, wrong=1)), lambda own: taught(own.after)),
    }
    names = dict.fromkeys(name for own in peers["No reference"] for name in own)
    return [
        "### Public data",
        f"The peers' means: AUC / {TAUGHT_LEGEND}.",
        table("Peer", {name: row(peers, partial(_peer_shown, name)) for name in names}),
        f"The defaults: {LEGEND}.",
        table("Set", by_set),
        f"The defaults' means on the sequences that were not asked about: {TAUGHT_LEGEND}.",
        table("Answers", answers),
    ]


def is_unsteady(public: PublicSet, with_reference: bool, seed: int) -> bool:
    """Say whether any of some runs without a random 5% of the sequences has both ten flags and twice more or fewer."""
    whole, rng = public.detect(with_reference).is_outlier, np.random.default_rng(seed)
    for _ in range(_DRAWS):
        kept = rng.permutation(len(whole)) < _KEPT_SHARE * len(whole)
        fewer, more = sorted([whole[kept].sum(), public.detect(with_reference, kept=kept).is_outlier.sum()])
        if more >= max(fewer + 10, 2 * fewer):
            return True
    return False


def _peer_shown(name: str, found: list[dict[str, Rates]]) -> str:
    mean = Rates.mean([own[name] for own in found if name in own])
    return f"{mean.auc:.2f} / {taught(mean)}"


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
