"""Run the product's cells, fit and flags, and its peers, on the same data in memory."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from sklearn.metrics import average_precision_score, roc_auc_score

from benchmarks.quality.peers import peer_columns
from spark_midiv.experiments.fleets import GROUP_COL, Fleet, draw_fleet
from spark_midiv.experiments.in_memory import CountedFleet, Scores
from spark_midiv.experiments.kinds import FleetKind
from spark_midiv.experiments.trials import Extras

Tables = dict[str, str]
"""What a study returns: each table with its caption, as Markdown, under the name by which a page asks for it."""


class Rates(NamedTuple):
    auc: float
    f1: float
    recall: float
    false_alarms: float
    average_precision: float

    @classmethod
    def of(cls, scores: np.ndarray, flagged: np.ndarray, truth: np.ndarray) -> "Rates":
        outliers, found = truth.sum(), (flagged & truth).sum()
        auc, precision = roc_auc_score(truth, scores), average_precision_score(truth, scores)
        return cls(auc, 2 * found / (flagged.sum() + outliers), found / outliers, flagged[~truth].mean(), precision)

    @classmethod
    def mean(cls, many: Sequence["Rates"]) -> "Rates":
        return cls(*np.mean(many, axis=0))


def each(work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """Do the work for every item, in a process for each core."""
    return list(
        get_reusable_executor(env={"OMP_NUM_THREADS": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9"}).map(work, items)
    )


def peers_of(fleet: Fleet) -> dict[str, np.ndarray]:
    reference = fleet.reference.rows if fleet.reference else None
    return peer_columns(fleet.rows, reference, is_ordered=not fleet.kind.as_text)


def unseen_scores(fleet: Fleet) -> Scores:
    """Fit on the reference as a fleet of its own, and score this one with that model."""
    grid, counts, reference = CountedFleet.of_fleet(fleet)
    return CountedFleet(grid, reference).score(counts)


@dataclass(frozen=True)
class Runner:
    seed: int
    quick: bool
    data: Path | None = None

    def fleets(self, full: int) -> int:
        return max(full // 25, 1) if self.quick else full

    def draw(self, case: str, kind: FleetKind, number: int) -> Fleet:
        return draw_fleet(kind, (self.seed, crc32(case.encode()), number))

    def unseen(self, cases: Mapping[str, FleetKind], fleets: int) -> pd.DataFrame:
        """Return a row per sequence, with its p-value under a fit to another fleet of its kind."""
        rows = []
        for case, kind in cases.items():
            for number in range(self.fleets(fleets)):
                fleet = self.draw(case, replace(kind, reference_sequences=kind.sequences), number)
                known = {"case": case, GROUP_COL: number, "n_samples": fleet.plan.lengths}
                rows.append(pd.DataFrame({**known, "p_value": unseen_scores(fleet).p_value}))
        return pd.concat(rows, ignore_index=True)

    def simulated(
        self,
        cases: Mapping[str, FleetKind],
        fleets: int,
        extras: Extras = peers_of,
        variants: Sequence[dict[str, Any]] = ({},),
    ) -> list[pd.DataFrame]:
        """Return a row per sequence for each variant of the method's settings."""
        runs: list[list[pd.DataFrame]] = [[] for _ in variants]
        for case, kind in cases.items():
            for number in range(self.fleets(fleets)):
                fleet = self.draw(case, kind, number)
                plan, counted = fleet.plan, CountedFleet.of_fleet(fleet)
                truth = {"case": case, GROUP_COL: number, "label": plan.is_outlier, "is_lone": plan.is_lone}
                known = {**truth, "n_samples": plan.lengths, **extras(fleet)}
                for run, settings in zip(runs, variants, strict=True):
                    found = counted.detect(**settings)
                    run.append(pd.DataFrame({**known, **found._asdict()}))
        return [pd.concat(run, ignore_index=True) for run in runs]
