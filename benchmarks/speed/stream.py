"""A stream's rate beside Spark's bare windowed count, and its state and memory over many periods."""

import argparse
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.streaming.query import StreamingQuery

from benchmarks.speed.meters import measure, print_table, progress, target
from spark_midiv.engines.spark.deployment import cores_of
from spark_midiv.engines.spark.session import spark_session
from spark_midiv.ml import MIDivergenceDetector, MIDivergenceModel
from spark_midiv.model import load_model
from spark_midiv.output import OutputFolder
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.streaming.follow import follow
from spark_midiv.streaming.inputs import Inputs
from spark_midiv.streaming.plan import for_streams

_START = 1_704_067_200
_SCHEMA = "sequence_id long, time timestamp, value double"
_PERIODS = 200
_LOOKS = (20, 60, 100, 140, 200)


@dataclass(frozen=True)
class Feed:
    """Each id sends a number a second."""

    ids: int
    period_seconds: int
    seconds_a_file: int
    files_a_batch: int = 1

    def write(self, folder: Path, files: range) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            if not (path := folder / f"{file:05}.parquet").exists():
                seconds = _START + file * self.seconds_a_file + np.arange(self.seconds_a_file).repeat(self.ids)
                ids = np.tile(np.arange(self.ids), self.seconds_a_file)
                values = np.random.default_rng(abs(file)).normal(ids % 1000 == 999).round(3)
                times = pa.array(seconds * 10**6, pa.timestamp("us", "UTC"))
                pq.write_table(pa.table({"sequence_id": ids, "time": times, "value": values}), folder / ".aside")
                os.utime(folder / ".aside", (0, seconds[0]))  # Spark takes the oldest files first.
                (folder / ".aside").rename(path)

    def fit(self, spark: SparkSession, work: Path) -> Path:
        self.write(work / "history", range(-max(1, self.period_seconds // self.seconds_a_file), 0))
        detector = MIDivergenceDetector(time_col="time", period=f"{self.period_seconds}s")
        detector.fit(spark.read.parquet(str(work / "history"))).save(str(work / "model"))
        return work / "model"


def run(folder: Path, quick: bool) -> list[list[str]]:
    """Print the stream's tables, and return its rows of the table of targets."""
    with spark_session() as spark, tempfile.TemporaryDirectory() as work:
        spark.conf.set("spark.sql.shuffle.partitions", cores_of(spark))
        return _rates(spark, folder, Path(work, "rates"), quick) + _flatness(spark, Path(work, "flat"), quick)


def _rates(spark: SparkSession, folder: Path, work: Path, quick: bool) -> list[list[str]]:
    feed, files = (Feed(100, 600, 100, 4), 8) if quick else (Feed(10_000, 600, 100, 4), 100)
    rows, source = files * feed.ids * feed.seconds_a_file, folder / f"stream-{feed.ids}-{files}"
    feed.write(source, range(files))
    feed.write(work / "warm-up", range(1 if quick else 2 * feed.files_a_batch))
    model = feed.fit(spark, work)

    def counted(frame: DataFrame) -> DataFrame:
        window = F.window("time", f"{feed.period_seconds} seconds")
        return frame.withWatermark("time", "0 seconds").groupBy(window, "sequence_id").count()

    racers = {
        "`score --follow`": lambda path, out: _following(spark, feed, path, model, out),
        "`transform`": lambda path, out: _running(spark, feed, path, MIDivergenceModel.load(str(model)).transform, out),
        "Spark's windowed count": lambda path, out: _running(spark, feed, path, counted, out),
    }
    rates, table = {}, []
    for number, (name, racer) in enumerate(racers.items()):
        progress(f"stream: {name}")
        _drain(racer(work / "warm-up", work / f"warm-{number}"))
        output = work / f"out-{number}"
        reading = measure(lambda: _drain(racer(source, output)))  # noqa: B023  It is called at once.
        verdicts = spark.read.parquet(str(output / "scores")).count()
        if verdicts != (files * feed.seconds_a_file - 1) // feed.period_seconds * feed.ids:
            raise SystemExit(f"{name} gave {verdicts:,} rows, which is not one for each id and closed period")
        rates[name] = rows / reading.seconds
        table.append([name, f"{reading.seconds:.1f}", f"{rates[name] / 1e6:.2f}", reading.megabytes()])
    each = feed.files_a_batch * feed.ids * feed.seconds_a_file
    title = f"A stream of {rows:,} rows: {feed.ids:,} ids, periods of 10 minutes, micro-batches of {each:,} rows"
    print_table(title, ["Query", "Seconds", "Million rows a second", "MB: driver / JVM / worker"], table)
    bare = rates.pop("Spark's windowed count")
    return [
        row
        for name, rate in rates.items()
        for row in (
            target(f"{name} on a stream, million rows a second", rate / 1e6, least=1),
            target(f"{name} on a stream ÷ the rate of Spark's windowed count", rate / bare, least=1),
        )
    ]


def _flatness(spark: SparkSession, work: Path, quick: bool) -> list[list[str]]:
    progress(f"stream: {_PERIODS} periods")
    periods_a_file = 20 if quick else 1
    feed = Feed(20 if quick else 2000, 60, 60 * periods_a_file)
    model, table, memory = feed.fit(spark, work), [], []
    feed.write(work / "in", range(1))
    with _following(spark, feed, work / "in", model, work / "out") as query:
        for periods in _LOOKS:
            feed.write(work / "in", range(periods // periods_a_file))
            query.processAllAvailable()
            (state,), peaks = query.lastProgress["stateOperators"], measure(lambda: None).peaks
            held, heap = state["customMetrics"]["stateOnCurrentVersionSizeBytes"], _heap(spark)
            memory.append((held, heap + peaks["driver"] + peaks["worker"]))
            sizes = (f"{size / 2**20:,.0f}" for size in (heap, peaks["driver"], peaks["worker"]))
            table.append([str(periods), str(state["numRowsTotal"]), f"{held / 2**10:,.0f}", *sizes])
    header = ["Periods", "Rows of state", "KB of state", "MB: JVM's live heap", "Driver", "Worker"]
    print_table(f"`score --follow` over {_PERIODS} periods of {feed.ids:,} ids", header, table)
    state, whole = np.divide(memory[-1], memory[0])
    since = f"after {_PERIODS} periods ÷ after {_LOOKS[0]}"
    return [target(f"A stream's state {since}", state, most=1.1), target(f"Its memory {since}", whole, most=1.2)]


def _heap(spark: SparkSession) -> int:
    runtime = spark._jvm.java.lang.Runtime.getRuntime()
    for _ in range(2):  # Spark lets go of broadcasts and shuffles once a first collection has found them unused.
        runtime.gc()
        time.sleep(1)
    return runtime.totalMemory() - runtime.freeMemory()


def _drain(running) -> None:
    with running as query:
        query.processAllAvailable()


@contextmanager
def _running(
    spark: SparkSession, feed: Feed, source: Path, plan: Callable[[DataFrame], DataFrame], output: Path
) -> Iterator[StreamingQuery]:
    frame = spark.readStream.schema(_SCHEMA).option("maxFilesPerTrigger", feed.files_a_batch).parquet(str(source))
    query = plan(frame).writeStream.start(str(output / "scores"), checkpointLocation=str(output / "checkpoint"))
    try:
        yield query
    finally:
        query.stop()


@contextmanager
def _following(spark: SparkSession, feed: Feed, source: Path, model: Path, output: Path) -> Iterator[StreamingQuery]:
    inputs = Inputs([str(source)], ReadSettings(read_options=(f"maxFilesPerTrigger={feed.files_a_batch}",)))
    stopping, fitted = threading.Event(), for_streams(load_model(str(model)), {})
    with (
        Path(os.devnull).open("w") as quiet,
        redirect_stdout(quiet),
        redirect_stderr(quiet),
        ThreadPoolExecutor(1) as pool,
    ):
        following = pool.submit(follow, spark, inputs, fitted, OutputFolder(str(output)), stopping)
        try:
            while not (spark.streams.active or following.done()):
                time.sleep(0.05)
            yield spark.streams.active[0]
        finally:
            stopping.set()
            following.result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.stream", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="far fewer rows; each micro-batch's overhead then rules")
    parser.add_argument("--data", type=Path, default=Path(tempfile.gettempdir(), "spark-midiv-bench"))
    args = parser.parse_args()
    print_table("Targets", ["Figure", "Measured", "Target", ""], run(args.data.absolute(), args.quick))
