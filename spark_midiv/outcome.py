"""What a run leaves for the writers and the report."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from spark_midiv.sources.samples import Columns
from spark_midiv.stats.fitted import Fitted

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

MEASURES = ("n_samples", "divergence", "score", "p_value", "q_value", "is_outlier", "reason", "status")


@dataclass(frozen=True)
class Outcome:
    """``rows`` has a row per sequence: its keys under the pipeline's names, ``fleet``, `MEASURES`, and ``counts``.

    ``counts`` is kept for outliers and null for most other rows. ``fit_of`` takes a fleet's name.
    """

    rows: "DataFrame"
    columns: Columns
    fit_of: Callable[[str], Fitted]
    summary: dict[str, Any]

    def scores(self) -> "DataFrame":
        """Return the rows as users get them."""
        return self.as_scores(self.rows)

    def as_scores(self, rows: "DataFrame") -> "DataFrame":
        keys = self.columns.keys
        return rows.select(*keys, *MEASURES).toDF(*keys.values(), *MEASURES)

    def strongest_first(self, rows: "DataFrame") -> "DataFrame":
        """Return the outliers among ``rows``, sorted."""
        return rows.where("is_outlier").orderBy(rows["score"].desc(), *self.columns.keys)
