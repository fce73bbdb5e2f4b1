"""MLlib's k-means, with k = 2 on weighted points in one dimension."""

import gc
import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
from pyspark.ml.clustering import KMeans
from pyspark.ml.functions import array_to_vector
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.two_means import two_means


def best_centres(spark: SparkSession, points: FloatArray, weights: FloatArray, seed: int) -> tuple[float, ...]:
    """Return the two centres of least cost, or none where there is no split.

    Lloyd's algorithm can stop short of them, and on a fleet with few outliers it does so from nearly every random
    start. In one dimension a sweep shows the best split, so MLlib's second start is from that. It takes no initial
    centres, and so is given the points of each side pooled.
    """
    if (best := two_means(points, weights)) is None:
        return ()
    found = centres(spark, points, weights, seed)
    if len(found) == 2 and np.allclose(found, best, rtol=1e-13, atol=0):
        return found
    return centres(spark, np.array(best), np.bincount(points > np.mean(best), weights, 2).clip(1), seed)


def centres(spark: SparkSession, points: FloatArray, weights: FloatArray, seed: int) -> tuple[float, ...]:
    """Return the centres from one start, rising. They depend on partitioning, so MLlib gets one sorted partition."""
    rows = [{"x": x, "weight": weight} for x, weight in zip(points.tolist(), weights.tolist(), strict=True)]
    # Unlike one from createDataFrame, a table of a literal needs no Python worker.
    parsed = F.from_json(F.lit(json.dumps(rows)), "array<struct<x:double,weight:double>>")
    table = spark.range(0, 1, 1, 1).select(F.inline(parsed))
    features = table.select(array_to_vector(F.array("x")).alias("features"), "weight")
    model = KMeans(k=2, seed=seed, weightCol="weight", initSteps=1, tol=0).fit(features)
    found = sorted(float(centre[0]) for centre in model.clusterCenters())
    # Over Spark Connect, a model that is still there when Python exits hangs it, asking the server to drop its copy.
    del model
    gc.collect()
    return tuple(found)


@contextmanager
def warming_up(spark: SparkSession) -> Iterator[None]:
    """Cluster two points in the background. A JVM's first k-means takes seconds, and its next a fraction of one."""
    with ThreadPoolExecutor(1) as background:
        background.submit(centres, spark, np.arange(2.0), np.ones(2), 0)  # Any fault shows again in the real k-means.
        yield
