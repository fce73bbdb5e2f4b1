"""`score --follow`: a session, and a clean stop at Ctrl-C."""

import signal
import threading
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from spark_midiv.commands.flags import OutputSettings
from spark_midiv.commands.job import output_path
from spark_midiv.engines.signals import handling
from spark_midiv.engines.spark.engine import SparkEngine
from spark_midiv.engines.spark.session import spark_session
from spark_midiv.model import load_model
from spark_midiv.output import OutputFolder
from spark_midiv.readers.read import CATALOG
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.storage import local_path
from spark_midiv.streaming.follow import check, follow
from spark_midiv.streaming.inputs import Inputs
from spark_midiv.streaming.plan import for_streams


def run_follow(
    paths: Sequence[str], model_path: str, changes: Mapping[str, Any], reading: ReadSettings, told: OutputSettings
) -> int:
    """Follow the inputs until stopped, and return the exit status."""
    output, inputs = OutputFolder(output_path(told), told.overwrite, [*paths, model_path]), Inputs(paths, reading)
    model = for_streams(load_model(model_path), changes) if local_path(model_path) else None
    check(inputs, model, output)
    stopping = threading.Event()
    session = spark_session(quick_start=inputs.tasks_read, catalog=paths[0].startswith(CATALOG))
    # PySpark takes Ctrl-C for itself as it starts, so it is claimed before and again after.
    with _stopped_by_signals(stopping), session as spark, _stopped_by_signals(stopping):
        model = model or for_streams(load_model(model_path, SparkEngine(spark).locate), changes)
        outliers = follow(spark, inputs, model, output, stopping)
    return 3 if outliers and told.fail_on_outliers else 0


def _stopped_by_signals(stopping: threading.Event) -> AbstractContextManager[None]:
    """Set the event at Ctrl-C, or when a service manager ends the process. A second signal interrupts at once."""

    def stop() -> None:
        if stopping.is_set():
            raise KeyboardInterrupt
        stopping.set()

    return handling((signal.SIGINT, signal.SIGTERM), stop)
