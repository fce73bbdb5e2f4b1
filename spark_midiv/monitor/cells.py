"""Cut histograms from summaries. Each series gets the cells that its window calls for, so they follow any drift."""

from itertools import pairwise

import numpy as np

from spark_midiv.counting.arrays import offsets
from spark_midiv.monitor.history import History
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.past import Window
from spark_midiv.tuning import monitor as chosen

_LARGEST, _FARTHEST = 1e150, 1e30
"""Bounds that keep a double, and a single, finite."""


def number_cells(bins: int | tuple[float, ...] | None) -> int:
    return len(bins) + 1 if isinstance(bins, tuple) else (bins or chosen.CUTS + 1) + 2


def of_numbers(
    history: History, rows: IntArray, window: Window, bins: int | tuple[float, ...] | None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each summary's counts by cell, and its numbers' mean and variance on a scale that tames the tails."""
    (points, weights, lengths), width = history.points(rows), window.width
    points, bounds, size = points.clip(-_LARGEST, _LARGEST), offsets(lengths), number_cells(bins)
    starts, middles = bounds[:: rows.shape[1]].tolist(), bounds[width :: rows.shape[1]].tolist()
    # A summary's points lie closer in its tails, and so do edges that are evenly spaced among them.
    number = size - 3 if isinstance(bins, int) else chosen.CUTS
    shares, inner = np.append((np.arange(number) + 0.5) / number, [0.25, 0.5, 0.75]), np.zeros((len(rows), number + 3))
    for series, (start, middle) in enumerate(zip(starts[:-1], middles, strict=False)):
        if middle > start:
            inner[series] = np.sort(points[start:middle])[(shares * (middle - start)).astype(np.int64)]
    inner, (low, centre, high) = inner[:, :number], inner[:, number:].T
    reach = inner[:, -1] - inner[:, 0]
    spread = np.select([high > low, reach > 0], [high - low, reach], np.abs(centre) / 100 + 1e-12)
    edges = np.tile(bins, (len(rows), 1)) if isinstance(bins, tuple) else _edges(inner, np.maximum(reach, spread))
    # Taming the tails of a few samples would blunt a change of them all.
    spread = spread * np.fmax(chosen.TAMED_FROM / window.median(window.lengths)[:, 0], 1) ** 0.5
    cells, scaled = (np.arange(rows.size) * size).repeat(lengths), np.empty(len(points), np.float32)
    for series, (start, end) in enumerate(pairwise(starts)):
        own = points[start:end]
        cells[start:end] += edges[series].searchsorted(own, "right")
        scaled[start:end] = ((own - centre[series]) / spread[series]).clip(-_FARTHEST, _FARTHEST)
    counts = np.bincount(cells, weights, rows.size * size).reshape(*rows.shape, size).astype(np.float64, copy=False)
    moments, terms, is_filled = np.zeros((2, rows.size)), weights.copy(), lengths > 0
    np.arcsinh(scaled, out=scaled)
    for moment in moments if len(points) else ():
        terms *= scaled
        moment[is_filled] = np.add.reduceat(terms, bounds[:-1][is_filled])
    means, squares = moments.reshape(2, *rows.shape) / np.maximum(history.totals["numbers"][rows], 1)
    return counts, means, np.maximum(squares - means**2, 0)


def of_texts(history: History, rows: IntArray, width: int) -> FloatArray:
    """Return each summary's counts by cell. The last two are for texts that no two periods had, and for rare ones."""
    codes, weights, lengths = history.words(rows)
    bounds, size = offsets(lengths), chosen.CATEGORIES + 2
    starts, middles = bounds[:: rows.shape[1]].tolist(), bounds[width :: rows.shape[1]].tolist()
    cells = np.arange(rows.size).repeat(lengths) * size
    for start, middle, end in zip(starts, middles, starts[1:], strict=False):
        texts, own = np.unique(codes[start:end], return_inverse=True)
        known = own[: middle - start]
        totals = np.bincount(known, weights[start:middle], len(texts)) * (np.bincount(known, None, len(texts)) > 1)
        ranks = np.argsort(np.argsort(-totals, kind="stable"))
        cells[start:end] += np.select([totals == 0, ranks < chosen.CATEGORIES], [size - 2, ranks], size - 1)[own]
    counts = np.bincount(cells, weights, rows.size * size).reshape(*rows.shape, size).astype(np.float64)
    counts[..., -1] = np.maximum(history.totals["words"][rows] - counts[..., :-1].sum(axis=2), 0)
    return counts


def _edges(inner: FloatArray, reach: FloatArray) -> FloatArray:
    """A value that is common enough to be two edges gets a cell to itself."""
    is_repeated = np.diff(inner, axis=1, prepend=np.nan) == 0
    far = chosen.FAR * reach[:, None]
    return np.hstack(
        [inner[:, :1] - far, np.where(is_repeated, np.nextafter(inner, np.inf), inner), inner[:, -1:] + far]
    )
