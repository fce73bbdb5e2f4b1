"""What a run left behind: its scores, and Spark's own record of where its tasks ran."""

import json

import pandas as pd

SEQUENCES, SAMPLES = 60, 8000
OUTLIERS = ["s00", "s01", "s02", "s03"]
STORMS = {"2013-02-08", "2013-02-09", "2013-03-08"}


def read_scores(output):
    return pd.read_parquet(output / "scores").set_index("sequence_id").sort_index()


def read_days(output):
    """Return the demo's scores by New York's date."""
    scores = pd.read_parquet(output / "scores")
    days = pd.to_datetime(scores.pop("period"), utc=True).dt.tz_convert("America/New_York").dt.strftime("%Y-%m-%d")
    return scores.set_index(days).sort_index()


def assert_finds_the_outliers(scores):
    assert list(scores.index[scores["is_outlier"]]) == OUTLIERS
    assert list(scores["n_samples"]) == [SAMPLES] * SEQUENCES


class EventLog:
    """The events of one application, which was submitted with ``EventLog.options(folder)``."""

    def __init__(self, folder):
        (log,) = (path for path in folder.iterdir() if not path.name.startswith("."))
        self._events = [json.loads(line) for line in log.read_text().splitlines()]

    @staticmethod
    def options(folder):
        settings = {"enabled": "true", "dir": folder, "compress": "false", "rolling.enabled": "false"}
        return [word for key, value in settings.items() for word in ("--conf", f"spark.eventLog.{key}={value}")]

    def of(self, kind):
        return [event for event in self._events if event["Event"].endswith(kind)]

    def tasks(self, ending="Success"):
        return [task for task in self.of("TaskEnd") if task["Task End Reason"]["Reason"] == ending]

    def workers(self, tasks):
        """Return the addresses of the workers that ran these tasks, as the links to their executors' logs give them."""
        logs = {
            added["Executor ID"]: added["Executor Info"]["Log Urls"]["stderr"] for added in self.of("ExecutorAdded")
        }
        return {logs[task["Task Info"]["Executor ID"]].split("/")[2] for task in tasks}
