"""Measure every histogram against its fleet's fit, in a pandas UDF."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, STRAYS, unpack
from spark_midiv.engines.spark.deployment import tasks_for
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import Fitted, Measures
from spark_midiv.verdicts.fit import draw
from spark_midiv.verdicts.fits import STRATUM, Fits

OK = "ok"
NO_SAMPLES = "no samples"
NOT_FINITE = "no finite divergence"
SMALL_GROUP = "too few sequences in its group"
NOT_IN_REFERENCE = "group not in the reference"
NOT_IN_MODEL = "group not in the model"
LATE = "late"
STRAY_TIME = "stray time"

TYPICAL = "typical"
"""The shares that a sequence was compared with, as the bytes of doubles. Null unless it may be flagged or listed."""
COLUMN_DIVERGENCES = "column_divergences"
COLUMN_SCORES = "column_scores"
"""A number for each value column; null where there is only one."""
VIEW_SCORES = "view_scores"
REGIME = "regime"
"""These two are null where `TYPICAL` is, and the regime also where a fleet has only one."""
EXPECTED_SAMPLES = "expected_samples"
VOLUME_SCORE = "volume_score"
"""Rows have these two under --volume. The score is from 0 up, for too many samples as for too few."""

MEASURED = {
    **dict.fromkeys(Measures._fields, "double"),
    "status": "string",
    TYPICAL: "binary",
    COLUMN_DIVERGENCES: "array<double>",
    COLUMN_SCORES: "array<double>",
    VIEW_SCORES: "array<double>",
    REGIME: "int",
}
STRANGEST_LISTED = 5
_CELLS_AT_ONCE = 1_000_000
_FITS_KEPT = 256
_FITS_A_TASK, _SEQUENCES_A_TASK = 50, 5000

Measured = dict[str, NDArray[Any]]


def measure(
    histograms: DataFrame, sequences: int, fits: Fits, settings: Settings, without_fit: str, by: str = FLEET
) -> DataFrame:
    """Add the columns of `MEASURED`. The column ``by`` names a row's fit; where there is none, see ``without_fit``.

    Only a sequence that has `TYPICAL` needs its histogram again, so the others lose theirs and travel light.
    """
    has_strata = STRATUM in histograms.columns
    histograms = _gathered(histograms, by, sequences, min(len(fits.saved), sequences))

    def measures(batches: Iterator[tuple[pd.Series, pd.Series, pd.Series]]) -> Iterator[pd.DataFrame]:
        fit_of = lru_cache(maxsize=_FITS_KEPT)(fits.of)
        for names, counts, strata in batches:
            found, packed = unmeasured(len(names), without_fit), counts.to_numpy()
            for name, rows in names.groupby(names.where(counts.notna())).indices.items():
                if name not in fits.saved:
                    continue
                fitted = fit_of(name)
                for some in np.array_split(rows, min(len(rows), 1 + len(rows) * fitted.grid.size // _CELLS_AT_ONCE)):
                    slots = strata.to_numpy()[some] if has_strata else None
                    own = measure_histograms(fitted, unpack(packed[some], fitted.grid.size), settings.fdr, slots)
                    for column, values in own.items():
                        found[column][some] = values
            yield pd.DataFrame(found)

    # Keys stay in the JVM: pandas would turn a nullable 64-bit id into a float.
    udf = F.pandas_udf(measures, ", ".join(map(" ".join, MEASURED.items())))  # type: ignore[call-overload]
    has_samples = F.col(N_SAMPLES) > 0
    stratum = F.col(STRATUM) if has_strata else F.lit(0)
    measured = histograms.withColumn("measures", udf(by, F.when(has_samples, F.col(COUNTS)), stratum))
    status = F.when(has_samples, F.col("status")).otherwise(NO_SAMPLES)
    kept = {
        name: F.when(F.col(TYPICAL).isNotNull(), F.col(name)) for name in (COUNTS, STRAYS) if name in measured.columns
    }
    return measured.select(*histograms.columns, "measures.*").withColumns({"status": status, **kept})


def _gathered(histograms: DataFrame, by: str, sequences: int, fits: int) -> DataFrame:
    """Bring each fit's rows together if fits are many, since meeting one costs as much as measuring 200 rows.

    Counting scatters a fleet over all tasks. Ranges keep a small one in one task, and still share a large one out.
    """
    if fits <= _FITS_KEPT:
        return histograms
    tasks = tasks_for(histograms.sparkSession, fits / _FITS_A_TASK + sequences / _SEQUENCES_A_TASK)
    return histograms.repartitionByRange(tasks, by, draw(histograms)).sortWithinPartitions(by)


def unmeasured(rows: int, status: str) -> Measured:
    """Return the columns of `MEASURED` for sequences that have no score."""
    found: Measured = {name: np.full(rows, np.nan if kind == "double" else None) for name, kind in MEASURED.items()}
    found["status"][:] = status
    return found


def measure_histograms(fitted: Fitted, counts: IntArray, fdr: float, strata: IntArray | None = None) -> Measured:
    """Return the columns of `MEASURED` for histograms of one fleet."""
    details, found = fitted.measure_all(counts, strata), unmeasured(len(counts), NOT_FINITE)
    measures = details.measures
    scored = np.flatnonzero(np.isfinite(measures.score))
    found["status"][scored] = OK
    for name, values in zip(Measures._fields, measures, strict=True):
        found[name][scored] = values[scored]
    if len(fitted.grid.bins) > 1:
        found[COLUMN_DIVERGENCES][scored] = _objects(list(details.column_divergences[scored]))
        found[COLUMN_SCORES][scored] = _objects(list(details.column_scores[scored]))

    strangest = scored[np.argsort(measures.score[scored])[-STRANGEST_LISTED:]]
    listed = np.union1d(scored[~(measures.p_value[scored] > fdr)], strangest)
    if len(listed):
        typical = fitted.typical_for(counts[listed], None if strata is None else strata[listed])
        found[TYPICAL][listed] = _objects([row.tobytes() for row in typical.astype("<f8")])
        found[VIEW_SCORES][listed] = _objects(list(details.view_scores[listed]))
        if fitted.regimes:
            found[REGIME][listed] = details.regime[listed].tolist()
    return found


def _objects(items: list[Any]) -> NDArray[Any]:
    return np.fromiter(items, dtype=object, count=len(items))
