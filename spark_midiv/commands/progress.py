"""The stage and its progress, on standard error."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from spark_midiv.engines.stopwatch import LOG
from spark_midiv.errors import counted

if TYPE_CHECKING:
    from spark_midiv.engines.base import Engine

_DOING = {
    "start": "Starting Spark",
    "read": "Reading",
    "count": "Counting histograms",
    "fit": "Learning what is typical",
    "measure": "Measuring divergences",
    "cluster": "Clustering",
    "flag": "Flagging and explaining",
    "write": "Writing",
    "report": "Reporting",
}
_CLEAR_LINE = "\r\x1b[K"


class Progress(logging.Handler):
    """On a terminal, one line that is rewritten. In a log, a line per stage and one every half minute."""

    def __init__(self) -> None:
        super().__init__()
        self._live = sys.stderr.isatty()
        self._started = time.monotonic()
        self._doing = ""

    def __enter__(self) -> "Progress":
        self._level = LOG.level
        LOG.setLevel(logging.INFO)
        LOG.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        LOG.removeHandler(self)
        LOG.setLevel(self._level)
        if self._live:
            print(end=_CLEAR_LINE, file=sys.stderr, flush=True)

    def emit(self, record: logging.LogRecord) -> None:
        doing = _DOING.get(record.getMessage(), record.getMessage())
        if doing != self._doing:
            self._doing = doing
            self._show()

    @contextmanager
    def following(self, engine: "Engine") -> Iterator[None]:
        """Show how many of the engine's running tasks are done, while the block runs."""
        done = threading.Event()
        thread = threading.Thread(target=self._follow, args=(engine, done), daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def _follow(self, engine: "Engine", done: threading.Event) -> None:
        while not done.wait(0.5 if self._live else 30):
            finished, tasks = engine.progress()
            self._show(f", {finished:,} of {counted(tasks, 'task')}" if tasks else "")

    def _show(self, detail: str = "") -> None:
        line = f"[{time.monotonic() - self._started:4.0f} s] {self._doing}{detail}"
        print(_CLEAR_LINE * self._live + line, end="" if self._live else "\n", file=sys.stderr, flush=True)
