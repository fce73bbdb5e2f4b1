"""How much of a run more cores would not shorten, from Spark's event log."""

import json
from pathlib import Path


def logging_to(folder: Path) -> dict[str, str]:
    """Return the environment in which a local run writes one plain event log."""
    settings = {"enabled": "true", "dir": folder.as_uri(), "compress": "false", "rolling.enabled": "false"}
    options = " ".join(f"--conf spark.eventLog.{key}={value}" for key, value in settings.items())
    return {"PYSPARK_SUBMIT_ARGS": f"{options} pyspark-shell"}


def stage_seconds(folder: Path) -> tuple[float, float]:
    """Return the seconds during which only stages of one task ran, and those during which a parallel stage ran."""
    events = (json.loads(line) for log in folder.glob("[!.]*") for line in log.read_text().splitlines())
    stages = [event["Stage Info"] for event in events if event["Event"] == "SparkListenerStageCompleted"]
    parallel = _covered([stage for stage in stages if stage["Number of Tasks"] > 1])
    return _covered(stages) - parallel, parallel


def _covered(stages: list[dict[str, int]]) -> float:
    total = end = 0
    for start, stop in sorted((stage["Submission Time"], stage["Completion Time"]) for stage in stages):
        total += max(0, stop - max(start, end))
        end = max(end, stop)
    return total / 1000
