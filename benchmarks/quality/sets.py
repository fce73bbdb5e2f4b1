"""The labelled public sets, and the product's runs on them."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spark_midiv.api import Result
from spark_midiv.counting.in_memory import Arrays, count_arrays
from spark_midiv.engines.local import LocalEngine
from spark_midiv.experiments.in_memory import CountedFleet, Scores
from spark_midiv.pipeline import run_detect
from spark_midiv.readers.read import table_of
from spark_midiv.settings import Settings

ID = "sequence_id"
_ROUNDS, _ASKED = 2, 10

Said = dict[int, bool]
"""Answers, by the places of their sequences."""


@dataclass(frozen=True)
class PublicSet:
    """Its sequences have their places in the order of their ids."""

    folder: Path

    @property
    def family(self) -> str:
        """Sets whose names begin alike may share a source, and are left out together."""
        return self.folder.name.split("_")[0]

    @cached_property
    def frames(self) -> list[pd.DataFrame]:
        """The samples and the reference, each in order."""
        frames = (pd.read_parquet(self.folder / f"{name}.parquet") for name in ("samples", "reference"))
        return [frame.sort_values([ID, "position"], ignore_index=True) for frame in frames]

    @cached_property
    def ids(self) -> np.ndarray:
        return np.asarray(self.frames[0][ID].unique())

    @cached_property
    def truth(self) -> np.ndarray:
        labels = pd.read_csv(self.folder / "labels.csv", dtype={ID: str}, index_col=ID)
        return labels["is_outlier"][self.ids].to_numpy() == 1

    @cached_property
    def values(self) -> list[str]:
        return [name for name in self.frames[0] if name not in (ID, "position", "time")]

    @cached_property
    def parts(self) -> list[Arrays]:
        """The frames as arrays."""
        return [Arrays(pd.factorize(one[ID])[0], [_array(one[name]) for name in self.values]) for one in self.frames]

    def detect(
        self, with_reference: bool, said: Said | None = None, kept: np.ndarray | None = None, **settings: Any
    ) -> Scores:
        """Run all of `detect`, from reading on, on the samples, or on those of the sequences that are ``kept``."""
        (samples, reference), chosen = self.frames, Settings(value_cols=tuple(self.values), **settings)
        ids = self.ids if kept is None else self.ids[kept]
        labels = [pd.DataFrame({ID: self.ids[list(said)], "answer": said.values()})] if said else []
        with LocalEngine(cores=1) as engine:
            table = table_of(engine, samples[samples[ID].isin(ids)], chosen, "the input")
            known = table_of(engine, reference, chosen, "the reference") if with_reference else None
            scores = Result(run_detect(table, known, chosen, labels=labels)).to_pandas().set_index(ID).loc[ids]
        return Scores(*(scores[name].to_numpy() for name in Scores._fields))

    @cached_property
    def unasked(self) -> np.ndarray:
        """Every second outlier, and every second typical sequence, is never asked about."""
        return np.where(self.truth, self.truth.cumsum(), (~self.truth).cumsum()) % 2 == 1

    def taught(self, first: Scores, with_reference: bool, wrong: int = 0, **settings: Any) -> Scores:
        """Answer for the highest ranks in rounds, and return the last run. So many answers a round are ``wrong``."""
        found, said = first, Said()
        for _ in range(_ROUNDS):
            asked = [place for place in found.rank.argsort() if not self.unasked[place] and place not in said][:_ASKED]
            said |= {place: self.truth[place] != (turn >= _ASKED - wrong) for turn, place in enumerate(asked)}
            found = self.detect(with_reference, said, **settings)
        return found


@cache
def sets_in(data: Path) -> list[PublicSet]:
    folders = (labels.parent for labels in data.rglob("labels.csv") if (labels.parent / "reference.parquet").exists())
    return [PublicSet(folder) for folder in sorted(folders, key=lambda folder: folder.name)]


@cache
def counted(public: PublicSet, with_reference: bool) -> CountedFleet:
    """Return the set's histograms, for the studies that judge them many times."""
    return CountedFleet(*count_arrays(public.parts[0], public.parts[1] if with_reference else None))


def _array(column: pd.Series) -> np.ndarray:
    return column.to_numpy(float if pd.api.types.is_numeric_dtype(column) else object)
