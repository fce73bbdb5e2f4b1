"""Time and peak memory, and the tables that show them."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import psutil

_SECONDS_BETWEEN_LOOKS = 0.2
_WORKERS = (".daemon", ".worker", ".worker_daemon", ".popen_loky_posix")


@dataclass
class Reading:
    """``peaks`` has the largest resident size, in bytes, of one ``driver``, ``jvm`` and ``worker`` process."""

    seconds: float = 0
    result: Any = None
    peaks: dict[str, int] = field(default_factory=lambda: {"driver": 0, "jvm": 0, "worker": 0})

    def megabytes(self) -> str:
        return " / ".join(f"{peak / 2**20:,.0f}" for peak in self.peaks.values())


def measure(work: Callable[[], Any], *, is_own_process: bool = False) -> Reading:
    """Run the work once. If it starts a process of its own, that is the driver, and this one is left out."""
    reading, done = Reading(), threading.Event()

    def watch() -> None:
        while True:
            _note_peaks(reading.peaks, is_own_process)
            if done.wait(_SECONDS_BETWEEN_LOOKS):
                return

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter()
    try:
        reading.result = work()
        reading.seconds = time.perf_counter() - start
    finally:
        done.set()
        watcher.join()
    return reading


def best_of(work: Callable[[], Any], patience: float, *, is_own_process: bool = False) -> Reading:
    """Return the fastest of up to three runs, starting no more once they have taken ``patience`` seconds."""
    readings = [measure(work, is_own_process=is_own_process)]
    while len(readings) < 3 and sum(reading.seconds for reading in readings) < patience:
        readings.append(measure(work, is_own_process=is_own_process))
    return min(readings, key=lambda reading: reading.seconds)


def progress(step: str) -> None:
    print(f"{time.strftime('%X')} {step}", file=sys.stderr, flush=True)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def target(claim: str, ratio: float, *, least: float = 0, most: float = float("inf")) -> list[str]:
    """Return a row of the table of targets."""
    bound = f"at least {least:g}" if least else f"at most {most:g}"
    return [claim, f"{ratio:.2f}", bound, "met" if least <= ratio <= most else "**missed**"]


def _note_peaks(peaks: dict[str, int], is_own_process: bool) -> None:
    own = psutil.Process()
    for process in own.children(recursive=True) + [own] * (not is_own_process):
        with suppress(psutil.Error):
            is_worker = any(word.endswith(_WORKERS) for word in process.cmdline())
            role = "jvm" if process.name() == "java" else "worker" if is_worker else "driver"
            # A JVM that is forking shows for a moment under a thread's name.
            if role != "driver" or "python" in process.name():
                peaks[role] = max(peaks[role], process.memory_info().rss)
