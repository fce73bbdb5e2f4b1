"""From histograms and a baseline to verdicts. Every flag of a batch, a stream, a test or a benchmark is made here."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import most_cells
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, is_known, rows_by_name, with_columns
from spark_midiv.engines.stopwatch import Stopwatch
from spark_midiv.settings import Settings
from spark_midiv.verdicts.baselines import Baseline
from spark_midiv.verdicts.calibrate import calibrate
from spark_midiv.verdicts.measure import VOLUME_SCORE, measure
from spark_midiv.verdicts.thresholds import (
    Thresholds,
    one_threshold,
    threshold_for,
    thresholds_by_fleet,
    weighted_points,
)

_BYTES_A_CELL = 16
"""An outlier's row has a count and a typical share for each."""


class Verdicts(NamedTuple):
    """``rows`` are the histograms' with the columns of `MEASURED`, ``q_value`` and ``is_outlier``."""

    rows: Dataset
    thresholds: Thresholds


def judge(
    baseline: Baseline,
    settings: Settings,
    with_volume: Callable[[Dataset], Dataset] | None = None,
    watch: Stopwatch | None = None,
) -> Verdicts:
    """Measure, cluster, calibrate and flag. ``with_volume`` lets the number of samples into the measured scores."""
    histograms, thresholds, watch = baseline.histograms, baseline.thresholds, watch or Stopwatch(is_quiet=True)
    needs_one_threshold = thresholds is None and not settings.group_col
    histograms.engine.expect_rows_of(_BYTES_A_CELL * most_cells(histograms.grids))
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
        calibrated = calibrate(with_volume(measured) if with_volume else measured, histograms, settings)
        flag = partial(_flagged, thresholds, baseline.by, settings)
        return Verdicts(calibrated.map_tables(flag, calibrated.schema_with({"is_outlier": pa.bool_()})), thresholds)


def _flagged(thresholds: Thresholds, by: str, settings: Settings, table: pa.Table) -> Rows:
    """An outlier is within the false discovery rate, and in the upper cluster. No comparison with a null holds."""
    score, threshold = table["score"].to_numpy(), np.full(len(table), np.inf)
    for fit, rows in rows_by_name(table[by], is_known(table[by])):
        threshold[rows] = threshold_for(thresholds, fit)
    departs = score > threshold
    if settings.min_divergence:
        departs &= table["divergence"].to_numpy() >= settings.min_divergence
    if VOLUME_SCORE in table.column_names:
        # The threshold and the least divergence are about values, so neither holds back a flag for volume.
        departs |= table[VOLUME_SCORE].to_numpy() >= score
    is_supported = settings.preset == "paper" or table["q_value"].to_numpy() <= settings.fdr
    return with_columns(table, {"is_outlier": departs & is_supported})
