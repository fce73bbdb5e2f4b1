"""Join scores with labels and rate them, all in Spark: the driver gets a few rows of totals."""

import re
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from spark_midiv.engines.spark.frames import frame_table
from spark_midiv.errors import InputError
from spark_midiv.experiments.arguments import spark_path
from spark_midiv.parsing.numbers import parse_booleans
from spark_midiv.parsing.spelling import BadValue, Spelling
from spark_midiv.readers.arrow_types import is_numeric, plain, type_name
from spark_midiv.readers.columns import GROUP, Columns
from spark_midiv.readers.names import find, listed, matches
from spark_midiv.readers.read import read_table
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import Settings
from spark_midiv.shaping.fields import Field, Fields, Reading
from spark_midiv.shaping.keys import key_reading
from spark_midiv.shaping.route import frame_of_readings
from spark_midiv.shaping.values import as_position, stored_as, time_reading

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
    wanted = Settings(id_cols=tuple(keys.values()), value_cols=(label_col,), time_zone=zone)
    scores = Fields(frame_table(_read_scores(spark, folder), folder), wanted)
    labels = Fields(read_table(spark, [path], ReadSettings(), wanted), wanted)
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


def _join(scores: Fields, labels: Fields, keys: dict[str, str], label_col: str) -> DataFrame:
    """Return a row per sequence or label. ``is_outlier`` is null for a label alone, and ``label`` for a sequence."""
    names = [*keys.values()]
    for name in names:
        if not matches(name, labels.names):
            raise InputError(
                f"no column {name!r} in {labels.table.name}; labels name a sequence by {listed(names)}, "
                f"as the output does. Columns: {listed(labels.names)}"
            )
    own = {name: Reading((scores[name],), scores[name].type) for name in ("score", "is_outlier")}
    theirs = {
        "label": Reading(
            (labels[find(label_col, labels.names, labels.table.name, "--label-col")],), pa.bool_(), _labels
        )
    }
    for key, name in keys.items():
        own[key] = _key_reading(scores, scores[name], scores[name])
        theirs[key] = _key_reading(
            labels, labels[find(name, labels.names, labels.table.name, "--labels")], scores[name]
        )
    first, second = (
        frame_of_readings(fields.table, readings).withColumns(
            {key: F.expr(_key_text(key, readings[key].type, own[key].type)) for key in keys}
        )
        for fields, readings in ((scores, own), (labels, theirs))
    )
    # One aggregation joins them, and unlike an equality it matches a null id with a null id.
    rows = first.unionByName(second, allowMissingColumns=True)
    return rows.groupBy(*keys).agg(
        *(F.max(name).alias(name) for name in ("score", "is_outlier", "label")),
        F.when(F.min("label") != F.max("label"), F.concat_ws(", ", *keys)).alias("in_conflict"),
    )


def _key_reading(fields: Fields, field: Field, like: Field) -> Reading:
    is_time = stored_as(like) in ("date", "timestamp")
    return as_position(time_reading([field], fields)[0]) if is_time else key_reading(field, fields)


def _key_text(key: str, kind: pa.DataType, like: pa.DataType) -> str:
    """Return a key as text, read as the output's type: ``007`` is 7 only where the output's ids are numbers."""
    text = f"CAST(`{key}` AS STRING)"
    if not (is_numeric(like) or like == pa.bool_()) or kind == like:
        return text
    whole = f"regexp_replace({text}, '[.]0+$', '')"
    return f"coalesce(CAST(try_cast({whole} AS {type_name(like)}) AS STRING), {text})"


def _labels(column: pa.Array) -> pa.Array:
    texts = pc.replace_substring_regex(plain(column).cast(pa.string()), "[.,]0+$", "")
    try:
        return parse_booleans(texts, Spelling()).cast(pa.bool_())
    except BadValue as error:
        complaint = "is not a label; write 1 or true for an outlier, and 0 or false otherwise"
        raise BadValue(error.text, error.row, complaint) from None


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
