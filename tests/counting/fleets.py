"""Small tables, and their histograms counted by the product, or one row at a time."""

from collections import defaultdict
from functools import reduce
from itertools import pairwise

import numpy as np

from spark_midiv.counting import stage
from spark_midiv.counting.choice import Chooser
from spark_midiv.counting.histograms import unpack
from spark_midiv.counting.profiler import add_profiles
from spark_midiv.engines.spark.failures import explained
from spark_midiv.readers.read import read_table
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape


def grids_of(parts, roles):
    whole = reduce(lambda whole, part: add_profiles(whole, part, {}), parts, {})
    return {fleet: choice.grid for fleet, choice in Chooser(roles, Settings()).choices(whole)}


def count(table, settings, grids=None):
    """Return the histograms, and their counts by key."""
    samples = shape(table, settings)
    with explained():
        histograms = stage.count(samples, settings, grids)
    table, keys = histograms.rows.to_table(), samples.keys
    assert table.select(keys.names).schema == keys
    rows = table.to_pylist()
    counts = {
        tuple(map(row.get, keys.names)): unpack([row["counts"]], histograms.grids[row["fleet"]].size)[0].tolist()
        for row in rows
    }
    assert len(counts) == len(rows)
    return histograms, counts


def count_files(engine, *paths, read=None, **named):
    settings = Settings(**named)
    return count(read_table(engine, paths, ReadSettings(**read or {}), settings), settings)


def count_both_ways(engine, *paths, **named):
    (fast, counts), (slow, expected) = (count_files(engine, *paths, fast_path=way, **named) for way in (True, False))
    assert (fast.grids, counts, slow.feed) == (slow.grids, expected, "arrow")
    return fast, counts


def counted_by_hand(rows, grid_of):
    """``rows`` are (key, values, weight); ``grid_of`` takes a key."""
    histograms = defaultdict(int)
    for key, values, weight in rows:
        grid = grid_of(key)
        cells = [_cell(bins, value) for bins, value in zip(grid.bins, values, strict=True)]
        histogram = np.zeros(grid.size, np.int64)
        for view, place in zip(grid.sample_views, grid.slices, strict=False):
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


def ordered_by_hand(rows, grid_of):
    """``rows`` are (key, position, values, weight). Ties go by value, with missing values last."""
    histograms = counted_by_hand([(key, values, weight) for key, _, values, weight in rows], grid_of)
    sequences = defaultdict(list)
    placed = [row for row in rows if row[1] is not None]
    for key, _, values, weight in sorted(placed, key=lambda row: (row[1], [(v is None, v) for v in row[2]])):
        sequences[key] += [values] * weight
    for key, samples in sequences.items():
        grid = grid_of(key)
        for view, place in zip(grid.orders, grid.slices[len(grid.sample_views) :], strict=True):
            column = [sample[view.column] for sample in samples]
            for now in range(view.span, len(column)):
                window = column[now - view.span : now + 1 : view.lag]
                histograms[key][place.start + _order_cell(view, grid.bins[view.column], window)] += 1
    return histograms


def _order_cell(view, bins, window):
    before, now = _cell(bins, window[0]), _cell(bins, window[-1])
    if view.kind == "pairs":
        return view.levels[before] * view.shape[0] + view.levels[now]
    if None in window:
        return view.size - 1
    if view.kind == "transitions":
        return [*view.transitions, (before, now)].index((before, now))
    steps = [later - earlier for earlier, later in pairwise(window)]
    if view.kind == "steps":
        return _cell(view.bins, steps[0])
    return 27 if np.isnan(steps).any() else int("".join(str(int(np.sign(step)) + 1) for step in steps), 3)
