"""Small fleets for the default method, and what it makes of them by the product's own cells and flags."""

import numpy as np
from scipy.stats import mannwhitneyu

from spark_midiv.experiments.in_memory import CountedFleet
from spark_midiv.experiments.processes import binomial
from spark_midiv.stats.cells import Bins, Grid

TWELVE_VALUES = Grid((Bins("values", tuple(map(float, range(12)))),))


def binomials(rng, chances, samples=2000):
    """Return a histogram on `TWELVE_VALUES` of B(11, chance) for each chance."""
    return np.pad(rng.multinomial(samples, binomial(np.asarray(chances))), ((0, 0), (0, 4)))


def fit(grid, counts, reference=None, **method):
    return CountedFleet(grid, counts, reference).fit(**method)


def measure(grid, counts, reference=None, **method):
    return CountedFleet(grid, counts, reference).detect(**method)


def measure_rows(table, reference=None, ordered=False, **method):
    return CountedFleet.of_rows(table, reference, ordered).detect(**method)


def measure_fleet(fleet, **method):
    return CountedFleet.of_fleet(fleet).detect(**method)


def f1(flagged, truth):
    return 2 * (flagged & truth).sum() / (flagged.sum() + truth.sum())


def auc(scores, truth):
    return mannwhitneyu(scores[truth], scores[~truth]).statistic / truth.sum() / (~truth).sum()
