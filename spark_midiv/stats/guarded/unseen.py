"""Categories that a reference lacks but typical new data holds."""

from dataclasses import dataclass

import numpy as np

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.guarded.trend import Mask


@dataclass(frozen=True)
class Unseen:
    """After Good and Turing: new data holds unseen categories about as often as the reference holds lone ones.

    ``private`` marks the cells that only one reference sequence has, and ``other`` the cell for the unseen.
    """

    private: Mask
    other: Mask
    share: float

    @classmethod
    def of(cls, reference: FloatArray, other: int) -> "Unseen":
        private = np.count_nonzero(reference, axis=0) == 1
        once = np.count_nonzero(reference.sum(axis=0) == 1) / (reference.sum() + 1)
        bursts = np.median(reference[:, private].sum(axis=1) / reference.sum(axis=1)) if len(reference) > 2 else 0.0
        return cls(private, np.arange(len(private)) == other, float(min(max(once, bursts), 0.9)))

    def expected(self, centres: FloatArray) -> FloatArray:
        """Return the centres with the expected share of their counts moved to the cell for the unseen."""
        return centres * (1 - self.share) + np.outer(centres.sum(axis=1) * self.share, self.other)

    def as_new(self, reference: FloatArray) -> FloatArray:
        """Return each sequence as it would have been counted, had it not been in the reference."""
        return reference * ~self.private + np.outer(reference[:, self.private].sum(axis=1), self.other)
