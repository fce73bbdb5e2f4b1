"""Run the default method on arrays, as the stages do on tables."""

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control, mannwhitneyu

from spark_midiv.experiments.sources import binomial
from spark_midiv.stats import binning
from spark_midiv.stats.cells import Bins, Grid
from spark_midiv.stats.fitted import Method, Sequences
from spark_midiv.stats.guarded import GuardedFit

TWELVE_VALUES = Grid((Bins("values", tuple(map(float, range(12)))),))


def binomials(rng, chances, samples=2000):
    """Return a histogram on `TWELVE_VALUES` of B(11, chance) for each chance."""
    return np.pad(rng.multinomial(samples, binomial(np.asarray(chances))), ((0, 0), (0, 4)))


def grid_of(columns, weights=None):
    weights = np.ones(len(columns[0])) if weights is None else weights
    bins = []
    for column in columns:
        seen = pd.Series(weights).groupby(column).sum()
        if column.dtype == object:
            bins.append(binning.category_bins(list(seen.index), seen.to_numpy(), seen.sum()))
        else:
            bins.append(binning.numeric_bins(seen.index, seen.to_numpy(), True, None))
    totals = [np.bincount(one.assign(column), weights, one.size) for one, column in zip(bins, columns, strict=True)]
    return binning.make_grid(bins, totals, False)


def count(grid, sequence, columns, weights=None):
    cells = [bins.assign(column) for bins, column in zip(grid.bins, columns, strict=True)]
    rows = sequence.max() + 1
    tables = (np.bincount(sequence * view.size + view.locate(cells), weights, rows * view.size) for view in grid.views)
    return np.hstack([table.reshape(rows, -1) for table in tables]).astype(np.int64)


def count_rows(grid, table):
    """Count a matrix with a sequence in each row."""
    return count(grid, np.repeat(np.arange(len(table)), table.shape[1]), [table.ravel()])


def fit(grid, counts, reference=None, **method):
    fleet, known = (
        None if part is None else Sequences(part, part.sum(axis=0), len(part)) for part in (counts, reference)
    )
    return GuardedFit.fit(grid, Method(**method), fleet, known)


def measure(grid, counts, reference=None, **method):
    return fit(grid, counts, reference, **method).measure(counts)


def measure_fleet(fleet, **method):
    known = fleet.reference or fleet
    grid = grid_of(known.columns, known.rows.count)
    counts, reference = (
        part and count(grid, part.rows.sequence, part.columns, part.rows.count) for part in (fleet, fleet.reference)
    )
    return measure(grid, counts, reference, **method)


def flags(measures):
    return false_discovery_control(measures.p_value) <= 0.05


def f1(flagged, truth):
    return 2 * (flagged & truth).sum() / (flagged.sum() + truth.sum())


def auc(scores, truth):
    return mannwhitneyu(scores[truth], scores[~truth]).statistic / truth.sum() / (~truth).sum()
