"""Run the default method on arrays: the product's own cells, fit and flags, with the exact k-means and no Spark."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.counting.in_memory import Arrays, count_arrays
from spark_midiv.experiments.fleets import Fleet
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.default.fit import DefaultFit
from spark_midiv.stats.default.learning import learn
from spark_midiv.stats.default.tuning import Tuning
from spark_midiv.stats.fitted import Measures, Method, Sequences


class Counted(NamedTuple):
    """A fleet's histograms, and those of its reference."""

    grid: Grid
    counts: IntArray
    reference: IntArray | None = None

    @classmethod
    def of_rows(cls, rows: NDArray[Any], reference: NDArray[Any] | None = None, ordered: bool = False) -> "Counted":
        """Count matrices with a sequence in each row."""
        known = None if reference is None else Arrays.of_rows(reference, ordered=ordered)
        return cls(*count_arrays(Arrays.of_rows(rows, ordered=ordered), known))

    @classmethod
    def of_fleet(cls, fleet: Fleet) -> "Counted":
        return cls(*count_arrays(_arrays(fleet), _arrays(fleet.reference) if fleet.reference else None))

    def fit(self, tuning: Tuning | None = None, **method: Any) -> DefaultFit:
        known = None if self.reference is None else sequences_of(self.reference)
        return learn(self.grid, Method(**method), sequences_of(self.counts), known, tuning or Tuning())

    def measure(self, tuning: Tuning | None = None, **method: Any) -> Measures:
        return self.fit(tuning, **method).measure(self.counts)

    def measure_unseen(self, **method: Any) -> Measures:
        """Fit on the reference as a fleet of its own, and measure this one, as `score` does after `detect`."""
        assert self.reference is not None
        return Counted(self.grid, self.reference).fit(**method).measure(self.counts)


def sequences_of(counts: IntArray, strata: IntArray | None = None) -> Sequences:
    """Return histograms in the order in which the stages hand them to a fit."""
    order = np.lexsort(counts.T)
    return Sequences(counts[order], counts.sum(axis=0), len(counts), None if strata is None else strata[order])


def _arrays(fleet: Fleet) -> Arrays:
    return Arrays(fleet.rows.sequence, fleet.columns, fleet.rows.count)
