"""Measure every histogram against its fleet's fit, in a pandas UDF."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, unpack
from spark_midiv.stages.fits import Fits
from spark_midiv.stats.fitted import Fitted, Measures

OK = "ok"
NO_SAMPLES = "no samples"
NOT_FINITE = "no finite divergence"
SMALL_GROUP = "too few sequences in its group"
NOT_IN_REFERENCE = "group not in the reference"
NOT_IN_MODEL = "group not in the model"

_CELLS_AT_ONCE = 1_000_000


def measure(histograms: DataFrame, fits: Fits, without_fit: str) -> DataFrame:
    """Add ``divergence``, ``score``, ``p_value`` and ``status``, which is ``without_fit`` where a fleet has none."""

    def measures(batches: Iterator[tuple[pd.Series, pd.Series]]) -> Iterator[pd.DataFrame]:
        fit_of = lru_cache(maxsize=256)(fits.of)
        for fleets, counts in batches:
            numbers = np.full((len(fleets), len(Measures._fields)), np.nan)
            status = np.full(len(fleets), without_fit, dtype=object)
            for fleet, rows in fleets.groupby(fleets.where(counts.notna())).indices.items():
                if fleet in fits.saved:
                    numbers[rows] = _measure_packed(fit_of(fleet), counts.to_numpy()[rows])
                    status[rows] = np.where(np.isfinite(numbers[rows, 1]), OK, NOT_FINITE)
            numbers[status != OK] = np.nan
            yield pd.DataFrame(numbers, columns=Measures._fields).assign(status=status)

    # Keys stay in the JVM: pandas would turn a nullable 64-bit id into a float.
    udf = F.pandas_udf(measures, "divergence double, score double, p_value double, status string")  # type: ignore[call-overload]
    has_samples = F.col(N_SAMPLES) > 0
    measured = histograms.withColumn("measures", udf(FLEET, F.when(has_samples, F.col(COUNTS))))
    status = F.when(has_samples, F.col("status")).otherwise(NO_SAMPLES)
    return measured.select(*histograms.columns, "measures.*").withColumn("status", status)


def _measure_packed(fitted: Fitted, packed: np.ndarray) -> np.ndarray:
    cells = fitted.grid.size
    step = max(1, _CELLS_AT_ONCE // cells)
    chunks = (unpack(packed[start : start + step], cells) for start in range(0, len(packed), step))
    return np.concatenate([np.column_stack(fitted.measure(chunk)) for chunk in chunks])
