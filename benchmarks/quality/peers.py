"""The usual drift measures, as a per-sequence monitor applies them: each sequence against the pooled reference.

Without a reference, the whole fleet is pooled. With several columns a sequence has its largest score and its smallest
p-value, times the number of columns.
"""

import numpy as np
from scipy.special import chdtrc, kolmogorov

from spark_midiv.experiments.processes import Draws
from spark_midiv.stats import js_divergence

PEERS = ("JS", "PSI", "χ²", "KS", "Wasserstein")
FDR = 0.05
RULE_OF_THUMB = 0.1

_CELL_PER_VALUE = 128
_COARSE_CELLS = 20
_FINE_CELLS = 1024


def peer_columns(samples: Draws, reference: Draws | None, *, is_ordered: bool = True) -> dict[str, np.ndarray]:
    """Return each peer's score under its name, and its flags under ``name flag``."""
    columns = [_one_column(samples, reference, index, is_ordered) for index in range(samples.values.shape[1])]
    found = {}
    for name in columns[0]:
        scores, p_values = zip(*(column[name] for column in columns), strict=True)
        found[name] = np.max(scores, axis=0)
        if p_values[0] is None:
            found[f"{name} flag"] = found[name] > RULE_OF_THUMB
        else:
            found[f"{name} flag"] = benjamini_hochberg(np.min(p_values, axis=0) * len(columns))
    return found


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    rising = np.sort(p_values)
    passing = rising[rising <= FDR * np.arange(1, len(rising) + 1) / len(rising)]
    return p_values <= passing.max(initial=-1)


def _one_column(samples: Draws, reference: Draws | None, column: int, is_ordered: bool) -> dict[str, tuple]:
    """Return each peer's scores, and its p-values if it is a test."""
    points, counts, pooled = _count(samples, reference, column)
    lengths = counts.sum(axis=1, keepdims=True)
    found = _on_cells(*_coarsened(counts, pooled), reference is not None)
    if is_ordered:
        q = pooled / pooled.sum()
        gaps = np.abs(np.cumsum(counts / lengths - q, axis=1))[:, :-1]
        effective = lengths[:, 0] if reference is None else 1 / (1 / lengths[:, 0] + 1 / pooled.sum())
        largest = gaps.max(axis=1, initial=0) * np.sqrt(effective)
        found["KS"] = (largest, kolmogorov(largest))
        found["Wasserstein"] = (gaps @ np.diff(points) / (np.sqrt(q @ (points - q @ points) ** 2) or 1), None)
    return found


def _count(samples: Draws, reference: Draws | None, column: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean value of each of at most `_FINE_CELLS` cells, the sequences' counts, and the pooled counts."""
    parts = [samples] if reference is None else [samples, reference]
    values = np.concatenate([part.values[:, column] for part in parts])
    weights = np.concatenate([part.count for part in parts])
    if values.dtype.kind == "i":
        cells = values.astype(np.int64) - values.min()
    else:
        order = np.argsort(values)
        place = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > 0)
        cells = np.empty(len(values), np.int64)
        cells[order] = place * _FINE_CELLS // max(place[-1] + 1, _FINE_CELLS)
    mass, own = np.bincount(cells, weights), len(samples.count)
    size, used = len(mass), mass > 0
    counts = np.bincount(samples.sequence * size + cells[:own], samples.count, (samples.sequence.max() + 1) * size)
    pooled = mass if reference is None else np.bincount(cells[own:], reference.count, size)
    return np.bincount(cells, weights * values)[used] / mass[used], counts.reshape(-1, size)[:, used], pooled[used]


def _coarsened(counts: np.ndarray, pooled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(pooled) <= _CELL_PER_VALUE:
        return counts, pooled
    share_below = (np.cumsum(pooled) - pooled) / pooled.sum()
    starts = np.unique(np.minimum(share_below * _COARSE_CELLS, _COARSE_CELLS - 1).astype(int), return_index=True)[1]
    return np.add.reduceat(counts, starts, axis=1), np.add.reduceat(pooled, starts)


def _on_cells(counts: np.ndarray, pooled: np.ndarray, is_apart: bool) -> dict[str, tuple]:
    lengths = counts.sum(axis=1, keepdims=True)
    p, q = counts / lengths, pooled / pooled.sum()
    floored_p, floored_q = np.maximum(p, 1e-4), np.maximum(q, 1e-4)
    # Pearson's test that the sequence and the others share one distribution.
    others = pooled if is_apart else pooled - counts
    others_length = others.sum(axis=-1, keepdims=True)
    common = (counts + others) / (lengths + others_length)
    squares = np.divide((p - others / others_length) ** 2, common, out=np.zeros_like(p), where=common > 0)
    chi_square = (squares / (1 / lengths + 1 / others_length)).sum(axis=1)
    return {
        "JS": (np.sqrt(np.maximum(js_divergence(p, q), 0)), None),
        "PSI": (((floored_p - floored_q) * np.log(floored_p / floored_q)).sum(axis=1), None),
        "χ²": (chi_square, chdtrc(np.maximum((common > 0).sum(axis=1) - 1, 1), chi_square)),
    }
