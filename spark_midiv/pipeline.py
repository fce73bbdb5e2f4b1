"""The stages in order. Both runs are context managers: what they cache lives until the block ends."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession

from spark_midiv.counting import counted
from spark_midiv.counting.census import Census, take_census
from spark_midiv.counting.histograms import FLEET
from spark_midiv.engines.spark.failures import explained
from spark_midiv.engines.stopwatch import Stopwatch
from spark_midiv.errors import EmptyInput, InputError
from spark_midiv.model import Model
from spark_midiv.monitor.checks import advice_for, check_ids, check_settings, takes_empty_input
from spark_midiv.monitor.habits import habits_of
from spark_midiv.monitor.run import Monitor
from spark_midiv.output.outcome import Outcome
from spark_midiv.output.summary import describe_input, summarise
from spark_midiv.readers.columns import Columns
from spark_midiv.readers.source import Table
from spark_midiv.settings import EVERY_COLUMN, Settings
from spark_midiv.shaping import shape
from spark_midiv.shaping.route import Samples
from spark_midiv.stats.cells import Grid
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts.calibrate import calibrate
from spark_midiv.verdicts.cluster import boundary_by_fleet, flag, one_boundary, weighted_points
from spark_midiv.verdicts.explain import explain
from spark_midiv.verdicts.fit import LEAST_SEQUENCES, Counted, fit_fleets
from spark_midiv.verdicts.fits import Fits
from spark_midiv.verdicts.lookback import FIT
from spark_midiv.verdicts.measure import NOT_IN_MODEL, NOT_IN_REFERENCE, SMALL_GROUP, measure


@contextmanager
def run_detect(
    table: Table, reference: Table | None, settings: Settings, watch: Stopwatch | None = None
) -> Iterator[tuple[Outcome, Model]]:
    """Learn what is typical, and score the table against it."""
    check_settings(settings)
    with _Run("detect", settings, None, watch) as run:
        with run.watch.stage("read"):
            samples = shape(table, settings)
            known_good = reference and shape(reference, settings, is_reference=True, like=samples.columns)
        with run.watch.stage("count"):
            known = run.count("reference", known_good) if known_good else None
            counts = run.count("input", samples, known[0].grids if known else None)
            _require_sequences(counts[1], samples)
        with run.watch.stage("fit"):
            fits = run.fit(counts, known) if known or not settings.lookback else None
        if fits is None or settings.lookback:
            scored = run.look_back(counts, fits, samples.columns)
        else:
            scored = run.measure_and_cut(counts, fits, samples.columns, NOT_IN_REFERENCE if known else SMALL_GROUP)
        _require_a_fit(scored.model.fits.saved, counts[1], settings, with_reference=known is not None)
        outcome = run.finish(scored, counts, known)
        assert outcome.model
        yield outcome, outcome.model


@contextmanager
def run_score(
    table: Table | None, model: Model, settings: Settings, watch: Stopwatch | None = None
) -> Iterator[Outcome]:
    """Score the table with a model's bins, reference, null and boundary.

    Where `takes_empty_input`, a table without samples, or None, is the absent period after the model's last.
    """
    require_same_shape(model, settings)
    with _Run("score", settings, model, watch) as run:
        counts, columns = None, model.columns
        with suppress(*[EmptyInput] * takes_empty_input(model)):
            if table is not None:
                with run.watch.stage("read"), advice_for(model):
                    samples = shape(table, settings, like=model.columns, habits=habits_of(model))
                    model.share(samples.spark)
                with run.watch.stage("count"):
                    counts, columns = run.count("input", samples, model.fits.grids()), samples.columns
                check_ids(model, columns)
        counts = counts or run.count_nothing(table, model)
        if settings.lookback:
            scored = run.look_back(counts, model.fits, columns)
        else:
            measured = run.keep(measure(counts[0].frame, counts[1].total, model.fits, settings, NOT_IN_MODEL))
            scored = _Scored(measured, replace(model, settings=settings, columns=columns), model.boundary)
        outcome = run.finish(scored, counts, None)
        assert outcome.model
        # What one run was told of its columns and its error rate does not pass on to the next.
        following = replace(outcome.model, settings=model.settings, columns=model.columns)
        yield replace(outcome, model=model if run.monitor.has_set_all_aside else following)


class _Scored(NamedTuple):
    """Measured rows, and their k-means cut: one for all, or a table whose entries the column ``by`` names."""

    measured: DataFrame
    model: Model
    cuts: float | LookupTable
    by: str = FLEET


class _Run(ExitStack):
    """What both runs keep as they go: caches to release, warnings, and entries for the summary."""

    def __init__(self, command: str, settings: Settings, model: Model | None, watch: Stopwatch | None) -> None:
        super().__init__()
        self.settings = settings
        self.watch = watch or Stopwatch()
        self.monitor = Monitor(settings, model, self.keep)
        self.warnings: list[str] = []
        self.parts: dict[str, Any] = {"command": command, "input": None, "reference": None}
        self.enter_context(explained())

    def keep(self, frame: DataFrame) -> DataFrame:
        self.callback(frame.unpersist)
        return frame.persist()

    def count(self, role: str, samples: Samples, grids: Mapping[str, Grid] | None = None) -> Counted:
        warm_up = role == "input" and self.settings.lookback is not None
        histograms = self.enter_context(counted(samples, self.settings, grids, warm_up=warm_up))
        census = take_census(histograms, samples, self.settings.where if role == "input" else None)
        self.warnings += census.warnings
        self.parts[role] = describe_input(samples.table, histograms, census) | {"feed_reason": samples.route.reason}
        placed = self.monitor.place(histograms)
        return self.monitor.admit(placed, samples.columns) if role == "input" else placed, census

    def count_nothing(self, table: Table | None, model: Model) -> Counted:
        spark = (table and table.spark) or SparkSession.active()
        model.share(spark)
        counts = self.monitor.nothing(spark)
        self.parts["input"] = describe_input(table, *counts)
        return counts

    def fit(self, counts: Counted, known: Counted | None) -> Fits:
        learned = fit_fleets(counts, known, self.settings)
        self.warnings += learned.warnings
        return learned.fits

    def measure_and_cut(self, counts: Counted, fits: Fits, columns: Columns, without_fit: str) -> _Scored:
        (histograms, census), settings = counts, self.settings
        with self.watch.stage("measure"):
            measured = self.keep(measure(histograms.frame, census.total, fits, settings, without_fit))
            points = None if settings.group_col else weighted_points(measured, settings)
            if points is None:
                measured.count()  # Else the measuring would be shown, and timed, as clustering.
        with self.watch.stage("cluster"):
            cut: float | LookupTable = (
                boundary_by_fleet(measured, census, settings)
                if points is None
                else one_boundary(measured.sparkSession, points, settings)
            )
        return _Scored(measured, Model(settings, columns, fits, cut), cut)

    def look_back(self, counts: Counted, fits: Fits | None, columns: Columns) -> _Scored:
        with self.watch.stage("fit"):
            found = self.monitor.look_back(counts, fits, columns)
        return _Scored(
            self.keep(found.measured), Model(self.settings, columns, found.fits, found.boundary), found.cuts, FIT
        )

    def finish(self, scored: _Scored, counts: Counted, known: Counted | None) -> Outcome:
        (measured, model, cuts, by), census, settings = scored, counts[1], self.settings
        with self.watch.stage("flag"):
            measured = self.monitor.with_statuses(measured)
            if settings.volume:
                measured = self.keep(self.monitor.add_volume(measured, counts, known, model.columns))
            flagged = self.keep(flag(calibrate(measured, census, settings), cuts, settings, by))
            outliers = self.keep(explain(flagged.where("is_outlier"), model.fits.grids(), model.columns, settings))
            rows = outliers.unionByName(flagged.where("NOT is_outlier"), allowMissingColumns=True)
            model = replace(model, history=self.monitor.review(rows, counts[0], model.columns))
            summary = summarise(rows, model, census, self.warnings + self.monitor.warnings, **self.parts)
        summary["seconds"] = self.watch.seconds
        return Outcome(rows, model.columns, model.fits.of, summary, model, tuple(self.monitor.cautions))


def _require_sequences(census: Census, samples: Samples) -> None:
    if census.total < LEAST_SEQUENCES:
        raise InputError(
            f"too few sequences: {samples.table.name} has {census.total}, and detect needs at least {LEAST_SEQUENCES}. "
            "Check --id-col, cut the rows into periods with --time-col and --period, or use score with a saved model"
        )


def _require_a_fit(fitted: Mapping[str, str], census: Census, settings: Settings, *, with_reference: bool) -> None:
    if any(fleet in fitted for fleet in census.sequences):
        return
    if with_reference:
        raise InputError(f"the reference has none of the input's values of {settings.group_col!r}; check --group-col")
    raise InputError(
        f"too few sequences: no group of {settings.group_col!r} has {LEAST_SEQUENCES}. "
        "Choose a coarser --group-col, or cut the rows into periods with --time-col and --period"
    )


def require_same_shape(model: Model, settings: Settings) -> None:
    check_settings(settings, model)
    wanted = model.columns.values
    is_listed = settings.layout != "wide" and EVERY_COLUMN not in settings.value_cols
    if is_listed and len(settings.value_cols or ["value"]) != len(wanted):
        raise InputError(f"the model was fitted on {', '.join(wanted)}; give one --value-col for each, in that order")
    if (settings.group_col is None) != (model.columns.group is None):
        way_out = "leave out --group-col" if model.columns.group is None else "give --group-col"
        raise InputError(f"the model was fitted {'with' if model.columns.group else 'without'} groups; {way_out}")
