"""Labelled fleets, drawn from a seed. Any block of a fleet can be drawn without the rest."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from spark_midiv.experiments.kinds import KINDS, Kind
from spark_midiv.experiments.sources import Discrete, Rows, Student
from spark_midiv.settings import DEFAULT_VALUE_COL
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import FloatArray

GROUP_COL = "fleet"
LABEL_COL = "is_outlier"


class Plan(NamedTuple):
    """What is settled about each sequence before its samples are drawn. ``source`` indexes all the kind's sources."""

    source: IntArray
    lengths: IntArray
    nature: FloatArray
    is_outlier: NDArray[np.bool_]
    is_lone: NDArray[np.bool_]


@dataclass(frozen=True)
class Fleet:
    kind: Kind
    plan: Plan
    rows: Rows
    reference: "Fleet | None" = None

    @property
    def columns(self) -> list[NDArray[Any]]:
        """Each value column of `rows`, as the product is given it."""
        return value_columns(self.kind, self.rows)

    def histograms(self, cells: IntArray | None = None, size: int = 0) -> IntArray:
        """Count each row in its cell; by default the first column's whole number is the cell."""
        cells = self.rows.values[:, 0] if cells is None else cells
        size = size or int(cells.max()) + 1
        flat = np.bincount(self.rows.sequence * size + cells, self.rows.count, len(self.plan.lengths) * size)
        return flat.reshape(-1, size).astype(np.int64)

    def likelihood_ratio(self) -> FloatArray:
        """Return the log-likelihood ratio of the two true distributions, which no ranking can beat on average."""
        typical, outlying = self.kind.typical[0], self.kind.outlying[0]
        if not (isinstance(typical, Discrete | Student) and isinstance(outlying, Discrete | Student)):
            raise TypeError(f"{type(typical).__name__} has no density")
        ratios = outlying.log_density(self.rows.values) - typical.log_density(self.rows.values)
        return np.asarray(np.bincount(self.rows.sequence, ratios * self.rows.count), dtype=np.float64)


def draw_fleet(kind: str | Kind, seed: int | tuple[int, ...] = 0, **changes: Any) -> Fleet:
    """Draw a whole fleet, with its reference if its kind has one. ``changes`` replace fields of the kind."""
    kind = replace(KINDS[kind] if isinstance(kind, str) else kind, **changes)
    rng = np.random.default_rng(seed)

    def whole(part: Kind) -> Fleet:
        plan = plan_block(part, rng, range(part.sequences), int(rng.integers(part.sequences)))
        return Fleet(part, plan, draw_rows(part, rng, plan))

    return replace(whole(kind), reference=whole(reference_of(kind)) if kind.reference_sequences else None)


def reference_of(kind: Kind) -> Kind:
    return replace(kind, sequences=kind.reference_sequences, outlier_share=0.0, reference_sequences=0)


def count_outliers(kind: Kind) -> int:
    return max(round(kind.outlier_share * kind.sequences), kind.outlier_share > 0)


def plan_block(kind: Kind, rng: Generator, block: range, offset: int) -> Plan:
    """Plan some sequences of a fleet. ``offset`` is the same for all its blocks, and settles which are outliers."""
    # A stride coprime to the fleet's size scatters an exact number of outliers without listing the whole fleet.
    stride = next(n for n in range(int(kind.sequences * 0.618), kind.sequences + 1) if math.gcd(n, kind.sequences) == 1)
    rank = (np.arange(block.start, block.stop) * stride + offset) % kind.sequences
    is_outlier = rank < count_outliers(kind)
    is_lone = is_outlier & (rank == 0) & (kind.lone is not None)
    typical, outlying = len(kind.typical), len(kind.outlying)
    source = np.select([is_lone, is_outlier], [typical + outlying, typical + rank % outlying], rank % typical)
    lengths = np.ceil(kind.samples / kind.length_ratio ** rng.random(len(block))).astype(np.int64)
    return Plan(source, lengths, rng.standard_normal(len(block)), is_outlier, is_lone)


def draw_rows(kind: Kind, rng: Generator, plan: Plan) -> Rows:
    """Draw the planned sequences, numbered from 0. The rows of a sequence stay together."""
    parts = []
    for index, source in enumerate((*kind.typical, *kind.outlying, kind.lone)):
        chosen = np.flatnonzero((plan.source == index) & (plan.lengths > 0))
        if source is not None and len(chosen):
            rows = source.draw(rng, plan.lengths[chosen], plan.nature[chosen])
            parts.append((chosen[rows.sequence], rows.values, rows.count))
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def value_names(kind: Kind) -> list[str]:
    return [DEFAULT_VALUE_COL] if kind.columns == 1 else [f"value_{index + 1}" for index in range(kind.columns)]


def value_columns(kind: Kind, rows: Rows) -> list[NDArray[Any]]:
    if kind.as_text:
        names = np.array([f"c{cell:02d}" for cell in range(rows.values.max() + 1)], dtype=object)
        return [names[rows.values[:, 0]]]
    return list(rows.values.T)
