"""Small fleets whose outliers are known."""

import numpy as np
import pandas as pd

OUTLIERS = {"s00", "s01", "s02", "s03"}


def binomial_fleet(sequences=40, outliers=4, samples=400, seed=0):
    """Return B(11, 0.45) sequences named s00, s01, ..., of which the first few are B(11, 0.55)."""
    chance = np.where(np.arange(sequences) < outliers, 0.55, 0.45)
    values = np.random.default_rng(seed).binomial(11, np.repeat(chance, samples))
    return pd.DataFrame({"sequence_id": np.repeat([f"s{i:02}" for i in range(sequences)], samples), "value": values})


def as_frame(spark, table, folder):
    path = folder / f"table-{len(list(folder.iterdir()))}.parquet"
    table.to_parquet(path, index=False)
    return spark.read.parquet(str(path))


def by_id(scores, *keys):
    table = scores if isinstance(scores, pd.DataFrame) else scores.toPandas()
    return table.set_index(list(keys) or "sequence_id").sort_index()


def flagged(scores):
    return set(scores.index[scores["is_outlier"]])


def assert_same(one, other):
    pd.testing.assert_frame_equal(one, other, rtol=1e-9, atol=1e-300)
