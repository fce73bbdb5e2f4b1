"""The counting stage: choose a feed, scan once or twice, and merge."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from spark_midiv.counting import counters
from spark_midiv.counting.batches import Roles
from spark_midiv.counting.choice import Chooser
from spark_midiv.counting.grids import chosen
from spark_midiv.counting.histograms import Histograms
from spark_midiv.counting.merge import merged
from spark_midiv.counting.notes import rising_warnings
from spark_midiv.counting.plans import Plan, ScanInput
from spark_midiv.counting.profiler import Focus
from spark_midiv.counting.results import Counter, Kind, Unordered
from spark_midiv.counting.scan import Scan
from spark_midiv.counting.segments import folded
from spark_midiv.counting.sorted_feed import SortedFeed
from spark_midiv.counting.stitch import stitch
from spark_midiv.errors import Cause, InputError, Unreadable, counted, input_errors_from_tasks
from spark_midiv.parsing import spans
from spark_midiv.parsing.numbers import are_numbers
from spark_midiv.readers.columnar import ColumnarSource
from spark_midiv.readers.columns import PERIOD, POSITION, WEIGHT
from spark_midiv.readers.names import matches
from spark_midiv.settings import Settings
from spark_midiv.shaping.route import Route, Samples
from spark_midiv.stats.cells import Grid
from spark_midiv.stats.coverage import Coverage

Result = TypeVar("Result")


def count(
    samples: Samples, settings: Settings, grids: Mapping[str, Grid] | None = None, *, warm_up: bool = False
) -> Histograms:
    """Return every sequence's histogram, cached until the engine closes.

    Without ``grids``, choose them from the data: from all of it, or with ``warm_up`` from each fleet's first periods.
    """
    if settings.has_order and settings.preset:
        raise InputError("--preset paper compares values alone; drop it, or drop --position-col and --ordered")
    focus = Focus(spans.warm_up_periods(settings) if warm_up and grids is None else None)
    return _planned(samples, settings, focus, lambda scans, plan: scans.histograms(plan, grids))


def grids_of(samples: Samples, settings: Settings) -> Mapping[str, Grid]:
    """Return the grids that `count` would choose, without counting."""
    return _planned(samples, settings, Focus(), _Count.grids)


def _planned(samples: Samples, settings: Settings, focus: Focus, work: Callable[["_Count", Plan], Result]) -> Result:
    """Do the work on the fastest plan that the rows turn out to allow."""
    roles, needs_sorting = roles_of(samples), False
    while True:
        route = samples.route
        try:
            with input_errors_from_tasks():
                plan = _plan(route, roles, settings, needs_sorting=needs_sorting)
                return work(_Count(samples, settings, focus, _slow_path_warnings(route)), plan)
        except Unreadable as reason:
            samples = replace(samples, route=route.after_refusal(reason))
        except Unordered:
            if needs_sorting:
                raise
            needs_sorting = True


def roles_of(samples: Samples) -> Roles:
    columns, names = samples.columns, samples.names
    texts = (name for name, kind in zip(columns.value_columns, columns.value_types, strict=True) if kind == "text")
    keys, values = (*columns.keys, *columns.segment_columns), tuple(columns.value_columns)
    return Roles(keys, values, frozenset(texts), WEIGHT in names, POSITION in names)


def _plan(route: Route, roles: Roles, settings: Settings, *, needs_sorting: bool) -> Plan:
    if needs_sorting:
        return Plan(ScanInput(SortedFeed(route, roles.keys), roles))
    if route.obstacle:
        return route.engine.require_jvm(route.obstacle).plan(route, roles, settings)
    return Plan(ScanInput(route.feed, roles))


def _slow_path_warnings(route: Route) -> tuple[str, ...]:
    """Warn where the user has not chosen the slow path, and would not expect it."""
    source, cause = route.table.source, route.obstacle and route.obstacle.cause
    are_files = isinstance(source, ColumnarSource) and not source.frame
    if cause == Cause.REFUSAL or (are_files and cause in (Cause.SETTING, Cause.STORAGE)):
        return (f"{route.table.name} was read by Spark, which is slower than the fast path: {route.reason}",)
    return ()


@dataclass
class _Count:
    """The scans of one plan."""

    samples: Samples
    settings: Settings
    focus: Focus
    warnings: tuple[str, ...] = ()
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
        whole = merged(scan, samples.route.schema_of(roles.keys), grids)
        if segments := samples.columns.segment_columns:
            whole = folded(whole, segments, grids)
        histograms = Histograms.of(whole.cached(), grids)
        warnings = [*samples.table.warnings, *samples.warnings, *self.warnings]
        if unnamed := histograms.unnamed:
            warnings.append(
                f"{counted(unnamed, 'sample')} of {samples.table.name} {'has' if unnamed == 1 else 'have'} a null "
                f"{' or '.join(samples.columns.keys.values())}; null is kept as a name of its own"
            )
        return replace(
            histograms,
            feed=plan.rows.feed.name,
            feed_reason=samples.route.reason,
            scans=self.scans,
            warnings=tuple(warnings),
            coverage=self.coverage,
        )

    def grids(self, plan: Plan) -> Mapping[str, Grid]:
        scan, grids = self._survey(plan)
        if scan:
            scan.release()
        return grids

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
            focus = replace(focus, split_points=found.split_points)
        scan.engine.share(found.table)
        self.warnings += (
            *found.remarks.pooling_warnings(columns, partial(self._may_be_numbers, found.grids)),
            *(() if focus.warm_up else found.remarks.wild_warnings(columns, self.samples.table.name)),
            *rising_warnings([rows.directions] if rows.is_summary else scan.results(Kind.DIRECTIONS), columns),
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

    def _scan(self, rows: ScanInput, make_counter: Callable[[int | None], Counter]) -> Scan:
        is_timed = self.settings.volume and PERIOD in rows.roles.keys and self.coverage is None
        counter = partial(make_counter, spans.length_of(self.settings.period) if is_timed else None)
        scan = Scan(rows, counter)
        stitch(scan, counter)
        self.scans += 1
        for part in scan.results(Kind.COVERAGE):
            self.coverage = self.coverage or Coverage(part.length)
            self.coverage.merge(part)
        return scan
