"""`score --follow`: start the query, or take it up again, and run it until told to stop."""

import logging
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.streaming.query import StreamingQuery

from spark_midiv.chain.checks import stream_warnings
from spark_midiv.engines.spark.deployment import SHUFFLE_PARTITIONS, cores_of
from spark_midiv.engines.spark.engine import SparkEngine
from spark_midiv.engines.spark.failures import explained
from spark_midiv.engines.spark.internals.micro_batches import missed_files
from spark_midiv.errors import EmptyInput, InputError, counted
from spark_midiv.model import Model
from spark_midiv.output import OutputFolder
from spark_midiv.storage import local_path
from spark_midiv.streaming.empty_files import Pointers
from spark_midiv.streaming.files import is_unfinished
from spark_midiv.streaming.folder import Origin, StreamFolder, read_origin
from spark_midiv.streaming.identity import identity_of, require_same
from spark_midiv.streaming.inputs import Inputs, Opened
from spark_midiv.streaming.judge import KIND
from spark_midiv.streaming.plan import judged_stream
from spark_midiv.streaming.sink import Sink, say

_POLL_SECONDS = 0.25
_WAY_OUT = "choose another -o, or replace the output with --overwrite"
_FOR_STREAMS = {
    # Spark would list the folder a hundred times a second, and keep a hundred versions of the state.
    "spark.sql.streaming.pollingDelay": f"{_POLL_SECONDS * 1000:.0f}ms",
    "spark.sql.streaming.minBatchesToRetain": "10",
    "spark.sql.streaming.schemaInference": "true",
}


def check(inputs: Inputs, model: Model | None, output: OutputFolder) -> None:
    """Refuse what shows to be wrong before Spark has started."""
    inputs.check(output.path)
    if model and local_path(output.path):
        identity = identity_of(model, inputs.identity)
        if not _is_continued(read_origin(output.path), identity, output):
            output.check()


def follow(spark: SparkSession, inputs: Inputs, model: Model, output: OutputFolder, stopping: threading.Event) -> int:
    """Score until ``stopping`` is set, and return how many outliers the output holds."""
    limits = stream_warnings(model)
    if len(model.columns.values) > 1:
        limits.append("a stream writes no columns/; for each column's own score, run score without --follow")
    engine = SparkEngine(spark)
    folder, origin = StreamFolder(engine, output.path), read_origin(output.path, engine.locate)
    origin = origin if _is_continued(origin, identity_of(model, inputs.identity), output) else None
    with explained(), _configured(spark):
        opened = _opened(engine, inputs, model, origin, folder, stopping)
        if opened is None:
            return 0
        rows = judged_stream(opened.source, model)
        sink = Sink(folder, replace(model, columns=opened.source.samples.columns))
        identity = opened.source.identity(model, {**inputs.identity, "format": opened.form})
        if not _is_continued(origin, identity, output):
            origin = None
            folder.create(output, Origin(identity, list(opened.first_files)), rows.drop(KIND).schema, sink.summary())
        with folder.held():
            sink.open([*limits, *opened.source.samples.warnings])
            started: Future[StreamingQuery] = Future()
            take = partial(_take, spark, started, opened.pointers, sink)
            query = rows.writeStream.foreachBatch(take).option("checkpointLocation", folder.checkpoint).start()
            started.set_result(query)
            say(
                f"{'Going on with' if origin else 'Following'} {', '.join(inputs.identity['INPUT'])}. A period closes "
                f"once a row is dated {model.settings.lateness} or more after its end. Ctrl-C stops."
            )
            _run(query, sink, opened.pointers, stopping)
    totals = sink.totals
    say(
        f"Stopped. In all, {counted(totals['outliers'], 'outlier')} among {counted(totals['sequences'], 'sequence')}, "
        f"and {counted(totals['late_rows'], 'late row')}. The same command goes on with the open periods."
    )
    return totals["outliers"]


def _is_continued(origin: Origin | None, identity: str, output: OutputFolder) -> bool:
    """Say whether the output is this very stream's. Even --overwrite spares that, so that a restart loses nothing."""
    try:
        if origin:
            require_same(origin.identity, identity, f"the stream in {output.path}", _WAY_OUT)
    except InputError:
        if not output.overwrite:
            raise
        return False
    return origin is not None


def _opened(
    engine: SparkEngine,
    inputs: Inputs,
    model: Model,
    origin: Origin | None,
    folder: StreamFolder,
    stopping: threading.Event,
) -> Opened | None:
    is_waiting = False
    while not stopping.is_set():
        try:
            return inputs.open(engine, model, origin.first_files if origin else (), folder.pointers)
        except EmptyInput:
            if not is_waiting:
                say(f"Waiting for the first rows in {', '.join(inputs.identity['INPUT'])}. Ctrl-C stops.")
            is_waiting = True
            time.sleep(_POLL_SECONDS)
    return None


def _take(
    spark: SparkSession,
    query: "Future[StreamingQuery]",
    pointers: Pointers | None,
    sink: Sink,
    rows: DataFrame,
    batch: int,
) -> None:
    """Hand a micro-batch to the sink, having seen to the files that it found empty."""
    missed = [(source, path) for source, path in missed_files(spark, query.result()) if not is_unfinished(path)]
    if pointers:
        pointers.note(batch, missed)
    else:
        for _, path in missed:
            sink.warn(f"{path} was empty when it was found, and is not read again; give it another name")
    sink(rows, batch)


def _run(query: StreamingQuery, sink: Sink, pointers: Pointers | None, stopping: threading.Event) -> None:
    try:
        with explained():
            while not (stopping.is_set() or query.awaitTermination(1)):
                if pointers:
                    pointers.release()
    except Exception as error:
        if stopping.is_set():  # Under spark-submit, Ctrl-C ends the JVM too.
            return
        cause = error if isinstance(error, InputError) or not isinstance(sink.failure, OSError) else sink.failure
        if isinstance(cause, InputError):
            raise InputError(
                f"{str(cause).rstrip('.')}. Once it is mended or removed, the same command goes on"
            ) from None
        raise cause from None
    finally:
        sink.close()
        with suppress(Exception):
            query.stop()


@contextmanager
def _configured(spark: SparkSession) -> Iterator[None]:
    """Give the session the settings that suit a stream, where the user has chosen none, until the block ends."""
    # The state keeps its partitions for good, and each is a task in every micro-batch.
    wanted = _FOR_STREAMS | {SHUFFLE_PARTITIONS: str(cores_of(spark))}
    unset = [key for key in wanted if spark.conf.get(key, None) is None]
    callbacks = logging.getLogger("py4j")  # It would log the traceback of each micro-batch that is cut short.
    level = callbacks.level
    callbacks.setLevel(logging.CRITICAL + 1)
    for key in unset:
        spark.conf.set(key, wanted[key])
    try:
        yield
    finally:
        callbacks.setLevel(level)
        with suppress(Exception):
            for key in unset:
                spark.conf.unset(key)
