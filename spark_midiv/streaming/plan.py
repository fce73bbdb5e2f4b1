"""The streaming query: count in the tasks, hold open periods in Spark's state, and judge each as it closes."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_midiv.chain.checks import advice_for, check_ids, check_settings, require_same_shape, stream_warnings
from spark_midiv.chain.habits import habits_of
from spark_midiv.counting.rows import Assembler
from spark_midiv.counting.stage import roles_of
from spark_midiv.engines.spark.deployment import SHUFFLE_PARTITIONS
from spark_midiv.engines.spark.engine import SparkEngine
from spark_midiv.engines.spark.feeds import ArrowFeed
from spark_midiv.engines.spark.frames import frame_table
from spark_midiv.engines.spark.types import spark_schema
from spark_midiv.errors import InputError
from spark_midiv.model import Model
from spark_midiv.parsing.clock import parse_span
from spark_midiv.readers.arrow_types import type_name
from spark_midiv.readers.read import as_told
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.source import Table
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from spark_midiv.shaping.route import Samples
from spark_midiv.streaming.count import Convert, Counting
from spark_midiv.streaming.identity import identity_of
from spark_midiv.streaming.judge import KIND, SCORES, Judging, judged_schema
from spark_midiv.streaming.parcels import LATE, SPARK_SCHEMA, WARNING
from spark_midiv.streaming.state import closed_periods, has_watermark


@dataclass(frozen=True)
class StreamSource:
    """``convert`` turns batches of the streaming ``frame`` into rows like those of ``samples``."""

    frame: DataFrame
    convert: Convert
    samples: Samples

    @classmethod
    def of(cls, samples: Samples) -> "StreamSource":
        """Return the source of samples that were shaped from a streaming DataFrame."""
        feed = samples.route.feed
        assert isinstance(feed, ArrowFeed)
        return cls(feed.stored(), partial(_converted, feed.convert), samples)

    def identity(self, model: Model, more: Mapping[str, Any] | None = None) -> str:
        return identity_of(model, {**(more or {}), "keys of type": list(map(type_name, self.samples.keys.types))})


def samples_for(model: Model, table: Table, settings: Settings) -> Samples:
    with advice_for(model):
        return shape(table, settings, like=model.columns, habits=habits_of(model, keeps_types=True))


def for_streams(model: Model, changes: Mapping[str, Any]) -> Model:
    """Return the model under a stream's settings, which always judge each period by itself, or refuse it."""
    if not model.columns.has_period:
        raise InputError(
            "a stream needs a model with periods, to know when a verdict is due; "
            "fit one with, for example, --time-col time --period 1h"
        )
    settings = model.scoring_settings({**changes, "per_period": True})
    require_same_shape(model, settings)
    check_settings(settings, model)
    if settings.has_order:
        raise InputError(
            f"a stream cannot compare order ({'--position-col' if settings.position_col else '--ordered'}): its rows "
            "come in any order, and it keeps no samples. Score each period as a batch, or fit a model without order"
        )
    if settings.segment_cols:
        raise InputError("a stream cannot count by --segment-col; use monitor, or fit a model without segments")
    if settings.layout == "files":
        raise InputError("a stream cannot read --layout files; give it rows that have an id and a time")
    return replace(model, settings=settings)


def transform_stream(frame: DataFrame, model: Model, metrics: str) -> DataFrame:
    """Return a streaming DataFrame of scores. The query observes ``late_rows`` and ``warnings`` as ``metrics``."""
    table = as_told(frame_table(SparkEngine(frame.sparkSession), frame, "the stream"), ReadSettings(), model.settings)
    source = StreamSource.of(samples_for(model, table, model.settings))
    is_watermarked = has_watermark(frame)
    if is_watermarked and model.settings.lateness != "0s":
        raise InputError("the stream has a watermark, which takes the place of lateness; give only one of the two")
    for warning in (*stream_warnings(model), *source.samples.warnings, *_partition_warnings(frame)):
        warnings.warn(warning, stacklevel=4)
    kind = F.col(KIND)
    observed = judged_stream(source, model, is_watermarked=is_watermarked).observe(
        metrics,
        F.coalesce(F.sum(F.when(kind == LATE, F.col("n_samples"))), F.lit(0)).alias("late_rows"),
        F.collect_set(F.when(kind == WARNING, F.col("reason"))).alias("warnings"),
    )
    return observed.where(kind == SCORES).drop(KIND)


def judged_stream(source: StreamSource, model: Model, *, is_watermarked: bool = False) -> DataFrame:
    """Return the columns of the scores under the user's names, and `KIND`."""
    settings, keys = model.settings, source.samples.keys
    assert settings.period is not None
    check_ids(model, source.samples.columns)
    model = replace(model, columns=source.samples.columns).share(source.samples.route.engine)
    assembler = Assembler(keys, model.fits.grids())
    counting = Counting(source.convert, roles_of(source.samples), assembler, settings.period, settings.time_zone)
    parcels = source.frame.mapInArrow(counting, SPARK_SCHEMA)
    lateness = None if is_watermarked else parse_span(settings.lateness)[2]
    closed = closed_periods(parcels, lateness, assembler.added_up, source.identity(model))
    schema = judged_schema(keys)
    judged = closed.mapInArrow(Judging(model, assembler, schema), spark_schema(schema))
    return judged.toDF(*model.columns.of_scores, KIND)


def _partition_warnings(frame: DataFrame) -> Iterator[str]:
    if frame.sparkSession.conf.get(SHUFFLE_PARTITIONS, None) is None:
        yield (
            f"{SHUFFLE_PARTITIONS} is not set, so every micro-batch will run 200 tasks; "
            "set it to about the number of cores before the query first starts"
        )


def _converted(
    convert: Callable[..., Iterable[pa.RecordBatch]], stored: Iterable[pa.RecordBatch], needs: list[str], _: list[str]
) -> Iterable[pa.RecordBatch]:
    return convert(stored, lambda: needs)
