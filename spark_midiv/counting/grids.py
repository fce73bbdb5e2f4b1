"""From a scan's profiles to each fleet's grid: on the driver while they are small, else on the executors."""

import math
import pickle
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from spark_midiv.counting.batches import Roles
from spark_midiv.counting.choice import Choice, choose_grids
from spark_midiv.counting.histograms import FLEET
from spark_midiv.counting.profiles import Profiles, TextProfile
from spark_midiv.counting.results import Kind
from spark_midiv.counting.scan import Scan, unpacked
from spark_midiv.settings import Settings
from spark_midiv.stats.binning import MAX_CATEGORIES

_BYTES_PER_TASK = 2**25
_BY_FLEET = f"{FLEET} string, payload binary"
_TEXTS = f"{FLEET} string, name string, text string, count long"

Batches = Iterator[pa.RecordBatch]


def chosen_grids(scan: Scan, roles: Roles, settings: Settings) -> dict[str, Choice]:
    parts = scan.on_driver(Kind.PROFILES)
    if parts is not None:
        return dict(choose_grids(parts, roles, settings))
    blocks = scan.frame(Kind.PROFILES)
    tasks = math.ceil(scan.shares[Kind.PROFILES].size / _BYTES_PER_TASK)
    profiles = blocks.mapInArrow(_without_texts, _BY_FLEET)
    if roles.texts:
        profiles = profiles.union(_commonest_texts(blocks, tasks))
    choices = profiles.repartition(tasks, FLEET).mapInArrow(partial(_choose, roles, settings), _BY_FLEET)
    return {fleet: pickle.loads(payload) for fleet, payload in choices.collect()}


def pooling_warnings(choices: dict[str, Choice], names: tuple[str, ...]) -> tuple[str, ...]:
    """Say which columns had rare categories pooled. ``names`` are the user's."""
    pooled: Counter[int] = Counter()
    for choice in choices.values():
        pooled.update(choice.pooled)
    return tuple(
        f"column {names[column]!r} has too many categories for a cell each: "
        f"the rare ones ({samples:,} samples) were pooled into one cell. If it holds numbers as text, cast it to double"
        for column, samples in sorted(pooled.items())
    )


def _commonest_texts(blocks: DataFrame, tasks: int) -> DataFrame:
    """Add up the texts in the JVM, which can spill, so that no process has to hold all of a column's."""
    texts = blocks.mapInArrow(_texts_as_rows, _TEXTS).repartition(tasks, FLEET, "name", "text")
    totals = texts.groupBy(FLEET, "name", "text").agg(F.sum("count").alias("count"))
    rank = F.row_number().over(Window.partitionBy(FLEET, "name").orderBy(F.desc("count"), "text"))
    commonest = totals.withColumn("rank", rank).where(F.col("rank") <= MAX_CATEGORIES).drop("rank")
    return commonest.mapInArrow(_rows_as_texts, _BY_FLEET)


def _without_texts(batches: Batches) -> Batches:
    for part in unpacked(batches):
        yield _by_fleet(
            {
                place: replace(profile, counts=Counter()) if isinstance(profile, TextProfile) else profile
                for place, profile in part.items()
            }
        )


def _texts_as_rows(batches: Batches) -> Batches:
    for part in unpacked(batches):
        for (fleet, name), profile in part.items():
            if isinstance(profile, TextProfile) and (rows := len(profile.counts)):
                place = {FLEET: pa.repeat(fleet, rows), "name": pa.repeat(name, rows)}
                counts = {"text": list(profile.counts), "count": list(profile.counts.values())}
                yield pa.RecordBatch.from_pydict(place | counts)


def _rows_as_texts(batches: Batches) -> Batches:
    for batch in batches:
        part: Profiles = defaultdict(TextProfile)
        for fleet, name, text, count in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            part[fleet, name].counts[text] = count
        yield _by_fleet(part)


def _choose(roles: Roles, settings: Settings, batches: Batches) -> Batches:
    yield _packed(dict(choose_grids(unpacked(batches), roles, settings)))


def _by_fleet(part: Profiles) -> pa.RecordBatch:
    fleets: dict[str, Profiles] = defaultdict(dict)
    for (fleet, name), profile in part.items():
        fleets[fleet][fleet, name] = profile
    return _packed(fleets)


def _packed(by_fleet: dict[str, Choice] | dict[str, Profiles]) -> pa.RecordBatch:
    payloads = pa.array([pickle.dumps(result) for result in by_fleet.values()], pa.binary())
    return pa.record_batch([pa.array(list(by_fleet), pa.string()), payloads], [FLEET, "payload"])
