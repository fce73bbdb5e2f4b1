"""Add each sequence's expected number of samples and its volume score, and a row for each absent period."""

import json
from collections.abc import Iterator, Mapping
from functools import cache, partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, unpack
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import (
    Batches,
    Rows,
    is_among,
    is_known,
    key_bounds,
    null_where,
    whole_keys,
    with_columns,
)
from spark_midiv.parsing.keys import key_texts, keys_of
from spark_midiv.readers.columns import PERIOD
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.tuning import Tuning
from spark_midiv.verdicts.by_fleet import fetched
from spark_midiv.verdicts.measure import (
    EXPECTED_SAMPLES,
    NO_SAMPLES,
    OK,
    PRIORITY,
    STATUS,
    TAUGHT,
    TYPICAL,
    VOLUME_SCORE,
)
from spark_midiv.verdicts.memory import VOLUME, series_entry
from spark_midiv.verdicts.partial import could_be_a_part
from spark_midiv.verdicts.placing import ORDINAL, remembered
from spark_midiv.verdicts.series import Series, Volumes, combined
from spark_midiv.verdicts.window import TOO_LITTLE_HISTORY

VOLUMES = {EXPECTED_SAMPLES: pa.float64(), VOLUME_SCORE: pa.float64()}
_SERIES = "series"
"""The name of the series' entry in a model, which is the same whichever type a file gives its id."""
_ENTRY = {"is_entry": pa.bool_(), _SERIES: pa.string(), "past": pa.string()}
_SEQUENCES_A_TASK = 20_000
_PERIODS_AT_ONCE = 500_000


class JudgedSeries:
    """Placed rows with `VOLUMES`, and what a model is to remember of their series.

    Where rows were measured, their scores now speak of volume too. With ``lists_absent``, a series of the history
    that has no row at all gets rows as well.
    """

    def __init__(
        self,
        rows: Dataset,
        keys: list[str],
        volumes: Volumes,
        history: LookupTable,
        size: int,
        *,
        lists_absent: bool = True,
    ) -> None:
        engine, self._names = rows.engine, [*rows.names, *VOLUMES]
        named = rows.map_tables(partial(_with_series, keys), rows.schema_with({_SERIES: pa.string()}))
        if lists_absent and len(history):
            named = named.union(
                remembered(engine, history, VOLUME, partial(_of_entries, keys, rows.schema), named.schema)
            )
        together = named.by_key([_SERIES], engine.tasks_for((size + len(history) * lists_absent) / _SEQUENCES_A_TASK))
        judged = together.map(partial(_judged, keys, volumes, history), rows.schema_with(VOLUMES | _ENTRY))
        self._judged = (judged.map_tables(with_volume_scored) if "score" in rows.names else judged).cached()

    @property
    def rows(self) -> Dataset:
        return self._judged.where("is_entry", False).select(*self._names)

    def entries(self, most: int) -> Iterator[tuple[str, str]]:
        yield from fetched(self._judged.where("is_entry", True).select(_SERIES, "past"), most)


def with_volume_scored(table: pa.Table) -> Rows:
    """Let ``score`` and ``p_value`` speak of volume too. Values that could not be judged leave it unjudged as well."""
    may_be_judged = is_among(table[STATUS], (OK, NO_SAMPLES)) | (table[N_SAMPLES].to_numpy() == 0)
    found = {name: np.where(may_be_judged, table[name].to_numpy(), np.nan) for name in VOLUMES}
    found |= {name: table[name].to_numpy().copy() for name in ("score", "p_value", STATUS)}
    rows = ~np.isnan(found[VOLUME_SCORE])
    found["score"][rows], found["p_value"][rows] = combined(found["score"][rows], found[VOLUME_SCORE][rows])
    found[STATUS][rows] = OK
    return with_columns(table, found)


def ignore_partial_period(covered: Mapping[int, float], tuning: Tuning, table: pa.Table) -> Rows:
    """Take the score to 0 where values depart only as the ``covered`` share of a typical period might."""
    scores, p_values = table["score"].to_numpy().copy(), table["p_value"].to_numpy().copy()
    rows = np.flatnonzero(is_among(table[ORDINAL], covered) & is_known(table[COUNTS]))
    is_part = np.zeros(len(table), bool)
    for row, one in zip(rows, table.select([ORDINAL, N_SAMPLES, COUNTS, TYPICAL]).take(rows).to_pylist(), strict=True):
        shares = np.frombuffer(one[TYPICAL], "<f8")
        (counts,) = unpack([one[COUNTS]], len(shares))
        is_part[row] = could_be_a_part(counts, shares, one[N_SAMPLES], covered[one[ORDINAL]], tuning)
    p_values[is_part & (scores > 0)], scores[is_part & (scores > 0)] = 0.5, 0.0
    # Without a priority of its own, a row ranks by that score.
    unknown = {name: null_where(is_part, table[name]) for name in (PRIORITY, TAUGHT)}
    return with_columns(table, {"score": scores, "p_value": p_values, **unknown})


def _with_series(keys: list[str], table: pa.Table) -> Rows:
    texts = (key_texts(table[name].combine_chunks()) for name in (FLEET, *keys))
    return with_columns(table, {_SERIES: list(map(cache(series_entry), zip(*texts, strict=True)))})


def _of_entries(keys: list[str], schema: pa.Schema, entries: list[str]) -> Rows:
    """Return a row for each series, with its keys alone."""
    texts = zip(*(json.loads(entry.removeprefix(VOLUME)) for entry in entries), strict=True)
    named = zip((FLEET, *keys), texts, strict=False)
    return {_SERIES: entries} | {name: keys_of(spelled, schema.field(name).type) for name, spelled in named}


def _judged(keys: list[str], volumes: Volumes, history: LookupTable, batches: Batches) -> Iterator[Rows]:
    starts = volumes.calendar.starts(np.arange(volumes.first, volumes.last + 1))
    at_once = max(1, _PERIODS_AT_ONCE // len(starts))
    for table in whole_keys(batches, [_SERIES]):
        bounds = key_bounds(table, [_SERIES])
        for start, end in pairwise([*bounds[:-1:at_once], len(table)]):
            yield from _judged_series(keys, volumes, history, starts, table[start:end])


def _judged_series(
    keys: list[str], volumes: Volumes, history: LookupTable, starts: np.ndarray, table: pa.Table
) -> Iterator[Rows]:
    """Yield the rows of some whole series, then those of their absent periods, and then their entries."""
    bounds, is_timed, is_sequence = key_bounds(table, [_SERIES]), is_known(table[ORDINAL]), is_known(table[N_SAMPLES])
    names, series_of = table[_SERIES].take(bounds[:-1]).to_pylist(), np.arange(len(bounds) - 1).repeat(np.diff(bounds))
    splits = np.searchsorted(np.flatnonzero(is_timed), bounds[1:-1])
    periods = (np.split(table[name].filter(is_timed).to_numpy(), splits) for name in (ORDINAL, N_SAMPLES))
    judged = list(volumes.judge(list(map(Series, *periods, map(history.get, names)))))
    # A row is matched by its period's start, since one that was set aside has no ordinal.
    (expected, scores), is_absent = (
        np.full((2, len(names), len(starts)), np.nan),
        np.zeros((len(names), len(starts)), bool),
    )
    for series, one in enumerate(judged):
        at = series, np.searchsorted(starts, starts[one.ordinals - volumes.first])
        expected[at], scores[at], is_absent[at] = one.expected, one.scores, True
    given = table[PERIOD].cast(pa.int64()).fill_null(0).to_numpy()
    places = np.searchsorted(starts, given).clip(max=len(starts) - 1)
    is_inside = is_known(table[PERIOD]) & (starts[places] == given)
    is_absent[series_of[is_inside], places[is_inside]] = False

    found = (np.where(is_inside, figures[series_of, places], np.nan)[is_sequence] for figures in (expected, scores))
    no_entries = np.zeros(is_sequence.sum(), bool)
    yield with_columns(table.filter(is_sequence), dict(zip(VOLUMES, found, strict=True)) | {"is_entry": no_entries})

    series_absent, places = np.nonzero(is_absent)
    examples = bounds[:-1].copy()
    examples[series_of[is_sequence]] = np.flatnonzero(is_sequence)  # Its keys are as the input has them.
    yield with_columns(
        table.select([FLEET, *keys]).take(examples[series_absent]),
        {
            PERIOD: starts[places],
            N_SAMPLES: np.zeros(len(places), np.int64),
            STATUS: [TOO_LITTLE_HISTORY] * len(places),
            EXPECTED_SAMPLES: expected[is_absent],
            VOLUME_SCORE: scores[is_absent],
            "is_entry": np.zeros(len(places), bool),
        },
    )
    pasts = {name: one.past for name, one in zip(names, judged, strict=True) if one.past}
    yield {_SERIES: list(pasts), "past": list(pasts.values()), "is_entry": [True] * len(pasts)}
