"""What a run leaves for the writers and the report."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_midiv.model import Model
from spark_midiv.readers.columns import MEASURES, Columns
from spark_midiv.stats.fitted import Fitted
from spark_midiv.verdicts.measure import COLUMN_DIVERGENCES, COLUMN_SCORES


@dataclass(frozen=True)
class Outcome:
    """``rows`` has a row per sequence: its keys under the pipeline's names, ``fleet``, `MEASURES`, and ``counts``.

    ``counts`` and ``typical`` are kept for outliers and the strangest of the rest. ``fit_of`` takes a fleet's name.
    """

    rows: DataFrame
    columns: Columns
    fit_of: Callable[[str], Fitted]
    summary: dict[str, Any]
    model: Model | None = None
    """The model to go on with: under a lookback, it has taken in this run's periods."""
    cautions: tuple[str, ...] = ()
    """The summary's warnings which say that the input does not suit the model."""

    def scores(self) -> DataFrame:
        """Return the rows as users get them."""
        return self.as_scores(self.rows)

    def as_scores(self, rows: DataFrame) -> DataFrame:
        keys = self.columns.keys
        return rows.select(*keys, *MEASURES).toDF(*keys.values(), *MEASURES)

    def column_scores(self, rows: DataFrame | None = None) -> DataFrame:
        """Return a row for each sequence and value column, as users get them: keys, column, divergence and score."""
        keys, names = self.columns.keys, self.columns.values
        each = F.posexplode(F.array(*map(F.lit, names))).alias("index", "column")
        own = [F.get(COLUMN_DIVERGENCES, "index"), F.get(COLUMN_SCORES, "index")]
        figures = [F.nanvl(one, F.lit(None)) for one in own] if len(names) > 1 else ["divergence", "score"]
        # A key may itself be called "column".
        taken = {name.lower() for name in keys.values()}
        label = next(name for name in ("column" + "_" * more for more in count()) if name not in taken)
        exploded = (self.rows if rows is None else rows).select("*", each)
        return exploded.select(*keys, "column", *figures).toDF(*keys.values(), label, "divergence", "score")

    def strongest_first(self, rows: DataFrame) -> DataFrame:
        """Return the outliers among ``rows``, sorted."""
        return rows.where("is_outlier").orderBy(rows["score"].desc(), *self.columns.keys)
