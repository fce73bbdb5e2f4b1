"""Scores that outlive a run's caches."""

from pyspark.sql import DataFrame

from spark_midiv.outcome import MEASURES, Outcome
from spark_midiv.stages.instants import from_micros, instant_columns, with_micros
from spark_midiv.stages.measure import COLUMN_DIVERGENCES, COLUMN_SCORES

MOST_HELD_ROWS = 100_000


def detach(outcome: Outcome) -> DataFrame:
    """Return the keys and measures. A few are held by the driver; more are computed again by each action on them."""
    rows = outcome.rows.select(*outcome.columns.keys, *MEASURES, COLUMN_DIVERGENCES, COLUMN_SCORES)
    if outcome.summary["totals"]["sequences"] > MOST_HELD_ROWS:
        return rows
    plain = with_micros(rows)
    held = rows.sparkSession.createDataFrame(plain.collect(), plain.schema)
    return from_micros(held.coalesce(1), instant_columns(rows))
