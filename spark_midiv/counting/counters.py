"""What a task does in each scan."""

from collections.abc import Iterator, Mapping

from spark_midiv.counting.batches import Batch, Roles
from spark_midiv.counting.counter import CellCounter
from spark_midiv.counting.notes import CoverageCounter
from spark_midiv.counting.ordered import OrderedCounter, StepCounter, StepSurvey
from spark_midiv.counting.profiler import Focus
from spark_midiv.counting.results import Counter, Result
from spark_midiv.counting.survey import Survey
from spark_midiv.stats.cells import Grid


class Together:
    """Several counters on the same batches."""

    def __init__(self, *counters: Counter) -> None:
        self._counters = counters

    def needs(self) -> list[str]:
        return list(dict.fromkeys(name for counter in self._counters for name in counter.needs()))

    def add(self, batch: Batch) -> Iterator[Result]:
        return (result for counter in self._counters for result in counter.add(batch))

    def finish(self) -> Iterator[Result]:
        return (result for counter in self._counters for result in counter.finish())


def surveyor(roles: Roles, focus: Focus, period_length: int | None = None) -> Counter:
    """Return the counter of the scan that profiles. With a ``period_length``, it notes when the samples fall."""
    by_value = len(roles.values) == 1 and not (roles.ordered or focus.split_points or focus.warm_up)
    samples = Together(Survey(roles, focus, by_value=by_value), *_coverage(roles, period_length))
    return OrderedCounter(roles, samples, StepSurvey(roles, focus)) if roles.ordered else samples


def counter(
    roles: Roles, grids: Mapping[str, Grid], period_length: int | None = None, *, profiles: bool = False
) -> Counter:
    """Return the counter of the scan that knows the grids. It ``profiles`` too if no other scan has seen these rows."""
    surveys = [Survey(roles, Focus(), by_value=False, numbers_only=True)] if profiles else []
    samples = Together(CellCounter(roles, grids), *surveys, *_coverage(roles, period_length))
    return OrderedCounter(roles, samples, StepCounter(grids)) if roles.ordered else samples


def _coverage(roles: Roles, period_length: int | None) -> list[Counter]:
    return [CoverageCounter(roles, period_length)] if period_length else []
