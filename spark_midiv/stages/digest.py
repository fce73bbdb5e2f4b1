"""Gather what the reports show, in one Spark action whose result is bounded whatever the size of the fleet."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from spark_midiv.outcome import Outcome
from spark_midiv.stages.clock import instant_text, period_text
from spark_midiv.stages.findings import (
    GROUP_STEPS_PER_UNIT,
    P_VALUE_STEPS,
    STEPS_PER_UNIT,
    Digest,
    Group,
    Listed,
    Portrait,
    Stretch,
    Tally,
)
from spark_midiv.stages.histograms import COUNTS, FLEET, N_SAMPLES, unpack
from spark_midiv.stages.samples import GROUP, PERIOD

MOST_LISTED = 1000
MOST_LISTED_BRIEFLY = 20
MOST_PORTRAITS = 12
MOST_GROUPS = 200
MOST_STRETCHES = 400
_LONGEST_TEXT = 1000
_FARTHEST_POSITION = 25.0


def digest(outcome: Outcome, *, page: bool) -> Digest:
    """Return the strongest sequences and, with ``page``, all that the page draws."""
    blank = Digest(outcome.summary, outcome.columns)
    rows = outcome.rows
    if not page:
        return replace(blank, strongest=_listed(_top(rows, blank, MOST_LISTED_BRIEFLY).collect(), blank))
    queries = {
        "strongest": _top(rows, blank, MOST_LISTED),
        "portraits": _top(rows.where(F.col("is_outlier")), blank, MOST_PORTRAITS, FLEET, COUNTS),
        "tallies": _tallies(rows, blank),
    }
    if blank.columns.has_period:
        queries["stretches"] = _stretches(rows, blank)
    if blank.columns.group is not None:
        queries["groups"] = _groups(rows, blank)
    found = _collect_together(queries)
    return replace(
        blank,
        strongest=_listed(found["strongest"], blank),
        portraits=_portraits(found["portraits"], outcome, blank),
        scores=_sorted_tallies(row for row in found["tallies"] if row.scale == "measure"),
        p_values=_sorted_tallies(row for row in found["tallies"] if row.scale == "p_value"),
        stretches=tuple(sorted(Stretch(*row) for row in found["stretches"])),
        groups=tuple(
            Group(_key_text(row.name, GROUP, blank), *row[1:4], _sorted_tallies(row.tallies)) for row in found["groups"]
        ),
    )


def _collect_together(queries: dict[str, DataFrame]) -> dict[str, list[Row]]:
    """Run the queries as one, so that their stages overlap. A query that ends in a limit keeps its order."""
    wrapped = (query.select(F.struct(*query.columns).alias(name)) for name, query in queries.items())
    found = defaultdict(list)
    for row in reduce(lambda all_, one: all_.unionByName(one, allowMissingColumns=True), wrapped).collect():
        name = next(name for name in queries if row[name] is not None)
        found[name].append(row[name])
    return found


def _top(rows: DataFrame, blank: Digest, most: int, *more: str) -> DataFrame:
    keys = list(blank.columns.keys)
    order = [F.desc("is_outlier"), F.desc(blank.measure), *keys]
    top = rows.where(F.col(blank.measure).isNotNull()).orderBy(*order).limit(most)
    return top.select(
        *(_portable(rows, key).alias(key) for key in keys),
        *(N_SAMPLES, "divergence", "score", "q_value", "is_outlier"),
        F.substring("reason", 1, _LONGEST_TEXT).alias("reason"),
        *more,
    )


def _portable(rows: DataFrame, key: str) -> Column:
    """Return a key as text, or an instant as microseconds: Spark and Python would each show it in a zone of theirs."""
    kind = dict(rows.dtypes)[key]
    if kind == "timestamp":
        return F.unix_micros(key)
    return F.substring(F.hex(key) if kind == "binary" else F.col(key).cast("string"), 1, _LONGEST_TEXT)


def _key_text(value: str | int | None, key: str, blank: Digest) -> str | None:
    if not isinstance(value, int):
        return value
    return (period_text if key == PERIOD else instant_text)(value / 1e6, blank.summary["settings"])


def _listed(rows: list[Row], blank: Digest) -> tuple[Listed, ...]:
    return tuple(
        Listed(
            tuple(_key_text(row[key], key, blank) for key in blank.columns.keys),
            *(row[field] for field in Listed._fields[1:]),
        )
        for row in rows
    )


def _portraits(rows: list[Row], outcome: Outcome, blank: Digest) -> tuple[Portrait, ...]:
    fits = {fleet: outcome.fit_of(fleet) for fleet in {row[FLEET] for row in rows}}
    compared_with = {fleet: (fit.grid, fit.typical) for fleet, fit in fits.items()}
    portraits = []
    for row, sequence in zip(rows, _listed(rows, blank), strict=True):
        grid, typical = compared_with[row[FLEET]]
        portraits.append(Portrait(sequence, unpack([bytes(row[COUNTS])], grid.size)[0], grid, typical))
    return tuple(portraits)


def _step(blank: Digest, steps_per_unit: int) -> Column:
    """Return the step of `Digest.position` that each measure lies on; null where there is no measure."""
    measure = F.col(blank.measure)
    position = F.greatest(F.least(F.asinh(measure / blank.unit), F.lit(_FARTHEST_POSITION)), F.lit(-_FARTHEST_POSITION))
    return F.when(measure.isNotNull(), F.floor(position * steps_per_unit))


def _counts() -> list[Column]:
    return [F.count(F.lit(1)).alias("sequences"), F.count(F.when(F.col("is_outlier"), 1)).alias("outliers")]


def _tallies(rows: DataFrame, blank: Digest) -> DataFrame:
    p_value = F.col("p_value")
    p_step = F.when(p_value < 1, F.floor(p_value * P_VALUE_STEPS)).when(p_value == 1, P_VALUE_STEPS - 1)
    steps = F.create_map(F.lit("measure"), _step(blank, STEPS_PER_UNIT), F.lit("p_value"), p_step)
    return rows.select(F.explode(steps).alias("scale", "step"), "is_outlier").groupBy("scale", "step").agg(*_counts())


def _sorted_tallies(rows: Iterable[Row]) -> tuple[Tally, ...]:
    return tuple(sorted(Tally(row.step, row.sequences, row.outliers) for row in rows if row.step is not None))


def _stretches(rows: DataFrame, blank: Digest) -> DataFrame:
    timed = rows.select(F.col(PERIOD).cast("double").alias("time"), blank.measure, "is_outlier").dropna()
    extent = timed.agg(F.min("time").alias("start"), F.max("time").alias("end"))
    share = (F.col("time") - F.col("start")) / (F.col("end") - F.col("start") + 1e-3)
    stretches = timed.crossJoin(F.broadcast(extent)).groupBy(F.floor(share * MOST_STRETCHES).alias("stretch"))
    return stretches.agg(
        F.min("time").alias("first"),
        F.max("time").alias("last"),
        *_counts(),
        F.min(blank.measure).alias("lowest"),
        F.max(blank.measure).alias("highest"),
    ).drop("stretch")


def _groups(rows: DataFrame, blank: Digest) -> DataFrame:
    steps = rows.groupBy(GROUP, _step(blank, GROUP_STEPS_PER_UNIT).alias("step"))
    groups = (
        steps.agg(*_counts(), F.max(blank.measure).alias("highest"))
        .groupBy(GROUP)
        .agg(
            F.collect_list(F.struct(*Tally._fields)).alias("tallies"),
            F.sum("sequences").alias("all_sequences"),
            F.sum("outliers").alias("all_outliers"),
            F.max("highest").alias("highest"),
        )
    )
    top = groups.orderBy(F.desc("all_outliers"), F.desc("highest"), GROUP).limit(MOST_GROUPS)
    return top.select(_portable(rows, GROUP).alias("name"), "all_sequences", "all_outliers", "highest", "tallies")
