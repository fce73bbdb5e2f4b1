"""Scores that outlive a run's caches."""

from typing import Any, Protocol

from pyspark.sql import DataFrame

from spark_midiv.readers.columns import MEASURES, Columns
from spark_midiv.verdicts.instants import from_micros, instant_columns, with_micros
from spark_midiv.verdicts.measure import COLUMN_DIVERGENCES, COLUMN_SCORES

MOST_HELD_ROWS = 100_000


class _Outcome(Protocol):
    """The parts of an `Outcome` that are needed here. The class itself holds a model, so it lies above the stages."""

    @property
    def rows(self) -> DataFrame: ...

    @property
    def columns(self) -> Columns: ...

    @property
    def summary(self) -> dict[str, Any]: ...


def detach(outcome: _Outcome) -> DataFrame:
    """Return the keys and measures. A few are held by the driver; more are computed again by each action on them."""
    rows = outcome.rows.select(*outcome.columns.keys, *MEASURES, COLUMN_DIVERGENCES, COLUMN_SCORES)
    if outcome.summary["totals"]["sequences"] > MOST_HELD_ROWS:
        return rows
    plain = with_micros(rows)
    held = rows.sparkSession.createDataFrame(plain.collect(), plain.schema)
    return from_micros(held.coalesce(1), instant_columns(rows))
