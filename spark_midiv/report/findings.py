"""The bounded account of a run that the terminal, the notebook and the page are drawn from."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from spark_midiv.parsing.clock import WEEKDAYS, local_time, parse_span, period_text
from spark_midiv.readers.columns import Columns
from spark_midiv.reasons.departure import Departure, Where
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.fitted import FloatArray

STEPS_PER_UNIT = 40
GROUP_STEPS_PER_UNIT = 20
P_VALUE_STEPS = 20


class Listed(NamedTuple):
    """A sequence near the top. ``keys`` are texts in the order of `Columns.keys`, and None where a key is null.

    ``departure`` is the label of its finding, and ``time`` its period's start in seconds since 1970.
    ``answer`` is the user's, and ``line`` has its keys as a line of ``shortlist.csv`` starts, unless they are too long.
    """

    keys: tuple[str | None, ...]
    n_samples: int
    divergence: float | None
    score: float | None
    q_value: float | None
    is_outlier: bool
    reason: str | None
    departure: str | None = None
    time: float | None = None
    is_shortlisted: bool = False
    answer: bool | None = None
    line: str | None = None


class Portrait(NamedTuple):
    """A sequence with its histogram and the shares that it was compared with, which an absent period lacks."""

    sequence: Listed
    departure: Departure
    counts: IntArray | None = None
    typical: FloatArray | None = None
    where: Where | None = None


class Finding(NamedTuple):
    """Outliers that depart alike. ``members`` are those of them that are listed, strongest first.

    ``first`` and ``last`` are their periods. ``portraits`` are of a few members of one fleet, whose cells are ``grid``.
    """

    label: str
    outliers: int
    members: tuple[Listed, ...]
    first: float | None = None
    last: float | None = None
    portraits: tuple[Portrait, ...] = ()
    grid: Grid | None = None


class Tally(NamedTuple):
    """How many sequences lie on one step of a scale, and how many of them are outliers."""

    step: int
    sequences: int
    outliers: int


class Stretch(NamedTuple):
    """One period, or several in a row. ``first`` and ``last`` are their starts, in seconds since 1970.

    ``sequences`` counts those that were scored, and ``judged`` those whose volume was. ``expected`` is the number of
    samples that the latter should have had, and the others had.
    """

    first: float
    last: float
    sequences: int
    outliers: int
    lowest: float
    highest: float
    samples: int = 0
    expected: float = 0.0
    judged: int = 0


class Group(NamedTuple):
    """``highest`` is None where none of its sequences has a score."""

    name: str | None
    sequences: int
    outliers: int
    highest: float | None
    tallies: tuple[Tally, ...]


class HeatMap(NamedTuple):
    """The ``scores`` of some value ``columns``, a row each, against ``outliers`` or else against ``spans`` of time."""

    columns: tuple[int, ...]
    scores: FloatArray
    outliers: tuple[Listed, ...] = ()
    spans: tuple[tuple[float, float], ...] = ()


class Regimes(NamedTuple):
    """One fleet's regimes: the share of its sequences in each, and a row of typical shares for each.

    ``minorities`` has the size of each but the largest, and what sets it apart, where the run could have flagged it.
    """

    group: str | None
    grid: Grid
    sizes: tuple[float, ...]
    typical: FloatArray
    minorities: tuple[tuple[int, str], ...] = ()


@dataclass(frozen=True)
class Digest:
    """``strongest`` has the outliers first, then the rest by rank. ``findings`` has the weightiest first.

    Without outliers, ``nearest`` has a finding for each of the strangest sequences. All after ``regimes`` is
    for the page alone: ``scores`` are tallied on `STEPS_PER_UNIT` steps per unit of `position`, and ``p_values`` on
    `P_VALUE_STEPS`.
    """

    summary: dict[str, Any]
    columns: Columns
    strongest: tuple[Listed, ...] = ()
    findings: tuple[Finding, ...] = ()
    nearest: tuple[Finding, ...] = ()
    stretches: tuple[Stretch, ...] = ()
    regimes: Regimes | None = None
    scores: tuple[Tally, ...] = ()
    p_values: tuple[Tally, ...] = ()
    groups: tuple[Group, ...] = ()
    heat_map: HeatMap | None = None

    @property
    def outliers(self) -> list[Listed]:
        return [sequence for sequence in self.strongest if sequence.is_outlier]

    @property
    def worth_a_look(self) -> list[Listed]:
        """The shortlist, less the outliers."""
        return [sequence for sequence in self.strongest if sequence.is_shortlisted and not sequence.is_outlier]

    @property
    def more_to_look_at(self) -> int:
        """How many those are in all."""
        return int(self.summary["totals"]["shortlisted"] - self.summary["totals"]["outliers"])

    @property
    def has_learned(self) -> bool:
        """Whether answers, given now or to an earlier run, had a say."""
        return any(fleet.get("answers") for fleet in self.summary["fleets"])

    @property
    def settings(self) -> dict[str, Any]:
        return self.summary["settings"]

    @property
    def measure(self) -> str:
        """The column that the threshold applies to."""
        return "divergence" if self.settings.get("preset") else "score"

    @property
    def threshold(self) -> float | None:
        boundary = self.summary.get("boundary")
        return boundary if isinstance(boundary, int | float) and math.isfinite(boundary) else None

    @property
    def unit(self) -> float:
        """The size of the measure below which its scale is linear, and above which it is logarithmic."""
        return 4.0 if self.measure == "score" else abs(self.threshold or 0.01) / 10

    @property
    def period_seconds(self) -> int:
        return parse_span(self.settings["period"])[2]

    def position(self, value: float) -> float:
        return math.asinh(value / self.unit)

    def value_at(self, position: float) -> float:
        return math.sinh(position) * self.unit

    def date(self, seconds: float) -> str:
        return period_text(seconds, self.settings["time_zone"], self.settings["period"])

    def day(self, seconds: float) -> str:
        """Return a period's `date`, after its weekday unless it is longer than a day."""
        time = local_time(seconds, self.settings["time_zone"])
        has_weekday = time is not None and self.period_seconds <= parse_span("1d")[2]
        return f"{WEEKDAYS[time.weekday()][:3]} {self.date(seconds)}" if time and has_weekday else self.date(seconds)
