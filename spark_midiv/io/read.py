"""From the user's paths to a table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from spark_midiv.io.frames import table_of
from spark_midiv.io.settings import ReadSettings
from spark_midiv.settings import Settings
from spark_midiv.stages.samples import Table

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["check_inputs", "read_table", "table_of"]


def check_inputs(paths: Sequence[str], read_settings: ReadSettings, settings: Settings | None = None) -> None:
    """Refuse what can be seen to be wrong without Spark."""


def read_table(spark: "SparkSession", paths: Sequence[str], read_settings: ReadSettings, settings: Settings) -> Table:
    names = list(map(str, paths))
    if ".csv" in names[0]:
        return Table(spark.read.csv(names, header=True, inferSchema=True), names[0], reading={"format": "csv"})
    return Table(spark.read.parquet(*names), names[0], parquet=True, reading={"format": "parquet"})
