"""Learn each fleet's reference and null, from a bounded sample of its histograms."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import TimestampType

from spark_midiv.counting.histograms import COUNTS, EVERY_GROUP, FLEET, N_SAMPLES, Histograms, group_text, pack, unpack
from spark_midiv.settings import Settings
from spark_midiv.stages.census import Census, by_fleet
from spark_midiv.stages.fits import Fits, as_saved, fit_one
from spark_midiv.stats.cells import Grid
from spark_midiv.stats.fitted import Sequences

LEAST_SEQUENCES = 3
_SAMPLED_SEQUENCES = (200, 4000)
_SAMPLED_CELLS = 4_000_000
_DRAW_STEPS = 2**40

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
    fit = _fitter(histograms.grids, census, reference[1] if reference else None, settings)
    together = by_fleet(rows, census, fleets_a_task=16, sequences_a_task=20_000)
    fitted = sorted(together.groupBy(FLEET).applyInPandas(fit, "fleet string, saved string, warnings string").collect())
    warnings = _merge_warnings({row.fleet: row.warnings.splitlines() for row in fitted})
    return Learned(Fits(settings, {row.fleet: row.saved for row in fitted}), warnings)


def _grid_of(grids: Mapping[str, Grid], fleet: str) -> Grid:
    return grids[fleet] if fleet in grids else grids[EVERY_GROUP]


def _sample(histograms: Histograms, census: Census) -> DataFrame:
    """Return the sampled histograms, and sums of all the others, told apart by ``sampled``."""
    least, most = _SAMPLED_SEQUENCES
    size = min(most, max(least, _SAMPLED_CELLS // max((grid.size for grid in histograms.grids.values()), default=1)))
    shares = {fleet: size / total for fleet, total in census.sequences.items() if total > size}
    usable = histograms.frame.where(F.col(COUNTS).isNotNull() & (F.col(N_SAMPLES) > 0))
    if not shares:
        return usable.select(FLEET, COUNTS, F.lit(True).alias("sampled"))
    drawn = usable.select(FLEET, COUNTS, _draw(histograms.frame).alias("draw"))
    thin = partial(_thin, grids=histograms.grids, shares=shares)
    return drawn.mapInPandas(thin, "fleet string, counts binary, sampled boolean")


def _draw(frame: DataFrame) -> Column:
    """Return a uniform number that depends on a sequence's name alone, so that any layout gives the same sample."""
    keys = [key for key in frame.schema if key.name not in (FLEET, N_SAMPLES, COUNTS)]
    # As text, 7 and "7" draw alike. A timestamp's text would depend on the session's zone.
    names = [F.col(key.name) if key.dataType == TimestampType() else F.col(key.name).cast("string") for key in keys]
    return F.pmod(F.xxhash64(*names), F.lit(_DRAW_STEPS)) / _DRAW_STEPS


def _thin(
    batches: Iterable[pd.DataFrame], grids: Mapping[str, Grid], shares: Mapping[str, float]
) -> Iterator[pd.DataFrame]:
    others: dict[str, np.ndarray] = {}
    for batch in batches:
        sampled = batch["draw"] < batch[FLEET].map(shares).fillna(1.0)
        for fleet, rows in batch[~sampled].groupby(FLEET):
            others[fleet] = others.get(fleet, 0) + unpack(rows[COUNTS], _grid_of(grids, fleet).size).sum(axis=0)
        yield batch.loc[sampled, [FLEET, COUNTS]].assign(sampled=True)
    if others:
        sums = [pack(total[np.newaxis])[0] for total in others.values()]
        yield pd.DataFrame({FLEET: list(others), COUNTS: sums, "sampled": False})


def _fitter(
    grids: Mapping[str, Grid], census: Census, reference: Census | None, settings: Settings
) -> Callable[[pd.DataFrame], pd.DataFrame]:
    totals, known_totals = census.sequences, reference.sequences if reference else None

    def fit(rows: pd.DataFrame) -> pd.DataFrame:
        name = rows[FLEET].iloc[0]
        grid = _grid_of(grids, name)
        fleet = _sequences(rows[~rows["known_good"]], grid, totals.get(name, 0))
        known_good = None
        if known_totals is not None:
            total = known_totals.get(name, known_totals.get(EVERY_GROUP, 0))
            known_good = _sequences(rows[rows["known_good"]], grid, total)
        # A group that only the reference has is fitted too, so that the model can score it when it turns up.
        fleet = fleet or known_good
        if fleet is None or (fleet.total < LEAST_SEQUENCES if known_totals is None else known_good is None):
            return pd.DataFrame(columns=[FLEET, "saved", "warnings"])
        fitted = fit_one(grid, settings, fleet, known_good)
        return pd.DataFrame({FLEET: [name], "saved": as_saved(fitted), "warnings": "\n".join(fitted.warnings)})

    return fit


def _sequences(rows: pd.DataFrame, grid: Grid, total: int) -> Sequences | None:
    if rows.empty:
        return None
    counts = unpack(rows[COUNTS], grid.size)
    sample = counts[rows["sampled"].to_numpy()]
    return Sequences(sample[np.lexsort(sample.T)], counts.sum(axis=0), total)


def _merge_warnings(by_fleet_name: Mapping[str, list[str]], most: int = 10) -> tuple[str, ...]:
    """Return each distinct warning once, naming the groups that it concerns."""
    fleets = defaultdict(list)
    for fleet, warnings in by_fleet_name.items():
        for warning in warnings:
            fleets[warning].append(fleet)
    merged = [_concerning(names) + warning for warning, names in fleets.items()]
    more = [f"{len(merged) - most:,} more warnings concern other groups"] if len(merged) > most else []
    return (*merged[:most], *more)


def _concerning(fleets: list[str]) -> str:
    if fleets == [EVERY_GROUP]:
        return ""
    others = f" and {len(fleets) - 1:,} more" if len(fleets) > 1 else ""
    return f"group {group_text(fleets[0])!r}{others}: "
