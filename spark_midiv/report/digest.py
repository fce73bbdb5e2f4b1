"""Gather what the reports show. The result is bounded whatever the size of the fleet.

Planning an aggregate costs Spark seconds, so a small fleet is fetched whole and tallied here. A large one is tallied
by the same code, partition by partition.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import count, islice, takewhile

import pandas as pd
from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from spark_midiv.clock import instant_text, period_text
from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, fleet_name, group_text, unpack
from spark_midiv.outcome import Outcome
from spark_midiv.report import tallies
from spark_midiv.report.findings import Digest, Group, Listed, Portrait, Stretch, Tally
from spark_midiv.sources.samples import GROUP, PERIOD
from spark_midiv.stages.instants import instant_columns

MOST_FETCHED = 10_000
MOST_LISTED = 1000
MOST_LISTED_BRIEFLY = 20
MOST_PORTRAITS = 12
MOST_GROUPS = 200
_MOST_PARTITIONS = 32
_BATCHES_AT_ONCE = 25
_LONGEST_TEXT = 1000
_POINT = ["measure", "p_value", "is_outlier", "time", "name"]


def digest(outcome: Outcome, *, page: bool) -> Digest:
    """Return the strongest sequences and, with ``page``, all that the page draws."""
    blank = Digest(outcome.summary, outcome.columns)
    source = _Source(outcome.rows, blank)
    if not page:
        return replace(blank, strongest=source.listed(source.top(MOST_LISTED_BRIEFLY)))
    is_small = outcome.summary["totals"]["sequences"] <= MOST_FETCHED
    top = source.top(MOST_FETCHED if is_small else MOST_LISTED)
    if is_small:
        table = tallies.tally(pd.DataFrame([row[: len(_POINT)] for row in top], columns=_POINT), blank.unit)
    else:
        table = _tally_by_partition(source.points(), blank.unit)
    charts = {chart: table[table["chart"] == chart] for chart in ("measure", "p_value", "time", "group")}
    strongest = source.listed(top[:MOST_LISTED])
    return replace(
        blank,
        strongest=strongest,
        portraits=_portraits(source, outcome, [one for one in strongest[:MOST_PORTRAITS] if one.is_outlier]),
        scores=_tallies(charts["measure"]),
        p_values=_tallies(charts["p_value"]),
        stretches=tuple(map(Stretch._make, charts["time"][list(Stretch._fields)].itertuples(index=False))),
        groups=_groups(charts["group"], source),
    )


class _Source:
    """The rows of a run, with their keys as text: pandas would round a 64-bit id, and PySpark shift a timestamp."""

    def __init__(self, rows: DataFrame, blank: Digest) -> None:
        self._rows, self._blank = rows, blank
        self._keys = list(blank.columns.keys)
        self._instants = instant_columns(rows)

    def ranked(self, most: int) -> DataFrame:
        return self._rows.orderBy(F.desc("is_outlier"), F.desc(self._blank.measure), *self._keys).limit(most)

    def top(self, most: int) -> list[Row]:
        """Return the first rows, each with the fields of a point and then those of `Listed`."""
        keys = (self._portable(key).alias(key) for key in self._keys)
        reason = F.substring("reason", 1, _LONGEST_TEXT).alias("reason")
        figures = N_SAMPLES, "divergence", "score", "q_value"
        return self.ranked(most).select(*self._point(), *keys, *figures, reason).collect()

    def points(self) -> DataFrame:
        """Return what `tallies.tally` takes, with names for the listed groups alone."""
        points = self._rows.select(*self._point())
        if self._blank.summary["totals"]["groups"] <= MOST_GROUPS:
            return points
        groups = points.groupBy("name").agg(
            F.sum(F.col("is_outlier").cast("long")).alias("n"), F.max("measure").alias("top")
        )
        listed = groups.orderBy(F.desc("n"), F.desc("top"), "name").limit(MOST_GROUPS).collect()
        return points.withColumn("name", F.when(F.col("name").isin([row["name"] for row in listed]), F.col("name")))

    def listed(self, rows: list[Row]) -> tuple[Listed, ...]:
        return tuple(
            Listed(tuple(self.text(key, row[key]) for key in self._keys), *(row[name] for name in Listed._fields[1:]))
            for row in rows
            if row["measure"] is not None
        )

    def text(self, key: str, portable: str | None) -> str | None:
        if portable is None or key not in self._instants:
            return portable
        seconds, settings = int(portable) / 1e6, self._blank.summary["settings"]
        zone = settings["time_zone"]
        return period_text(seconds, zone, settings["period"]) if key == PERIOD else instant_text(seconds, zone)

    def _portable(self, key: str) -> Column:
        if key in self._instants:
            return F.unix_micros(key).cast("string")
        is_binary = (key, "binary") in self._rows.dtypes
        return F.substring(F.hex(key) if is_binary else F.col(key).cast("string"), 1, _LONGEST_TEXT)

    def _point(self) -> list[Column]:
        time = F.col(PERIOD) if PERIOD in self._keys else F.lit(None)
        name = F.lit(None).cast("string")
        if GROUP in self._keys:
            name = F.coalesce(F.concat(F.lit(fleet_name("")), self._portable(GROUP)), F.lit(fleet_name(None)))
        fields = F.col(self._blank.measure), F.col("p_value"), F.col("is_outlier"), time.cast("double"), name
        return [field.alias(alias) for field, alias in zip(fields, _POINT, strict=True)]


def _tally_by_partition(points: DataFrame, unit: float) -> pd.DataFrame:
    def tally_partition(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        # A tally has a fixed cost that one of Spark's small batches does not repay.
        chunks = takewhile(len, (list(islice(batches, _BATCHES_AT_ONCE)) for _ in count()))
        tables = (tallies.tally(pd.concat(chunk, ignore_index=True), unit) for chunk in chunks)
        if (first := next(tables, None)) is not None:
            yield reduce(lambda total, table: tallies.merge([total, table]), tables, first)

    partials = points.coalesce(_MOST_PARTITIONS).mapInPandas(tally_partition, tallies.SCHEMA)  # type: ignore[arg-type]
    return tallies.merge([pd.DataFrame(partials.collect(), columns=partials.columns)])


def _portraits(source: _Source, outcome: Outcome, outliers: list[Listed]) -> tuple[Portrait, ...]:
    """Histograms can be large, so these few are fetched apart from the long list."""
    rows = source.ranked(len(outliers)).select(FLEET, COUNTS).collect() if outliers else []
    fits = {fleet: outcome.fit_of(fleet) for fleet in {row[FLEET] for row in rows}}
    portraits = []
    for sequence, (fleet, packed) in zip(outliers, rows, strict=True):
        fit = fits[fleet]
        counts = unpack([bytes(packed)], fit.grid.size)
        portraits.append(Portrait(sequence, counts[0], fit.grid, fit.typical_for(counts)[0]))
    return tuple(portraits)


def _tallies(table: pd.DataFrame) -> tuple[Tally, ...]:
    scored = table[table["step"] != tallies.UNSCORED]
    return tuple(map(Tally._make, scored[list(Tally._fields)].itertuples(index=False)))


def _groups(table: pd.DataFrame, source: _Source) -> tuple[Group, ...]:
    by_name = table.groupby("name")
    totals = by_name.agg({"sequences": "sum", "outliers": "sum", "highest": "max"})
    listed = totals.sort_values(["outliers", "highest", "name"], ascending=[False, False, True])[:MOST_GROUPS]
    return tuple(
        Group(
            source.text(GROUP, group_text(name)),
            sequences,
            outliers,
            None if pd.isna(highest) else highest,
            _tallies(by_name.get_group(name)),
        )
        for name, sequences, outliers, highest in listed.itertuples()
    )
