"""The default method, fitted to one fleet."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.divergences import symmetrised
from spark_midiv.stats.fitted import FloatArray, Measures, Method, Sequences


@dataclass(frozen=True)
class GuardedFit:
    grid: Grid
    method: Method
    typical: FloatArray
    location: float = 0.0
    scale: float = 1.0
    warnings: tuple[str, ...] = ()

    @classmethod
    def fit(cls, grid: Grid, method: Method, fleet: Sequences, reference: Sequences | None) -> "GuardedFit":
        pooled = (reference or fleet).pooled
        typical = pooled / pooled[grid.slices[0]].sum()
        logs = cls(grid, method, typical).measure(fleet.counts).score
        middle = float(np.median(logs))
        return cls(grid, method, typical, middle, max(1.5 * float(np.median(np.abs(logs - middle))), 0.3))

    @property
    def facts(self) -> dict[str, float]:
        return {"omega": 1.0 if self.method.omega == "auto" else float(self.method.omega)}

    def measure(self, counts: IntArray) -> Measures:
        lengths = counts[:, self.grid.slices[0]].sum(axis=1)
        p, q = counts + 5.0, self.typical * lengths[:, None] + 5.0
        p, q = p / p.sum(axis=1, keepdims=True), q / q.sum(axis=1, keepdims=True)
        found = symmetrised(self.method.divergence, p, q, self.facts["omega"], self.method.order)
        found = np.where(found > 1e-13, found, 0.0)
        score = (np.log(found * lengths + 1e-3) - self.location) / self.scale
        return Measures(found, score, ndtr(-score))

    def to_json(self) -> dict[str, Any]:
        return {"typical": self.typical.tolist(), "location": self.location, "scale": self.scale}

    @classmethod
    def from_json(cls, grid: Grid, method: Method, saved: dict[str, Any]) -> "GuardedFit":
        return cls(grid, method, np.array(saved["typical"]), saved["location"], saved["scale"])
