"""Uses of the Python API, each giving a pandas table, to be run on classic Spark and on Spark Connect.

``python -m tests.deploy.api_cases URL FOLDER`` runs them on a server: one process cannot hold both kinds of session.
"""

import sys
import traceback
from pathlib import Path

import numpy as np
import pandas as pd
from pyspark.ml import Pipeline, PipelineModel
from pyspark.sql import SparkSession

import spark_midiv
from tests.job.fleets import as_frame, binomial_fleet, by_id


def defaults(spark, folder):
    result = spark_midiv.detect(as_frame(spark, binomial_fleet(), folder))
    assert "s03" in repr(result) and "s03" in result._repr_html_()
    strongest_first = [row.sequence_id for row in result.outliers.collect()]
    return by_id(result.scores).assign(outliers=" ".join(strongest_first))


def groups_periods_and_mixed_columns_with_a_reference(spark, folder):
    def events(seed, outliers):
        table, rng = binomial_fleet(outliers=outliers, seed=seed), np.random.default_rng(seed)
        number = table.pop("sequence_id").str[1:].astype(int)
        table["site"] = np.where(number % 2, "north", "south")
        table["time"] = (pd.Timestamp("2024-03-01") + pd.to_timedelta(number // 2, "D")).astype(str)
        table["load"], table["kind"] = rng.normal(size=len(table)), rng.choice(["a", "b", None], len(table))
        return as_frame(spark, table, folder)

    settings = {"group_col": "site", "time_col": "time", "period": "1d", "value_cols": ["value", "load", "kind"]}
    result = spark_midiv.detect(events(1, 4), reference=events(2, 0), where="load > -3", **settings)
    return by_id(result.scores, "site", "period")


def more_groups_than_the_driver_holds(spark, folder):
    rng, rows = np.random.default_rng(0), np.arange(400 * 30 * 50)
    table = pd.DataFrame({"group": rows // 1500, "sequence_id": rows // 50 % 30, "value": rng.normal(size=len(rows))})
    result = spark_midiv.detect(as_frame(spark, table, folder), group_col="group")
    assert result.model._fitted.fits.saved._path is not None
    return by_id(result.scores, "group", "sequence_id")


def a_monitor_with_order(spark, folder):
    times = pd.date_range("2024-01-01", periods=60 * 96, freq="15min")
    table = pd.DataFrame({"time": times.astype(str), "value": np.random.default_rng(0).normal(size=len(times))})
    frame = as_frame(spark, table[times.dayofyear != 50], folder)
    settings = {"time_col": "time", "period": "1d", "lookback": "6w", "season": "week", "volume": True, "ordered": True}
    return by_id(spark_midiv.detect(frame, **settings).scores, "period")


def the_papers_preset(spark, folder):
    return by_id(spark_midiv.detect(as_frame(spark, binomial_fleet(), folder), preset="paper").scores)


def a_wide_table_from_the_client(spark, folder):
    wide = binomial_fleet().assign(row=lambda table: table.index % 400).pivot(index="row", columns="sequence_id")
    return by_id(spark_midiv.detect(spark.createDataFrame(wide["value"]), layout="wide").scores)


def a_pipeline_saved_and_loaded(spark, folder):
    Pipeline(stages=[spark_midiv.MIDivergenceDetector(fdr=0.01)]).save(str(folder / "pipeline"))
    fitted = Pipeline.load(str(folder / "pipeline")).fit(as_frame(spark, binomial_fleet(), folder))
    for _ in range(2):
        fitted.write().overwrite().save(str(folder / "fitted"))
    return by_id(PipelineModel.load(str(folder / "fitted")).transform(as_frame(spark, binomial_fleet(seed=1), folder)))


def a_missing_column(spark, folder):
    try:
        spark_midiv.detect(as_frame(spark, binomial_fleet(), folder), value_cols=["valeu"])
    except spark_midiv.InputError as error:
        return pd.DataFrame({"message": [str(error)]})


def a_negative_count_found_by_a_task(spark, folder):
    try:
        spark_midiv.detect(as_frame(spark, binomial_fleet().assign(n=-1), folder), count_col="n")
    except spark_midiv.InputError:
        return pd.DataFrame({"refused": [True]})


CASES = [
    defaults,
    groups_periods_and_mixed_columns_with_a_reference,
    more_groups_than_the_driver_holds,
    a_monitor_with_order,
    the_papers_preset,
    a_wide_table_from_the_client,
    a_pipeline_saved_and_loaded,
    a_missing_column,
    a_negative_count_found_by_a_task,
]


def main(url, folder):
    spark = SparkSession.builder.remote(url).getOrCreate()
    spark.addArtifacts(str(folder / "spark_midiv.zip"), pyfile=True)
    settings, results = spark.conf.getAll, {}
    for case in CASES:
        (folder / case.__name__).mkdir()
        try:
            results[case.__name__] = case(spark, folder / case.__name__)
        except Exception:
            results[case.__name__] = traceback.format_exc()
    pd.to_pickle({"results": results, "before": settings, "after": spark.conf.getAll}, folder / "results.pickle")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
