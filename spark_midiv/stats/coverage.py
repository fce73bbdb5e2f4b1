"""When samples fall within their periods, which tells a period that the input covers in part from a quiet one."""

from dataclasses import dataclass, field

import numpy as np

from spark_midiv.stats.cells import IntArray

PHASES = 672
"""The equal parts of a period that are told apart. Hours, quarters of an hour and weekdays all start one."""


@dataclass
class Coverage:
    """The earliest and latest instant, and the samples in each phase of a period. All times are microseconds.

    ``length`` is that of a usual period. Parts merge in any order.
    """

    length: int
    earliest: int = np.iinfo(np.int64).max
    latest: int = np.iinfo(np.int64).min
    phases: IntArray = field(default_factory=lambda: np.zeros(PHASES, np.int64))

    def add(self, instants: IntArray, starts: IntArray, weights: IntArray | None = None) -> None:
        """Count samples by their instants and their periods' starts, of which none is null."""
        if len(instants):
            self.earliest = min(self.earliest, int(instants.min()))
            self.latest = max(self.latest, int(instants.max()))
            self.phases += np.bincount(self.phase(instants - starts), weights, PHASES).astype(np.int64)

    def merge(self, other: "Coverage") -> None:
        self.earliest, self.latest = min(self.earliest, other.earliest), max(self.latest, other.latest)
        self.phases += other.phases

    def phase(self, elapsed: IntArray) -> IntArray:
        return np.clip(elapsed * PHASES // self.length, 0, PHASES - 1)
