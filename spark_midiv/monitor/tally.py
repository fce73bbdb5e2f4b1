"""Turn samples into partial summaries, in the tasks that read them, and say which file had rows for which period."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Batches, Rows, is_known, records, tables
from spark_midiv.errors import Unreadable, input_errors_from_tasks
from spark_midiv.monitor.sources import EITHER
from spark_midiv.monitor.summaries import PARTIAL, merged, summarised
from spark_midiv.parsing.periods import SECOND, micros_of
from spark_midiv.parsing.spans import DAY
from spark_midiv.parsing.zones import clocks_of
from spark_midiv.readers.arrow_types import plain
from spark_midiv.readers.columns import INSTANT, PERIOD, WEIGHT
from spark_midiv.readers.source import FILE, Needs
from spark_midiv.shaping.fields import Field, Reading
from spark_midiv.shaping.route import Samples
from spark_midiv.shaping.values import as_doubles
from spark_midiv.stats.segments import column_sets
from spark_midiv.tuning.monitor import PARTS
from spark_midiv.verdicts.calendar import Calendar

_FILE = "\0"
"""A row under this column's name has a file's path as its ``series``, and its number of rows."""
_BYTES_AT_ONCE, _ROWS_AT_ONCE = 2**26, 2**19
_HELD_BYTES = 2**27

FileRows = Counter[tuple[str, int | None]]
"""By path and ordinal, which is None for rows without a time."""


def tallied(
    samples: Samples, names: Mapping[str, str], calendar: Calendar, only: frozenset[int] | None, has_files: bool
) -> tuple[Dataset, FileRows]:
    """Return the partial summaries of ``only`` some periods, or of all. ``names`` are the values' stored names."""
    route, columns = samples.route, samples.columns
    if has_files:
        readings = {**route.converter.readings, FILE: Reading((Field(FILE, FILE, pa.string()),), pa.string())}
        route = replace(route, converter=replace(route.converter, readings=readings))
    keys = [key for key in columns.keys if key != PERIOD]
    times = dict(zip(columns.value_columns, columns.value_types, strict=True))
    segments = columns.segment_columns
    wanted = [*keys, *segments, PERIOD, INSTANT, *names, *{WEIGHT} & {*samples.names}, *[FILE] * has_files]
    types = {name: route.converter.readings[name].type for name in names}
    task = _Task(wanted, keys, segments, dict(names), types, times, calendar, only)
    while True:
        try:
            with input_errors_from_tasks(), route.feed.reading():
                rows = route.feed.scan(task, wanted, PARTIAL).cached()
                found: FileRows = Counter()
                by_file = rows.where("column", _FILE).select("series", "ordinal", "numbers")
                for path, ordinal, number in records(by_file.collect()):
                    found[path, ordinal] += number
            return rows.map_tables(lambda table: table.filter(is_known(table["hash"]))), found
        except Unreadable as reason:
            route = route.after_refusal(reason)


@dataclass(frozen=True)
class _Task:
    wanted: list[str]
    keys: list[str]
    segments: list[str]
    names: dict[str, str]
    types: dict[str, pa.DataType]
    kinds: Mapping[str, str]
    calendar: Calendar
    only: frozenset[int] | None

    def __call__(self, read: Callable[[Needs], Batches]) -> Iterator[Rows]:
        held: list[pa.Table] = []
        for table in tables(map(self._plain, read(self.wanted.copy)), _BYTES_AT_ONCE, _ROWS_AT_ONCE):
            is_timed = is_known(table[PERIOD])
            starts = table[PERIOD].fill_null(0).combine_chunks().dictionary_encode()
            ordinals = self.calendar.ordinals(starts.dictionary.to_numpy())[starts.indices.to_numpy()]
            yield _by_file(table, pa.array(ordinals, mask=~is_timed))
            is_kept = is_timed & (table[WEIGHT].to_numpy() > 0)
            is_kept &= self.only is None or np.isin(ordinals, list(self.only))
            if is_kept.any():
                held.append(self._summarised(table if is_kept.all() else table.filter(is_kept), ordinals[is_kept]))
            if sum(one.nbytes for one in held) > _HELD_BYTES:
                held = [merged(pa.concat_tables(held))]
                if held[0].nbytes > _HELD_BYTES / 2:  # Merging gains little, as when rows come in the order of time.
                    yield held.pop()
        yield from held

    def _plain(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        """Return a batch whose types are the same whatever the feed, with a number and a text for each value."""
        size, given = len(batch), batch.schema.names
        columns = {key: plain(batch[key]) for key in self.keys}
        columns |= {PERIOD: plain(batch[PERIOD]).cast(pa.int64()), INSTANT: micros_of(plain(batch[INSTANT]))}
        columns[WEIGHT] = batch[WEIGHT] if WEIGHT in given else np.ones(size, np.int64)
        columns |= {name: plain(batch[name]).cast(pa.string()) for name in self.segments}
        columns[FILE] = (batch[FILE] if FILE in given else pa.repeat("", size)).dictionary_encode()
        for name, kind in self.types.items():
            number, text = pa.nulls(size, pa.float64()), pa.nulls(size, pa.string())
            if kind == EITHER:
                number, text = batch[name].flatten()
            elif kind == pa.string():
                text = plain(batch[name]).cast(kind)
            else:
                number = as_doubles(batch[name])
            columns |= {name: number, f"{name} text": text}
        return pa.record_batch(columns)

    def _summarised(self, table: pa.Table, ordinals: np.ndarray) -> pa.Table:
        zone, starts, columns = self.calendar.zone, table[PERIOD].to_numpy(), {}
        for name, stored in self.names.items():
            numbers = table[name].to_numpy()
            # Times move on with the periods, so they are taken in days from the start of each.
            if self.kinds[name] == "date":
                numbers = numbers - clocks_of(starts, zone) // DAY
            elif self.kinds[name] == "timestamp":
                numbers = (numbers - starts / SECOND) / (DAY / SECOND)
            columns[stored] = numbers, table[f"{name} text"].combine_chunks()
        parts = clocks_of(table[INSTANT].to_numpy(), zone) % DAY * PARTS // DAY * (self.calendar.length >= DAY)
        keys = {key: table[key].combine_chunks() for key in self.keys}
        summarise = partial(summarised, keys, ordinals, parts, table[WEIGHT].to_numpy().astype(np.float64), columns)
        sets = [(), *column_sets(len(self.segments))]
        return pa.concat_tables(
            summarise({at: table[self.segments[at]].combine_chunks() for at in one}) for one in sets
        )


def _by_file(table: pa.Table, ordinals: pa.Array) -> Rows:
    rows = pa.table({"path": table[FILE], "ordinal": ordinals, "rows": table[WEIGHT]})
    found = rows.group_by(["path", "ordinal"], use_threads=False).aggregate([("rows", "sum")])
    return {
        "column": [_FILE] * len(found),
        "series": found["path"].cast(pa.string()),
        "ordinal": found["ordinal"],
        "numbers": found["rows_sum"],
    }
