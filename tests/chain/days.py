"""Shops' days, with a weekly season in their values and in their traffic."""

import numpy as np
import pandas as pd

MONDAY = pd.Timestamp("2024-01-01", tz="UTC")
DAILY = {"time_col": "time", "period": "1d"}


def day(number):
    return MONDAY + pd.Timedelta(days=number)


def shops(days, ids=("a", "b", "c"), samples=150, weekend=1.0):
    """Return ``shop``, ``day``, ``time`` and ``value``. On weekends values are higher and traffic is a third lower."""
    rng = np.random.default_rng(0)
    is_weekend = np.arange(days) % 7 >= 5
    sizes = rng.poisson(samples * np.where(is_weekend, 2 / 3, 1)[:, None], (days, len(ids)))
    days_of, shop = np.divmod(np.repeat(np.arange(sizes.size), sizes.ravel()), len(ids))
    seconds = days_of * 86400 + rng.integers(0, 86400, len(shop))
    times = (MONDAY + pd.to_timedelta(seconds, unit="s")).as_unit("us")
    values = rng.normal(10 + weekend * is_weekend[days_of])
    return pd.DataFrame({"shop": np.array(ids)[shop], "day": days_of, "time": times, "value": values})


def by_day(scores, *keys):
    """Return the scores indexed by the day's number and the keys."""
    days = (pd.to_datetime(scores["period"], utc=True) - MONDAY).dt.days
    return scores.drop(columns="period").assign(day=days).set_index(["day", *keys]).sort_index()
