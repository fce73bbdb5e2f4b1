"""Real processes, killed without warning."""

import json
import os
import signal
import sys

import pandas as pd
import psutil
import pytest

from tests.conftest import ROOT
from tests.deploy.processes import environment, started
from tests.streaming.sensors import SENSORS, as_frame, assert_as_batch, deliver, readings

pytestmark = pytest.mark.slow


def test_each_verdict_is_given_once_wherever_a_kill_falls(spark, sensor_model, saved_model, tmp_path):
    source, output, delivered, logs = tmp_path / "in", tmp_path / "out", [], []
    command = [sys.executable, ROOT / "jobs" / "score.py", source, "--follow", "-o", output, "--model", saved_model]

    def arrive(*rows):
        delivered.extend(rows)
        deliver(pd.concat(rows), source / f"{len(delivered)}.parquet")

    def running():
        logs.append(tmp_path / f"run-{len(logs)}" / "output.log")
        return started(command, logs[-1].parent, environment(PYTHONPATH=ROOT))

    def has(name):
        return lambda: (output / "checkpoint" / name).exists()

    def verdicts():
        return len(pd.read_parquet(output / "scores"))  # It must open at any moment.

    def last(log):
        return max(int(path.name) for path in (output / "checkpoint" / log).glob("[0-9]*"))

    arrive(readings(0, (0, 20), faulty=[2]))
    with running() as process:  # killed within a period, and within a micro-batch
        process.wait_until(has("commits/1"))
        arrive(readings(0, (20, 40), faulty=[2]))
        process.wait_until(has("offsets/2"))
    assert verdicts() == 0

    arrive(readings(0, (40, 60), faulty=[2]), readings(1, (0, 30), faulty=[7]))
    with running() as process:  # killed once a verdict is out
        process.wait_until(lambda: "closed" in logs[-1].read_text())
    # The narrowest window is made certain: the verdict is published, and Spark has not noted it.
    if last("commits") == last("offsets"):
        (output / "checkpoint" / "commits" / f".{last('commits')}.crc").unlink(missing_ok=True)
        (output / "checkpoint" / "commits" / str(last("commits"))).unlink()
    assert verdicts() == SENSORS

    arrive(readings(1, (30, 60), faulty=[7]))
    deliver(pd.concat([readings(0, (5, 6)), readings(2, (0, 1))]), source / "late.parquet")
    with running() as process:  # stopped by Ctrl-C, which a terminal sends to the JVM too
        process.wait_until(lambda: verdicts() == 2 * SENSORS)
        driver = psutil.Process(process._popen.pid)
        for one in [driver, *driver.children()]:
            os.kill(one.pid, signal.SIGINT)
        process.finish()

    counted = as_frame(spark, delivered, tmp_path / "all.parquet")
    expected = assert_as_batch(spark.read.parquet(str(output / "scores")), sensor_model, counted)
    said = "".join(log.read_text() for log in logs)
    printed = [line for line in said.splitlines() if "sensor=" in line]
    assert len(set(printed)) == len(printed) == expected["is_outlier"].sum() >= 2
    assert "Traceback" not in said
    assert json.loads((output / "summary.json").read_text())["totals"] == {
        "samples": counted.count(),
        "sequences": 2 * SENSORS,
        "scored": 2 * SENSORS,
        "outliers": len(printed),
        "late_rows": 2 * SENSORS,
    }
