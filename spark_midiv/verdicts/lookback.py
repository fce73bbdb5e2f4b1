"""The baseline of a lookback: every window of every fleet, fitted in one parallel job."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, SEGMENTS, Histograms, grid_of, has_counts, unpack
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, is_known, rows_by_name, with_columns
from spark_midiv.engines.hashing import draws
from spark_midiv.engines.reducing import first_rows, reduce_by_key
from spark_midiv.parsing import spans
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid
from spark_midiv.stats.thresholds import exact_threshold
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts import window
from spark_midiv.verdicts.baselines import Baseline
from spark_midiv.verdicts.by_fleet import each_fleet, fetched
from spark_midiv.verdicts.fits import FIT_FORMAT, Fits, as_saved, fleet_of, window_name
from spark_midiv.verdicts.measure import STATUS
from spark_midiv.verdicts.memory import WINDOW
from spark_midiv.verdicts.placing import ORDINAL, remembered

FIT = "fit"
"""The name of the fit that judges a sequence: a window's end and the fleet. Null where there is none."""
NO_TIME = "no time"
_STAND_IN = "reference"
_UNREADY = "unready"
_SEQUENCES_A_TASK = 50_000
_ROWS_IN_A_WINDOW, _ROWS_IN_A_FIT = 100, 10
"""What each weighs on its way to the driver, in ordinary rows."""
_SAMPLE = pa.schema(
    {FLEET: pa.string(), ORDINAL: pa.int64(), COUNTS: pa.binary(), SEGMENTS: pa.binary(), "draw": pa.float64()}
)
_PLANNED = {
    "is_member": pa.bool_(),
    FIT: pa.string(),
    ORDINAL: pa.int64(),
    COUNTS: pa.binary(),
    SEGMENTS: pa.binary(),
    "entry": pa.string(),
    "facts": pa.string(),
}
_FITTED = {"saved": pa.string(), "threshold": pa.string()}


@dataclass(frozen=True)
class LookedBack:
    """The ``baseline`` is by `FIT`. The rest is by fleet, for the model, whose ``fits`` judge the next period."""

    baseline: Baseline
    fits: Fits
    thresholds: LookupTable
    windows: LookupTable
    outgrown: tuple[int, ...]


def from_lookback(
    histograms: Histograms,
    settings: Settings,
    history: LookupTable,
    earlier: Fits | None,
    *,
    stands_in: bool,
    without_grid: str,
) -> LookedBack:
    """What is typical of a period is learned from the ones before it.

    ``history`` and ``earlier`` are a model's, or the latter a reference's, which then ``stands_in`` until a fleet has
    enough history.
    """
    engine, grids, fleets = histograms.engine, histograms.grids, max(len(histograms.sequences), len(history))
    known = earlier.saved if earlier else LookupTable()
    plan = partial(_plan, grids, settings, history, known)
    planned = each_fleet(_sample(histograms, history, settings), plan, _PLANNED, engine.tasks_for(fleets)).cached()
    states = planned.where("is_member", False)
    facts = engine.share(LookupTable(fetched(states.select(FLEET, "facts"), fleets)))
    entries = fetched(states.select(FLEET, "entry"), fleets * _ROWS_IN_A_WINDOW)
    windows = LookupTable((WINDOW + fleet, entry) for fleet, entry in entries)
    outgrown, number = set(), 0
    for of_fleet in map(json.loads, facts.values()):
        outgrown.update(of_fleet["outgrown"])
        number += of_fleet["fits"]

    members = planned.where("is_member", True).select(FIT, ORDINAL, COUNTS, SEGMENTS)
    fitted = each_fleet(members, partial(_fit, grids, settings), _FITTED, engine.tasks_for(number), by=FIT).cached()
    stand_ins, usual = known if stands_in else LookupTable(), repr(exact_threshold([], settings.tuning))
    saved = LookupTable(
        chain(
            fetched(fitted.select(FIT, "saved"), number * _ROWS_IN_A_FIT),
            ((window_name(_STAND_IN, fleet), text) for fleet, text in stand_ins.items()),
        )
    )
    thresholds = LookupTable(
        chain(
            fetched(fitted.select(FIT, "threshold"), number),
            ((window_name(_STAND_IN, fleet), usual) for fleet in stand_ins),
        )
    )
    schema = histograms.rows.schema_with({FIT: pa.string(), STATUS: pa.string()})
    named = replace(
        histograms, rows=histograms.rows.map_tables(partial(_with_fits, facts, settings, without_grid), schema)
    )
    baseline = Baseline(
        named, Fits(settings, engine.share(saved)), window.TOO_LITTLE_HISTORY, engine.share(thresholds), FIT
    )

    def latest(table: LookupTable) -> Iterator[tuple[str, str]]:
        return ((fleet, table[name]) for fleet, text in facts.items() if (name := json.loads(text)["latest"]))

    fits = LookupTable(chain(known.items(), latest(saved)))
    following = LookupTable(chain(((fleet, usual) for fleet in fits), latest(thresholds)))
    return LookedBack(
        baseline,
        Fits(settings, fits, earlier.format if earlier else FIT_FORMAT),
        following,
        windows,
        tuple(sorted(outgrown)),
    )


def _sample(histograms: Histograms, history: LookupTable, settings: Settings) -> Dataset:
    """Return some histograms of each period, which depend on it alone; and an empty row for each fleet of the model."""
    engine, keys, period = histograms.engine, histograms.keys, [FLEET, ORDINAL]

    def drawn(table: pa.Table) -> Rows:
        table = table.filter(has_counts(table) & is_known(table[ORDINAL]))
        return with_columns(table, {"draw": draws(table, keys)})

    rows = histograms.rows.select(
        *keys, *period, N_SAMPLES, COUNTS, *{SEGMENTS} & set(histograms.rows.names)
    ).map_tables(drawn, _SAMPLE)
    first = first_rows(["draw", COUNTS], window.sequences_a_period(settings), of_each=period)
    sample = reduce_by_key(rows, first, period, engine.tasks_for(histograms.total / _SEQUENCES_A_TASK))
    if not len(history):
        return sample
    return sample.union(
        remembered(engine, history, WINDOW, lambda names: {FLEET: [name[len(WINDOW) :] for name in names]}, _SAMPLE)
    )


def _plan(
    grids: Mapping[str, Grid],
    settings: Settings,
    history: LookupTable,
    has_fit: LookupTable,
    fleet: str,
    rows: pa.Table,
) -> Iterator[dict[str, Any]]:
    """Yield the members of each window that the fleet needs, and then a record with its entry for the model."""
    new, old = rows.filter(is_known(rows[COUNTS])), window.from_entry(history.get(WINDOW + fleet))
    ordinals = np.array(new[ORDINAL].to_pylist() + old.ordinals, np.int64)
    packed = np.fromiter(new[COUNTS].to_pylist() + old.packed, object)
    segments = np.fromiter(new[SEGMENTS].to_pylist() + old.segments, object)
    if not len(ordinals):
        return
    wanted, grid = np.unique(ordinals[: len(new)]), grid_of(grids, fleet)
    current = window.fuller_copies(ordinals, np.arange(len(ordinals)) < len(new), packed, grid)
    ordinals, packed, segments = ordinals[current], packed[current], segments[current]
    ready, following = window.first_ready(ordinals, old.ready if old.ordinals else None, settings), ordinals.max() + 1
    members, latest = {}, None
    if ready is not None and len(wanted):
        ends = window.window_ends(np.append(wanted[wanted >= ready], following), ready, settings)
        members = {window_name(end, fleet): some for end, some in window.windows(ordinals, ends, settings).items()}
        latest = name if (name := window_name(ends[-1], fleet)) in members else None
    if latest is None and fleet not in has_fit and len(ordinals) >= settings.tuning.least_sequences:
        # This fit judges nothing. It takes the fleet's cells into the model.
        latest = window_name(_UNREADY, fleet)
        members[latest] = np.lexsort([packed, ordinals])[-settings.tuning.window_sequences :]
    for name, some in members.items():
        yield from (
            {"is_member": True, FIT: name, ORDINAL: ordinals[row], COUNTS: packed[row], SEGMENTS: segments[row]}
            for row in some
        )
    is_kept = window.in_window(ordinals, following, settings, spans.kept_periods(settings)) | (ready is None)
    counts = unpack(packed[is_kept], grid.size)
    outgrown = window.outgrown_columns(grid, counts) if ready is not None and settings.bins is None else []
    facts = {"ready": ready, "latest": latest, "fits": len(members), "outgrown": outgrown}
    yield {
        "is_member": False,
        "entry": window.as_entry(ready, ordinals[is_kept], counts, segments[is_kept]),
        "facts": json.dumps(facts),
    }


def _fit(grids: Mapping[str, Grid], settings: Settings, name: str, rows: pa.Table) -> Iterator[dict[str, str]]:
    grid = grid_of(grids, fleet_of(name))
    counts = unpack(rows[COUNTS].to_numpy(), grid.size)
    fitted, threshold = window.fit_window(grid, settings, rows[ORDINAL].to_numpy(), counts)
    yield {"saved": as_saved(fitted, rows[SEGMENTS].to_pylist()), "threshold": repr(threshold)}


def _with_fits(facts: LookupTable, settings: Settings, without_grid: str, table: pa.Table) -> Rows:
    (fits, statuses), is_timed = np.full((2, len(table)), None), is_known(table[ORDINAL])
    statuses[~is_timed] = NO_TIME
    statuses[~is_known(table[COUNTS]) & (table[N_SAMPLES].to_numpy() > 0)] = without_grid
    if STATUS in table.column_names:
        statuses[is_known(table[STATUS])] = table[STATUS].drop_null().to_numpy()
    ordinals = table[ORDINAL].fill_null(0).to_numpy()
    for fleet, rows in rows_by_name(table[FLEET], is_timed):
        fits[rows] = window_name(_STAND_IN, fleet)
        if (ready := json.loads(facts.get(fleet, "{}")).get("ready")) is not None:
            rows = rows[ordinals[rows] >= ready]
            fits[rows] = [
                window_name(end, fleet) for end in window.window_ends(ordinals[rows], ready, settings).tolist()
            ]
    return with_columns(table, {FIT: fits, STATUS: statuses})
