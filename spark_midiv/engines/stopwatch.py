"""Time per stage, announced through the package's logger."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

LOG = logging.getLogger("spark_midiv")


class Stopwatch:
    def __init__(self, *, is_quiet: bool = False) -> None:
        self._is_quiet = is_quiet
        self.seconds: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        if not self._is_quiet:
            LOG.info(name)
        start = time.perf_counter()
        yield
        self.seconds[name] = round(self.seconds.get(name, 0.0) + time.perf_counter() - start, 3)
