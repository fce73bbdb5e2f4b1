"""Adjust p-values for the number of tests, by Benjamini and Hochberg's method.

With m tests, a p-value of rank r gives p · m / r, and the q-value is the least of these from it upwards. A large family
of tests is cut into slices of p, so that no task sorts all of it. A slice needs three numbers from the others: m, how
many p-values lie below it, and the least adjusted value above it.
"""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from spark_midiv.counting.census import Census
from spark_midiv.counting.histograms import FLEET
from spark_midiv.engines.spark.deployment import tasks_for
from spark_midiv.readers.columns import PERIOD
from spark_midiv.settings import Settings

SEQUENCES_A_TASK = 50_000
_SLICES_A_TASK = 32
_SEQUENCES_A_SLICE, _MOST_SLICES = 250, 2**16
_SLICE = ["slice", "family"]
"""Spark sorts fast by the first key alone, so that is the one that differs most, and slices are small."""


def calibrate(measured: DataFrame, census: Census, settings: Settings) -> DataFrame:
    """Add ``q_value``, within each fleet or, per period, within each of its periods; null where ``p_value`` is."""
    p = F.col("p_value")
    if settings.preset == "paper":  # It has no p-values.
        return measured.withColumn("q_value", p)
    period = [F.unix_micros(PERIOD).cast("string")] if settings.per_period else []
    tested = measured.withColumn("family", F.concat_ws("@", FLEET, *period))
    tasks = tasks_for(measured.sparkSession, census.total / SEQUENCES_A_TASK)
    large = {fleet: size for fleet, size in census.sequences.items() if size > SEQUENCES_A_TASK}
    if large and tasks > 1:
        # The table of slices goes to every task, so it must not grow with the number of periods or of small fleets.
        in_all = 0 if settings.per_period else min(sum(large.values()) // _SEQUENCES_A_SLICE, _MOST_SLICES)
        slices = max(in_all // len(large), tasks * _SLICES_A_TASK)
        is_large = F.col(FLEET).isin(list(large))
        tested = tested.withColumn("slice", F.when(is_large, _slice_of(p, slices)))
        keys, tested = _SLICE, tested.join(F.broadcast(_slices(tested)), _SLICE, "left")
    else:
        keys, tested = ["family"], tested.withColumns(dict.fromkeys(("tests", "below", "least_above"), F.lit(None)))

    # Walking down from the largest p-value, ties in any order, makes the adjustment a running minimum.
    so_far = Window.partitionBy(*keys).orderBy(p.desc_nulls_last()).rowsBetween(Window.unboundedPreceding, 0)
    here = F.count(p).over(so_far.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing))
    rank = F.coalesce("below", F.lit(0)) + here - F.count(p).over(so_far) + 1
    ranked = tested.repartition(tasks, *keys).withColumn("q_value", p * (F.coalesce("tests", here) / rank))
    least = F.least(F.min("q_value").over(so_far), F.col("least_above"))
    return ranked.select(*measured.columns, F.when(p.isNotNull(), least).alias("q_value"))


def _slice_of(p: Column, slices: int) -> Column:
    """Return a number that never falls as p rises, and that spreads out uniform and tiny p-values alike."""
    return F.floor(p * slices + F.log(p + 1e-320))


def _slices(tested: DataFrame) -> DataFrame:
    """Return ``tests``, ``below`` and ``least_above`` for each slice."""
    listed = tested.where(F.col("slice").isNotNull()).groupBy(*_SLICE)
    sizes = listed.agg(F.count("*").alias("size"))
    family = Window.partitionBy("family")
    rising = family.orderBy("slice")
    placed = sizes.select(
        *_SLICE,
        F.sum("size").over(family).alias("tests"),
        (F.sum("size").over(rising) - F.col("size")).alias("below"),
    )
    values = listed.agg(F.sort_array(F.collect_list("p_value")).alias("values"))
    adjusted = F.transform("values", lambda p, index: p * (F.col("tests") / (F.col("below") + index + 1)))
    least = values.join(F.broadcast(placed), _SLICE, "inner").withColumn("least", F.array_min(adjusted)).drop("values")
    above = family.orderBy(F.desc("slice")).rowsBetween(Window.unboundedPreceding, -1)
    return least.select(*_SLICE, "tests", "below", F.min("least").over(above).alias("least_above"))
