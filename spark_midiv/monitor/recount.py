"""Bring the stored summaries up to date. A period is counted again, whole, when any of its files is new or changed."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.engines.batches import Batches, Rows, is_among, key_bounds, records, whole_keys, with_columns
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.segments import with_largest_segments
from spark_midiv.monitor.shelf import Share, Shelf, Stored, filtered
from spark_midiv.monitor.sources import EITHER, Sources
from spark_midiv.monitor.state import Counted, Period, State
from spark_midiv.monitor.summaries import KEYS, SUMMARY, TOTALS, WHOLE, condensed, merged
from spark_midiv.monitor.tally import FileRows, tallied
from spark_midiv.readers.columns import VOLUME_ALONE
from spark_midiv.readers.names import matches
from spark_midiv.tuning.monitor import REPLACING_SHARES

SUMMARIES_A_TASK = 400_000
"""So many fit in a task's memory."""
_ROWS_WORTH_A_TASK = 200_000
_ROWS_A_TASK = 50_000_000
_MOST_RUNS_A_BLOCK = 16
"""The summaries that more runs have written for one block are gathered, so that frequent runs leave few files."""
_WRITTEN = pa.schema({"written": pa.string()})


@dataclass
class Recount:
    """What a run has read, and the periods that it has ``changed``, has ``emptied``, or has ``late`` rows for."""

    files: int = 0
    rows: int = 0
    changed: set[int] = field(default_factory=set)
    emptied: list[int] = field(default_factory=list)
    late: dict[int, int] = field(default_factory=dict)


def recount(engine: Engine, sources: Sources, state: State, shelf: Shelf, plan: Plan) -> Recount:
    """Change the state's files, periods and summaries to those of the input as it now stands."""
    before, found, reader = state.files, Recount(), _Reader(sources, state, plan)
    unchanged = {path: one for path, one in before.items() if sources.stamps.get(path) == one.stamp}
    new = reader.read(sources.stamps.keys() - unchanged.keys(), None)
    state.files = unchanged | new
    removed = _by_period({path: one for path, one in before.items() if path not in sources.stamps})
    rewritten = _by_period({path: one for path, one in before.items() if path in new})
    added, present = _by_period(new), _by_period(state.files)
    touched, follows_intact = {*added, *removed, *rewritten}, False
    for ordinal in sorted({*state.periods, *touched}):
        old = state.periods.get(ordinal)
        if ordinal not in touched:
            pass
        elif old and not _replaces(old, added[ordinal], present[ordinal], removed[ordinal], follows_intact, plan):
            state.periods[ordinal] = old._replace(is_kept=True)
            found.late |= {ordinal: added[ordinal]} if added[ordinal] else {}
        else:
            found.changed.add(ordinal)
            found.emptied += [ordinal] * bool(state.periods.pop(ordinal, None) and not present[ordinal])
        follows_intact = not (ordinal in state.periods and state.periods[ordinal].is_kept)
    again = reader.read([path for path, one in unchanged.items() if found.changed & one.rows.keys()], found.changed)
    found.files, found.rows = len(new) + len(again), added.total() + _by_period(again).total()
    if reader.partials:
        _write(engine, reader, found, state, shelf, plan)
    _drop_replaced(state)
    _gather(engine, state, shelf, plan)
    return found


def read_summaries(
    shelf: Shelf, files: Sequence[Stored], runs: Mapping[int, int], share: Share, first: int, last: int
) -> list[pa.Table]:
    """Return a share's summaries of some periods. ``runs`` says whose files hold each period."""
    wanted = [file for file in files if file.first <= last and file.last >= first]
    found = []
    for file, table in zip(wanted, shelf.read_each([file.name for file in wanted], share), strict=True):
        ordinals = np.unique(table["ordinal"].to_numpy()).tolist()
        live = [ordinal for ordinal in ordinals if first <= ordinal <= last and runs.get(ordinal) == file.run]
        found.append(table if live == ordinals else filtered(table, is_among(table["ordinal"], live)))
    return found


def runs_of(state: State) -> dict[int, int]:
    return {ordinal: period.run for ordinal, period in state.periods.items()}


def _replaces(old: Period, added: int, present: int, removed: int, follows_intact: bool, plan: Plan) -> bool:
    """Say whether a period's files are all of it, and not what is left once the oldest have been cleared away."""
    amid_intact, at_the_start = REPLACING_SHARES
    if old.is_kept:
        return bool(added) and present >= plan.settings.tuning.repeated_share * old.rows
    if follows_intact:
        return added >= amid_intact * removed or present >= at_the_start * removed
    return added >= at_the_start * removed


def _by_period(files: Mapping[str, Counted]) -> Counter[int]:
    totals: Counter[int] = Counter()
    for file in files.values():
        totals.update(file.rows)
    return totals


class _Reader:
    """Gathers the partial summaries of files, and the ``kinds`` that their types give each period's columns."""

    def __init__(self, sources: Sources, state: State, plan: Plan) -> None:
        self._sources, self._columns, self._calendar = sources, state.habits.columns, plan.calendar
        self.partials: list[Dataset] = []
        self.kinds: dict[int, dict[str, str]] = defaultdict(dict)

    def read(self, paths: Collection[str], only: Collection[int] | None) -> dict[str, Counted]:
        sources, rows = self._sources, FileRows()
        for samples in sources.samples(paths):
            columns, readings, names, kinds = samples.columns, samples.route.converter.readings, {}, dict[str, str]()
            for column, name, kind in zip(columns.value_columns, columns.values, columns.value_types, strict=True):
                if columns.values != (VOLUME_ALONE,) or readings[column].fields[0].name == VOLUME_ALONE:
                    names[column] = stored = next(iter(matches(name, list(self._columns))), name)
                    self._columns[stored] = kind
                    is_typed = readings[column].type != EITHER and readings[column].fields[0].type != pa.null()
                    kinds |= {stored: kind} if is_typed else {}
            periods = None if only is None else frozenset(only)
            partials, found = tallied(samples, names, self._calendar, periods, sources.has_files)
            self.partials.append(partials)
            rows.update(found)
            for own in (self.kinds[ordinal] for _, ordinal in found if ordinal is not None):
                own |= {name: max(kind, own.get(name, kind)) for name, kind in kinds.items()}
        files = {path: Counted(sources.stamps[path], {}) for path in paths}
        for (path, ordinal), number in rows.items():
            path = path if sources.has_files else next(iter(paths))
            if ordinal is None:
                files[path] = files[path]._replace(untimed=number)
            elif number:
                files[path].rows[ordinal] = number
        return files


def _write(engine: Engine, reader: _Reader, found: Recount, state: State, shelf: Shelf, plan: Plan) -> None:
    changed, stride, bins = frozenset(found.changed), plan.stride, plan.settings.bins

    def in_blocks(table: pa.Table) -> Rows:
        table = filtered(table, is_among(table["ordinal"], changed))
        return with_columns(table, {"block": table["ordinal"].to_numpy() // stride})

    partials = reduce(lambda one, other: one.union(other), reader.partials)
    blocks = partials.map_tables(in_blocks, partials.schema_with({"block": pa.int64()}))
    tasks = engine.tasks_for(found.rows / _ROWS_WORTH_A_TASK, min(found.rows / _ROWS_A_TASK, partials.partitions or 1))
    together = blocks.by_key(KEYS[:2], tasks, ["block", *KEYS])
    step = partial(_write_blocks, shelf, state.run, bins if isinstance(bins, tuple) else ())
    totals: dict[int, dict[str, Any]] = defaultdict(lambda: defaultdict(int))
    for (written,) in records(together.map(step, _WRITTEN).collect()):
        file, sums = json.loads(written)
        state.summaries.append(Stored(*file))
        for ordinal, column, *numbers in sums:
            totals[ordinal][column] += np.array(numbers)
    for ordinal, own in totals.items():
        sums = {column: own[column].tolist() for column in sorted(own)}
        state.periods[ordinal] = Period(state.run, sums, reader.kinds[ordinal])
    for rows in reader.partials:
        rows.release()


def _write_blocks(shelf: Shelf, run: int, edges: Sequence[float], batches: Batches) -> Iterator[Rows]:
    def pieces() -> Iterator[tuple[int, pa.Table]]:
        for table in whole_keys(batches, KEYS[:2]):
            for start, end in pairwise(key_bounds(table, ["block"])):
                whole = condensed(with_largest_segments(merged(table[start:end])), edges)
                yield table["block"][start].as_py(), whole.sort_by([(key, "ascending") for key in KEYS])

    for _, own in groupby(pieces(), lambda piece: piece[0]):
        sums: list[tuple[Any, ...]] = []
        name = shelf.write("summaries", SUMMARY, (_added_to(sums, table) for _, table in own))
        ordinals = [ordinal for ordinal, *_ in sums]
        file = Stored(name, run, min(ordinals), max(ordinals), sum(row[-1] for row in sums))
        yield {"written": [json.dumps([file, [row[:-1] for row in sums]])]}


def _added_to(sums: list[tuple[Any, ...]], table: pa.Table) -> pa.Table:
    """Note the totals of each period and column, and how many summaries they have."""
    is_whole = is_among(table["segment"], [WHOLE])
    own = table.select(["ordinal", "column", "hash"])
    for total in TOTALS:
        own = own.append_column(total, pa.array(table[total].to_numpy() * is_whole))
    asked = [*((total, "sum") for total in TOTALS), ("hash", "count")]
    found = own.group_by(["ordinal", "column"], use_threads=False).aggregate(asked)
    sums += records(found.select(["ordinal", "column", *map("_".join, asked)]).to_batches())
    return table


def _drop_replaced(state: State) -> None:
    live = defaultdict(list)
    for ordinal in sorted(state.periods):
        live[state.periods[ordinal].run].append(ordinal)
    held = {run: np.array(ordinals) for run, ordinals in live.items()}
    state.summaries = [
        file
        for file in state.summaries
        if file.run in held and np.diff(held[file.run].searchsorted([file.first, file.last + 1]))[0]
    ]


def _gather(engine: Engine, state: State, shelf: Shelf, plan: Plan) -> None:
    blocks = defaultdict(list)
    for file in state.summaries:
        blocks[plan.block_of(file.first)].append(file)
    for first, files in blocks.items():
        if len({file.run for file in files}) > _MOST_RUNS_A_BLOCK:
            last, state.run = first + plan.stride - 1, state.run + 1
            shares = Share.each_of(1 + sum(file.rows for file in files) // SUMMARIES_A_TASK)
            gather = partial(_gathered, shelf, state.summaries.copy(), runs_of(state), state.run, first, last)
            written = engine.scan(shares, gather, _WRITTEN, few_rows=True).collect()
            state.summaries += [Stored(*json.loads(file)) for (file,) in records(written)]
            moved = [ordinal for ordinal in state.periods if first <= ordinal <= last]
            state.periods |= {ordinal: state.periods[ordinal]._replace(run=state.run) for ordinal in moved}
            _drop_replaced(state)


def _gathered(
    shelf: Shelf, files: Sequence[Stored], runs: Mapping[int, int], run: int, first: int, last: int, share: Share
) -> Iterator[Rows]:
    table = pa.concat_tables([SUMMARY.empty_table(), *read_summaries(shelf, files, runs, share, first, last)])
    if len(table):
        name = shelf.write("summaries", SUMMARY, [table.sort_by([(key, "ascending") for key in KEYS])])
        yield {"written": [json.dumps(Stored(name, run, first, last, len(table)))]}
