"""What a run leaves for the writers and the report."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, matrix_of, with_columns
from spark_midiv.model import Model
from spark_midiv.output.tables import Named
from spark_midiv.readers.columns import MEASURES, Columns
from spark_midiv.verdicts.measure import COLUMN_DIVERGENCES, COLUMN_SCORES


@dataclass(frozen=True)
class Outcome:
    """``rows`` has a row per sequence: its keys under the pipeline's names, ``fleet``, `MEASURES`, and ``counts``.

    ``counts`` and ``typical`` are kept for outliers and the strangest of the rest.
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
        keys = self.columns.keys
        return Named(self.rows.select(*keys, *MEASURES), [*keys.values(), *MEASURES])

    def outliers(self) -> Named:
        rows, names = self.scores()
        return Named(rows.where("is_outlier", True), names)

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
        # A key may itself be called "column".
        taken = {name.lower() for name in self.columns.keys.values()}
        label = next(name for name in ("column" + "_" * more for more in count()) if name not in taken)
        rows = self.rows.select(*keys, *given).map_tables(by_column, schema)
        return Named(rows, [*self.columns.keys.values(), label, "divergence", "score"])
