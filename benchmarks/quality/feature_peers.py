"""Detectors that work on a row of features for each sequence, as an analyst would write them."""

import numpy as np
import pandas as pd
import pycatch22
from scipy.spatial.distance import cdist
from sklearn.ensemble import IsolationForest

from benchmarks.quality.sets import ID, PublicSet

FLAGGED_SHARE = 0.1
_QUANTILES = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
_NEIGHBOUR = 5


def feature_peers(public: PublicSet, with_reference: bool) -> dict[str, np.ndarray]:
    """Return each peer's scores."""
    summaries, catch22 = (_standardised(public, with_reference, figures) for figures in (_summary, _catch22))
    return {
        "Ten lines": _by_neighbour(*summaries),
        "Isolation forest": -IsolationForest(random_state=0).fit(summaries[1]).score_samples(summaries[0]),
        "catch22": _by_neighbour(*catch22),
    }


def _standardised(public: PublicSet, with_reference: bool, figures) -> tuple[np.ndarray, np.ndarray]:
    """Return the features of the sequences, and of those that they are compared with. Categories give counts."""
    rows = pd.concat(public.frames[: 1 + with_reference], keys=[0, 1][: 1 + with_reference], names=["part", None])
    parts = []
    for name in public.values:
        sequences = rows.groupby(["part", ID])[name]
        if pd.api.types.is_numeric_dtype(rows[name]):
            parts.append([figures(own.dropna().to_numpy(float)) for _, own in sequences])
        else:
            parts.append(sequences.value_counts().unstack(fill_value=0).sort_index())
    table = pd.DataFrame(np.hstack(parts)).replace([-np.inf, np.inf], np.nan)
    table, size = table.fillna(table.median()).fillna(0).to_numpy(), len(public.ids)
    spread = table[size * with_reference :].std(axis=0)
    table = table / np.where(spread > 1e-12, spread, table.std(axis=0) + 1e-12)
    return (table[:size], table[size:]) if with_reference else (table, table)


def _summary(values: np.ndarray) -> list[float]:
    values = values if len(values) else np.full(1, np.nan)
    return [values.mean(), values.std(), *np.quantile(values, _QUANTILES)]


def _catch22(values: np.ndarray) -> list[float]:
    return pycatch22.catch22_all(values.tolist(), True)["values"] if len(values) > 2 else [np.nan] * 24


def _by_neighbour(features: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.sort(cdist(features, known))[:, _NEIGHBOUR - (features is not known)]
