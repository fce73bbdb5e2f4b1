"""The counting stage beside its peers, on every workload, in one warm session."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from benchmarks.speed import duck, peers
from benchmarks.speed.meters import Reading, best_of, print_table, progress, target
from benchmarks.speed.workloads import Sizes, Workload
from spark_midiv.counting import count
from spark_midiv.counting.histograms import COUNTS, EVERY_GROUP, Histograms, unpack
from spark_midiv.engines.spark.engine import SparkEngine
from spark_midiv.engines.spark.session import spark_session
from spark_midiv.readers.read import read_table
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from spark_midiv.shaping.route import Samples


@dataclass(frozen=True)
class Race:
    workload: Workload
    product: Reading
    spark: Reading
    duckdb: Reading
    pandas: Reading | None


def run(folder: Path, sizes: Sizes, chosen: Sequence[str], patience: float) -> list[list[str]]:
    """Print the stage's tables, and return its rows of the table of targets."""
    workloads = {name: one for name, one in sizes.workloads().items() if any(word in name for word in chosen)}
    races = {}
    with spark_session() as spark:
        progress("warming up")
        _race(spark, folder, Workload(sizes.rows // 100, sizes.sequences // 100), 0, with_pandas=True)
        for name, workload in workloads.items():
            progress(name)
            # The script takes minutes on the large workloads; it meets the main one as a whole process.
            races[name] = _race(spark, folder, workload, patience, with_pandas=workload.rows <= sizes.rows // 10)
        cores = spark.sparkContext.defaultParallelism
    _print_races(races, cores)
    return _targets(races)


def _race(spark: SparkSession, folder: Path, workload: Workload, patience: float, *, with_pandas: bool) -> Race:
    path, columns, is_float = workload.written_under(folder), workload.value_cols, workload.values == "float"
    settings = Settings(value_cols=tuple(columns))
    samples = shape(read_table(SparkEngine(spark), [str(path)], ReadSettings(), settings), settings)
    cells = peers.read_cells(spark, path, columns, is_float)
    race = Race(
        workload,
        best_of(partial(_count, samples, settings), patience),
        best_of(partial(peers.spark_count, cells), patience),
        best_of(partial(duck.duckdb_count, path, columns, is_float), patience),
        best_of(partial(peers.pandas_script, cells), patience) if with_pandas else None,
    )
    fingerprints = {reading.result for reading in (race.spark, race.duckdb, race.pandas) if reading}
    if len(fingerprints) > 1 or not _agrees_with_duckdb(samples, settings, path):
        raise SystemExit(f"the counts of {path.name} differ: {fingerprints}")
    return race


def _count(samples: Samples, settings: Settings) -> Histograms:
    with samples.route.engine:
        return count(samples, settings)


def _agrees_with_duckdb(samples: Samples, settings: Settings, path: Path) -> bool:
    """Compare every count of every column, with DuckDB given the edges that the product chose."""
    with samples.route.engine:
        histograms = count(samples, settings)
        rows = histograms.rows.select("id_0", COUNTS).to_table().to_pandas()
    grid = histograms.grids[EVERY_GROUP]
    counts, ids = unpack(rows[COUNTS], grid.size), pd.Index(rows["id_0"])
    for column, bins, view in zip(settings.value_cols, grid.bins, grid.slices, strict=False):
        is_ranges = bins.kind == "ranges"
        found = duck.duckdb_counts(path, _range_sql(column, bins.points, 0) if is_ranges else column).df()
        cells = found["cell"] if is_ranges else pd.Index(bins.points).get_indexer(found["cell"])
        expected = np.zeros((len(ids), bins.size), np.int64)
        expected[ids.get_indexer(found["id"]), cells] = found["n"]
        if not np.array_equal(counts[:, view], expected):
            return False
    return True


def _range_sql(column: str, edges: Sequence[float], first: int) -> str:
    if not edges:
        return str(first)
    middle = len(edges) // 2
    below, above = (
        _range_sql(column, edges[:middle], first),
        _range_sql(column, edges[middle + 1 :], first + middle + 1),
    )
    return f"CASE WHEN {column} < '{edges[middle]!r}'::DOUBLE THEN {below} ELSE {above} END"


def _print_races(races: dict[str, Race], cores: int) -> None:
    def beside(peer: Reading | None, product: Reading) -> str:
        return f"{peer.seconds:.2f} ({peer.seconds / product.seconds:.1f}×)" if peer else "not run"

    print_table(
        "The counting stage: seconds (and times the product's). All counts agree",
        ["Workload", "Rows", "Sequences", "Product", "Spark's count", "applyInPandas", "DuckDB"],
        (
            [name, f"{race.workload.rows:,}", f"{race.workload.sequences:,}", f"{race.product.seconds:.2f}"]
            + [beside(peer, race.product) for peer in (race.spark, race.pandas, race.duckdb)]
            for name, race in races.items()
        ),
    )
    print_table(
        "The counting stage: the product's route",
        ["Workload", "Feed", "Scans", "Million rows a second a core", "Peak MB of a Python worker"],
        (
            [
                name,
                race.product.result.feed,
                str(race.product.result.scans),
                f"{race.workload.rows / race.product.seconds / cores / 1e6:.1f}",
                f"{race.product.peaks['worker'] / 2**20:,.0f}",
            ]
            for name, race in races.items()
        ),
    )


def _targets(races: dict[str, Race]) -> list[list[str]]:
    rows = []
    for order, most in (("grouped", 1.5), ("interleaved", 0.75)):
        if race := races.get(f"integers, {order}"):
            own = race.product.seconds
            rows.append(target(f"Spark's count ÷ the counting stage, {order}", race.spark.seconds / own, least=5))
            rows.append(target(f"The counting stage ÷ DuckDB, {order}", own / race.duckdb.seconds, most=most))
    if (floats := races.get("floats, grouped")) and (integers := races.get("integers, grouped")):
        rows.append(target("Floats ÷ integers, counting", floats.product.seconds / integers.product.seconds, most=2))
    return rows
