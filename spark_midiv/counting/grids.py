"""From a scan's profiles to each fleet's grid: on the driver while they are small, else in tasks."""

import json
import math
import pickle
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

import pyarrow as pa

from spark_midiv.counting.choice import Choice, Chooser
from spark_midiv.counting.histograms import FLEET
from spark_midiv.counting.notes import Remarks
from spark_midiv.counting.profiler import FirstPeriods, add_profiles, is_heavy
from spark_midiv.counting.profiles import FleetPeriod, Profiles, SplitPoints, TextProfile
from spark_midiv.counting.results import Kind
from spark_midiv.counting.scan import Scan, results_in
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Batches, of_records, records, whole_keys
from spark_midiv.engines.reducing import first_rows, reduce_by_key, totals
from spark_midiv.stats.cells import Grid
from spark_midiv.storage.lookup_table import LookupTable, Parsed
from spark_midiv.tuning.cells import CATEGORIES

MAX_DRIVER_PROFILES = 5000
"""Choosing from more than these takes the driver longer than it takes to start the tasks."""
_PROFILES_WORTH_A_TASK = 500
_BYTES_WORTH_A_TASK = 2**22
_MAX_BYTES_PER_TASK = 2**27
_BY_FLEET = pa.schema({FLEET: pa.string(), "payload": pa.binary()})
_TEXTS = pa.schema({FLEET: pa.string(), "name": pa.string(), "text": pa.string(), "count": pa.int64()})


@dataclass
class Chosen:
    """Every fleet's choice. If any ``is_coarse``, the input has to be profiled again, with these ``split_points``."""

    table: LookupTable = field(default_factory=LookupTable)
    remarks: Remarks = field(default_factory=Remarks)
    split_points: dict[str, SplitPoints] = field(default_factory=dict)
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
        return _gathered(_in_tasks(scan, chooser, first.latest()))
    return _gathered(_stored(chooser.choices(_whole(parts, first.latest()))))


def _gathered(choices: Iterable[tuple[str, tuple[str | None, Choice]]]) -> Chosen:
    found = Chosen()

    def grids() -> Iterator[tuple[str, str]]:
        for fleet, (grid, choice) in choices:
            found.remarks.merge(choice.remarks)
            found.split_points |= {fleet: choice.split_points} if choice.split_points else {}
            found.is_coarse |= choice.is_coarse
            if grid:
                yield fleet, grid

    found.table = LookupTable(grids())
    return found


def _in_tasks(scan: Scan, chooser: Chooser, latest: Mapping[str, int]) -> Iterator[tuple[str, Any]]:
    blocks, share = scan.blocks(Kind.PROFILES), scan.shares[Kind.PROFILES]
    merited = max(share.size / _BYTES_WORTH_A_TASK, share.items / _PROFILES_WORTH_A_TASK)
    tasks = scan.engine.tasks_for(merited, at_least=share.size / _MAX_BYTES_PER_TASK)
    if (blocks.partitions or math.inf) > 2 * tasks:
        # Each task first merges a share of the blocks, so that no one task merges all the parts of a large fleet.
        blocks = blocks.by_key(["size", "items"], tasks, order=())
    profiles = blocks.map(partial(_without_texts, latest), _BY_FLEET)
    if chooser.roles.texts and chooser.settings:
        profiles = profiles.union(_commonest_texts(blocks.map(partial(_texts_as_rows, latest), _TEXTS), tasks))
    choices = profiles.by_key([FLEET], tasks).map(partial(_choose, chooser))
    pieces = share.items / MAX_DRIVER_PROFILES / len(chooser.roles.values)
    return ((fleet, pickle.loads(payload)) for fleet, payload in records(choices.collect(pieces)))


def _commonest_texts(texts: Dataset, tasks: int) -> Dataset:
    """Add the texts up in sorted order, so that no process has to hold all of a column's."""
    column, text = [FLEET, "name"], [FLEET, "name", "text"]
    counted = texts.by_key(text, tasks).map(lambda batches: map(totals(text), whole_keys(batches, text)))
    commonest = first_rows(["-count", "text"], CATEGORIES, of_each=column)
    return reduce_by_key(counted, commonest, column, tasks).map(_rows_as_texts, _BY_FLEET)


def _whole(parts: Iterable[Profiles], latest: Mapping[str, int]) -> Profiles:
    whole: Profiles = {}
    for part in parts:
        add_profiles(whole, part, latest)
    return whole


def _without_texts(latest: Mapping[str, int], batches: Batches) -> Batches:
    whole: Profiles = {}
    for part in results_in(batches):
        texts = {place: replace(one, counts=Counter()) for place, one in part.items() if isinstance(one, TextProfile)}
        if is_heavy(add_profiles(whole, part | texts, latest)):
            yield from _by_fleet(whole)
            whole = {}
    yield from _by_fleet(whole)


def _texts_as_rows(latest: Mapping[str, int], batches: Batches) -> Batches:
    for part in results_in(batches):
        texts = {place: profile for place, profile in part.items() if isinstance(profile, TextProfile)}
        whole = add_profiles({}, texts, latest).items()
        rows = [(fleet, name, *item) for ((fleet, _), name), profile in whole for item in profile.counts.items()]
        if rows:
            yield pa.record_batch(list(map(pa.array, zip(*rows, strict=True))), [FLEET, "name", "text", "count"])


def _rows_as_texts(batches: Batches) -> Batches:
    for batch in batches:
        part: Profiles = defaultdict(TextProfile)
        for fleet, name, text, count in records([batch]):
            part[FleetPeriod(fleet), name].counts[text] = count
        yield from _by_fleet(part)


def _choose(chooser: Chooser, batches: Batches) -> Batches:
    """Choose for one fleet at a time, given rows that are sorted by fleet."""
    rows = groupby(records(batches), itemgetter(0))
    fleets = (_whole((pickle.loads(payload) for _, payload in parts), {}) for _, parts in rows)
    return _packed(_stored(chain.from_iterable(map(chooser.choices, fleets))))


def _stored(choices: Iterable[tuple[str, Choice]]) -> Iterator[tuple[str, tuple[str | None, Choice]]]:
    """FleetPeriod each grid, as text, from the rest of its choice."""
    for fleet, choice in choices:
        yield fleet, (json.dumps(choice.grid.to_json()) if choice.grid else None, choice._replace(grid=None))


def _parsed(_: str, text: str) -> Grid:
    return Grid.from_json(json.loads(text))


def _by_fleet(part: Profiles) -> Batches:
    fleets: dict[str, Profiles] = defaultdict(dict)
    for place, profile in part.items():
        fleets[place[0].fleet][place] = profile
    return _packed(iter(fleets.items()))


def _packed(by_fleet: Iterator[tuple[str, Any]]) -> Batches:
    return of_records(({FLEET: fleet, "payload": pickle.dumps(result)} for fleet, result in by_fleet), _BY_FLEET)
