"""Split the scores in two with k-means, and flag the upper cluster."""

import gc
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pyspark.ml.clustering import KMeans
from pyspark.ml.functions import array_to_vector
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from spark_midiv.counting.census import Census
from spark_midiv.counting.histograms import FLEET
from spark_midiv.engines.spark.deployment import tasks_for
from spark_midiv.settings import Settings
from spark_midiv.stats.thresholds import SCORE_CLIP, STEPS_PER_UNIT, cut_of
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts.by_fleet import each_fleet, fetched
from spark_midiv.verdicts.measure import VOLUME_SCORE

Point = tuple[float, int]

_FLEETS_A_TASK = 1000
_PAPER_STEPS_PER_LOG = 1000


def weighted_points(measured: DataFrame, settings: Settings) -> list[Point]:
    """Return what k-means is to cluster: the scores rounded to fine steps, in order, each with its number."""
    return sorted((row.point, row.weight) for row in _points(measured, settings).collect())


def one_boundary(spark: SparkSession, points: list[Point], settings: Settings) -> float:
    """Return the score above which a sequence is in the upper cluster, by MLlib's k-means."""
    return _cut(points, settings, centres(spark, points, settings.seed))


def boundary_by_fleet(measured: DataFrame, census: Census, settings: Settings) -> LookupTable:
    """Return each fleet's own cut, by exact k-means, so that its flags do not depend on the other fleets."""

    def cut(_: str, points: list[tuple[Any, ...]]) -> Iterator[tuple[float]]:
        yield (_cut(points, settings),)

    fleets = len(census.sequences)
    cuts = each_fleet(
        _points(measured, settings), cut, "cut double", tasks_for(measured.sparkSession, fleets / _FLEETS_A_TASK)
    )
    return LookupTable((row.fleet, repr(row.cut)) for row in fetched(cuts, fleets)).share(measured.sparkSession)


def flag(calibrated: DataFrame, boundary: float | LookupTable, settings: Settings, by: str = FLEET) -> DataFrame:
    """Add ``is_outlier``, which is never null. The column ``by`` names each row's entry in a table of cuts."""
    upper = F.col("score") > (_cuts(boundary, by) if isinstance(boundary, LookupTable) else F.lit(boundary))
    supported = F.lit(True) if settings.preset == "paper" else F.col("q_value") <= settings.fdr
    large = F.col("divergence") >= settings.min_divergence if settings.min_divergence else F.lit(True)
    # The cut and the least divergence are about values, so neither holds back a flag for volume.
    by_volume = F.col(VOLUME_SCORE) >= F.col("score") if settings.volume else F.lit(False)
    return calibrated.withColumn("is_outlier", F.coalesce(supported & ((upper & large) | by_volume), F.lit(False)))


def centres(spark: SparkSession, points: list[Point], seed: int) -> list[float]:
    """Return the centres of MLlib's 2-means. There may be fewer than two.

    Its result depends on partitioning, so it is given one sorted partition. Its tolerance is absolute, so the points
    are scaled to at most 1.
    """
    if len(points) < 2:
        return []
    scale = max(abs(points[0][0]), abs(points[-1][0]))
    rows = [{"x": x / scale, "weight": weight} for x, weight in points]
    table = _literal_table(spark, "x:double,weight:double", rows)
    features = table.select(array_to_vector(F.array("x")).alias("features"), "weight")
    model = KMeans(k=2, seed=seed, weightCol="weight", initSteps=1, tol=1e-3).fit(features)
    found = [float(centre[0]) * scale for centre in model.clusterCenters()]
    # Over Spark Connect, a model that is still there when Python exits hangs it, asking the server to drop its copy.
    del model
    gc.collect()
    return found


def _points(measured: DataFrame, settings: Settings) -> DataFrame:
    """Return ``fleet``, ``point`` and ``weight``: what `stats.flags.weighted_points` gives for each fleet."""
    score = F.col("score")
    if settings.preset == "paper":
        point, step = score, F.struct(F.signum(score), F.round(F.log(F.abs(score)) * _PAPER_STEPS_PER_LOG))
    else:
        clipped = F.least(F.greatest(score, F.lit(SCORE_CLIP[0])), F.lit(SCORE_CLIP[1]))
        point = step = F.floor(clipped * STEPS_PER_UNIT + 0.5) / STEPS_PER_UNIT
    steps = measured.where(score.isNotNull()).groupBy(FLEET, step.alias("step"))
    return steps.agg(F.max(point).alias("point"), F.count("*").alias("weight")).drop("step")


def _cut(points: Sequence[tuple[Any, ...]], settings: Settings, found: Sequence[float] = ()) -> float:
    values, weights = np.array(points, dtype=np.float64).reshape(-1, 2).T
    return cut_of(values, weights, found, paper=settings.preset == "paper") if points else 0.0


def _cuts(table: LookupTable, by: str) -> Column:
    def look_up(fleets: pd.Series) -> pd.Series:
        return fleets.map({fleet: float(table.get(fleet, "inf")) for fleet in fleets.dropna().unique()})

    return F.pandas_udf(look_up, "double")(by)  # type: ignore[call-overload]


def _literal_table(spark: SparkSession, fields: str, rows: Sequence[Mapping[str, object]]) -> DataFrame:
    """Return a table of one partition that, unlike one from ``createDataFrame``, needs no Python worker."""
    parsed = F.from_json(F.lit(json.dumps(rows)), f"array<struct<{fields}>>")
    return spark.range(0, 1, 1, 1).select(F.inline(parsed))
