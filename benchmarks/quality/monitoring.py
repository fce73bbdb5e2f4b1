"""Simulated years of a daily monitor, with a weekly season, steady growth and planted holidays.

Each is a backtest by `spark_midiv.detect`, on the local engine.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import spark_midiv
from spark_midiv.experiments.markdown import table
from spark_midiv.parsing import spans
from spark_midiv.settings import Settings

FIRST_DAY = 19723
"""Monday, 1 January 2024."""
_TRAFFIC = np.array([1.0, 1.0, 1.0, 1.05, 1.15, 0.7, 0.5])
_LEVELS = np.array([0.0, 0.0, 0.0, 0.05, 0.2, 0.6, 0.9])
_SUNDAY = 6
# Ids, samples of one on a working day, days, and years.
FLEETS = {"1 id": (1, 400, 364, 12), "30 ids": (30, 100, 364, 3), "2,000 ids": (2000, 20, 112, 2)}
_OPTIONS = ("`--lookback 12w --season week`", "the same with `--volume`")


class Year(NamedTuple):
    """``rows`` have a ``shop``, a ``time`` and a ``value``."""

    rows: pd.DataFrame
    is_holiday: NDArray[np.bool_]


def simulated_year(rng: np.random.Generator, ids: int, samples: int, days: int) -> Year:
    """Traffic grows by half in a year, and values by half their spread. A holiday is a working day that behaves
    as a Sunday. Each id has its own size, and each of its days has some noise in traffic and in level.
    """
    day = np.arange(days)
    is_holiday = np.isin(day, rng.choice(day[(day % 7 < 5) & (day >= 35)], days // 45, replace=False))
    kind = np.where(is_holiday, _SUNDAY, day % 7)
    means = samples * (_TRAFFIC[kind] * 1.5 ** (day / 364))[:, None] * rng.lognormal(0, 0.3, ids)
    sizes = rng.poisson(means * rng.lognormal(0, 0.05, means.shape))
    levels = (_LEVELS[kind] + 0.5 * day / 364)[:, None] + rng.normal(0, 0.03, sizes.shape)
    sequences = np.repeat(np.arange(sizes.size), sizes.ravel())
    values = np.exp(0.5 * rng.normal(levels.ravel()[sequences]))
    seconds = (FIRST_DAY + sequences // ids) * 86400 + rng.integers(86400, size=len(sequences))
    return Year(
        pd.DataFrame({"shop": sequences % ids, "time": seconds.astype("datetime64[s]"), "value": values}), is_holiday
    )


def backtests(year: Year) -> dict[str, NDArray[np.bool_]]:
    """Return, for each choice of options, which days after the warm-up have a flag."""
    daily = {"id_cols": "shop", "time_col": "time", "period": "1d", "lookback": "12w", "season": "week"}
    found = {}
    for options, volume in zip(_OPTIONS, (False, True), strict=True):
        scores = spark_midiv.detect(year.rows, **daily, volume=volume, engine="local").to_pandas()
        found[options] = (
            scores.groupby("period")["is_outlier"].any().to_numpy()[spans.warm_up_periods(Settings(**daily)) :]
        )
    return found


def study(seed: int = 0, quick: bool = False) -> str:
    """Return, as Markdown, how many clean days get any flag, and how many holidays do."""
    rows: dict[str, dict[str, str]] = {}
    for name, (ids, samples, days, years) in FLEETS.items():
        clean: dict[str, list[bool]] = {options: [] for options in _OPTIONS}
        found: dict[str, list[bool]] = {options: [] for options in _OPTIONS}
        for number in range(1 if quick else years):
            year = simulated_year(np.random.default_rng([seed, ids, number]), ids, samples, days)
            for options, flagged in backtests(year).items():
                is_holiday = year.is_holiday[-len(flagged) :]
                clean[options] += flagged[~is_holiday].tolist()
                found[options] += flagged[is_holiday].tolist()
        for options in _OPTIONS:
            rows[f"{name}, {options}"] = {
                "Clean days with a flag": f"{np.mean(clean[options]):.1%} of {len(clean[options]):,}",
                "Holidays with a flag": f"{sum(found[options])} of {len(found[options])}",
            }
    return f"{__doc__.splitlines()[0]}\n\n{table('Fleet and options', rows)}"


if __name__ == "__main__":
    print(study())
