"""The cells that values fall into, and how they line up in a histogram."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Kind = Literal["values", "ranges", "categories"]
IntArray = NDArray[np.int64]

_EXTRA_CELLS = {
    "values": ("below", "above", "other", "missing"),
    "ranges": ("missing",),
    "categories": ("other", "missing"),
}


@dataclass(frozen=True)
class Bins:
    """The cells of one value column: its regular cells, then the extra ones. The missing cell is always last.

    ========== ============================================== ============================
    kind       ``points``                                     extra cells
    ========== ============================================== ============================
    values     rising numbers, a cell each                    below, above, other, missing
    ranges     rising edges; cell i is [edge i - 1, edge i),  missing
               and the two end cells are open
    categories texts, a cell each                             other, missing
    ========== ============================================== ============================
    """

    kind: Kind
    points: tuple[Any, ...]

    @property
    def regular(self) -> int:
        return len(self.points) + (self.kind == "ranges")

    @property
    def ordered(self) -> int:
        """How many leading cells have neighbours for the kernel to reach."""
        return 0 if self.kind == "categories" else self.regular

    @property
    def extras(self) -> tuple[str, ...]:
        return _EXTRA_CELLS[self.kind]

    @property
    def size(self) -> int:
        return self.regular + len(self.extras)

    def extra(self, name: str) -> int:
        """Return the index of an extra cell."""
        return self.regular + self.extras.index(name)

    def assign(self, values: NDArray[Any]) -> IntArray:
        """Return each value's cell. Numbers are floats with NaN for missing; categories are texts or None."""
        if self.kind == "categories":
            cell_of = {point: cell for cell, point in enumerate(self.points)} | {None: self.extra("missing")}
            other = self.extra("other")
            return np.fromiter((cell_of.get(value, other) for value in values), np.int64, len(values))
        points = np.asarray(self.points, dtype=np.float64)
        cells = np.searchsorted(points, values, side="right")
        if self.kind == "values":
            cells = self._match(points, values, cells - 1)
        return np.where(np.isnan(values), self.extra("missing"), cells)

    def _match(self, points: NDArray[np.float64], values: NDArray[Any], floor: IntArray) -> IntArray:
        if not len(points):
            return np.full(len(values), self.extra("other"))
        cases = [points[floor] == values, floor < 0, values > points[-1]]
        return np.select(cases, [floor, self.extra("below"), self.extra("above")], self.extra("other"))


@dataclass(frozen=True)
class View:
    """One table of counts over some columns. ``levels[i][cell]`` is where a cell of ``columns[i]`` lies on axis i."""

    columns: tuple[int, ...]
    levels: tuple[tuple[int, ...], ...]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(max(level) + 1 for level in self.levels)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def locate(self, cells: list[IntArray]) -> IntArray:
        """Return each sample's place in the flattened table, given its cell in every column of the grid."""
        axes = [np.asarray(level)[cells[column]] for column, level in zip(self.columns, self.levels, strict=True)]
        return np.asarray(np.ravel_multi_index(axes, self.shape))


@dataclass(frozen=True)
class Grid:
    """A fleet's cells. A histogram is every view's flattened table, end to end; each view counts every sample.

    The first views are the columns themselves, in order and at full resolution. Joint views follow.
    """

    bins: tuple[Bins, ...]
    joints: tuple[View, ...] = ()

    @cached_property
    def views(self) -> tuple[View, ...]:
        alone = (View((column,), (tuple(range(bins.size)),)) for column, bins in enumerate(self.bins))
        return (*alone, *self.joints)

    @cached_property
    def slices(self) -> tuple[slice, ...]:
        """Where each view lies in a histogram."""
        ends = np.cumsum([view.size for view in self.views]).tolist()
        return tuple(slice(end - view.size, end) for end, view in zip(ends, self.views, strict=True))

    @property
    def size(self) -> int:
        return self.slices[-1].stop

    def to_json(self) -> dict[str, Any]:
        # JSON has no infinity, so numbers travel as the text that reads back exactly.
        return {
            "bins": [{"kind": bins.kind, "points": list(map(str, bins.points))} for bins in self.bins],
            "joints": [{"columns": view.columns, "levels": view.levels} for view in self.joints],
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Grid":
        bins = (
            Bins(one["kind"], tuple(map(str if one["kind"] == "categories" else float, one["points"])))
            for one in saved["bins"]
        )
        joints = (View(tuple(one["columns"]), tuple(map(tuple, one["levels"]))) for one in saved["joints"])
        return cls(tuple(bins), tuple(joints))
