"""Tables of orders from one source, and a comparison's rows by column."""

import numpy as np
import pandas as pd

import spark_midiv


def orders(rows, seed):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "miles": random.lognormal(6.5, 0.6, rows).round(),
            "temperature": random.normal(20, 3, rows),
            "items": random.poisson(2, rows),
            "tip": np.where(random.random(rows) < 0.1, np.nan, random.exponential(2, rows)),
            "shop": random.choice(["north", "south", "east", "west"], rows, p=[0.4, 0.3, 0.2, 0.1]),
            "customer": [f"c{number}" for number in random.integers(0, 3000, rows)],
            "is_gift": random.random(rows) < 0.2,
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 90, rows), "D"),
        }
    )


def compared(before, after, **settings):
    return spark_midiv.compare(before, after, **{"engine": "local", **settings}).to_pandas().set_index("column")


def changes(before, after, **settings):
    """Return the reason of each column that has changed."""
    rows = compared(before, after, **settings)
    return rows.reason[rows.has_changed].to_dict()
