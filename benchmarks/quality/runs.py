"""Run the product and its peers on the same data."""

import sys
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from benchmarks.quality.peers import peer_columns
from spark_midiv.experiments.fleets import GROUP_COL, Fleet, draw_fleet
from spark_midiv.experiments.kinds import Kind
from spark_midiv.experiments.sources import Rows
from spark_midiv.experiments.trials import Extras, detect_parquet, write_trials
from spark_midiv.settings import Settings


def peers_of(fleet: Fleet) -> dict[str, np.ndarray]:
    reference = fleet.reference.rows if fleet.reference else None
    return peer_columns(fleet.rows, reference, is_ordered=not fleet.kind.as_text)


@dataclass(frozen=True)
class Runner:
    spark: SparkSession
    seed: int
    quick: bool

    def fleets(self, full: int) -> int:
        return max(full // 25, 1) if self.quick else full

    def simulated(
        self, cases: Mapping[str, Kind], fleets: int, extras: Extras = peers_of, variants: Sequence[dict] = ({},)
    ) -> list[pd.DataFrame]:
        """Return a row per sequence for each variant of the settings. Cases with like columns share one job."""
        alike: dict[tuple, dict[str, Kind]] = defaultdict(dict)
        for case, kind in cases.items():
            values = draw_fleet(kind, sequences=1, samples=1).columns
            alike[len(values), values[0].dtype, kind.reference_sequences > 0][case] = kind
        runs = []
        for together in alike.values():
            started = time.monotonic()
            with TemporaryDirectory() as folder:
                trials = write_trials(Path(folder), together, self.fleets(fleets), self.seed, extras)
                runs.append([trials.detect(self.spark, **settings) for settings in variants])
            print(f"{time.monotonic() - started:4.0f} s  {', '.join(together)}", file=sys.stderr, flush=True)
        return [pd.concat(parts, ignore_index=True) for parts in zip(*runs, strict=True)]

    def public(self, folder: Path) -> pd.DataFrame:
        """Return a row per sequence of a labelled set, scored against its reference with default settings."""
        paths = folder / "samples.parquet", folder / "reference.parquet"
        samples, reference = map(pd.read_parquet, paths)
        values = [name for name in samples if name not in ("sequence_id", "position")]
        peers = peer_columns(*(_samples(frame, values) for frame in (samples, reference)))
        rows = pd.DataFrame(peers).assign(sequence_id=samples["sequence_id"].unique(), case=folder.name)
        labels = pd.read_csv(folder / "labels.csv", dtype={"sequence_id": str})
        rows = rows.merge(labels.assign(label=labels.pop("is_outlier") == 1), validate="one_to_one")
        scores = detect_parquet(self.spark, *paths, Settings(value_cols=tuple(values)))
        return rows.merge(scores, validate="one_to_one").assign(**{GROUP_COL: 0})


def _samples(frame: pd.DataFrame, values: list[str]) -> Rows:
    return Rows(pd.factorize(frame["sequence_id"])[0], frame[values].to_numpy(float), np.ones(len(frame), int))
