"""Small tables, and their histograms counted by the product, or one row at a time."""

from collections import defaultdict

import numpy as np

from spark_midiv.counting import counted
from spark_midiv.counting.histograms import unpack
from spark_midiv.settings import Settings
from spark_midiv.sources.failures import explained
from spark_midiv.sources.read import read_table
from spark_midiv.sources.settings import ReadSettings
from spark_midiv.sources.shaping import shape


def count(table, settings, grids=None):
    """Return the histograms, and their counts by key."""
    samples = shape(table, settings)
    with counted(samples, settings, grids) as histograms:
        rows = histograms.frame.collect()
    keys = samples.columns.keys
    assert histograms.frame.select(*keys).dtypes == samples.frame.select(*keys).dtypes
    counts = {row[: len(keys)]: unpack([row.counts], histograms.grids[row.fleet].size)[0].tolist() for row in rows}
    assert len(counts) == len(rows)
    return histograms, counts


def count_files(spark, *paths, read=None, **named):
    settings = Settings(**named)
    with explained():
        return count(read_table(spark, paths, ReadSettings(**read or {}), settings), settings)


def count_both_ways(spark, *paths, **named):
    (fast, counts), (slow, expected) = (count_files(spark, *paths, fast_path=way, **named) for way in (True, False))
    assert (fast.grids, counts, slow.feed) == (slow.grids, expected, "arrow")
    return fast, counts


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
