"""Hold each open period's histograms in Spark's state store, and release them when the watermark passes its end."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.streaming.state import GroupState, GroupStateTimeout

from spark_midiv.streaming.identity import require_same
from spark_midiv.streaming.parcels import HISTOGRAMS, IDENTITY, LATE, pack, unpack

AddUp = Callable[[Iterable[pa.RecordBatch]], Iterable[pa.RecordBatch]]

_WATERMARK = "spark.watermarkDelayMs"


def has_watermark(frame: DataFrame) -> bool:
    return any(_WATERMARK in field.metadata for field in frame.schema)


def closed_periods(parcels: DataFrame, lateness_seconds: int | None, add_up: AddUp, identity: str) -> DataFrame:
    """Return the ``kind`` and ``content`` of each period as it closes, and of late histograms and warnings at once.

    Spark allows a stream one watermark. With no ``lateness_seconds``, the one that it already has closes the periods.
    """
    if lateness_seconds is None:
        watermarked = parcels.withMetadata("time", {_WATERMARK: 0})
    else:
        watermarked = parcels.withWatermark("time", f"{lateness_seconds} seconds")
    # Spark drops a row whose time is behind the watermark, and could only tell how many parcels it had dropped.
    # Histograms therefore carry no time, and all reach `_hold`.
    untimed = watermarked.where(F.col("time").isNull())
    return untimed.groupBy("kind", "closes", "shard").applyInPandasWithState(
        partial(_hold, add_up, identity),
        outputStructType="kind string, content binary",
        stateStructType="identity string, content binary",
        outputMode="append",
        timeoutConf=GroupStateTimeout.EventTimeTimeout,
    )


def _hold(
    add_up: AddUp, identity: str, key: Any, arrivals: Iterable[pd.DataFrame], state: GroupState
) -> Iterator[pd.DataFrame]:
    kind, closes, _ = key
    arrived = [content for some in arrivals for content in some["content"]]
    held = []
    if state.exists:
        theirs, content = state.get
        require_same(theirs, identity, "the checkpoint", "use a new checkpoint")
        held = [bytes(content)]

    if kind == IDENTITY:
        state.update((identity, b""))
    elif kind != HISTOGRAMS:
        yield _parcels(kind, arrived)
    elif closes > state.getCurrentWatermarkMs():
        state.update((identity, pack(pa.Table.from_batches(add_up(unpack(held + arrived))))))
        state.setTimeoutTimestamp(int(closes) - 1)  # A state times out once the watermark is beyond this.
    else:
        # What arrives as the period closes is late too. A verdict so rests on committed micro-batches alone, and is
        # the same when Spark repeats this one, even if a file has since been removed.
        state.remove()
        yield _parcels(HISTOGRAMS, held)
        yield _parcels(LATE, [] if state.hasTimedOut else arrived)


def _parcels(kind: str, contents: list[bytes]) -> pd.DataFrame:
    return pd.DataFrame({"kind": [kind] * len(contents), "content": contents}, dtype=object)
