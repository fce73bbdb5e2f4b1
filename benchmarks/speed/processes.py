"""Whole processes, from the command to its exit: the product, its peers, and ten times the size."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.speed import serial
from benchmarks.speed.meters import Reading, best_of, measure, print_table, progress, target
from benchmarks.speed.workloads import Sizes, Workload, grouped_fleets

_SMALL = Workload(24_000, 200, files=1)
_DRIVER_MEMORY = "2g"
_ROOT = Path(__file__).parents[2]


class Processes:
    """Runs each process once, however many figures draw on it, and prints them all."""

    def __init__(self, folder: Path, sizes: Sizes, patience: float) -> None:
        self._folder, self._sizes, self._patience = folder, sizes, patience
        self._readings: dict[tuple[str, Workload], Reading] = {}
        self._tenfold = replace(sizes.main, rows=10 * sizes.rows)

    def against_peers(self) -> list[list[str]]:
        main, floats = self._sizes.main, replace(self._sizes.main, values="float")
        small_ratio = self._seconds("detect", _SMALL) / self._seconds("pandas", _SMALL)
        pandas_ratio = self._seconds("pandas", main) / self._seconds("detect", main)
        float_ratio = self._seconds("detect", floats) / self._seconds("detect", main)
        count_ratio = self._seconds("count", self._tenfold) / self._seconds("detect", self._tenfold)
        return [
            target(f"`detect` ÷ the applyInPandas script, {_SMALL.rows:,} rows", small_ratio, most=0.8),
            target(f"The applyInPandas script ÷ `detect`, {main.rows:,} rows", pandas_ratio, least=4),
            target(f"Spark's count ÷ `detect`, {self._tenfold.rows:,} rows", count_ratio, least=3),
            target("Floats ÷ integers, `detect`", float_ratio, most=2),
        ]

    def on_both_engines(self) -> list[list[str]]:
        """The sizes are those at which ``--engine auto`` might have reason to prefer Spark."""
        main, short = self._sizes.main, self._sizes.short()
        ratios = {
            one: self._seconds("local", one) / self._seconds("detect", one)
            for one in (_SMALL, main, self._tenfold, short)
        }
        rows = [
            target(f"Local ÷ Spark, {_described(one)}", ratio, most=0.15 if one == _SMALL else 1)
            for one, ratio in ratios.items()
        ]
        peaks = [max(self._readings["local", one].peaks.values()) for one in (main, self._tenfold)]
        return [
            *rows,
            target(
                f"Local ÷ DuckDB's count, {main.rows:,} rows",
                self._seconds("local", main) / self._seconds("duckdb", main),
                most=2.5,
            ),
            target(f"Local peak memory, {self._tenfold.rows:,} rows ÷ a tenth of them", peaks[1] / peaks[0], most=1.5),
        ]

    def at_ten_times(self) -> list[list[str]]:
        rows = []
        steps = {"rows": (self._sizes.main, self._tenfold), "sequences": (self._sizes.short(0.1), self._sizes.short())}
        for grown, (before, after) in steps.items():
            growth = self._seconds("detect", after) / self._seconds("detect", before)
            peaks, size = self._readings["detect", after].peaks, f"{getattr(after, grown):,} {grown}"
            rows += [
                target(f"`detect` on {size} ÷ on a tenth of them", growth, most=11),
                target(f"Peak GB of the driver's Python, {size}", peaks["driver"] / 2**30, most=2),
                target(f"Peak GB of a Python worker, {size}", peaks["worker"] / 2**30, most=1),
            ]
        return rows

    def at_many_sequences(self) -> list[list[str]]:
        short = self._sizes.short()
        path, size = short.written_under(self._folder), f"{short.sequences:,} sequences"
        with tempfile.TemporaryDirectory() as logs:
            progress(f"detect on {size}, with an event log")
            logged = measure(partial(detect_process, path, short.rows, environment=serial.logging_to(Path(logs))))
            alone, parallel = serial.stage_seconds(Path(logs))
        parts = logged.seconds, parallel, alone, logged.seconds - parallel - alone
        header = ["In all", "Parallel stages", "Stages of one task", "The driver alone"]
        print_table(f"Seconds of `detect` on {size}", header, [[f"{part:.1f}" for part in parts]])
        return [target(f"Share of stages of one task, {size}", alone / logged.seconds, most=0.15)]

    def at_many_groups(self) -> list[list[str]]:
        table = []
        for groups in (self._sizes.rows // 100_000, self._sizes.rows // 1000):
            progress(f"detect on {groups:,} groups")
            work = partial(
                detect_process, grouped_fleets(self._folder, groups), groups * 30 * 50, "--group-col", "group"
            )
            reading = measure(work, is_own_process=True)
            progress(f"took {reading.result}")
            table.append([f"{groups:,}", f"{reading.seconds:.0f}", reading.megabytes()])
        print_table(
            "Groups of 30 sequences of 50 samples", ["Groups", "Seconds", "Peak MB: driver / JVM / worker"], table
        )
        return [
            target(f"Peak GB of the driver's Python, {groups:,} groups", reading.peaks["driver"] / 2**30, most=2),
            target(f"Peak GB of a Python worker, {groups:,} groups", reading.peaks["worker"] / 2**30, most=1),
        ]

    def print(self) -> None:
        if not self._readings:
            return
        names = {
            "detect": "`detect`",
            "local": "`detect`, local",
            "duckdb": "DuckDB's count",
            "pandas": "applyInPandas",
            "count": "Spark's count",
        }
        cores = os.cpu_count() or 1
        print_table(
            f"Whole processes, with a JVM heap of {_DRIVER_MEMORY}",
            ["Program", "Input", "Seconds", "Million rows a second a core", "Peak MB: driver / JVM / worker"],
            (
                [
                    names[program],
                    _described(workload),
                    f"{reading.seconds:.1f}",
                    f"{workload.rows / reading.seconds / cores / 1e6:.3g}",
                    reading.megabytes(),
                ]
                for (program, workload), reading in self._readings.items()
            ),
        )
        timed = {workload: one.result for (program, workload), one in self._readings.items() if program == "detect"}
        stages = list(dict.fromkeys(stage for seconds in timed.values() for stage in seconds))
        print_table(
            "Seconds per stage of `detect`",
            ["Input", *stages],
            (
                [_described(one), *(f"{seconds.get(stage, 0):.1f}" for stage in stages)]
                for one, seconds in timed.items()
            ),
        )

    def _seconds(self, program: str, workload: Workload) -> float:
        if (program, workload) not in self._readings:
            progress(f"{program} on {_described(workload)}")
            path = workload.written_under(self._folder)
            work = (
                partial(detect_process, path, workload.rows, engine="local" if program == "local" else "spark")
                if program in ("detect", "local")
                else partial(_peer, program, path, workload)
            )
            self._readings[program, workload] = best_of(work, self._patience, is_own_process=True)
            progress(f"took {self._readings[program, workload].seconds:.1f} s")
        return self._readings[program, workload].seconds


def detect_process(path: Path, samples: int, *options: str, engine: str = "spark", **where: Any) -> dict[str, Any]:
    """Run the command with its default settings, and return its seconds per stage."""
    # An earlier version may lack the flag. A master sends every version to Spark.
    if engine == "spark":
        where["environment"] = where.get("environment", {}) | {"MASTER": "local[*]"}
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        run_python("-m", "spark_midiv", "detect", str(path), "-o", f"{folder}/out", *options, **where)
        summary = json.loads(Path(folder, "out", "summary.json").read_text())
    check_samples(summary["totals"]["samples"], samples, path)
    if summary.get("engine", "spark") != engine:
        raise SystemExit(f"detect did not run on the {engine} engine; unset Spark's variables")
    return summary["seconds"]


def _peer(program: str, path: Path, workload: Workload) -> None:
    module = ["benchmarks.speed.duck"] if program == "duckdb" else ["benchmarks.speed.peers", program]
    check_samples(int(run_python("-m", *module, str(path))), workload.rows, path)


def run_python(*arguments: str, root: Path = _ROOT, environment: dict[str, str] | None = None) -> str:
    environment = os.environ | {"SPARK_DRIVER_MEMORY": _DRIVER_MEMORY, "PYTHONPATH": str(root)} | (environment or {})
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=root, env=environment)
    if done.returncode:
        raise SystemExit(f"{' '.join(arguments)} failed:\n{done.stderr[-3000:]}")
    return done.stdout


def check_samples(counted: int, written: int, path: Path) -> None:
    if counted != written:
        raise SystemExit(f"{counted:,} samples were counted in {path.name}, which has {written:,}")


def _described(workload: Workload) -> str:
    return f"{workload.rows:,} {workload.values}s, {workload.sequences:,} ids"
