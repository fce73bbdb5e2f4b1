"""A run's scores for a Python caller, which outlive the run's engine."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from spark_midiv.engines.choice import spark_for_a_caller
from spark_midiv.engines.sorting import Order, in_order
from spark_midiv.output.outcome import Outcome
from spark_midiv.output.tables import Named
from spark_midiv.readers.arrow_types import INSTANT_TYPE
from spark_midiv.verdicts.measure import COLUMN_DIVERGENCES, COLUMN_SCORES

if TYPE_CHECKING:
    import pandas as pd

MOST_HELD_ROWS = 100_000


class KeptScores:
    """The driver holds those of a local run, and a few of Spark's. More are computed again by each action on them."""

    def __init__(self, outcome: Outcome) -> None:
        rows = outcome.rows.select(
            *outcome.columns.keys, *outcome.columns.score_columns, COLUMN_DIVERGENCES, COLUMN_SCORES
        )
        self._outcome, self._spark = replace(outcome, rows=rows), rows.engine.jvm
        is_held = not self._spark or outcome.summary["totals"]["sequences"] <= MOST_HELD_ROWS
        self._held = rows.to_table() if is_held else None

    def scores(self) -> Any:
        return _frame(self._on_spark.scores())

    def outliers(self) -> Any:
        return _frame(self._on_spark.outliers(), self._outcome.strongest_first)

    def column_scores(self) -> Any:
        return _frame(self._on_spark.column_scores())

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        rows, names = self._outcome.scores()
        table = rows.to_table() if self._held is None else self._held.select(rows.names)
        zoned, columns = pa.timestamp("us", self._outcome.summary["settings"]["time_zone"]), []
        for column in in_order(table, list(self._outcome.columns.keys)).columns:
            # As floats, which pandas makes of integers with a null, long ids would merge.
            exact = {column.type: pd.Int64Dtype()} if pa.types.is_integer(column.type) and column.null_count else {}
            columns.append(
                (column.cast(zoned) if column.type == INSTANT_TYPE else column).to_pandas(types_mapper=exact.get)
            )
        return pd.DataFrame(dict(zip(names, columns, strict=True)))

    @cached_property
    def _on_spark(self) -> Outcome:
        if self._held is None:
            return self._outcome
        engine: Any = self._spark or spark_for_a_caller()
        return replace(self._outcome, rows=engine.of_table(self._held))


def _frame(table: Named, order: Order = ()) -> Any:
    assert table.rows.engine.jvm
    return table.rows.engine.jvm.frame_of(table.rows, table.names, order)
