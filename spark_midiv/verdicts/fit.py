"""Learn each fleet's reference and null, from a bounded sample of its histograms."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import TimestampType

from spark_midiv.counting.census import Census
from spark_midiv.counting.histograms import COUNTS, EVERY_GROUP, FLEET, N_SAMPLES, Histograms, group_text, pack, unpack
from spark_midiv.engines.spark.deployment import tasks_for
from spark_midiv.readers.columns import GROUP, PERIOD
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.fitted import Sequences
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts.by_fleet import each_fleet, fetched
from spark_midiv.verdicts.fits import STRATUM, Fits, as_saved, fit_one

LEAST_SEQUENCES = 3
_SAMPLED_SEQUENCES = (200, 4000)
_SAMPLED_CELLS = 4_000_000
_DRAW_STEPS = 2**40
_FLEETS_A_TASK = 16
_MOST_WARNINGS = 10

_NO_STRATUM = -1
_KEY = re.compile(rf"{GROUP}|id_\d+|{PERIOD}")

Counted = tuple[Histograms, Census]


@dataclass(frozen=True)
class Learned:
    fits: Fits
    warnings: tuple[str, ...]


def fit_fleets(counted: Counted, reference: Counted | None, settings: Settings) -> Learned:
    """Fit every fleet that can be: one with a reference, or else with enough sequences to learn from."""
    histograms, census = counted
    rows = _sample(histograms, census).withColumn("known_good", F.lit(False))
    if reference is not None:
        known_good = _sample(*reference).withColumn("known_good", F.lit(True))
        if EVERY_GROUP in reference[1].sequences and EVERY_GROUP not in census.sequences:
            known_good = known_good.drop(FLEET).crossJoin(histograms.frame.select(FLEET).distinct())
        rows = rows.unionByName(known_good)
    fleets = len(census.sequences) + (len(reference[1].sequences) if reference else 0)
    tasks = tasks_for(
        rows.sparkSession,
        max(len(census.sequences) / _FLEETS_A_TASK, min(len(census.sequences), census.total / 20_000)),
    )
    fit = partial(_fit, grids=histograms.grids, settings=settings, has_reference=reference is not None)
    warnings = _Warnings()

    def saved() -> Iterator[tuple[str, str]]:
        for row in fetched(each_fleet(rows, fit, "saved string, warnings string", tasks), fleets):
            warnings.add(row.fleet, row.warnings.splitlines())
            yield row.fleet, row.saved

    return Learned(Fits(settings, LookupTable(saved()).share(rows.sparkSession)), warnings.merged())


def grid_of(grids: Mapping[str, Grid], fleet: str) -> Grid:
    return grids[fleet] if fleet in grids else grids[EVERY_GROUP]


def _sample(histograms: Histograms, census: Census) -> DataFrame:
    """Return the sampled histograms, and sums of all the others. ``summed`` is how many a sum holds, and else 0."""
    least, most = _SAMPLED_SEQUENCES
    shares: dict[str, float] = {}
    for fleet, total in census.sequences.items():
        if total > least and (fleet in histograms.grids or EVERY_GROUP in histograms.grids):
            size = min(most, max(least, _SAMPLED_CELLS // grid_of(histograms.grids, fleet).size))
            shares |= {fleet: size / total} if total > size else {}
    usable = histograms.frame.where(F.col(COUNTS).isNotNull() & (F.col(N_SAMPLES) > 0))
    stratum = (F.col(STRATUM) if STRATUM in usable.columns else F.lit(_NO_STRATUM)).cast("long").alias(STRATUM)
    if not shares:
        return usable.select(FLEET, COUNTS, stratum, F.lit(0).cast("long").alias("summed"))
    drawn = usable.select(FLEET, COUNTS, stratum, draw(histograms.frame).alias("draw"))
    thin = partial(_thin, grids=histograms.grids, shares=shares)
    return drawn.mapInPandas(thin, "fleet string, counts binary, stratum long, summed long")


def draw(frame: DataFrame) -> Column:
    """Return a uniform number that depends on a sequence's name alone, so that any layout gives the same sample."""
    keys = [key for key in frame.schema if _KEY.fullmatch(key.name)]
    # As text, 7 and "7" draw alike. A timestamp's text would depend on the session's zone.
    names = [F.col(key.name) if key.dataType == TimestampType() else F.col(key.name).cast("string") for key in keys]
    return F.pmod(F.xxhash64(*names), F.lit(_DRAW_STEPS)) / _DRAW_STEPS


def _thin(
    batches: Iterable[pd.DataFrame], grids: Mapping[str, Grid], shares: Mapping[str, float]
) -> Iterator[pd.DataFrame]:
    for batch in batches:
        sampled = batch["draw"] < batch[FLEET].map(shares).fillna(1.0)
        yield batch.loc[sampled, [FLEET, COUNTS, STRATUM]].assign(summed=0)
        sums = [
            (fleet, *pack(unpack(rows[COUNTS], grid_of(grids, fleet).size).sum(axis=0, keepdims=True)), len(rows))
            for fleet, rows in batch[~sampled].groupby(FLEET)
        ]
        if sums:
            yield pd.DataFrame(sums, columns=[FLEET, COUNTS, "summed"]).assign(**{STRATUM: _NO_STRATUM})


def _fit(
    name: str, rows: list[tuple[Any, ...]], grids: Mapping[str, Grid], settings: Settings, has_reference: bool
) -> Iterator[tuple[str, str]]:
    grid = grid_of(grids, name)
    packed, *others = zip(*rows, strict=True)
    counts, (strata, sums, known) = unpack(packed, grid.size), map(np.array, others)

    def some(chosen: NDArray[np.bool_]) -> Sequences | None:
        return sequences_of(counts[chosen], sums[chosen], strata[chosen] if settings.season else None)

    known_good = some(known)
    # A group that only the reference has is fitted too, so that the model can score it when it turns up.
    # Per period, the other periods of the batch have no say in a verdict, so a reference is all that is learned from.
    fleet = known_good if has_reference and settings.per_period else some(~known) or known_good
    if fleet is not None and (known_good is not None if has_reference else fleet.total >= LEAST_SEQUENCES):
        fitted = fit_one(grid, settings, fleet, known_good)
        yield as_saved(fitted), "\n".join(fitted.warnings)


def sequences_of(counts: IntArray, summed: IntArray, strata: IntArray | None) -> Sequences | None:
    """Return histograms to fit on, given some that are sampled and some that are sums of ``summed`` others."""
    if not len(counts):
        return None
    sampled = np.flatnonzero(summed == 0)
    ties = [] if strata is None else [strata[sampled]]
    ordered = sampled[np.lexsort([*ties, *counts[sampled].T])]
    total = len(sampled) + int(summed.sum())
    return Sequences(counts[ordered], counts.sum(axis=0), total, None if strata is None else strata[ordered])


class _Warnings:
    """Each distinct warning, with the first of the fleets that it concerns and their number."""

    def __init__(self) -> None:
        self._fleets: dict[str, tuple[str, int]] = {}

    def add(self, fleet: str, warnings: list[str]) -> None:
        for warning in warnings:
            first, number = self._fleets.get(warning, (fleet, 0))
            self._fleets[warning] = min(first, fleet), number + 1

    def merged(self) -> tuple[str, ...]:
        ordered = sorted(self._fleets.items(), key=lambda item: item[1][0])
        named = [_concerning(*fleets) + warning for warning, fleets in islice(ordered, _MOST_WARNINGS)]
        more = len(ordered) - len(named)
        return (*named, *([f"{more:,} more warnings concern other groups"] if more else []))


def _concerning(first: str, number: int) -> str:
    if first == EVERY_GROUP:
        return ""
    others = f" and {number - 1:,} more" if number > 1 else ""
    return f"group {group_text(first)!r}{others}: "
