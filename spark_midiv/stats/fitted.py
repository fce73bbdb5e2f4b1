"""What every method offers once it has been fitted to a fleet."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.cells import Grid, IntArray

FloatArray = NDArray[np.float64]


@dataclass(frozen=True)
class Method:
    """The settings that the mathematics depends on."""

    divergence: str = "mi"
    omega: float | str = 1.0
    order: float | None = None
    estimator: str = "ensemble"
    seed: int = 0
    max_outlier_share: float | None = None
    """None leaves it to the fleet."""


@dataclass(frozen=True)
class Sequences:
    """Histograms to fit on: ``counts`` is a bounded sample of ``total`` sequences, and ``pooled`` the sum of all.

    The rows come in an order that depends on their content alone, and none is empty.
    """

    counts: IntArray
    pooled: IntArray
    total: int
    strata: IntArray | None = None
    """A small whole number for each row, such as its weekday. A sequence is compared only with its own stratum."""


@dataclass(frozen=True)
class Answered:
    """The histograms of sequences that the user has answered for, each with 1 if it is an outlier and else 0."""

    counts: IntArray
    strata: IntArray
    are_outliers: IntArray

    def before(self, older: "Answered") -> "Answered":
        """Return these, and then the older answers for other histograms."""
        own = {row.tobytes() for row in self.counts}
        is_other = [row.tobytes() not in own for row in older.counts]
        pairs = zip(vars(self).values(), vars(older).values(), strict=True)
        return Answered(*(np.concatenate([new, old[is_other]]) for new, old in pairs))

    def first(self, most: int) -> "Answered":
        return Answered(self.counts[:most], self.strata[:most], self.are_outliers[:most])


class Measures(NamedTuple):
    """One entry per sequence; NaN where a method has no such measure, or no finite one."""

    divergence: FloatArray
    score: FloatArray
    p_value: FloatArray


class Details(NamedTuple):
    """`Measures`, and with a row per sequence: each value column by itself, each view's score, and the regime.

    ``priority`` is what a sequence is ranked by, and is above 0 where it may be shortlisted. A method that ranks by its
    score has none. ``taught`` is 1 or -1 where answers make a sequence an outlier or typical, and else 0.
    """

    measures: Measures
    column_divergences: FloatArray
    column_scores: FloatArray
    view_scores: FloatArray
    regime: IntArray
    priority: FloatArray | None = None
    taught: IntArray | None = None


class Fitted(Protocol):
    """A method fitted to one fleet."""

    @property
    def grid(self) -> Grid: ...

    def typical_for(self, counts: IntArray, strata: IntArray | None = None) -> FloatArray:
        """Return, for each histogram, the shares of the cells that it is compared with; each view sums to 1."""

    @property
    def facts(self) -> dict[str, Any]:
        """What was learned that a user may want to see in the summary, such as ``omega``."""

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def regimes(self) -> tuple[tuple[float, FloatArray], ...]:
        """Each regime's share of the typical sequences, and its shares of the cells; empty if there is only one."""

    def measure(self, counts: IntArray, strata: IntArray | None = None) -> Measures:
        """Measure a batch. A row's result does not depend on the rest of the batch."""

    def measure_all(self, counts: IntArray, strata: IntArray | None = None) -> Details:
        """Return `measure`'s result with its parts, in one pass."""

    def to_json(self) -> dict[str, Any]: ...
