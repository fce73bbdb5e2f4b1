"""The jobs that people run, each whole, in one warm session: filters, periods, DataFrames, lake tables and order."""

import contextlib
import io
import json
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession

import spark_midiv
from benchmarks.speed import peers
from benchmarks.speed.cells import cell_sql
from benchmarks.speed.meters import Reading, best_of, print_table, progress, target
from benchmarks.speed.tables import Log
from benchmarks.speed.workloads import Sizes, Workload, grouped_fleets
from spark_midiv.cli import main
from spark_midiv.engines.spark.session import spark_session
from spark_midiv.settings import DEFAULT_ID_COL as ID

PLAIN, BARE_COUNT = "plain", "Spark's bare count"
_OTHER, _OTHER_FLOATS = "any other DataFrame", "any other DataFrame, of floats"
_GROUPED_FLOATS = f"{_OTHER_FLOATS} in ten groups"
_COUNT_OF_FLOATS = f"{BARE_COUNT}, of floats"
_BINNED, _BINNED_IN_GROUPS = "Spark's count of floats in given bins", "Spark's count of floats in given bins and groups"
_DAILY = ("--time-col", "time", "--period", "1d")
_TARGETS = [
    ("`--where`", PLAIN, 1.5),
    ("a DataFrame of files", PLAIN, 1.5),
    ("a Delta table", PLAIN, 1.5),
    ("daily periods in a zone", PLAIN, 2),
    (_OTHER, BARE_COUNT, 1.5),
    (_OTHER_FLOATS, _COUNT_OF_FLOATS, 3),
    (_GROUPED_FLOATS, _COUNT_OF_FLOATS, 3),
    (_OTHER_FLOATS, _BINNED, 3),
    (_GROUPED_FLOATS, _BINNED_IN_GROUPS, 3),
    ("`--position-col`", PLAIN, 2),
    ("a year's backtest with `--lookback`", "a year of days", 3),
    ("2,000 groups", "one group", 5),
]


class Job(NamedTuple):
    """``prepare`` writes the input, and returns the work to time, which returns the run's summary."""

    samples: int
    prepare: Callable[[], Callable[[], dict[str, Any]]]


def run(folder: Path, sizes: Sizes, chosen: Sequence[str], patience: float) -> list[list[str]]:
    """Print the jobs' table, and return their rows of the table of targets."""
    with spark_session() as spark:
        progress("warming up")
        small = _jobs(spark, folder, Sizes(sizes.rows // 100, sizes.sequences // 25))
        for name in (PLAIN, BARE_COUNT, _OTHER):
            small[name].prepare()()
        jobs = _jobs(spark, folder, sizes)
        jobs[PLAIN].prepare()()
        names = [name for name in jobs if name in (PLAIN, BARE_COUNT) or any(word in name for word in chosen)]
        readings = {name: _timed(name, jobs[name], patience) for name in names}
        # The JVM keeps getting faster, so in a single round the order of the short jobs would decide their ratios.
        for name, first in readings.items():
            if first.seconds < 3 * patience:
                readings[name] = min(first, _timed(name, jobs[name], patience), key=lambda one: one.seconds)
    seconds = {name: reading.seconds for name, reading in readings.items()}
    rows = (
        [
            name,
            f"{jobs[name].samples:,}",
            readings[name].result["input"]["feed"],
            f"{own:.1f}",
            f"{own / seconds[PLAIN]:.2f}",
        ]
        for name, own in seconds.items()
    )
    print_table("Whole jobs in a warm session", ["Job", "Samples", "Feed", "Seconds", "Times the plain job"], rows)
    return [
        target(f"{name} ÷ {peer}", seconds[name] / seconds[peer], most=most)
        for name, peer, most in _TARGETS
        if name in seconds and peer in seconds
    ]


def _timed(name: str, job: Job, patience: float) -> Reading:
    progress(name)
    reading = best_of(job.prepare(), patience)
    if (counted := reading.result["totals"]["samples"]) != job.samples:
        raise SystemExit(f"{name}: {counted:,} samples, not {job.samples:,}")
    progress(f"took {reading.seconds:.1f} s: {reading.result.get('seconds', '')}")
    return reading


def _jobs(spark: SparkSession, folder: Path, sizes: Sizes) -> dict[str, Job]:
    log, rows = Log(sizes.main), sizes.rows
    lesser = Log(Workload(rows // 10, sizes.sequences // 10))
    year = Log(Workload(rows // 10, 40), days=365)
    floats, small_files = replace(sizes.main, values="float"), replace(lesser.workload, files=rows // 1000)

    def command(*options: str, form: str = "parquet", of: Log = log, samples: int = 0) -> Job:
        return Job(samples or of.workload.rows, lambda: partial(_command, of.written_under(folder, form), *options))

    def frame(derive: Callable[[Any], Any], samples: int = rows, of: Log | Workload = log, **options: Any) -> Job:
        def work(path: Path) -> dict[str, Any]:
            return spark_midiv.detect(derive(spark.read.parquet(str(path))), **options).summary

        return Job(samples, lambda: partial(work, of.written_under(folder)))

    def computed(files: DataFrame) -> DataFrame:
        return files.selectExpr(ID, "value + 1 AS value", f"right({ID}, 1) AS last_digit")

    def groups(number: int) -> Job:
        return Job(number * 30 * 50, lambda: partial(_command, grouped_fleets(folder, number), "--group-col", "group"))

    def count(of: Log | Workload, *keys: str) -> Job:
        def work(path: Path) -> dict[str, Any]:
            total = peers.count_by(computed(spark.read.parquet(str(path))).selectExpr(ID, *keys)).total
            return {"totals": {"samples": total}, "input": {"feed": ""}}

        return Job(rows, lambda: partial(work, of.written_under(folder)))

    given_bin = f"{cell_sql('value', is_float=True)} AS bin"

    return {
        PLAIN: command(),
        "`--where`": command("--where", "status = 200", samples=log.succeeded),
        "daily periods in a zone": command(*_DAILY, "--time-zone", "Europe/Paris"),
        "`--count-col`": command("--count-col", "n"),
        "`--position-col`": command("--position-col", "position"),
        "a nested field": command("--value-col", "payload.value", form="nested"),
        "`--layout array`": command("--layout", "array", form="array"),
        "`--layout wide`": command("--layout", "wide", form="wide"),
        "`--layout files`": command("--layout", "files", "--value-col", "value"),
        "ORC": command(form="orc"),
        "JSON Lines": command(form="json", of=lesser),
        "a Delta table": command(form="delta"),
        "an Iceberg table": command(form="iceberg"),
        "a DataFrame of files": frame(lambda files: files),
        "a filtered DataFrame of files": frame(lambda files: files.where("status = 200"), log.succeeded),
        BARE_COUNT: count(log, "value"),
        _OTHER: frame(computed),
        _COUNT_OF_FLOATS: count(floats, "value"),
        _BINNED: count(floats, given_bin),
        _BINNED_IN_GROUPS: count(floats, given_bin, "last_digit"),
        _OTHER_FLOATS: frame(computed, of=floats),
        _GROUPED_FLOATS: frame(computed, of=floats, group_col="last_digit"),
        f"{small_files.files:,} files": Job(rows // 10, lambda: partial(_command, small_files.written_under(folder))),
        "a year of days": command("--id-col", ID, *_DAILY, of=year),
        "a year's backtest with `--lookback`": command("--id-col", ID, *_DAILY, "--lookback", "12w", of=year),
        "one group": groups(1),
        "2,000 groups": groups(max(2, rows // 50_000)),
    }


def _command(path: Path, *options: str) -> dict[str, Any]:
    """Run ``detect`` with its output folder and report, and return the summary."""
    said = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        if main(["detect", str(path), "-o", f"{folder}/out", *options]):
            raise SystemExit(f"detect {' '.join(options)} failed:\n{said.getvalue()[-3000:]}")
        return json.loads(Path(folder, "out", "summary.json").read_text())
