"""The labelled public sets, with and without their references and the order of their samples."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pycatch22
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from benchmarks.quality.peers import PEERS, benjamini_hochberg, peer_columns
from benchmarks.quality.runs import Rates, Runner
from spark_midiv.counting.in_memory import Arrays, count_arrays
from spark_midiv.experiments.in_memory import CountedFleet
from spark_midiv.experiments.markdown import table
from spark_midiv.experiments.processes import Draws

MODES = {
    "Reference": (True, False, 0.5),
    "Reference, order": (True, True, 0.5),
    "None, share 0.2": (False, False, 0.2),
    "None": (False, False, 0.5),
}
"""Whether the reference and the order are used, and ``--max-outlier-share``."""
NOT_MEASURED = "Not measured: give `--data` a folder of labelled sets."
_NEIGHBOURS = 3


@dataclass(frozen=True)
class PublicSet:
    folder: Path

    @cached_property
    def parts(self) -> list[Arrays]:
        """The samples and the reference, each in order."""
        return [
            Arrays(pd.factorize(frame["sequence_id"])[0], _values(frame), None, frame["position"].to_numpy())
            for frame in self._frames
        ]

    @cached_property
    def truth(self) -> np.ndarray:
        labels = pd.read_csv(self.folder / "labels.csv", dtype={"sequence_id": str}, index_col="sequence_id")
        return labels["is_outlier"][self._frames[0]["sequence_id"].unique()].to_numpy() == 1

    @cached_property
    def _frames(self) -> list[pd.DataFrame]:
        frames = (pd.read_parquet(self.folder / f"{name}.parquet") for name in ("samples", "reference"))
        return [frame.sort_values(["sequence_id", "position"]) for frame in frames]


@cache
def sets_in(data: Path) -> list[PublicSet]:
    return [PublicSet(labels.parent) for labels in sorted(data.glob("*/labels.csv"))]


@cache
def counted(public: PublicSet, with_reference: bool, with_order: bool) -> CountedFleet:
    samples, reference = (part if with_order else part._replace(positions=None) for part in public.parts)
    return CountedFleet(*count_arrays(samples, reference if with_reference else None))


def rates_of(public: PublicSet, mode: str) -> Rates:
    *used, share = MODES[mode]
    found = counted(public, *used).detect(max_outlier_share=share)
    return Rates.of(found.score, found.is_outlier, public.truth)


def study(runner: Runner) -> list[str]:
    if runner.data is None:
        return ["### Public data", NOT_MEASURED]
    sets = sets_in(runner.data)
    ours = {mode: [rates_of(public, mode) for public in sets] for mode in MODES}
    by_set = {one.folder.name: {mode: _shown(own[at]) for mode, own in ours.items()} for at, one in enumerate(sets)}
    by_set["**Mean**"] = {mode: _shown(Rates.mean(own)) for mode, own in ours.items()}
    peers = {mode: [_peers(public, MODES[mode][0]) for public in sets] for mode in ("Reference", "None")}
    means = {
        name: {mode: _shown(Rates.mean([own[name] for own in found if name in own])) for mode, found in peers.items()}
        for name in (*PEERS, "catch22 or counts")
    }
    return [
        "### Public data",
        "AUC / F1 / recall / share of typical sequences flagged, by what the run is given.",
        table("Set", by_set),
        "The peers' means over the same sets. KS and Wasserstein leave out a set of categories; catch22 uses order.",
        table("Peer", means),
    ]


def _shown(rates: Rates) -> str:
    return f"{rates.auc:.2f} / {rates.f1:.2f} / {rates.recall:.2f} / {rates.false_alarms:.1%}"


def _values(frame: pd.DataFrame) -> list[np.ndarray]:
    columns = (frame[name] for name in frame if name not in ("sequence_id", "position", "time"))
    return [column.to_numpy(float if pd.api.types.is_numeric_dtype(column) else object) for column in columns]


def _peers(public: PublicSet, with_reference: bool) -> dict[str, Rates]:
    is_text, size = public.parts[0].columns[0].dtype == object, len(public.parts[0].sequences)
    values = np.vstack([np.column_stack(part.columns) for part in public.parts])
    if is_text:
        values = pd.factorize(values.ravel())[0].reshape(values.shape)
    samples, reference = (
        Draws(part.sequences, own, np.ones(len(own), int))
        for part, own in zip(public.parts, np.split(values, [size]), strict=True)
    )
    found = peer_columns(samples, reference if with_reference else None, is_ordered=not is_text)
    rates = {name: Rates.of(found[name], found[f"{name} flag"], public.truth) for name in PEERS if name in found}
    features = [_features(rows, values.max() + 1 if is_text else 0) for rows in (samples, reference)]
    scores, p_values = _by_neighbours(features[0], features[with_reference])
    return rates | {"catch22 or counts": Rates.of(scores, benjamini_hochberg(p_values), public.truth)}


def _features(rows: Draws, categories: int) -> np.ndarray:
    """Return each sequence's count of each category, or else catch22's features with the mean and the deviation."""
    sequences = np.split(rows.values, np.flatnonzero(np.diff(rows.sequence)) + 1)
    if categories:
        return np.array([np.bincount(own.ravel(), minlength=categories) for own in sequences], float)
    found = [[pycatch22.catch22_all(column.tolist(), True)["values"] for column in own.T] for own in sequences]
    return np.nan_to_num(np.reshape(found, (len(sequences), -1)))


def _by_neighbours(features: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean distance to the nearest known sequences, and its p-value if their own distances are normal."""
    scale = np.where(known.std(axis=0) > 0, known.std(axis=0), 1)
    own = np.sort(cdist(known / scale, known / scale))[:, 1 : _NEIGHBOURS + 1].mean(axis=1)
    scores = own if features is known else np.sort(cdist(features / scale, known / scale))[:, :_NEIGHBOURS].mean(axis=1)
    return scores, ndtr((own.mean() - scores) / own.std())
