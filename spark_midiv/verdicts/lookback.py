"""Fit every window of every fleet in one parallel job, and measure each sequence against its period's fit."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, unpack
from spark_midiv.engines.spark.deployment import tasks_for
from spark_midiv.parsing import spans
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid
from spark_midiv.stats.thresholds import exact_cut
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts import window
from spark_midiv.verdicts.by_fleet import each_fleet, fetched
from spark_midiv.verdicts.fit import LEAST_SEQUENCES, Counted, draw, grid_of
from spark_midiv.verdicts.fits import Fits, as_saved
from spark_midiv.verdicts.measure import measure
from spark_midiv.verdicts.memory import WINDOW
from spark_midiv.verdicts.placing import ORDINAL, remembered

FIT = "fit"
"""The name of the fit that judges a sequence: a window's end and the fleet. Null where there is none."""
NO_TIME = "no time"
_STAND_IN = "reference"
_UNREADY = "unready"
_FITS_A_TASK = 4
_ROWS_IN_A_WINDOW = 100
"""What a window or a fit weighs on its way to the driver, in ordinary rows."""


@dataclass(frozen=True)
class LookedBack:
    """``cuts`` is by `FIT`. The rest is by fleet, for the model: ``fits`` and ``boundary`` judge the next period."""

    measured: DataFrame
    cuts: LookupTable
    fits: Fits
    boundary: LookupTable
    windows: LookupTable
    outgrown: tuple[int, ...]


def look_back(
    counted: Counted,
    settings: Settings,
    history: LookupTable,
    earlier: Fits | None,
    keep: Callable[[DataFrame], DataFrame],
    *,
    stands_in: bool,
    without_grid: str,
) -> LookedBack:
    """Measure placed histograms. ``history`` and ``earlier`` are a model's, or the latter a reference's, which then
    ``stands_in`` until a fleet has enough history.
    """
    histograms, census = counted
    spark, grids, fleets = histograms.frame.sparkSession, histograms.grids, max(len(census.sequences), len(history))
    stand_ins = earlier.saved if earlier and stands_in else LookupTable()
    plan = partial(_plan, grids=grids, settings=settings, has_fit=earlier.saved if earlier else LookupTable())
    schema = f"{FIT} string, {ORDINAL} long, {COUNTS} binary, entry string, facts string"
    sample = _sample(histograms.frame, history, settings)
    planned = keep(each_fleet(sample, plan, schema, tasks_for(sample.sparkSession, fleets)))

    states = planned.where(F.col("entry").isNotNull())
    facts = LookupTable(map(tuple, fetched(states.select(FLEET, "facts"), fleets))).share(spark)
    entries = fetched(states.select(FLEET, "entry"), fleets * _ROWS_IN_A_WINDOW)
    windows = LookupTable((WINDOW + row.fleet, row.entry) for row in entries)
    outgrown, number = set(), 0
    for known in map(json.loads, facts.values()):
        outgrown.update(known["outgrown"])
        number += known["fits"]

    members = planned.where(F.col(FIT).isNotNull()).select(F.col(FIT).alias(FLEET), ORDINAL, COUNTS)
    fit = partial(_fit, grids=grids, settings=settings)
    fitted = keep(
        each_fleet(members, fit, "saved string, cut double", tasks_for(members.sparkSession, number / _FITS_A_TASK))
    )
    own = (tuple(row) for row in fetched(fitted.select(FLEET, "saved"), number * 10))
    saved = LookupTable(chain(own, ((_name(_STAND_IN, fleet), stand_ins[fleet]) for fleet in stand_ins))).share(spark)
    own = ((row.fleet, repr(row.cut)) for row in fetched(fitted.select(FLEET, "cut"), number))
    cuts = LookupTable(chain(own, ((_name(_STAND_IN, fleet), repr(exact_cut([]))) for fleet in stand_ins))).share(spark)

    named = histograms.frame.withColumns({FIT: _fit_names(facts, settings), "has_grid": F.col(COUNTS).isNotNull()})
    measured = measure(named, census.total, Fits(settings, saved), settings, window.TOO_LITTLE_HISTORY, by=FIT)
    status = F.when(~F.col("has_grid") & (F.col(N_SAMPLES) > 0), without_grid).when(F.col(ORDINAL).isNull(), NO_TIME)
    measured = measured.withColumn("status", status.otherwise(F.col("status"))).drop("has_grid")

    def latest() -> Iterator[tuple[str, str]]:
        return ((fleet, name) for fleet, known in facts.items() if (name := json.loads(known)["latest"]))

    fits = LookupTable(chain(earlier.saved.items() if earlier else (), ((own, saved[name]) for own, name in latest())))
    kept_cuts = ((fleet, repr(exact_cut([]))) for fleet in fits)
    boundary = LookupTable(chain(kept_cuts, ((fleet, cuts[name]) for fleet, name in latest())))
    return LookedBack(measured, cuts, Fits(settings, fits.share(spark)), boundary, windows, tuple(sorted(outgrown)))


def _name(end: int | str, fleet: str) -> str:
    return f"{end} {fleet}"


def _sample(histograms: DataFrame, history: LookupTable, settings: Settings) -> DataFrame:
    """Return some histograms of each period, from the batch and the model. A period's sample depends on it alone."""
    usable = histograms.where(F.col(COUNTS).isNotNull() & (F.col(N_SAMPLES) > 0) & F.col(ORDINAL).isNotNull())
    rank = F.row_number().over(Window.partitionBy(FLEET, ORDINAL).orderBy("draw"))
    ranked = usable.select(FLEET, ORDINAL, COUNTS, draw(usable).alias("draw")).withColumn("rank", rank)
    drawn = ranked.where(F.col("rank") <= window.sequences_a_period(settings))
    new = drawn.select(FLEET, F.lit(None).cast("double").alias("ready"), ORDINAL, COUNTS, F.lit(True).alias("is_new"))
    if not len(history):
        return new

    def rows_of(fleet: str, entry: str) -> Iterator[tuple[Any, ...]]:
        return (
            (fleet, np.nan if ready is None else ready * 1.0, *row, False) for ready, *row in window.from_entry(entry)
        )

    schema = f"{FLEET} string, ready double, {ORDINAL} long, {COUNTS} binary, is_new boolean"
    return new.unionByName(remembered(histograms, history, WINDOW, rows_of, schema))


def _plan(
    fleet: str, rows: list[tuple[Any, ...]], grids: Mapping[str, Grid], settings: Settings, has_fit: LookupTable
) -> Iterator[tuple[Any, ...]]:
    """Yield the members of each window that the fleet needs, and then a row with its entry for the model."""
    readies, ordinals, packed, is_new = (np.array(part, dtype=object) for part in zip(*rows, strict=True))
    ordinals, is_new, known = ordinals.astype(np.int64), is_new.astype(bool), readies[pd.notna(readies)]
    wanted, grid = np.unique(ordinals[is_new]), grid_of(grids, fleet)
    current = window.fuller_copies(ordinals, is_new, packed, grid)
    ordinals, packed = ordinals[current], packed[current]
    ready, following = window.first_ready(ordinals, int(known[0]) if len(known) else None, settings), ordinals.max() + 1

    members, latest = {}, None
    if ready is not None and len(wanted):
        ends = window.window_ends(np.append(wanted[wanted >= ready], following), ready, settings)
        members = {_name(end, fleet): some for end, some in window.windows(ordinals, ends, settings).items()}
        latest = name if (name := _name(ends[-1], fleet)) in members else None
    if latest is None and fleet not in has_fit and len(ordinals) >= LEAST_SEQUENCES:
        # This fit judges nothing. It takes the fleet's cells into the model.
        latest = _name(_UNREADY, fleet)
        members[latest] = np.lexsort([packed, ordinals])[-window.MOST_SEQUENCES :]
    for name, some in members.items():
        yield from ((name, ordinals[row], packed[row], None, None) for row in some)

    is_kept = window.in_window(ordinals, following, settings, spans.kept_periods(settings)) | (ready is None)
    counts = unpack(packed[is_kept], grid.size)
    outgrown = window.outgrown_columns(grid, counts) if ready is not None and settings.bins is None else []
    facts = {"ready": ready, "latest": latest, "fits": len(members), "outgrown": outgrown}
    yield None, following, None, window.as_entry(ready, ordinals[is_kept], counts), json.dumps(facts)


def _fit(
    name: str, rows: list[tuple[Any, ...]], grids: Mapping[str, Grid], settings: Settings
) -> Iterator[tuple[str, float]]:
    grid, (ordinals, packed) = grid_of(grids, name.split(" ", 1)[1]), zip(*rows, strict=True)
    fitted, cut = window.fit_window(grid, settings, np.array(ordinals), unpack(packed, grid.size))
    yield as_saved(fitted), cut


def _fit_names(facts: LookupTable, settings: Settings) -> Column:
    def names(fleets: pd.Series, ordinals: pd.Series) -> pd.Series:
        found = np.full(len(fleets), None, dtype=object)
        for fleet, rows in fleets.groupby(fleets.where(ordinals.notna())).indices.items():
            ready, own = json.loads(facts.get(fleet, "{}")).get("ready"), ordinals.to_numpy()[rows].astype(np.int64)
            found[rows] = _name(_STAND_IN, fleet)
            if ready is not None:
                ends = window.window_ends(own[own >= ready], ready, settings)
                found[rows[own >= ready]] = [_name(end, fleet) for end in ends.tolist()]
        return pd.Series(found, dtype=object)

    return F.pandas_udf(names, "string")(FLEET, ORDINAL)  # type: ignore[call-overload]
