"""All that the reports ask of Spark. Each answer is bounded, and each query is one job but for large fleets."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import count, islice, takewhile
from typing import Any

import pandas as pd
from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import fleet_name
from spark_midiv.parsing.clock import instant_text
from spark_midiv.readers.columns import GROUP, PERIOD
from spark_midiv.report import tallies
from spark_midiv.report.findings import Digest, Listed
from spark_midiv.verdicts.explain import DEPARTURE, evidence
from spark_midiv.verdicts.instants import instant_columns
from spark_midiv.verdicts.measure import COLUMN_SCORES

MOST_GROUPS = 200
_MOST_PARTITIONS = 32
_BATCHES_AT_ONCE = 25
_LONGEST_TEXT = 1000


class Queries:
    """The rows of a run, with their keys as text: pandas would round a 64-bit id, and PySpark shift a timestamp."""

    def __init__(self, rows: DataFrame, blank: Digest) -> None:
        self._rows, self._blank = rows, blank
        self._keys = list(blank.columns.keys)
        self._instants = instant_columns(rows)

    def top(self, most: int) -> list[Row]:
        """Return the first rows, each with the fields of `tallies.POINT`, those of `Listed`, and a ``hash``."""
        ranked = self._rows.orderBy(F.desc("is_outlier"), F.desc(self._blank.measure), *self._keys).limit(most)
        keys = (self._portable(key).alias(key) for key in self._keys)
        reason = F.substring("reason", 1, _LONGEST_TEXT).alias("reason")
        return ranked.select(*self._point(), *keys, "divergence", "score", "q_value", reason, self._hash()).collect()

    def evidence_of(self, rows: Sequence[Row]) -> list[dict[str, Any]]:
        """Return what the reasons of some rows of `top` rest on. Histograms can be large, so these come apart."""
        fields = (column.alias(name) for name, column in evidence(self._rows).items())
        wanted = [row["hash"] for row in rows]
        chosen = self._rows.select(*fields, self._hash()).where(F.col("hash").isin(wanted))
        found = {row["hash"]: row.asDict() for row in chosen.collect()} if wanted else {}
        return [found[one] for one in wanted]

    def tallies(self, labels: Sequence[str]) -> pd.DataFrame:
        """Return the tallies of all rows, made partition by partition, for these findings and the listed groups."""
        unit = self._blank.unit

        def tally_partition(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
            # A tally has a fixed cost that one of Spark's small batches does not repay.
            chunks = takewhile(len, (list(islice(batches, _BATCHES_AT_ONCE)) for _ in count()))
            tables = (tallies.tally(pd.concat(chunk, ignore_index=True), unit) for chunk in chunks)
            if (first := next(tables, None)) is not None:
                yield reduce(lambda total, table: tallies.merge([total, table]), tables, first)

        points = _keeping(self._with_listed_groups(self._rows.select(*self._point())), "departure", labels)
        partials = points.coalesce(_MOST_PARTITIONS).mapInPandas(tally_partition, tallies.SCHEMA)  # type: ignore[arg-type]
        return tallies.merge([pd.DataFrame(partials.collect(), columns=partials.columns)])

    def column_scores(self, columns: Sequence[int], start: float, seconds: float, *, is_small: bool) -> list[Row]:
        """Return rows of a span's number and these columns' scores, whose greatest by span are those of all rows.

        Among many ids some always score high, so there only the outliers count.
        """
        rows = self._rows.where("is_outlier") if len(self._keys) > 1 else self._rows
        span = F.floor((F.col(PERIOD).cast("double") - start) / seconds).alias("span")
        scores = {f"score_{column}": F.nanvl(F.get(COLUMN_SCORES, column), F.lit(None)) for column in columns}
        timed = rows.where(F.col(PERIOD).isNotNull()).select(span, *(one.alias(name) for name, one in scores.items()))
        return (timed if is_small else timed.groupBy("span").max(*scores)).collect()

    def listed(self, row: Row) -> Listed:
        return Listed(tuple(self.text(key, row[key]) for key in self._keys), *(row[n] for n in Listed._fields[1:]))

    def text(self, key: str, portable: str | None) -> str | None:
        if portable is None or key not in self._instants:
            return portable
        seconds = int(portable) / 1e6
        return self._blank.day(seconds) if key == PERIOD else instant_text(seconds, self._blank.settings["time_zone"])

    def _with_listed_groups(self, points: DataFrame) -> DataFrame:
        if self._blank.summary["totals"]["groups"] <= MOST_GROUPS:
            return points
        totals = F.sum(F.col("is_outlier").cast("long")).alias("n"), F.max("measure").alias("top")
        listed = points.groupBy("name").agg(*totals).orderBy(F.desc("n"), F.desc("top"), "name").limit(MOST_GROUPS)
        return _keeping(points, "name", [row["name"] for row in listed.collect()])

    def _hash(self) -> Column:
        # The hash passes over a null, so it needs telling where they are.
        return F.xxhash64(*self._keys, *(F.col(key).isNull() for key in self._keys)).alias("hash")

    def _portable(self, key: str) -> Column:
        if key in self._instants:
            return F.unix_micros(key).cast("string")
        is_binary = (key, "binary") in self._rows.dtypes
        return F.substring(F.hex(key) if is_binary else F.col(key).cast("string"), 1, _LONGEST_TEXT)

    def _point(self) -> list[Column]:
        def number(name: str) -> Column:
            return (F.col(name) if name in self._rows.columns else F.lit(None)).cast("double")

        name = F.lit(None).cast("string")
        if GROUP in self._keys:
            name = F.coalesce(F.concat(F.lit(fleet_name("")), self._portable(GROUP)), F.lit(fleet_name(None)))
        made = {
            "measure": F.col(self._blank.measure),
            "time": number(PERIOD),
            "name": name,
            "departure": F.substring(DEPARTURE, 1, _LONGEST_TEXT),
            "expected": number("expected_samples"),
        }
        return [made[field].alias(field) if field in made else F.col(field) for field in tallies.POINT]


def _keeping(points: DataFrame, column: str, values: Sequence[str]) -> DataFrame:
    """Return the points with null for all other values of a column."""
    return points.withColumn(column, F.when(F.col(column).isin(list(values)), F.col(column)))
