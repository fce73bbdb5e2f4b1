"""A growing folder of shops' payments, and a monitor on it."""

import contextlib
import io
import json
from types import SimpleNamespace

import numpy as np
import pandas as pd

from spark_midiv.cli import main

MONDAY = pd.Timestamp("2024-01-01")
DAILY = ("--fdr", "0.002", "--time-col", "time", "--period", "1d")
"""At the default rate, a test of some hundred days could not ask for exactly the planted flags."""
OPTIONS = ("--id-col", "shop", "--value-col", "amount", *DAILY)
EVERY = ("--id-col", "shop", "--value-col", "*", *DAILY)
LEVELS = {"A": 10, "B": 40, "C": 200}


def date(number):
    return f"{MONDAY + pd.Timedelta(days=number):%F}"


def payments(number, levels=LEVELS, size=150):
    """Return one day's rows. Each shop has its own prices, and weekends have fewer and larger payments."""
    rng, is_weekend = np.random.default_rng(number), number % 7 >= 5
    sizes = rng.poisson(size * (0.6 if is_weekend else 1), len(levels))
    scale = np.repeat(list(levels.values()), sizes) * (1.3 if is_weekend else 1)
    times = MONDAY + pd.to_timedelta(number * 86400 + rng.integers(0, 86400, len(scale)), "s")
    amounts = (scale * rng.lognormal(0, 0.5, len(scale))).round(2)
    return pd.DataFrame({"shop": np.repeat(list(levels), sizes), "time": times.as_unit("us"), "amount": amounts})


def days(first, end, **how):
    return pd.concat([payments(number, **how).assign(day=number) for number in range(first, end)], ignore_index=True)


def times(rows, shop, factor, first, end=10**6):
    """Return the rows with a shop's amounts multiplied on some days."""
    is_hit = (rows.shop == shop) & rows.day.between(first, end - 1)
    return rows.assign(amount=rows.amount * np.where(is_hit, factor, 1))


def without(rows, shop, some_days, kept=0):
    """Return the rows with only a share of a shop's on some days."""
    is_lost = (rows.shop == shop) & rows.day.isin(some_days) & (np.random.default_rng(0).random(len(rows)) >= kept)
    return rows[~is_lost]


class Monitor:
    def __init__(self, folder, *options, output="monitor"):
        self.data, self.output, self.options = folder / "data", folder / output, options or OPTIONS
        self.data.mkdir(exist_ok=True, parents=True)

    def put(self, name, rows):
        rows = rows.drop(columns="day", errors="ignore")
        path = self.data / name
        rows.to_csv(path, index=False) if name.endswith(".csv") else rows.to_parquet(path, index=False)
        return self

    def words(self, as_of, *more):
        """The options are given only to the first run."""
        options = () if self.output.exists() else self.options
        present = () if as_of is None else ("--as-of", date(as_of) if isinstance(as_of, int) else as_of)
        engine = () if "--engine" in more else ("--engine", "local")
        return ["monitor", str(self.data), "-o", str(self.output), *options, *present, *engine, *map(str, more)]

    def call(self, as_of, *more):
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
            return main(self.words(as_of, *more)), out.getvalue() + err.getvalue()

    def run(self, as_of, *more, status=0):
        found, text = self.call(as_of, *more)
        assert found == status, text
        return read(self.output, text)

    def refusal(self, as_of, *more):
        status, text = self.call(as_of, *more)
        assert status == 2, text
        return text.rpartition("error: ")[2]

    def answer(self, *answers):
        """Return the option that gives these answers: each a shop, a day and yes or no."""
        path = self.data.parent / "answers.csv"
        path.write_text("shop,period,answer\n" + "".join(f"{shop},{date(day)},{word}\n" for shop, day, word in answers))
        return "--labels", path


def read(output, text=""):
    def numbers(times):
        return (pd.to_datetime(times, utc=True).dt.tz_localize(None) - MONDAY).dt.days

    scores, incidents = pd.read_parquet(output / "scores"), pd.read_csv(output / "incidents.csv", dtype={"shop": str})
    scores["day"] = numbers(scores.period)
    incidents["first"], incidents["last"] = numbers(incidents.first_period), numbers(incidents.last_period)
    summary = json.loads((output / "summary.json").read_text(encoding="utf-8"))
    outliers = scores[scores.is_outlier]
    return SimpleNamespace(
        scores=scores,
        incidents=incidents,
        summary=summary,
        text=text,
        said=" | ".join(summary["warnings"]),
        flagged=set(zip(outliers.shop, outliers.day, strict=True)) if "shop" in scores else set(outliers.day),
        spans=sorted(incidents[[*{"shop"} & {*incidents}, "first", "last", "is_open"]].itertuples(False, None)),
    )


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.scores, other.scores, check_exact=True)
    pd.testing.assert_frame_equal(one.incidents, other.incidents)
