"""Sensors at two sites, an hour at a time, and what a batch makes of them."""

import numpy as np
import pandas as pd

from spark_midiv.ml import MIDivergenceDetector

START = pd.Timestamp("2024-03-30 20:00", tz="UTC")
FIRST_ID = 2**62 + 1
"""A float cannot tell such ids apart."""
SENSORS, SAMPLES = 24, 120
SETTINGS = {"id_cols": ["sensor"], "group_col": "site", "time_col": "time", "period": "1h"}


def readings(hour, minutes=(0, 60), faulty=(), sensors=SENSORS):
    """Return the same rows for the same arguments. ``faulty`` sensors read high."""
    random = np.random.default_rng([hour + 1000, *minutes])
    each = SAMPLES * (minutes[1] - minutes[0]) // 60
    sensor = np.repeat(np.arange(sensors), each)
    seconds = 3600 * hour + random.integers(60 * minutes[0], 60 * minutes[1], len(sensor))
    return pd.DataFrame(
        {
            "site": np.where(sensor % 2, "north", "south"),
            "sensor": pd.array(FIRST_ID + sensor, "Int64"),
            "time": (START + pd.to_timedelta(seconds, "s")).as_unit("us"),
            "value": random.normal(20 + 2 * np.isin(sensor, faulty)).round(2),
        }
    )


def deliver(rows, path):
    """Put a file in place whole, as a careful writer does."""
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{path.name}")
    if path.suffix == ".csv":
        rows.to_csv(aside, index=False)
    elif path.suffix == ".json":
        rows.to_json(aside, orient="records", lines=True, date_format="iso")
    else:
        rows.to_parquet(aside, index=False)
    aside.rename(path)
    return rows


def as_frame(spark, rows, path):
    deliver(pd.concat(rows), path)
    return spark.read.parquet(str(path))


def fit(spark, folder, **settings):
    history = as_frame(spark, [readings(hour) for hour in range(-8, 0)], folder / "history.parquet")
    return MIDivergenceDetector(**SETTINGS | settings).fit(history)


def comparable(scores):
    """Return a Spark DataFrame's rows in order, with the ids as exact text."""
    keys = [name for name in ("period", "site", "sensor") if name in scores.columns]
    texts = scores.withColumns({key: scores[key].cast("long" if key == "period" else "string") for key in keys})
    return texts.toPandas().sort_values(keys, ignore_index=True)


def assert_as_batch(scores, model, samples):
    expected = comparable(model.transform(samples, {model.perPeriod: True}))
    pd.testing.assert_frame_equal(comparable(scores), expected, rtol=1e-9, atol=1e-300)
    return expected
