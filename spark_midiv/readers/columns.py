"""The columns of samples.

Inside the pipeline, columns have the fixed names below, so no user's column name ever reaches an expression.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spark_midiv.parsing.types import ValueType

GROUP = "group"
PERIOD = "period"
FIRST_PERIOD = "first_period"
"""What a monitor's incidents have in place of a period."""
WEIGHT = "weight"
POSITION = "position"
INSTANT = "instant"
REPEATS = "repeats"
MEASURES = ("n_samples", "divergence", "score", "p_value", "q_value", "is_outlier", "reason", "status")
"""The columns that the output gives each sequence, and whose names a key therefore cannot have."""
RANK, IS_SHORTLISTED, ANSWER = "rank", "is_shortlisted", "answer"
"""These came later, so a key may have their names; see `Columns.free`."""
SCORE_COLUMNS = (*MEASURES, RANK, IS_SHORTLISTED)
SEGMENT = "segment"
"""Follows those under --segment-col."""
VOLUME_ALONE = "volume"
"""The name of the constant that stands in for a value column, where only the number of samples is judged."""


@dataclass(frozen=True)
class Columns:
    """The user's names for the pipeline's columns. ``ids`` leaves out an id column that is also the group."""

    group: str | None
    ids: tuple[str, ...]
    has_period: bool
    values: tuple[str, ...]
    value_types: tuple["ValueType", ...]
    value_units: tuple[str, ...] = ()
    segments: tuple[str, ...] = ()

    @property
    def keys(self) -> dict[str, str]:
        """The columns that name a sequence, in output order: the pipeline's name to the user's."""
        group = {} if self.group is None else {GROUP: self.group}
        period = {PERIOD: PERIOD} if self.has_period else {}
        return group | {f"id_{index}": name for index, name in enumerate(self.ids)} | period

    @property
    def score_columns(self) -> list[str]:
        return [*SCORE_COLUMNS, *[SEGMENT] * bool(self.segments)]

    @property
    def of_scores(self) -> list[str]:
        """The user's names for the keys and the `score_columns`."""
        return [*self.keys.values(), *map(self.free, self.score_columns)]

    @property
    def segment_columns(self) -> list[str]:
        return [f"segment_{index}" for index in range(len(self.segments))]

    def free(self, name: str) -> str:
        """Return the name of one of the output's own columns, with underscores after it if a key has that name."""
        taken = {key.lower() for key in self.keys.values()}
        return next(free for free in (name + "_" * more for more in count()) if free not in taken)

    @property
    def value_columns(self) -> list[str]:
        return [f"value_{index}" for index in range(len(self.values))]


@dataclass(frozen=True)
class Habits:
    """How a model's data was written. Keys go by the pipeline's names.

    ``endings`` has what follows a key's whole numbers, ``""`` or ``".0"``, where all have the same. ``key_types`` are
    Spark's names of types. ``empty_columns`` numbers the value columns in which there was nothing.
    """

    endings: Mapping[str, str] = field(default_factory=dict)
    key_types: Mapping[str, str] = field(default_factory=dict)
    empty_columns: frozenset[int] = frozenset()
