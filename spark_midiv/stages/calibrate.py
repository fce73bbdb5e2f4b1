"""Adjust p-values for the number of sequences in each fleet."""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import COUNTS, FLEET
from spark_midiv.stages.census import Census, by_fleet


def calibrate(measured: DataFrame, census: Census, fdr: float) -> DataFrame:
    """Add ``q_value``, the Benjamini–Hochberg adjustment within a fleet; null where ``p_value`` is."""
    p = F.col("p_value")
    # Only a sequence that may yet be flagged needs its histogram again, so the others travel light.
    light = measured.withColumn(COUNTS, F.when(p.isNull() | (p <= fdr), F.col(COUNTS)))
    together = by_fleet(light, census, fleets_a_task=10_000, sequences_a_task=200_000)

    # Walking down from the largest p-value, ties in any order, makes the adjustment a running minimum.
    so_far = Window.partitionBy(FLEET).orderBy(p.desc_nulls_last()).rowsBetween(Window.unboundedPreceding, 0)
    whole_fleet = so_far.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    tests = F.count(p).over(whole_fleet)
    rank = tests - F.count(p).over(so_far) + 1
    ranked = together.withColumn("q_value", p * (tests / rank))
    return ranked.withColumn("q_value", F.when(p.isNotNull(), F.min("q_value").over(so_far)))
