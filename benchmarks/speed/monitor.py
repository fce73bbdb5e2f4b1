"""A day's run of `monitor` beside a `detect` of that day's file, with a lookback of history and with a year."""

import json
import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.speed.meters import Reading, measure, print_table, progress, target
from benchmarks.speed.processes import run_python

_ROWS_AN_ID = 200
_HISTORIES = (98, 364)
_DAYS_AT_ONCE = 49
"""The history is added in steps, and its files are then cleared away, so that the disk never holds a year of rows."""
_TIMED_DAYS = 7
"""A week, since the days of a block are judged together."""
_COLUMNS = ("--id-col", "shop", "--value-col", "amount", "--time-col", "time", "--period", "1d")
_FIRST_DAY = np.datetime64("2024-01-01")


def run(folder: Path, quick: bool) -> list[list[str]]:
    ids, rows, figures, done = 100 if quick else 10_000, [], [], 0
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as place:
        data, output = Path(place, "data"), Path(place, "monitor")
        for history in _HISTORIES:
            for first in range(done, history, _DAYS_AT_ONCE):
                progress(f"monitor: {first} of {history} days of history")
                shutil.rmtree(data, ignore_errors=True)
                for day in range(first, end := min(first + _DAYS_AT_ONCE, history)):
                    write_day(data, day, ids)
                _monitor(data, output, end)
            done = history + _TIMED_DAYS
            pairs = [_timed_day(data, output, day, ids) for day in range(history, done)]
            (seconds, detect), peak = (
                np.mean([[one.seconds for one in pair] for pair in pairs], axis=0),
                max(max(own.peaks.values()) for own, _ in pairs),
            )
            stored = sum(path.stat().st_size for path in output.rglob("*") if path.is_file())
            figures.append((seconds, detect, peak))
            rows.append(
                [f"{history}", f"{seconds:.1f}", f"{detect:.1f}", f"{peak / 2**20:.0f}", f"{stored / 2**20:.0f}"]
            )
    header = ["Days of history", "`monitor`, seconds", "`detect`, seconds", "Peak MB of a process", "MB stored"]
    print_table(f"A day of {ids:,} ids with {_ROWS_AN_ID} rows each, on the local engine", header, rows)
    (early, early_detect, early_peak), (late, late_detect, late_peak) = figures
    return [
        target("A day's `monitor` ÷ `detect` of that day, after a year", late / late_detect, most=3),
        target("That ratio ÷ the same after a lookback", late / late_detect / (early / early_detect), most=1.2),
        target("Its peak memory ÷ the same after a lookback", late_peak / early_peak, most=1.2),
    ]


def write_day(folder: Path, day: int, ids: int) -> Path:
    rng, path = np.random.default_rng(day), folder / f"{_FIRST_DAY + day}.parquet"
    shops = rng.integers(ids, size=ids * _ROWS_AN_ID)
    times = (_FIRST_DAY + day).astype("datetime64[s]") + np.sort(rng.integers(86400, size=len(shops)))
    folder.mkdir(exist_ok=True)
    amounts = rng.lognormal(shops % 7 / 2, 0.5).round(2)
    pq.write_table(pa.table({"shop": shops, "time": times.astype("datetime64[us]"), "amount": amounts}), path)
    return path


def _timed_day(data: Path, output: Path, day: int, ids: int) -> tuple[Reading, Reading]:
    file = write_day(data, day, ids)
    progress(f"monitor and detect on {file.stem}")
    words = "detect", str(file), "-o", str(output.with_name("detect")), "--overwrite", *_COLUMNS, "--engine", "local"
    own = measure(partial(_monitor, data, output, day + 1), is_own_process=True)
    if own.result != ids * _ROWS_AN_ID:
        raise SystemExit(f"the monitor read {own.result:,} rows for one day")
    return own, measure(partial(run_python, "-m", "spark_midiv", *words), is_own_process=True)


def _monitor(data: Path, output: Path, days: int) -> int:
    """Return how many rows it read."""
    options = *_COLUMNS, "--as-of", str(_FIRST_DAY + days), "--engine", "local"
    run_python("-m", "spark_midiv", "monitor", str(data), "-o", str(output), *options)
    return int(json.loads((output / "summary.json").read_text())["input"]["samples"])
