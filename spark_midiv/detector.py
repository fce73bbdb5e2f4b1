"""The stages in order. Both runs are context managers: what they cache lives until the block ends."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from pyspark.sql import DataFrame

from spark_midiv.counting import counted
from spark_midiv.errors import InputError
from spark_midiv.model import Model
from spark_midiv.outcome import Outcome
from spark_midiv.settings import Settings
from spark_midiv.sources.failures import explained
from spark_midiv.sources.samples import Samples, Table
from spark_midiv.sources.shaping import shape
from spark_midiv.stages.calibrate import calibrate
from spark_midiv.stages.census import Census, take_census
from spark_midiv.stages.cluster import boundary_by_fleet, flag, one_boundary, weighted_points
from spark_midiv.stages.explain import explain
from spark_midiv.stages.fit import LEAST_SEQUENCES, Counted, fit_fleets
from spark_midiv.stages.measure import NOT_IN_MODEL, NOT_IN_REFERENCE, SMALL_GROUP, measure
from spark_midiv.stats.cells import Grid
from spark_midiv.stopwatch import Stopwatch
from spark_midiv.summary import describe_input, summarise


@contextmanager
def run_detect(
    table: Table, reference: Table | None, settings: Settings, watch: Stopwatch | None = None
) -> Iterator[tuple[Outcome, Model]]:
    """Learn what is typical, and score the table against it."""
    with _Run("detect", settings, watch) as run:
        with run.watch.stage("read"):
            samples = shape(table, settings)
            known_good = reference and shape(reference, settings, is_reference=True, like=samples.columns)
        with run.watch.stage("count"):
            known = run.count("reference", known_good) if known_good else None
            histograms, census = run.count("input", samples, known[0].grids if known else None)
            _require_sequences(census, samples)
        with run.watch.stage("fit"):
            learned = fit_fleets((histograms, census), known, settings)
            _require_a_fit(learned.fits.saved, census, settings, with_reference=known is not None)
            run.warnings += learned.warnings
        with run.watch.stage("measure"):
            without_fit = NOT_IN_REFERENCE if known else SMALL_GROUP
            measured = run.keep(measure(histograms.frame, learned.fits, settings, without_fit))
            points = None if settings.group_col else weighted_points(measured, settings)
        with run.watch.stage("cluster"):
            spark = measured.sparkSession
            cut = (
                boundary_by_fleet(measured, census, settings)
                if points is None
                else one_boundary(spark, points, settings)
            )
            model = Model(settings, samples.columns, learned.fits, cut)
        yield run.finish(measured, model, census), model


@contextmanager
def run_score(table: Table, model: Model, settings: Settings, watch: Stopwatch | None = None) -> Iterator[Outcome]:
    """Score the table with a model's bins, reference, null and boundary."""
    _require_same_shape(model, settings)
    with _Run("score", settings, watch) as run:
        with run.watch.stage("read"):
            samples = shape(table, settings, like=model.columns)
            model.share(samples.frame.sparkSession)
        with run.watch.stage("count"):
            histograms, census = run.count("input", samples, model.fits.grids())
        measured = run.keep(measure(histograms.frame, model.fits, settings, NOT_IN_MODEL))
        yield run.finish(measured, replace(model, settings=settings, columns=samples.columns), census)


class _Run(ExitStack):
    """What both runs keep as they go: caches to release, warnings, and entries for the summary."""

    def __init__(self, command: str, settings: Settings, watch: Stopwatch | None) -> None:
        super().__init__()
        self.settings = settings
        self.watch = watch or Stopwatch()
        self.warnings: list[str] = []
        self.parts: dict[str, Any] = {"command": command, "input": None, "reference": None}
        self.enter_context(explained())

    def keep(self, frame: DataFrame) -> DataFrame:
        self.callback(frame.unpersist)
        return frame.persist()

    def count(self, role: str, samples: Samples, grids: Mapping[str, Grid] | None = None) -> Counted:
        histograms = self.enter_context(counted(samples, self.settings, grids))
        census = take_census(histograms, samples, self.settings.where if role == "input" else None)
        self.warnings += census.warnings
        self.parts[role] = describe_input(samples, histograms, census)
        return histograms, census

    def finish(self, measured: DataFrame, model: Model, census: Census) -> Outcome:
        with self.watch.stage("flag"):
            flagged = flag(calibrate(measured, census, self.settings), model.boundary, self.settings)
            rows = self.keep(explain(flagged, model.fits.grids(), model.columns, self.settings))
            summary = summarise(rows, model, census, self.warnings, **self.parts)
        return Outcome(rows, model.columns, model.fits.of, summary | {"seconds": self.watch.seconds})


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


def _require_same_shape(model: Model, settings: Settings) -> None:
    wanted = model.columns.values
    if settings.layout != "wide" and len(settings.value_cols or ["value"]) != len(wanted):
        raise InputError(f"the model was fitted on {', '.join(wanted)}; give one --value-col for each, in that order")
    if (settings.group_col is None) != (model.columns.group is None):
        way_out = "leave out --group-col" if model.columns.group is None else "give --group-col"
        raise InputError(f"the model was fitted {'with' if model.columns.group else 'without'} groups; {way_out}")
