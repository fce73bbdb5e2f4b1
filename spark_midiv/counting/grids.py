"""From a scan's profiles to each fleet's grid: on the driver while they are small, else on the executors."""

import json
import math
import pickle
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from spark_midiv.counting.choice import Choice, Chooser
from spark_midiv.counting.histograms import FLEET
from spark_midiv.counting.notes import Remarks
from spark_midiv.counting.profiler import FirstPeriods, add_profiles, is_heavy
from spark_midiv.counting.profiles import Cuts, Part, Profiles, TextProfile
from spark_midiv.counting.results import Kind
from spark_midiv.counting.scan import Scan, unpacked
from spark_midiv.engines.spark.deployment import tasks_for
from spark_midiv.stats.binning import MAX_CATEGORIES
from spark_midiv.stats.cells import Grid
from spark_midiv.storage.lookup_table import LookupTable, Parsed

MAX_DRIVER_PROFILES = 5000
"""Choosing from more than these takes the driver longer than it takes Spark to start the tasks."""
_PROFILES_WORTH_A_TASK = 500
_BYTES_WORTH_A_TASK = 2**22
_MAX_BYTES_PER_TASK = 2**27
_FLEETS_AT_ONCE = 1000
_BY_FLEET = f"{FLEET} string, payload binary"
_TEXTS = f"{FLEET} string, name string, text string, count long"

Batches = Iterator[pa.RecordBatch]


@dataclass
class Chosen:
    """Every fleet's choice. If any ``is_coarse``, the input has to be profiled again, with these ``cuts``."""

    table: LookupTable = field(default_factory=LookupTable)
    remarks: Remarks = field(default_factory=Remarks)
    cuts: dict[str, Cuts] = field(default_factory=dict)
    is_coarse: bool = False

    @property
    def grids(self) -> Mapping[str, Grid]:
        return Parsed(self.table, _parsed)


def chosen(scan: Scan, chooser: Chooser, warm_up: int | None = None) -> Chosen:
    first = FirstPeriods(warm_up or 0)
    for part in scan.results(Kind.PERIODS):
        for fleet, starts in part.items():
            first.add(fleet, starts)
    parts = scan.on_driver(Kind.PROFILES) if scan.shares[Kind.PROFILES].items <= MAX_DRIVER_PROFILES else None
    if parts is None:
        return _gathered(_on_executors(scan, chooser, first.latest()))
    return _gathered(_stored(chooser.choices(_whole(parts, first.latest()))))


def _gathered(choices: Iterable[tuple[str, tuple[str | None, Choice]]]) -> Chosen:
    found = Chosen()

    def grids() -> Iterator[tuple[str, str]]:
        for fleet, (grid, choice) in choices:
            found.remarks.merge(choice.remarks)
            found.cuts |= {fleet: choice.cuts} if choice.cuts else {}
            found.is_coarse |= choice.is_coarse
            if grid:
                yield fleet, grid

    found.table = LookupTable(grids())
    return found


def _on_executors(scan: Scan, chooser: Chooser, latest: Mapping[str, int]) -> Iterator[tuple[str, Any]]:
    blocks, share = scan.frame(Kind.PROFILES), scan.shares[Kind.PROFILES]
    merited = max(share.size / _BYTES_WORTH_A_TASK, share.items / _PROFILES_WORTH_A_TASK)
    tasks = tasks_for(blocks.sparkSession, merited, at_least=share.size / _MAX_BYTES_PER_TASK)
    # Each task first merges a share of the blocks, so that no one task merges all the parts of a large fleet.
    blocks = blocks.coalesce(tasks)
    profiles = blocks.mapInArrow(partial(_without_texts, latest), _BY_FLEET)
    if chooser.roles.texts and chooser.settings:
        profiles = profiles.union(_commonest_texts(blocks.mapInArrow(partial(_texts_as_rows, latest), _TEXTS), tasks))
    together = profiles.repartition(tasks, FLEET).sortWithinPartitions(FLEET)
    choices = together.mapInArrow(partial(_choose, chooser), _BY_FLEET)
    pieces = math.ceil(share.items / MAX_DRIVER_PROFILES / len(chooser.roles.values))
    # The iterator runs one partition at a time. Behind a shuffle, the choosing still runs in parallel.
    rows = choices.repartition(pieces).toLocalIterator() if pieces > 1 else choices.collect()
    return ((fleet, pickle.loads(payload)) for fleet, payload in rows)


def _commonest_texts(texts: DataFrame, tasks: int) -> DataFrame:
    """Add up the texts in the JVM, which can spill, so that no process has to hold all of a column's."""
    totals = texts.repartition(tasks, FLEET, "name", "text").groupBy(FLEET, "name", "text")
    rank = F.row_number().over(Window.partitionBy(FLEET, "name").orderBy(F.desc("count"), "text"))
    ranked = totals.agg(F.sum("count").alias("count")).withColumn("rank", rank)
    return ranked.where(F.col("rank") <= MAX_CATEGORIES).drop("rank").mapInArrow(_rows_as_texts, _BY_FLEET)


def _whole(parts: Iterable[Profiles], latest: Mapping[str, int]) -> Profiles:
    whole: Profiles = {}
    for part in parts:
        add_profiles(whole, part, latest)
    return whole


def _without_texts(latest: Mapping[str, int], batches: Batches) -> Batches:
    whole: Profiles = {}
    for part in unpacked(batches):
        texts = {place: replace(own, counts=Counter()) for place, own in part.items() if isinstance(own, TextProfile)}
        if is_heavy(add_profiles(whole, part | texts, latest)):
            yield from _by_fleet(whole)
            whole = {}
    yield from _by_fleet(whole)


def _texts_as_rows(latest: Mapping[str, int], batches: Batches) -> Batches:
    for part in unpacked(batches):
        texts = {place: profile for place, profile in part.items() if isinstance(profile, TextProfile)}
        whole = add_profiles({}, texts, latest).items()
        rows = [(fleet, name, *item) for ((fleet, _), name), profile in whole for item in profile.counts.items()]
        if rows:
            yield pa.record_batch(list(map(pa.array, zip(*rows, strict=True))), [FLEET, "name", "text", "count"])


def _rows_as_texts(batches: Batches) -> Batches:
    for batch in batches:
        part: Profiles = defaultdict(TextProfile)
        for fleet, name, text, count in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            part[Part(fleet), name].counts[text] = count
        yield from _by_fleet(part)


def _choose(chooser: Chooser, batches: Batches) -> Batches:
    """Choose for one fleet at a time, given rows that are sorted by fleet."""
    rows = chain.from_iterable(zip(*(own.to_pylist() for own in batch.columns), strict=True) for batch in batches)
    fleets = (_whole((pickle.loads(payload) for _, payload in own), {}) for _, own in groupby(rows, itemgetter(0)))
    return _packed(_stored(chain.from_iterable(map(chooser.choices, fleets))))


def _stored(choices: Iterable[tuple[str, Choice]]) -> Iterator[tuple[str, tuple[str | None, Choice]]]:
    """Part each grid, as text, from the rest of its choice."""
    for fleet, choice in choices:
        yield fleet, (json.dumps(choice.grid.to_json()) if choice.grid else None, choice._replace(grid=None))


def _parsed(text: str) -> Grid:
    return Grid.from_json(json.loads(text))


def _by_fleet(part: Profiles) -> Batches:
    fleets: dict[str, Profiles] = defaultdict(dict)
    for place, profile in part.items():
        fleets[place[0].fleet][place] = profile
    return _packed(iter(fleets.items()))


def _packed(by_fleet: Iterator[tuple[str, Any]]) -> Batches:
    while some := dict(islice(by_fleet, _FLEETS_AT_ONCE)):
        payloads = pa.array([pickle.dumps(result) for result in some.values()], pa.binary())
        yield pa.record_batch([pa.array(list(some), pa.string()), payloads], [FLEET, "payload"])
