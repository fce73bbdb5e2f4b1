"""Small tables, and their histograms counted one row at a time."""

from collections import defaultdict

import numpy as np


def counted_by_hand(rows, grid_of):
    """``rows`` are (key, values, weight); ``grid_of`` takes a key."""
    histograms = defaultdict(int)
    for key, values, weight in rows:
        grid = grid_of(key)
        cells = [_cell(bins, value) for bins, value in zip(grid.bins, values, strict=True)]
        histogram = np.zeros(grid.size, np.int64)
        for view, place in zip(grid.views, grid.slices, strict=True):
            table = histogram[place].reshape(view.shape)
            table[tuple(level[cells[column]] for column, level in zip(view.columns, view.levels, strict=True))] = weight
        histograms[key] += histogram
    return {key: histogram.tolist() for key, histogram in histograms.items()}


def _cell(bins, value):
    if value is None or value != value:
        return bins.size - 1
    if bins.kind == "ranges":
        return sum(edge <= value for edge in bins.points)
    return bins.points.index(value) if value in bins.points else bins.extra("other")
