"""A fit whose scores are all lowered, for a null that is known to lag behind the data."""

from dataclasses import dataclass
from typing import Any

from scipy.special import ndtr

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import Details, Fitted, Measures


@dataclass(frozen=True)
class Lowered:
    """A `Fitted` like ``fitted``, with ``by`` taken from each score, and the p-values to match."""

    fitted: Fitted
    by: float

    def measure(self, counts: IntArray, strata: IntArray | None = None) -> Measures:
        return self._lowered(self.fitted.measure(counts, strata))

    def measure_all(self, counts: IntArray, strata: IntArray | None = None) -> Details:
        details = self.fitted.measure_all(counts, strata)
        priority = None if details.priority is None else details.priority - self.by
        return details._replace(measures=self._lowered(details.measures), priority=priority)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "fitted"), name)

    def _lowered(self, measures: Measures) -> Measures:
        return Measures(measures.divergence, measures.score - self.by, ndtr(self.by - measures.score))
