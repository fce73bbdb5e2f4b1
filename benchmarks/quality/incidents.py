"""The command `monitor` beside a backtest by `detect`: on real tables with known events, and on simulated years."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.quality.monitoring import FIRST_DAY, FLEETS, simulated_year
from benchmarks.quality.runs import Runner, Tables
from spark_midiv import cli
from spark_midiv.experiments.markdown import table

_DAILY = ("--time-col", "time", "--period", "1d", "--engine", "local", "--no-report")
_BACKTEST = ("--lookback", "12w", "--season", "week", "--volume")


def study(runner: Runner) -> Tables:
    folders = sorted(path.parent for path in runner.data.glob("monitors/*/events.csv")) if runner.data else []
    real = {folder.name: _beside_detect(folder) for folder in folders}
    tables = {"real-incidents": table("Table", real)} if real else {}
    return tables | {"simulated-incidents": table("Fleet", _simulated(runner.seed, runner.quick))}


def _beside_detect(folder: Path) -> dict[str, str]:
    theirs = events_found(folder, "detect")
    return events_found(folder, "monitor") | {f"{head} by `detect`": theirs[head] for head in ("Found", "Days flagged")}


def events_found(folder: Path, command: str) -> dict[str, str]:
    """A day counts once if any id is flagged. A table's id is its column ``sensor``, if it has one."""
    rows = pd.read_parquet(folder / "rows.parquet")
    options = ["--value-col", "*", *["--id-col", "sensor"] * ("sensor" in rows)]
    if command == "detect":
        options += [*_BACKTEST, *["--group-col", "sensor"] * ("sensor" in rows)]
    scores = scores_of(command, rows, options)
    flagged, events = scores[scores.is_outlier], set(pd.read_csv(folder / "events.csv").date)
    judged = events & set(scores.day[scores.status == "ok"])
    return {
        "Events": f"{len(judged)}",
        "Found": f"{len(judged & set(flagged.day))}",
        "Days flagged": f"{flagged.day.nunique()}",
        "Of which with an id absent": f"{flagged.day[flagged.n_samples == 0].nunique()}",
    }


def scores_of(command: str, rows: pd.DataFrame, options: list[str]) -> pd.DataFrame:
    present = ["--as-of", f"{pd.Timestamp(rows.time.max()) + pd.Timedelta(days=1):%F}"] * (command == "monitor")
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        rows.to_parquet(f"{folder}/rows.parquet", index=False)
        with contextlib.redirect_stderr(io.StringIO()) as said:
            status = cli.main([command, f"{folder}/rows.parquet", "-o", f"{folder}/out", *_DAILY, *options, *present])
        if status:
            raise SystemExit(said.getvalue())
        scores = pd.read_parquet(f"{folder}/out/scores")
    return scores.assign(day=scores.period.dt.strftime("%F"))


def _simulated(seed: int, quick: bool) -> dict[str, dict[str, str]]:
    rows = {}
    for name, (ids, samples, days, years) in FLEETS.items():
        clean, found = [], []
        for number in range(1 if quick else years):
            year = simulated_year(np.random.default_rng([seed, ids, number]), ids, samples, days)
            scores = scores_of("monitor", year.rows, ["--id-col", "shop"]).query("status == 'ok'")
            flagged = scores.groupby("day").is_outlier.any()
            is_holiday = year.is_holiday[flagged.index.to_numpy().astype("datetime64[D]").astype(int) - FIRST_DAY]
            clean, found = [*clean, *flagged[~is_holiday]], [*found, *flagged[is_holiday]]
        rows[name] = {
            "Clean days with a flag": f"{np.mean(clean):.1%} of {len(clean):,}",
            "Holidays with a flag": f"{sum(found)} of {len(found)}",
        }
    return rows
