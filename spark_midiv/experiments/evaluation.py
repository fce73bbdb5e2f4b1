"""Join scores with labels and rate them, all in Spark: the driver gets a few rows of totals."""

import re
from typing import Any

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from spark_midiv.errors import InputError
from spark_midiv.experiments.arguments import spark_path
from spark_midiv.settings import Settings
from spark_midiv.sources.read import read_table
from spark_midiv.sources.samples import GROUP, Columns, Table
from spark_midiv.sources.settings import ReadSettings
from spark_midiv.sources.shaping.names import find, listed, matches
from spark_midiv.sources.shaping.rows import Rows
from spark_midiv.sources.shaping.source import Field
from spark_midiv.sources.shaping.times import instants
from spark_midiv.sources.shaping.values import key_sql

_TALLIES = ("sequences", "outliers", "flagged", "found")
_RATES = {
    "auc": "try_divide(wins, outliers * 1D * (sequences - outliers))",
    "precision": "try_divide(found, flagged)",
    "recall": "try_divide(found, outliers)",
    "f1": "try_divide(2 * found, flagged + outliers)",
    "false_alarm_rate": "try_divide(flagged - found, sequences - outliers)",
}


def evaluate(spark: SparkSession, folder: str, summary: dict[str, Any], path: str, label_col: str) -> dict[str, Any]:
    """Return the figures of an output folder against the labels at ``path``. A rate of 0 out of 0 is None."""
    keys, zone = Columns(**summary["columns"]).keys, summary["settings"]["time_zone"]
    scores = Rows(Table(_read_scores(spark, folder), folder), zone)
    wanted = Settings(id_cols=tuple(keys.values()), value_cols=(label_col,))
    labels = Rows(read_table(spark, [path], ReadSettings(), wanted), zone)
    joined = _join(scores, labels, keys, label_col).persist()
    try:
        figures = _match_counts(joined, path)
        matched = joined.where("is_outlier IS NOT NULL AND label IS NOT NULL")
        figures |= _rated(matched.withColumn(GROUP, F.lit(""))).select(*_TALLIES, *_RATES).collect()[0].asDict()
        return figures | {"groups": _over_groups(_rated(matched)) if GROUP in keys else None}
    finally:
        joined.unpersist()


def _read_scores(spark: SparkSession, folder: str) -> DataFrame:
    try:
        frame = spark.read.parquet(re.sub(r"[][{}*?\\]", r"\\\g<0>", spark_path(folder, "scores")))
        frame.schema  # noqa: B018  Spark Connect looks at the files only now.
    except AnalysisException:
        raise InputError(f"{folder} has no readable scores/; give the folder that detect or score wrote") from None
    return frame


def _join(scores: Rows, labels: Rows, keys: dict[str, str], label_col: str) -> DataFrame:
    """Return a row per sequence or label. ``is_outlier`` is null for a label alone, and ``label`` for a sequence."""
    names = [*keys.values()]
    for name in names:
        if not matches(name, labels.names):
            raise InputError(
                f"no column {name!r} in {labels.table.name}; labels name a sequence by {listed(names)}, "
                f"as the output does. Columns: {listed(labels.names)}"
            )
    own, theirs = [], []
    for key, name in keys.items():
        field = scores.fields[name]
        own.append(f"{_key_text(scores, field, field)} AS `{key}`")
        label_field = labels.fields[find(name, labels.names, labels.table.name, "--labels")]
        theirs.append(f"{_key_text(labels, label_field, field)} AS `{key}`")
    label = _label_sql(labels.fields[find(label_col, labels.names, labels.table.name, "--label-col")])
    measures = [f"{scores.fields[name].sql} AS {name}" for name in ("score", "is_outlier")]
    # One aggregation joins them, and unlike an equality it matches a null id with a null id.
    rows = scores.frame.selectExpr(*own, *measures).unionByName(
        labels.frame.selectExpr(*theirs, f"{label} AS label"), allowMissingColumns=True
    )
    return rows.groupBy(*keys).agg(
        *(F.max(name).alias(name) for name in ("score", "is_outlier", "label")),
        F.when(F.min("label") != F.max("label"), F.concat_ws(", ", *keys)).alias("in_conflict"),
    )


def _key_text(rows: Rows, field: Field, like: Field) -> str:
    """Return a key as text, read as the output's type: ``007`` is 7 only where the output's ids are numbers."""
    if like.kind in ("timestamp", "timestamp_ntz", "date"):
        return f"CAST({instants(rows, field)} AS STRING)"
    text = f"CAST({key_sql(field)} AS STRING)"
    if like.kind not in ("whole", "fraction", "boolean") or field.type == like.type:
        return text
    whole = f"regexp_replace({text}, '[.]0+$', '')"
    return f"coalesce(CAST(try_cast({whole} AS {like.type.simpleString()}) AS STRING), {text})"


def _label_sql(field: Field) -> str:
    text = f"trim(CAST({field.sql} AS STRING))"
    refusal = field.refuse("is not a label; write 1 or true for an outlier, and 0 or false otherwise")
    return (
        f"CASE WHEN {text} IS NULL OR {text} IN ('', 'NA', 'NaN', 'null') THEN NULL "
        f"ELSE coalesce(try_cast(regexp_replace({text}, '[.,]0+$', '') AS BOOLEAN), {refusal}) END"
    )


def _match_counts(joined: DataFrame, path: str) -> dict[str, Any]:
    counts = joined.selectExpr(
        "count_if(is_outlier IS NOT NULL AND label IS NULL) AS without_label",
        "count_if(is_outlier IS NULL AND label IS NOT NULL) AS without_sequence",
        "count_if(is_outlier IS NOT NULL AND label IS NOT NULL AND score IS NULL) AS without_score",
        "count_if(is_outlier IS NOT NULL AND label IS NOT NULL) AS matched",
        "min(in_conflict) AS in_conflict",
    )
    figures = counts.collect()[0].asDict()
    if (conflict := figures.pop("in_conflict")) is not None:
        raise InputError(f"{path} labels the sequence {conflict!r} both as an outlier and as typical; keep one label")
    if not figures.pop("matched"):
        raise InputError(f"no label in {path} names a sequence of the output; check that the ids are written alike")
    return figures


def _rated(matched: DataFrame) -> DataFrame:
    """Return a row per group. ``wins`` counts pairs in which the outlier scores higher, and half of the ties."""
    ties = matched.groupBy(GROUP, "score").agg(
        F.count("*").alias("sequences"),
        F.expr("count_if(label)").alias("outliers"),
        F.expr("count_if(is_outlier)").alias("flagged"),
        F.expr("count_if(label AND is_outlier)").alias("found"),
    )
    typical = F.col("sequences") - F.col("outliers")
    up_to_here = Window.partitionBy(GROUP).orderBy(F.col("score").asc_nulls_first())
    wins = F.col("outliers") * (F.sum(typical).over(up_to_here) - typical / 2)
    tallies = ties.withColumn("wins", wins).groupBy(GROUP).agg(*(F.sum(n).alias(n) for n in (*_TALLIES, "wins")))
    return tallies.withColumns({name: F.expr(sql) for name, sql in _RATES.items()})


def _over_groups(rated: DataFrame) -> dict[str, Any]:
    means = (f"avg(`{name}`) AS `{name}`" for name in _RATES)
    totals = rated.selectExpr("count(*) AS count", "count_if(flagged > found) AS with_false_alarm", *means)
    return totals.collect()[0].asDict()
