"""From histograms and a baseline to verdicts. Every flag of a batch, a stream, a test or a benchmark is made here."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, is_among, is_known, rows_by_name, with_columns
from spark_midiv.engines.stopwatch import Stopwatch
from spark_midiv.readers.columns import ANSWER
from spark_midiv.settings import Settings
from spark_midiv.verdicts.baselines import Baseline
from spark_midiv.verdicts.calibrate import calibrate
from spark_midiv.verdicts.measure import PRIORITY, TAUGHT, VOLUME_SCORE, measure
from spark_midiv.verdicts.rank import rank
from spark_midiv.verdicts.slices import Families
from spark_midiv.verdicts.thresholds import (
    Thresholds,
    one_threshold,
    threshold_for,
    thresholds_by_fleet,
    weighted_points,
)


class Verdicts(NamedTuple):
    """``rows`` are the histograms' with `MEASURED`, ``q_value``, ``is_outlier``, the rank and the shortlist."""

    rows: Dataset
    thresholds: Thresholds


def judge(
    baseline: Baseline,
    settings: Settings,
    with_volume: Callable[[Dataset], Dataset] | None = None,
    watch: Stopwatch | None = None,
) -> Verdicts:
    """Measure, cluster, calibrate, flag and rank. ``with_volume`` lets the number of samples into the scores."""
    histograms, thresholds, watch = baseline.histograms, baseline.thresholds, watch or Stopwatch(is_quiet=True)
    if marks := baseline.marks:
        histograms = replace(histograms, rows=marks.on(histograms.rows))
    needs_one_threshold = thresholds is None and not settings.group_col
    with watch.stage("measure"):
        measured = measure(histograms, baseline.fits, baseline.by, settings.fdr, baseline.without_fit)
        # The measuring is to be shown, and timed, as this stage. Taking the points sees to that too.
        measured = measured.cached(at_once=not needs_one_threshold)
        points = weighted_points(measured, settings) if needs_one_threshold else None
    if thresholds is None:
        with watch.stage("cluster"):
            if points is None:
                thresholds = thresholds_by_fleet(measured, len(histograms.sequences), settings)
            else:
                thresholds = one_threshold(histograms.engine, points, settings)
    with watch.stage("flag"):
        if with_volume:
            # An absent period has a row only now, and may have an answer too.
            measured = marks.on(with_volume(measured)) if marks else with_volume(measured)
        families = Families.of(measured, histograms, settings)
        calibrated = calibrate(measured, families)
        return Verdicts(flag_and_rank(calibrated, families, thresholds, baseline.by, settings), thresholds)


def flag_and_rank(
    calibrated: Dataset, families: Families, thresholds: Thresholds, by: str, settings: Settings
) -> Dataset:
    """Add ``is_outlier``, the rank and the shortlist. The column ``by`` names a row's threshold."""
    flag, schema = partial(_flagged, thresholds, by, settings), calibrated.schema_with({"is_outlier": pa.bool_()})
    return rank(calibrated.map_tables(flag, schema), families, settings.tuning)


def _flagged(thresholds: Thresholds, by: str, settings: Settings, table: pa.Table) -> Rows:
    """An outlier is within the false discovery rate, and in the upper cluster; or answers make it one.

    No comparison with a null holds.
    """
    score, threshold, tuning = table["score"].to_numpy(), np.full(len(table), np.inf), settings.tuning
    for fit, rows in rows_by_name(table[by], is_known(table[by])):
        threshold[rows] = threshold_for(thresholds, fit)
    is_paper = settings.preset == "paper"
    is_supported = is_paper or table["q_value"].to_numpy() <= settings.fdr
    is_outlier = np.where(is_known(table[TAUGHT]), is_among(table[TAUGHT], [True]), (score > threshold) & is_supported)
    if settings.min_divergence:
        is_outlier &= table["divergence"].to_numpy() >= settings.min_divergence
    by_score = score - np.maximum(np.where(np.isinf(threshold), 0, threshold), 0 if is_paper else tuning.chance_score)
    priority = np.where(is_known(table[PRIORITY]), table[PRIORITY].to_numpy(), by_score)
    if VOLUME_SCORE in table.column_names:
        # The threshold, the least divergence and other answers are about values, so none holds back a flag for volume.
        is_outlier |= (table[VOLUME_SCORE].to_numpy() >= score) & is_supported
        priority = np.fmax(priority, table[VOLUME_SCORE].to_numpy() - tuning.plain_score)
    if ANSWER in table.column_names:
        is_answered = is_known(table[ANSWER]) & ~np.isnan(score)
        is_outlier = np.where(is_answered, is_among(table[ANSWER], [True]), is_outlier)
        priority[is_answered & ~is_outlier] = np.finfo(np.float64).min
    return with_columns(table, {"is_outlier": is_outlier, PRIORITY: priority})
