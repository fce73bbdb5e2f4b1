"""What a run leaves for the writers and the report."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, matrix_of, with_columns
from spark_midiv.model import Model
from spark_midiv.output.tables import Named
from spark_midiv.readers.columns import ANSWER, IS_SHORTLISTED, RANK, Columns
from spark_midiv.verdicts.explain import DIFFERENCE
from spark_midiv.verdicts.measure import COLUMN_DIVERGENCES, COLUMN_SCORES


@dataclass(frozen=True)
class Outcome:
    """``rows`` has a row per sequence: its keys under the pipeline's names, ``fleet``, `SCORE_COLUMNS`, and ``counts``.

    ``counts`` and ``typical`` are kept for the shortlist and the strangest of the rest.
    """

    rows: Dataset
    columns: Columns
    summary: dict[str, Any]
    model: Model
    """The model to go on with: under a lookback, it has taken in this run's periods."""
    cautions: tuple[str, ...] = ()
    """The summary's warnings which say that the input does not suit the model."""

    @property
    def strongest_first(self) -> list[str]:
        """The order of the outliers."""
        return ["-score", *self.columns.keys]

    def scores(self) -> Named:
        return Named(self.rows.select(*self.columns.keys, *self.columns.score_columns), self.columns.of_scores)

    def outliers(self) -> Named:
        rows, names = self.scores()
        return Named(rows.where("is_outlier", True), names)

    def shortlist(self) -> Named:
        """Return the shortlisted rows, each with its reason, and with room for an answer."""
        keys, figures = (
            self.columns.keys,
            (RANK, "is_outlier", "n_samples", "divergence", "score", "p_value", "q_value"),
        )
        rows = self.rows.where(IS_SHORTLISTED, True).select(*keys, *figures, DIFFERENCE)
        names = [*keys.values(), *map(self.columns.free, (*figures, "reason", ANSWER))]
        return Named(rows.map(iter, rows.schema_with({ANSWER: pa.string()})), names)

    def column_scores(self) -> Named:
        """Return a row for each sequence and value column: keys, column, divergence and score."""
        keys, names = list(self.columns.keys), self.columns.values
        given = [COLUMN_DIVERGENCES, COLUMN_SCORES] if len(names) > 1 else ["divergence", "score"]

        def by_column(table: pa.Table) -> Rows:
            rows, columns = np.divmod(np.arange(len(table) * len(names)), len(names))
            divergence, score = (
                matrix_of(table[one], len(names)).ravel() if len(names) > 1 else table[one] for one in given
            )
            figures = {"column": pa.array(names).take(columns), "divergence": divergence, "score": score}
            return with_columns(table.select(keys).take(rows), figures)

        schema = self.rows.select(*keys).schema_with(
            {"column": pa.string(), "divergence": pa.float64(), "score": pa.float64()}
        )
        rows = self.rows.select(*keys, *given).map_tables(by_column, schema)
        return Named(rows, [*self.columns.keys.values(), self.columns.free("column"), "divergence", "score"])
