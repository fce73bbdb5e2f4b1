"""The local engine's processes.

Threads would not do, since fitting holds Python's global lock. Nor would the standard library's pool: it forks, which
Arrow's S3 client does not survive, or else runs the user's script again in every worker. loky does neither.
"""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Any, TypeVar

Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MEMORY = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e9"}
"""What a core is allowed. Otherwise loky would take 300 MB for a leak, and warn the user of it."""


class Workers(ExitStack):
    """Runs tasks in this process and, once it is told to `start`, in one more for each further core."""

    def __init__(self, cores: int | None) -> None:
        super().__init__()
        self._cores = cores
        self._pool: Any = None
        self.number = 1
        self.progress = 0, 0

    def start(self) -> None:
        if self._pool or self._cores == 1:
            return
        import loky
        from threadpoolctl import threadpool_limits

        self.number = self._cores = self._cores or loky.cpu_count()
        if self.number > 1:
            self._pool = loky.ProcessPoolExecutor(
                self.number - 1, initializer=_prepare, initargs=(os.getpid(),), env=_ONE_THREAD | _MEMORY
            )
            # They hold nothing, and would take a third of a second to end by themselves.
            self.callback(self._pool.shutdown, kill_workers=True)
            self._pool.submit(int)  # The processes start with the first task.
            # This process takes tasks too, and its idle BLAS threads would spin on the workers' cores.
            self.enter_context(threadpool_limits(1, "blas"))

    def run(self, tasks: Sequence[Callable[[], Result]]) -> list[Result]:
        waiting = deque(enumerate(tasks))
        results: dict[int, Result] = {}

        def take_turns(run: Callable[[Callable[[], Result]], Result]) -> None:
            try:
                while (turn := _next_of(waiting)) is not None:
                    results[turn[0]] = run(turn[1])
                    self.progress = len(results), len(tasks)
            finally:
                waiting.clear()  # A failure ends the job.

        helpers = min(self.number, len(tasks)) - 1
        threads = ThreadPoolExecutor(max(helpers, 1))
        try:
            elsewhere = [threads.submit(take_turns, self._in_a_worker) for _ in range(helpers)]
            take_turns(lambda task: task())
            for turns in elsewhere:
                turns.result()
        finally:
            threads.shutdown(wait=False)
            self.progress = 0, 0
        return [results[number] for number in range(len(tasks))]

    def _in_a_worker(self, task: Callable[[], Result]) -> Result:
        try:
            return self._pool.submit(task).result()
        except BrokenExecutor as error:
            raise OSError(
                "a worker process died, probably for want of memory; allow 1 GB for each core, or use fewer cores "
                "by setting LOKY_MAX_CPU_COUNT"
            ) from error


def _next_of(waiting: deque[Result]) -> Result | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None


def _prepare(driver: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # At Ctrl-C, the driver ends its workers.
    threading.Thread(target=_end_with, args=(driver,), daemon=True).start()
    for module in ("spark_midiv.counting", "pandas"):  # pyarrow would import pandas in the middle of the first task.
        import_module(module)


def _end_with(driver: int) -> None:
    """A driver that is killed cannot end its workers."""
    while os.getppid() == driver:
        time.sleep(0.5)
    os._exit(1)
