"""The bounded account of a run that the terminal, the notebook and the page are drawn from."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from spark_midiv.sources.samples import Columns
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.fitted import FloatArray

STEPS_PER_UNIT = 40
GROUP_STEPS_PER_UNIT = 20
P_VALUE_STEPS = 20


class Listed(NamedTuple):
    """A sequence near the top. ``keys`` are texts in the order of `Columns.keys`, and None where a key is null."""

    keys: tuple[str | None, ...]
    n_samples: int
    divergence: float
    score: float | None
    q_value: float | None
    is_outlier: bool
    reason: str | None


class Portrait(NamedTuple):
    """An outlier with its histogram, and what that was compared with."""

    sequence: Listed
    counts: IntArray
    grid: Grid
    typical: FloatArray


class Tally(NamedTuple):
    """How many sequences lie on one step of a scale, and how many of them are outliers."""

    step: int
    sequences: int
    outliers: int


class Stretch(NamedTuple):
    """One period, or several in a row. ``first`` and ``last`` are their starts, in seconds since 1970."""

    first: float
    last: float
    sequences: int
    outliers: int
    lowest: float
    highest: float


class Group(NamedTuple):
    """``highest`` is None where none of its sequences has a score."""

    name: str | None
    sequences: int
    outliers: int
    highest: float | None
    tallies: tuple[Tally, ...]


@dataclass(frozen=True)
class Digest:
    """``strongest`` has the outliers first, then the highest of the rest. The later fields are for the page alone.

    ``scores`` are tallied on `STEPS_PER_UNIT` steps per unit of `position`, and ``p_values`` on `P_VALUE_STEPS`.
    """

    summary: dict[str, Any]
    columns: Columns
    strongest: tuple[Listed, ...] = ()
    portraits: tuple[Portrait, ...] = ()
    scores: tuple[Tally, ...] = ()
    p_values: tuple[Tally, ...] = ()
    stretches: tuple[Stretch, ...] = ()
    groups: tuple[Group, ...] = ()

    @property
    def outliers(self) -> list[Listed]:
        return [sequence for sequence in self.strongest if sequence.is_outlier]

    @property
    def measure(self) -> str:
        """The column that the cut applies to."""
        return "divergence" if self.summary["settings"].get("preset") else "score"

    @property
    def cut(self) -> float | None:
        boundary = self.summary.get("boundary")
        return boundary if isinstance(boundary, int | float) and math.isfinite(boundary) else None

    @property
    def unit(self) -> float:
        """The size of the measure below which its scale is linear, and above which it is logarithmic."""
        return 4.0 if self.measure == "score" else abs(self.cut or 0.01) / 10

    def position(self, value: float) -> float:
        return math.asinh(value / self.unit)

    def value_at(self, position: float) -> float:
        return math.sinh(position) * self.unit
