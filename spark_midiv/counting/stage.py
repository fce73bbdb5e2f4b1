"""The counting stage: choose a feed, scan once or twice, and merge."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from pyspark.sql.types import StructField, StructType

from spark_midiv import spans
from spark_midiv.counting import counters
from spark_midiv.counting.arrow_feed import arrow_feed, sorted_feed
from spark_midiv.counting.batches import Roles
from spark_midiv.counting.choice import Chooser
from spark_midiv.counting.feeds import direct_feed
from spark_midiv.counting.grids import chosen
from spark_midiv.counting.histograms import Histograms
from spark_midiv.counting.merge import merged
from spark_midiv.counting.notes import rising_warnings
from spark_midiv.counting.profiler import Focus
from spark_midiv.counting.results import Counter, Kind, Unordered
from spark_midiv.counting.scan import Feed, Scan
from spark_midiv.counting.stitch import stitch
from spark_midiv.errors import Unreadable, input_errors_from_tasks
from spark_midiv.settings import Settings
from spark_midiv.sources.samples import POSITION, WEIGHT, Samples
from spark_midiv.stats.cells import Grid
from spark_midiv.stats.coverage import Coverage


@contextmanager
def counted(
    samples: Samples, settings: Settings, grids: Mapping[str, Grid] | None = None, *, warm_up: bool = False
) -> Iterator[Histograms]:
    """Yield every sequence's histogram, cached until the context ends.

    Without ``grids``, choose them from the data: from all of it, or with ``warm_up`` from each fleet's first periods.
    """
    with ExitStack() as stack:
        focus = Focus(spans.warm_up_periods(settings) if warm_up and grids is None else None)
        with input_errors_from_tasks():
            histograms = _count_with_best_feed(partial(_Count, samples, settings, focus, stack), grids)
        stack.callback(histograms.frame.persist().unpersist)
        yield histograms


def roles_of(samples: Samples) -> Roles:
    columns, names = samples.columns, samples.names
    texts = (name for name, kind in zip(columns.value_columns, columns.value_types, strict=True) if kind == "text")
    keys, values = tuple(columns.keys), tuple(columns.value_columns)
    return Roles(keys, values, frozenset(texts), WEIGHT in names, POSITION in names)


def _count_with_best_feed(start: Callable[[], "_Count"], grids: Mapping[str, Grid] | None) -> Histograms:
    count = start()
    samples, roles = count.samples, count.roles
    warnings: list[str] = []
    try:
        try:
            if feed := direct_feed(samples, roles, count.settings):
                return count.histograms(feed, grids)
        except Unreadable as reason:
            count.stack.close()
            warnings = [f"{samples.table.name} was read by Spark, which is slower than the fast path: {reason}"]
        return start(warnings).histograms(arrow_feed(samples, roles), grids)
    except Unordered:
        count.stack.close()
        return start().histograms(sorted_feed(samples, roles), grids)


@dataclass
class _Count:
    """The scans of one feed. ``stack`` releases their caches."""

    samples: Samples
    settings: Settings
    focus: Focus
    stack: ExitStack
    warnings: list[str] = field(default_factory=list)
    scans: int = 0
    coverage: Coverage | None = None

    @property
    def roles(self) -> Roles:
        return roles_of(self.samples)

    def histograms(self, feed: Feed, grids: Mapping[str, Grid] | None) -> Histograms:
        samples, roles, scan = self.samples, self.roles, None
        is_profiled = grids is None and not self.focus.warm_up
        if grids is None:
            scan, grids = self._survey(feed)
        if scan is None:
            scan = self._scan(feed, partial(counters.counter, roles, grids, profiles=not is_profiled))
        if not is_profiled:
            remarks = chosen(scan, Chooser(roles, None)).remarks
            self.warnings += remarks.wild_warnings(samples.columns, samples.table.name)
        keys = StructType([StructField(name, samples.schema[name].dataType) for name in roles.keys])
        frame = merged(scan, keys, grids)
        return Histograms(frame, grids, feed.name, self.scans, tuple(self.warnings), self.coverage)

    def _survey(self, feed: Feed) -> tuple[Scan | None, Mapping[str, Grid]]:
        """Return the grids, with the scan if it has counted the samples too."""
        focus, columns = self.focus, self.samples.columns
        while True:
            scan = self._scan(feed, partial(counters.surveyor, self.roles, focus))
            found = chosen(scan, Chooser(self.roles, self.settings), focus.warm_up)
            if not found.is_coarse:
                break
            scan.release()
            focus = replace(focus, cuts=found.cuts)
        found.table.share(scan.spark)
        self.warnings += found.remarks.pooling_warnings(columns)
        self.warnings += () if focus.warm_up else found.remarks.wild_warnings(columns, self.samples.table.name)
        self.warnings += rising_warnings(scan.results(Kind.DIRECTIONS), columns)
        if not scan.shares[Kind.UNCOUNTED].blocks:
            return scan, found.grids
        scan.release()
        return None, found.grids

    def _scan(self, feed: Feed, make_counter: Callable[[int | None], Counter]) -> Scan:
        is_timed = self.settings.volume and self.samples.columns.has_period and not self.scans
        is_timed = is_timed and getattr(self.samples, "has_time", False)
        own = partial(make_counter, spans.length_of(self.settings.period) if is_timed else None)
        scan = Scan(feed, own, self.stack)
        stitch(scan, own)
        self.scans += 1
        for part in scan.results(Kind.COVERAGE):
            self.coverage = self.coverage or Coverage(part.length)
            self.coverage.merge(part)
        return scan
