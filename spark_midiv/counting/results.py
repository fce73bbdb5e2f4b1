"""What the tasks of a scan hand back: a few packed blocks each, whatever the feed."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from spark_midiv.counting.batches import Batch
from spark_midiv.counting.partials import Partial
from spark_midiv.errors import Unreadable


class Kind(IntEnum):
    COUNTS = 0
    PROFILES = 1
    UNCOUNTED = 2
    """The task met too many values to count by value, so a second scan is needed."""
    REFUSED = 3
    """The task cannot read its part as Spark would, and says why."""
    ENDS = 4
    """The first and last rows of runs, which have yet to be stitched to their neighbours."""
    UNORDERED = 5
    """Runs of one sequence overlap, so the rows have to be sorted."""
    PERIODS = 6
    """The starts of each fleet's first periods."""
    COVERAGE = 7
    DIRECTIONS = 8
    """How often each column falls, stays and rises in the task's first rows."""


class Unordered(Exception):
    """Two runs of one sequence overlap, so neither has counted the right steps."""


class Counts(NamedTuple):
    """Partial histograms. With a ``vocabulary``, their cells are still places in it."""

    partial: Partial
    vocabulary: NDArray[Any] | None = None


Result = tuple[Kind, Any]


class Counter(Protocol):
    """One task's work on its batches."""

    def needs(self) -> list[str]:
        """Return the columns that the next batch must have."""

    def add(self, batch: Batch) -> Iterator[Result]: ...

    def finish(self) -> Iterator[Result]: ...


def results_of(counter: Counter, batches: Iterable[Batch]) -> Iterator[Result]:
    try:
        for batch in batches:
            yield from counter.add(batch)
        yield from counter.finish()
    except Unreadable as reason:
        yield Kind.REFUSED, str(reason)
    except Unordered:
        yield Kind.UNORDERED, None
