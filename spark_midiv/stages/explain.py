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

    grids = fits.grids()

    def reason(fleets: pd.Series, counts: pd.Series, shares: pd.Series) -> pd.Series:
        found = np.full(len(fleets), None, dtype=object)
        for fleet, rows in fleets.groupby(fleets.where(counts.notna())).indices.items():
            grid = grids[fleet]
            for some in np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE)):
                histograms = unpack(counts.to_numpy()[some], grid.size)
                typical = np.frombuffer(b"".join(shares.to_numpy()[some]), "<f8").reshape(histograms.shape)
                found[some] = reasons(grid, typical, histograms, columns.values, columns.value_types)
        return pd.Series(found, dtype=object)

    udf = F.pandas_udf(reason, "string")  # type: ignore[call-overload]
    return flagged.withColumn(COUNTS, F.when(F.col("is_outlier"), F.col(COUNTS))).withColumn(
        "reason", udf(FLEET, COUNTS, "typical")
    )
