"""Many simulated fleets as the groups of one run of the product, with the truth beside its scores."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike
from pyarrow import parquet

from spark_midiv.engines.base import Engine
from spark_midiv.experiments.fleets import GROUP_COL, Fleet, draw_fleet, value_names
from spark_midiv.experiments.kinds import FleetKind
from spark_midiv.experiments.processes import Draws
from spark_midiv.pipeline import run_detect
from spark_midiv.readers.read import read_table
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.source import Table
from spark_midiv.settings import DEFAULT_ID_COL, Settings

_COUNT_COL = "count"
_FLEETS_A_FILE = 20

Extras = Callable[[Fleet], Mapping[str, ArrayLike]]
"""Gives more columns for a fleet's rows of the truth, such as other measures' scores."""


@dataclass(frozen=True)
class Trials:
    """Fleets on the local disk. ``truth`` has a row per sequence: its keys, ``case``, ``label`` and the extras."""

    folder: Path
    truth: pd.DataFrame
    settings: Settings

    def detect(self, engine: Engine, *, with_reference: bool = True, **changes: Any) -> pd.DataFrame:
        """Return the truth joined with the product's scores."""
        reference = self.folder / "reference"
        known_good = reference if with_reference and reference.exists() else None
        scores = detect_parquet(engine, self.folder / "samples", known_good, replace(self.settings, **changes))
        return self.truth.merge(scores, on=[GROUP_COL, DEFAULT_ID_COL], how="left", validate="one_to_one")


def write_trials(folder: Path, cases: Mapping[str, FleetKind], fleets: int, seed: int, extras: Extras) -> Trials:
    """Draw ``fleets`` fleets of each case. The cases must agree in the number and type of their value columns."""
    draws = [(case, number) for number in range(fleets) for case in cases]

    def write_file(start: int) -> pd.DataFrame:
        tables: dict[str, list[pa.Table]] = {}
        truths = []
        for group, (case, number) in enumerate(draws[start : start + step], start):
            fleet = draw_fleet(cases[case], (seed, crc32(case.encode()), number))
            truths.append(pd.DataFrame({**_truth(fleet, group), "case": case, **extras(fleet)}))
            for name, part in (("samples", fleet), ("reference", fleet.reference)):
                if part:
                    tables.setdefault(name, []).append(_table(part, group))
        for name, parts in tables.items():
            (folder / name).mkdir(parents=True, exist_ok=True)
            parquet.write_table(pa.concat_tables(parts), folder / name / f"{start}.parquet")
        return pd.concat(truths)

    kind = next(iter(cases.values()))
    step = max(1, _FLEETS_A_FILE // kind.columns)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        truth = pd.concat(pool.map(write_file, range(0, len(draws), step)), ignore_index=True)
    count_col = _COUNT_COL if _COUNT_COL in parquet.read_schema(folder / "samples" / "0.parquet").names else None
    return Trials(
        folder, truth, Settings(group_col=GROUP_COL, value_cols=tuple(value_names(kind)), count_col=count_col)
    )


def detect_parquet(engine: Engine, samples: Path, reference: Path | None, settings: Settings) -> pd.DataFrame:
    """Run the product on local Parquet files, and return all its scores."""

    def read(path: Path) -> Table:
        return read_table(engine, [f"file:{path.absolute()}"], ReadSettings(), settings)

    rows, names = run_detect(read(samples), read(reference) if reference else None, settings).scores()
    return rows.to_table().rename_columns(names).drop_columns(["reason", "status"]).to_pandas()


def rate(rows: pd.DataFrame, score: str = "score", flag: str = "is_outlier") -> pd.DataFrame:
    """Return each fleet's rates, indexed by case and fleet. A sequence with no score ranks lowest."""
    label, fleet = rows["label"], [rows["case"], rows[GROUP_COL]]
    flagged = rows.get(flag, np.nan)
    ranks = rows[score].groupby(fleet).rank(na_option="top")
    parts = {"outliers": label, "typical": ~label, "ranks": ranks * label, "flagged": flagged, "found": label * flagged}
    sums = pd.DataFrame(parts).astype(float).groupby(fleet, sort=False).sum(min_count=1)
    outliers, false = sums["outliers"], sums["flagged"] - sums["found"]
    return pd.DataFrame(
        {
            "auc": (sums["ranks"] - outliers * (outliers + 1) / 2) / (outliers * sums["typical"]),
            "recall": sums["found"] / outliers,
            "f1": 2 * sums["found"] / (sums["flagged"] + outliers),
            "false_discoveries": false / sums["flagged"].clip(lower=1),
            "false_alarms": false / sums["typical"],
        }
    )


def _truth(fleet: Fleet, group: int) -> dict[str, ArrayLike]:
    plan = fleet.plan
    ids = np.arange(len(plan.lengths))
    return {GROUP_COL: group, DEFAULT_ID_COL: ids, "label": plan.is_outlier, "is_lone": plan.is_lone}


def _table(fleet: Fleet, group: int) -> pa.Table:
    """Return the fleet's rows. One column of whole numbers or categories is counted first, which changes no result."""
    counted = {}
    if fleet.kind.columns == 1 and fleet.rows.values.dtype.kind == "i":
        fleet = replace(fleet, rows=Draws.of_histograms(fleet.histograms()))
        counted = {_COUNT_COL: fleet.rows.count}
    keys = {GROUP_COL: np.full(len(fleet.rows.sequence), group), DEFAULT_ID_COL: fleet.rows.sequence}
    return pa.table(keys | dict(zip(value_names(fleet.kind), fleet.columns, strict=True)) | counted)
