"""Add each sequence's expected number of samples and its volume score, and a row for each absent period."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, TimestampType

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, unpack
from spark_midiv.engines.spark.deployment import tasks_for
from spark_midiv.readers.columns import PERIOD
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts.by_fleet import each_fleet, fetched
from spark_midiv.verdicts.fit import Counted, draw
from spark_midiv.verdicts.measure import EXPECTED_SAMPLES, NO_SAMPLES, OK, TYPICAL, VOLUME_SCORE
from spark_midiv.verdicts.memory import SIZE, VOLUME, series_entry
from spark_midiv.verdicts.partial import could_be_a_part
from spark_midiv.verdicts.placing import ORDINAL, remembered
from spark_midiv.verdicts.series import Series, Volumes, combined, size_scores, usual_size
from spark_midiv.verdicts.window import TOO_LITTLE_HISTORY

_SERIES = "series"
_JUDGED = "starts array<long>, expected array<double>, scores array<double>, name string, past string"
_SEQUENCES_A_TASK = 20_000
_SAMPLED_SIZES = 4000
_NO_EVIDENCE = {"score": 0.0, "p_value": 0.5}


def judge_series(
    histograms: DataFrame, keys: list[str], volumes: Volumes, history: LookupTable, rows: int
) -> DataFrame:
    """Return a row for each series of placed histograms or of the history, with the arrays of `Judged`."""
    periods = F.collect_list(F.struct(ORDINAL, N_SAMPLES))
    timed = histograms.where(F.col(ORDINAL).isNotNull()).withColumn(_SERIES, _series(histograms, keys))
    tasks = tasks_for(timed.sparkSession, (rows + len(history)) / _SEQUENCES_A_TASK)
    series = (
        timed.repartition(tasks, _SERIES)
        .groupBy(_SERIES)
        .agg(periods.alias("periods"), *(F.first(key).alias(key) for key in keys))
    )
    if len(history):
        schema = f"{_SERIES} array<string>, past string"
        pasts = remembered(histograms, history, VOLUME, lambda name, past: [(json.loads(name), past)], schema)
        restored = {
            key: F.coalesce(key, _from_text(f"get({_SERIES}, {index + 1})", histograms.schema[key].dataType))
            for index, key in enumerate(keys)
        }
        series = series.join(pasts.repartition(tasks, _SERIES), _SERIES, "full").withColumns(restored)
    else:
        series = series.withColumn("past", F.lit(None).cast("string"))

    def judge(names: pd.Series, ordinals: pd.Series, samples: pd.Series, pasts: pd.Series) -> pd.DataFrame:
        given = list(map(Series, map(_whole_numbers, ordinals), map(_whole_numbers, samples), pasts))
        starts = volumes.calendar.starts(np.arange(volumes.first, volumes.last + 1))
        found = [
            (starts[one.ordinals - volumes.first], one.expected, one.scores, series_entry(name), one.past)
            for name, one in zip(names, volumes.judge(given), strict=True)
        ]
        return pd.DataFrame(found, columns=[part.split()[0] for part in _JUDGED.split(",")])

    udf = F.pandas_udf(judge, _JUDGED)  # type: ignore[call-overload]
    judged = series.withColumn("judged", udf(_SERIES, f"periods.{ORDINAL}", f"periods.{N_SAMPLES}", "past"))
    return judged.select(_SERIES, *keys, "judged.*")


def entries_of(judged: DataFrame, most: int) -> Iterator[tuple[str, str]]:
    """Yield what a model is to remember of at most so many series."""
    return ((row.name, row.past) for row in fetched(judged.where("past IS NOT NULL").select("name", "past"), most))


def with_series(measured: DataFrame, judged: DataFrame, keys: list[str], rows: int) -> DataFrame:
    """Return the measured rows with their volumes, and a row for each absent period."""
    each = F.inline(F.arrays_zip("starts", "expected", "scores")).alias("start", EXPECTED_SAMPLES, VOLUME_SCORE)
    periods = judged.select(_SERIES, *(F.col(key).alias(f"own_{key}") for key in keys), each)
    named = measured.withColumns({_SERIES: _series(measured, keys), "start": F.unix_micros(PERIOD)})
    filled = {key: F.coalesce(key, f"own_{key}") for key in keys} | {
        PERIOD: F.timestamp_micros("start"),
        FLEET: F.get(_SERIES, 0),
        N_SAMPLES: F.coalesce(N_SAMPLES, F.lit(0)),
        "status": F.coalesce("status", F.lit(TOO_LITTLE_HISTORY)),
    }
    on, tasks = [_SERIES, "start"], tasks_for(named.sparkSession, rows / _SEQUENCES_A_TASK)
    joined = named.repartition(tasks, *on).join(periods.repartition(tasks, *on), on, "full").withColumns(filled)
    return _combined(joined.select(*measured.columns, EXPECTED_SAMPLES, VOLUME_SCORE))


def excused(measured: DataFrame, covered: Mapping[int, float]) -> DataFrame:
    """Take the score to 0 where values depart only as the ``covered`` share of a typical period might."""

    def is_excused(ordinals: pd.Series, samples: pd.Series, counts: pd.Series, typical: pd.Series) -> pd.Series:
        found = np.zeros(len(ordinals), bool)
        for row in np.flatnonzero(counts.notna()):
            shares = np.frombuffer(typical.iloc[row], "<f8")
            (own,) = unpack([counts.iloc[row]], len(shares))
            found[row] = could_be_a_part(own, shares, samples.iloc[row], covered[int(ordinals.iloc[row])])
        return pd.Series(found)

    udf = F.pandas_udf(is_excused, "boolean")  # type: ignore[call-overload]
    in_question = F.col(ORDINAL).isin(*covered) & (F.col("score") > 0)
    marked = measured.withColumn("excused", udf(ORDINAL, N_SAMPLES, F.when(in_question, F.col(COUNTS)), TYPICAL))
    changes = {name: F.when(F.col("excused"), new).otherwise(F.col(name)) for name, new in _NO_EVIDENCE.items()}
    return marked.withColumns(changes).drop("excused")


def learn_sizes(counted: Counted) -> LookupTable:
    """Return the usual number of samples in each fleet, learned from a bounded sample of its sequences."""
    histograms, census = counted

    def learn(_: str, rows: list[tuple[Any, ...]]) -> Iterator[tuple[str]]:
        if usual := usual_size(np.array(rows)[:, 0]):
            yield (usual,)

    frame, fleets = histograms.frame, len(census.sequences)
    rank = F.row_number().over(Window.partitionBy(FLEET).orderBy("draw"))
    ranked = frame.select(FLEET, N_SAMPLES, draw(frame).alias("draw")).withColumn("rank", rank)
    drawn = ranked.where(F.col("rank") <= _SAMPLED_SIZES).select(FLEET, N_SAMPLES)
    learned = each_fleet(drawn, learn, "usual string", tasks_for(frame.sparkSession, fleets / 1000))
    return LookupTable((SIZE + row.fleet, row.usual) for row in fetched(learned, fleets)).share(frame.sparkSession)


def with_sizes(measured: DataFrame, history: LookupTable, for_all: str) -> DataFrame:
    """Return the measured rows with their volumes, where there are no periods. The fleet ``for_all`` serves any."""

    def judge(fleets: pd.Series, samples: pd.Series) -> pd.DataFrame:
        found = np.full((len(fleets), 2), np.nan)
        for fleet, rows in fleets.groupby(fleets).indices.items():
            if usual := history.get(SIZE + fleet) or history.get(SIZE + for_all):
                found[rows] = np.column_stack(size_scores(usual, samples.to_numpy()[rows]))
        return pd.DataFrame(found, columns=[EXPECTED_SAMPLES, VOLUME_SCORE])

    udf = F.pandas_udf(judge, f"{EXPECTED_SAMPLES} double, {VOLUME_SCORE} double")  # type: ignore[call-overload]
    return _combined(measured.withColumn("volume", udf(FLEET, N_SAMPLES)).select(*measured.columns, "volume.*"))


def _combined(rows: DataFrame) -> DataFrame:
    """Let ``score`` and ``p_value`` speak of volume too. Values that could not be judged leave it unjudged as well."""

    def both(score: pd.Series, volume_score: pd.Series) -> pd.DataFrame:
        found = combined(score.to_numpy(np.float64), volume_score.fillna(0).to_numpy(np.float64))
        return pd.DataFrame(dict(zip(("score", "p_value"), found, strict=True)))

    udf = F.pandas_udf(both, "score double, p_value double")  # type: ignore[call-overload]
    may_be_judged = F.col("status").isin(OK, NO_SAMPLES) | (F.col(N_SAMPLES) == 0)
    rows = rows.withColumns(
        {name: F.when(may_be_judged, F.nanvl(name, F.lit(None))) for name in (EXPECTED_SAMPLES, VOLUME_SCORE)}
    )
    is_judged = F.col(VOLUME_SCORE).isNotNull()
    changed = {"score": F.col("both.score"), "p_value": F.col("both.p_value"), "status": F.lit(OK)}
    changes = {name: F.when(is_judged, new).otherwise(F.col(name)) for name, new in changed.items()}
    return rows.withColumn("both", udf("score", VOLUME_SCORE)).withColumns(changes).drop("both")


def _series(frame: DataFrame, keys: list[str]) -> Column:
    """Return the fleet and the keys as texts, so that an id is the same whichever type a file gives it."""
    exact = (F.unix_micros(key) if frame.schema[key].dataType == TimestampType() else F.col(key) for key in keys)
    return F.array(FLEET, *(key.cast("string") for key in exact))


def _from_text(text: str, kind: DataType) -> Column:
    if kind == TimestampType():
        return F.expr(f"timestamp_micros(try_cast({text} AS BIGINT))")
    return F.expr(f"try_cast({text} AS {kind.simpleString()})")


def _whole_numbers(listed: Any) -> Any:
    return np.zeros(0, np.int64) if listed is None else np.asarray(listed, np.int64)
