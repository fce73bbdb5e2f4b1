"""Say what differs most in each outlier."""

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import COUNTS, FLEET, unpack
from spark_midiv.sources.samples import Columns
from spark_midiv.stages.fits import Fits
from spark_midiv.stats.reasons import reasons

_ROWS_AT_ONCE = 1000


def explain(flagged: DataFrame, fits: Fits, columns: Columns) -> DataFrame:
    """Add ``reason``, and keep the histograms of outliers alone."""

    def reason(fleets: pd.Series, counts: pd.Series) -> pd.Series:
        found = np.full(len(fleets), None, dtype=object)
        for fleet, rows in fleets.groupby(fleets.where(counts.notna())).indices.items():
            fitted = fits.of(fleet)
            for some in np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE)):
                histograms = unpack(counts.to_numpy()[some], fitted.grid.size)
                typical = fitted.typical_for(histograms)
                found[some] = reasons(fitted.grid, typical, histograms, columns.values, columns.value_types)
        return pd.Series(found, dtype=object)

    udf = F.pandas_udf(reason, "string")  # type: ignore[call-overload]
    return flagged.withColumn(COUNTS, F.when(F.col("is_outlier"), F.col(COUNTS))).withColumn(
        "reason", udf(FLEET, COUNTS)
    )
