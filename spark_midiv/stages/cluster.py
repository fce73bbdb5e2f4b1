"""Split the scores in two with k-means, and flag the upper cluster."""

import gc
import json
from collections.abc import Mapping, Sequence

import pandas as pd
from pyspark.ml.clustering import KMeans
from pyspark.ml.functions import array_to_vector
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import FLEET
from spark_midiv.settings import Settings
from spark_midiv.stats.two_means import two_means_cut

Boundary = float | Mapping[str, float]
Point = tuple[float, int]

# Clipped, one giant cannot take a cluster for itself and leave milder outliers with the typical sequences.
SCORE_CLIP = (-3.0, 6.0)


def weighted_points(scored: DataFrame, settings: Settings) -> list[Point]:
    """Return what k-means is to cluster: the scores rounded to fine steps, in order, each with its number."""
    score = F.col("score")
    if settings.preset == "paper":
        step = F.struct(F.signum(score), F.round(F.log(F.abs(score)) * 1000))
    else:
        score = F.least(F.greatest(score, F.lit(SCORE_CLIP[0])), F.lit(SCORE_CLIP[1]))
        step = F.round(score * 100)
    steps = scored.where(F.col("score").isNotNull()).groupBy(step.alias("step"))
    return sorted((value, number) for _, value, number in steps.agg(F.max(score), F.count("*")).collect())


def find_boundary(scored: DataFrame, points: list[Point], settings: Settings) -> Boundary:
    """Return the score above which a sequence is in the upper cluster."""
    if settings.preset == "paper" and settings.group_col is not None:
        return _boundary_by_fleet(scored.where(F.col("score").isNotNull()))
    lower, upper = centres(scored.sparkSession, points, settings.seed)
    if settings.preset != "paper":
        # Typical scores centre on 0 or below. A higher lower centre means that the whole fleet has left its reference.
        lower = min(lower, 0.0)
    return lower / 2 + upper / 2


def flag(scored: DataFrame, boundary: Boundary, settings: Settings) -> DataFrame:
    """Add ``is_outlier``, which is never null."""
    if isinstance(boundary, Mapping):
        rows = [{FLEET: fleet, "cut": cut} for fleet, cut in boundary.items()]
        cuts = _literal_table(scored.sparkSession, "fleet:string,cut:double", rows)
        with_cut = scored.join(F.broadcast(cuts), FLEET, "left")
    else:
        with_cut = scored.withColumn("cut", F.lit(boundary))
    upper = F.col("score") > F.col("cut")
    supported = F.lit(True) if settings.preset == "paper" else F.col("q_value") <= settings.fdr
    large = F.col("divergence") >= settings.min_divergence if settings.min_divergence else F.lit(True)
    return with_cut.withColumn("is_outlier", F.coalesce(upper & supported & large, F.lit(False))).drop("cut")


def centres(spark: SparkSession, points: list[Point], seed: int) -> tuple[float, float]:
    """Return the lower and the upper centre of MLlib's 2-means.

    Its result depends on partitioning, so it is given one sorted partition. Its tolerance is absolute, so the points
    are scaled to at most 1.
    """
    if len(points) < 2:
        only = points[0][0] if points else 0.0
        return only, only
    scale = max(abs(points[0][0]), abs(points[-1][0]))
    rows = [{"x": x / scale, "weight": weight} for x, weight in points]
    table = _literal_table(spark, "x:double,weight:double", rows)
    features = table.select(array_to_vector(F.array("x")).alias("features"), "weight")
    model = KMeans(k=2, seed=seed, weightCol="weight", initSteps=1, tol=1e-3).fit(features)
    found = [float(centre[0]) * scale for centre in model.clusterCenters()]
    # Over Spark Connect, a model that is still there when Python exits hangs it, asking the server to drop its copy.
    del model
    gc.collect()
    return min(found), max(found)


def _boundary_by_fleet(scored: DataFrame) -> dict[str, float]:
    def cut(rows: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({FLEET: rows[FLEET][:1], "cut": two_means_cut(rows["score"].to_numpy())})

    cuts = scored.select(FLEET, "score").groupBy(FLEET).applyInPandas(cut, "fleet string, cut double")
    return dict(sorted(map(tuple, cuts.collect())))


def _literal_table(spark: SparkSession, fields: str, rows: Sequence[Mapping[str, object]]) -> DataFrame:
    """Return a table of one partition that, unlike one from ``createDataFrame``, needs no Python worker."""
    parsed = F.from_json(F.lit(json.dumps(rows)), f"array<struct<{fields}>>")
    return spark.range(0, 1, 1, 1).select(F.inline(parsed))
