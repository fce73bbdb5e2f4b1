"""What people would run instead. As a program, runs one of Spark's two in a process of its own."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from spark_midiv.engines.spark.session import spark_session

if TYPE_CHECKING:
    import pandas as pd

from benchmarks.speed.cells import Fingerprint, cell_sql
from spark_midiv.settings import DEFAULT_ID_COL as ID


def read_cells(spark: SparkSession, folder: Path, columns: list[str], is_float: bool) -> DataFrame:
    if folder.name.endswith("csv"):
        frame = spark.read.csv(str(folder), f"{ID} string, value long", header=True)
    else:
        frame = spark.read.parquet(str(folder))
    return frame.selectExpr(ID, *(f"{cell_sql(column, is_float)} AS {column}" for column in columns))


def spark_count(cells: DataFrame) -> Fingerprint:
    """``groupBy(id, value).count()``, with several columns stacked so that one scan serves them all."""
    columns = cells.columns[1:]
    return count_by(cells if len(columns) == 1 else cells.select(ID, F.posexplode(F.array(*columns))))


def count_by(keys: DataFrame) -> Fingerprint:
    counts = keys.groupBy(*keys.columns).count()
    return Fingerprint(*counts.selectExpr("count(*)", "sum(count)", "sum(count * count)").collect()[0])


def pandas_script(cells: DataFrame) -> Fingerprint:
    """The usual script: pool the values, then take each sequence's Jensen–Shannon distance in ``applyInPandas``."""
    columns = cells.columns[1:]
    pooled = cells.select(F.explode(F.array(*columns)) if len(columns) > 1 else columns[0]).toDF("value")
    reference = pooled.groupBy("value").count().toPandas().set_index("value")["count"]

    def distance(rows: "pd.DataFrame") -> "pd.DataFrame":
        import pandas as pd
        from scipy.spatial.distance import jensenshannon

        counts = [rows[column].value_counts().reindex(reference.index, fill_value=0).to_numpy() for column in columns]
        sums = [sum(int((one[one > 0] ** power).sum()) for one in counts) for power in range(3)]
        return pd.DataFrame([[rows[ID].iloc[0], max(jensenshannon(one, reference) for one in counts), *sums]])

    schema = f"{ID} string, distance double, counts long, total long, squares long"
    scores = cells.groupBy(ID).applyInPandas(distance, schema).toPandas()
    return Fingerprint(*(int(scores[name].sum()) for name in Fingerprint._fields))


if __name__ == "__main__":
    peer, path = sys.argv[1:]
    with spark_session() as session:
        script = {"count": spark_count, "pandas": pandas_script}[peer]
        print(script(read_cells(session, Path(path), ["value"], is_float=False)).total)
