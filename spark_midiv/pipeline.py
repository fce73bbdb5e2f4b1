"""The stages in order, on either engine. What a run caches lasts until its engine closes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from spark_midiv.chain.checks import absent_if_empty, advice_for, check_ids, check_settings, require_same_shape
from spark_midiv.chain.habits import habits_of
from spark_midiv.chain.run import Monitor
from spark_midiv.counting import count
from spark_midiv.counting.histograms import Histograms
from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.engines.stopwatch import Stopwatch
from spark_midiv.errors import EmptyInput, InputError
from spark_midiv.model import Model
from spark_midiv.output.outcome import Outcome
from spark_midiv.output.summary import describe_input, summarise
from spark_midiv.readers.columns import Columns
from spark_midiv.readers.source import Table
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from spark_midiv.shaping.labels import Answer, read_answers
from spark_midiv.shaping.route import Samples
from spark_midiv.stats.cells import Grid
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts.answers import Answers
from spark_midiv.verdicts.baselines import Baseline, from_fleet, from_model, from_reference
from spark_midiv.verdicts.explain import explain
from spark_midiv.verdicts.fits import Fits
from spark_midiv.verdicts.judge import judge
from spark_midiv.verdicts.placing import placed
from spark_midiv.verdicts.thresholds import Thresholds


def run_detect(
    table: Table,
    reference: Table | None,
    settings: Settings,
    watch: Stopwatch | None = None,
    labels: Sequence[Any] = (),
) -> Outcome:
    """Learn what is typical, and judge the table by it. ``labels`` are paths or DataFrames of the user's answers."""
    check_settings(settings)
    run = _Run("detect", settings, None, watch, labels)
    with run.watch.stage("read"):
        samples = shape(table, settings)
        known_good = reference and shape(reference, settings, is_reference=True, like=samples.columns)
        run.read_answers(samples.route.engine, samples.columns, samples.keys, table)
    with run.watch.stage("count"):
        known = run.count("reference", known_good) if known_good else None
        histograms = run.count("input", samples, known.grids if known else None)
        _require_sequences(histograms, table.name, settings.tuning.least_sequences)
    with run.watch.stage("fit"):
        if settings.lookback:
            stand_in = run.heed(from_reference(histograms, known, settings)).fits if known else None
            baseline, fits, thresholds = run.look_back(histograms, stand_in, samples.columns)
        else:
            baseline = run.heed(
                from_reference(histograms, known, settings) if known else from_fleet(histograms, settings)
            )
            fits, thresholds = baseline.fits, None
        _require_a_fit(fits.saved, histograms, settings, with_reference=known is not None)
    return run.judge(histograms, known, baseline, samples.columns, fits, thresholds)


def run_score(
    engine: Engine,
    table: Table | None,
    model: Model,
    settings: Settings,
    watch: Stopwatch | None = None,
    labels: Sequence[Any] = (),
) -> Outcome:
    """Judge the table by a model's cells, fits and thresholds.

    Where `takes_empty_input`, a table without samples, or None, is the absent period after the model's last.
    """
    require_same_shape(model, settings)
    run, histograms, columns = _Run("score", settings, model.share(engine), watch, labels), None, model.columns
    with absent_if_empty(model):
        if table is not None:
            with run.watch.stage("read"), advice_for(model):
                samples = shape(table, settings, like=model.columns, habits=habits_of(model))
            run.read_answers(engine, samples.columns, samples.keys, table)
            with run.watch.stage("count"):
                histograms, columns = run.count("input", samples, model.fits.grids()), samples.columns
            check_ids(model, columns)
    histograms = histograms or run.count_nothing(engine, table, columns)
    if settings.lookback:
        with run.watch.stage("fit"):
            baseline, fits, thresholds = run.look_back(histograms, model.fits, columns)
    else:
        baseline, fits, thresholds = from_model(histograms, model.fits, model.boundary), model.fits, None
    outcome = run.judge(histograms, None, baseline, columns, fits, thresholds)
    # What one run was told of its columns and its error rate does not pass on to the next.
    following = replace(outcome.model, settings=model.settings, columns=model.columns)
    return replace(outcome, model=model if run.monitor.has_set_all_aside else following)


class _Run:
    """The steps that both runs share, and what they keep as they go: warnings, and entries for the summary."""

    def __init__(
        self, command: str, settings: Settings, model: Model | None, watch: Stopwatch | None, labels: Sequence[Any]
    ) -> None:
        self.settings, self.labels = settings, labels
        self.answers: list[Answer] = []
        self.known_answers = model.fits.answers if model else LookupTable()
        self.watch = watch or Stopwatch()
        self.monitor = Monitor(settings, model)
        self.warnings: list[str] = []
        self.parts: dict[str, Any] = {"command": command, "input": None, "reference": None, "answers": None}

    def read_answers(self, engine: Engine, columns: Columns, keys: pa.Schema, table: Table | None) -> None:
        dates = table.spelling.dates if table else None
        self.answers = read_answers(engine, self.labels, columns, keys, self.settings, dates)

    def count(self, role: str, samples: Samples, grids: Mapping[str, Grid] | None = None) -> Histograms:
        settings, is_input = self.settings, role == "input"
        histograms = count(samples, settings, grids, warm_up=is_input and settings.lookback is not None)
        if not histograms.samples:
            where = settings.where if is_input else None
            way_out = (
                f" that pass --where {where!r}; check the filter" if where else "; check that it is the right data"
            )
            raise EmptyInput(f"{samples.table.name} is empty: it has no samples{way_out}")
        self.warnings += histograms.warnings
        self.parts[role] = describe_input(samples.table, histograms)
        histograms = placed(histograms, settings)
        return self.monitor.admit(histograms, samples.columns) if is_input else histograms

    def count_nothing(self, engine: Engine, table: Table | None, columns: Columns) -> Histograms:
        histograms = self.monitor.nothing(engine)
        self.parts["input"] = describe_input(table, histograms)
        self.read_answers(engine, columns, histograms.rows.schema, table)
        return histograms

    def heed(self, baseline: Baseline) -> Baseline:
        self.warnings += baseline.warnings
        return baseline

    def look_back(
        self, histograms: Histograms, earlier: Fits | None, columns: Columns
    ) -> tuple[Baseline, Fits, Thresholds | None]:
        found = self.monitor.look_back(histograms, earlier, columns)
        return found.baseline, found.fits, found.thresholds

    def judge(
        self,
        histograms: Histograms,
        known: Histograms | None,
        baseline: Baseline,
        columns: Columns,
        fits: Fits,
        thresholds: Thresholds | None,
    ) -> Outcome:
        """Judge, explain and sum up. The model gets ``fits`` and ``thresholds``, which by default are the verdicts'."""
        settings, monitor = self.settings, self.monitor
        with_volume = partial(monitor.add_volume, histograms, known, columns) if settings.volume else None
        answers = Answers(self.answers, histograms, settings) if self.answers else None
        learned = answers.added_to(self.known_answers) if answers and fits.can_learn else self.known_answers
        fits, marks = replace(fits, answers=learned), answers.marks if answers else None
        taught = replace(baseline, fits=replace(baseline.fits, answers=learned), marks=marks)
        verdicts = judge(taught, settings, with_volume, self.watch)
        with self.watch.stage("flag"):
            rows = explain(verdicts.rows, histograms.grids, columns, settings).cached()
            self._review(answers, rows, fits)
            history = monitor.review(rows, histograms, columns)
            model = Model(settings, columns, fits, verdicts.thresholds if thresholds is None else thresholds, history)
            summary = summarise(rows, model, histograms, self.warnings + monitor.warnings, **self.parts)
        summary["seconds"] = self.watch.seconds
        return Outcome(rows, columns, summary, model, tuple(monitor.cautions))

    def _review(self, answers: Answers | None, rows: Dataset, fits: Fits) -> None:
        if answers:
            self.parts["answers"] = answers.review(rows)
            self.warnings += answers.warnings
        elif self.labels:
            self.warnings.append("--labels has no answers; write yes or no in its column 'answer'")
        if answers and not fits.can_learn:
            cause = "--preset paper" if self.settings.preset else "a model of an earlier release"
            self.warnings.append(f"each answer holds for its own sequence alone, since {cause} cannot learn from them")


def _require_sequences(histograms: Histograms, name: str, least: int) -> None:
    if histograms.total < least:
        raise InputError(
            f"too few sequences: {name} has {histograms.total}, and detect needs at least {least}. "
            "Check --id-col, cut the rows into periods with --time-col and --period, or use score with a saved model"
        )


def _require_a_fit(
    fitted: Mapping[str, str], histograms: Histograms, settings: Settings, *, with_reference: bool
) -> None:
    if any(fleet in fitted for fleet in histograms.sequences):
        return
    if with_reference:
        raise InputError(f"the reference has none of the input's values of {settings.group_col!r}; check --group-col")
    raise InputError(
        f"too few sequences: no group of {settings.group_col!r} has {settings.tuning.least_sequences}. "
        "Choose a coarser --group-col, or cut the rows into periods with --time-col and --period"
    )
