"""The counting stage: choose a feed, scan once or twice, and merge."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial

from pyspark.sql.types import StructField, StructType

from spark_midiv.counting import counters
from spark_midiv.counting.batches import Roles
from spark_midiv.counting.choice import Chooser
from spark_midiv.counting.feeds import direct_feed
from spark_midiv.counting.grids import chosen
from spark_midiv.counting.histograms import Histograms
from spark_midiv.counting.merge import merged
from spark_midiv.counting.notes import rising_warnings
from spark_midiv.counting.plans import Input, Plan
from spark_midiv.counting.profiler import Focus
from spark_midiv.counting.results import Counter, Kind, Unordered
from spark_midiv.counting.scan import Scan
from spark_midiv.counting.stitch import stitch
from spark_midiv.engines.spark.feeds import sorted_feed
from spark_midiv.engines.spark.internals.crossing import without_arrow_byte_limit
from spark_midiv.engines.spark.preaggregation import jvm_plan
from spark_midiv.errors import InputError, Unreadable, input_errors_from_tasks
from spark_midiv.parsing import spans
from spark_midiv.parsing.numbers import are_numbers
from spark_midiv.readers.columns import PERIOD, POSITION, WEIGHT
from spark_midiv.readers.names import matches
from spark_midiv.settings import Settings
from spark_midiv.shaping.route import Samples
from spark_midiv.stats.cells import Grid
from spark_midiv.stats.coverage import Coverage


@contextmanager
def counted(
    samples: Samples, settings: Settings, grids: Mapping[str, Grid] | None = None, *, warm_up: bool = False
) -> Iterator[Histograms]:
    """Yield every sequence's histogram, cached until the context ends.

    Without ``grids``, choose them from the data: from all of it, or with ``warm_up`` from each fleet's first periods.
    """
    if settings.has_order and settings.preset:
        raise InputError("--preset paper compares values alone; drop it, or drop --position-col and --ordered")
    with ExitStack() as stack:
        focus = Focus(spans.warm_up_periods(settings) if warm_up and grids is None else None)
        with input_errors_from_tasks():
            histograms = _count_with_best_feed(_Count(samples, settings, focus, stack), grids)
        stack.callback(histograms.frame.persist().unpersist)
        yield histograms


def roles_of(samples: Samples) -> Roles:
    columns, names = samples.columns, samples.names
    texts = (name for name, kind in zip(columns.value_columns, columns.value_types, strict=True) if kind == "text")
    keys, values = tuple(columns.keys), tuple(columns.value_columns)
    return Roles(keys, values, frozenset(texts), WEIGHT in names, POSITION in names)


def _count_with_best_feed(count: "_Count", grids: Mapping[str, Grid] | None) -> Histograms:
    samples, settings, roles = count.samples, count.settings, roles_of(count.samples)
    warnings: tuple[str, ...] = ()

    def through_the_jvm(plan: Plan) -> Histograms:
        crossing = (
            partial(without_arrow_byte_limit, samples.stored) if samples.route.handover.is_rowwise else nullcontext
        )
        return replace(count, warnings=warnings, crossing=crossing).histograms(plan, grids)

    try:
        try:
            if feed := direct_feed(samples, roles):
                return replace(count).histograms(Plan(Input(feed, roles)), grids)
        except Unreadable as reason:
            count.stack.close()
            warnings = (f"{samples.table.name} was read by Spark, which is slower than the fast path: {reason}",)
        return through_the_jvm(jvm_plan(samples, roles, settings, count.stack))
    except Unordered:
        count.stack.close()
        return through_the_jvm(Plan(Input(sorted_feed(samples, roles), roles)))


@dataclass
class _Count:
    """The scans of one plan. ``stack`` releases their caches, and rows are read within ``crossing``."""

    samples: Samples
    settings: Settings
    focus: Focus
    stack: ExitStack
    warnings: tuple[str, ...] = ()
    crossing: Callable[[], AbstractContextManager[None]] = nullcontext
    scans: int = 0
    coverage: Coverage | None = None

    def histograms(self, plan: Plan, grids: Mapping[str, Grid] | None) -> Histograms:
        samples, roles, scan = self.samples, plan.rows.roles, None
        is_profiled = grids is None and not self.focus.warm_up
        if grids is None:
            scan, grids = self._survey(plan)
        if scan is None:
            rows = plan.for_counts(grids)
            scan = self._scan(rows, partial(counters.counter, rows.roles, grids, profiles=not is_profiled))
        if not is_profiled:
            remarks = chosen(scan, Chooser(roles, None)).remarks
            self.warnings += tuple(remarks.wild_warnings(samples.columns, samples.table.name))
        keys = StructType([StructField(name, samples.schema[name].dataType) for name in roles.keys])
        frame = merged(scan, keys, grids)
        return Histograms(frame, grids, plan.rows.feed.name, self.scans, self.warnings, self.coverage)

    def _survey(self, plan: Plan) -> tuple[Scan | None, Mapping[str, Grid]]:
        """Return the grids, with the scan if it has counted the samples too."""
        focus, columns = self.focus, self.samples.columns
        while True:
            rows = plan.for_survey(focus)
            scan = self._scan(rows, partial(counters.surveyor, rows.roles, focus))
            found = chosen(scan, Chooser(rows.roles, self.settings), focus.warm_up)
            if not found.is_coarse:
                break
            scan.release()
            focus = replace(focus, cuts=found.cuts)
        found.table.share(scan.spark)
        self.warnings += (
            *found.remarks.pooling_warnings(columns, partial(self._may_be_numbers, found.grids)),
            *(() if focus.warm_up else found.remarks.wild_warnings(columns, self.samples.table.name)),
            *rising_warnings([rows.directions, *scan.results(Kind.DIRECTIONS)], columns),
        )
        if not (rows.is_summary or scan.shares[Kind.UNCOUNTED].blocks):
            return scan, found.grids
        scan.release()
        return None, found.grids

    def _may_be_numbers(self, grids: Mapping[str, Grid], column: int) -> bool:
        """Say whether a column of categories may be so only because its source stores numbers as text."""
        name = self.samples.columns.values[column]
        if name in self.samples.table.untyped or matches(name, self.settings.category_cols):
            return False
        return are_numbers(next(iter(grids.values())).bins[column].points)

    def _scan(self, rows: Input, make_counter: Callable[[int | None], Counter]) -> Scan:
        is_timed = self.settings.volume and PERIOD in rows.roles.keys and self.coverage is None
        own = partial(make_counter, spans.length_of(self.settings.period) if is_timed else None)
        with self.crossing():
            scan = Scan(rows.feed, own, self.stack)
        stitch(scan, own)
        self.scans += 1
        for part in scan.results(Kind.COVERAGE):
            self.coverage = self.coverage or Coverage(part.length)
            self.coverage.merge(part)
        return scan
