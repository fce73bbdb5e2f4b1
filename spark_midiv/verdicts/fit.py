"""Learn each fleet's reference and null, from a bounded sample of its histograms."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import (
    COUNTS,
    EVERY_GROUP,
    FLEET,
    N_SAMPLES,
    SEGMENTS,
    Histograms,
    grid_of,
    group_text,
    has_counts,
    keys_in,
    pack,
    segments_in,
    unpack,
)
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Batches, Rows, is_known, rows_by_name, tables
from spark_midiv.engines.hashing import draws
from spark_midiv.errors import counted
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.fitted import Sequences
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts.by_fleet import each_fleet, fetched
from spark_midiv.verdicts.fits import STRATUM, Fits, as_saved, fit_one
from spark_midiv.verdicts.placing import NO_STRATUM

_MOST_WARNINGS = 10
_SAMPLE = pa.schema(
    {FLEET: pa.string(), COUNTS: pa.binary(), STRATUM: pa.int64(), "summed": pa.int64(), "known_good": pa.bool_()}
)
_WITH_SEGMENTS = _SAMPLE.append(pa.field(SEGMENTS, pa.binary()))
"""Sampled histograms, and sums of all the others. ``summed`` is how many a sum holds, and else 0."""
_FITTED = {"saved": pa.string(), "warnings": pa.string()}


def fit_fleets(
    histograms: Histograms, reference: Histograms | None, settings: Settings
) -> tuple[Fits, tuple[str, ...]]:
    """Fit every fleet that has a reference, or else enough sequences to learn from. Return the warnings too."""
    engine, fleets = histograms.engine, len(histograms.sequences)
    serves_all = bool(reference and EVERY_GROUP in reference.sequences and EVERY_GROUP not in histograms.sequences)
    rows, for_all = _sample(histograms, settings, known_good=False, names_all=serves_all), None
    if reference and serves_all:
        for_all = _sample(reference, settings, known_good=True).to_table()
    elif reference:
        rows = rows.union(_sample(reference, settings, known_good=True))
    fit = partial(_fit, histograms.grids, settings, reference is not None, for_all)
    fitted, warnings = each_fleet(rows, fit, _FITTED, engine.tasks_for(fleets)), _Warnings()

    def saved() -> Iterator[tuple[str, str]]:
        for fleet, text, lines in fetched(fitted, fleets + (len(reference.sequences) if reference else 0)):
            warnings.add(fleet, lines.splitlines())
            yield fleet, text

    return Fits(settings, engine.share(LookupTable(saved()))), warnings.merged()


def _sample(histograms: Histograms, settings: Settings, *, known_good: bool, names_all: bool = False) -> Dataset:
    """With ``names_all``, each fleet also has a row without counts, so that none goes unfitted for want of samples."""
    (least, most), grids = settings.tuning.sampled, histograms.grids
    shares: dict[str, float] = {}
    for fleet, total in histograms.sequences.items():
        if total > least and (fleet in grids or EVERY_GROUP in grids):
            size = min(most, max(least, settings.tuning.sampled_cells // grid_of(grids, fleet).size))
            shares |= {fleet: size / total} if total > size else {}
    needed = [
        FLEET,
        N_SAMPLES,
        COUNTS,
        *(histograms.keys if shares else ()),
        *sorted({STRATUM, SEGMENTS} & set(histograms.rows.names)),
    ]
    return histograms.rows.select(*needed).map(partial(_thinned, grids, shares, known_good, names_all), _WITH_SEGMENTS)


def _thinned(
    grids: Mapping[str, Grid], shares: Mapping[str, float], known_good: bool, names_all: bool, batches: Batches
) -> Iterator[Rows]:
    for table in tables(batches):
        if names_all:
            yield {FLEET: table[FLEET].unique()}
        table = table.filter(has_counts(table))
        is_sampled = np.ones(len(table), bool)
        drawn = draws(table, keys_in(table.column_names))
        for fleet, rows in rows_by_name(table[FLEET]) if shares else ():
            if len(rest := rows[drawn[rows] >= shares.get(fleet, 1)]):
                is_sampled[rest] = False
                total = unpack(table[COUNTS].take(rest).to_numpy(), grid_of(grids, fleet).size).sum(axis=0)
                summed = [fleet], pack(total[np.newaxis]), [NO_STRATUM], [len(rest)], [known_good]
                yield dict(zip(_SAMPLE.names, summed, strict=True))
        size = len(table := table.filter(is_sampled))
        strata = table[STRATUM] if STRATUM in table.column_names else np.full(size, NO_STRATUM)
        sampled = table[FLEET], table[COUNTS], strata, np.zeros(size, np.int64), np.full(size, known_good)
        yield dict(zip(_SAMPLE.names, sampled, strict=True)) | {SEGMENTS: segments_in(table)}


def _fit(
    grids: Mapping[str, Grid],
    settings: Settings,
    has_reference: bool,
    for_all: pa.Table | None,
    name: str,
    rows: pa.Table,
) -> Iterator[dict[str, str]]:
    if for_all is not None:
        rows = pa.concat_tables([rows.filter(is_known(rows[COUNTS])), for_all])
    grid, (strata, sums, is_reference) = grid_of(grids, name), (rows[one].to_numpy() for one in _SAMPLE.names[2:])
    counts = unpack(rows[COUNTS].to_numpy(), grid.size)
    known_good, fleet = (
        sequences_of(counts[some], sums[some], strata[some] if settings.season else None)
        for some in (is_reference, ~is_reference)
    )
    # A group that only the reference has is fitted too, so that the model can score it when it turns up.
    # Per period, the other periods of the batch have no say in a verdict, so a reference is all that is learned from.
    fleet = known_good if has_reference and settings.per_period else fleet or known_good
    if fleet and (known_good if has_reference else fleet.total >= settings.tuning.least_sequences):
        fitted = fit_one(grid, settings, fleet, known_good)
        segments = rows[SEGMENTS].to_numpy()
        own = segments[~is_reference] if fleet is not known_good else ()
        yield {"saved": as_saved(fitted, own, segments[is_reference]), "warnings": "\n".join(fitted.warnings)}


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
        return (*named, *([f"other groups have {counted(more, 'more warning')}"] if more else []))


def _concerning(first: str, number: int) -> str:
    if first == EVERY_GROUP:
        return ""
    others = f" and {number - 1:,} more" if number > 1 else ""
    return f"group {group_text(first)!r}{others}: "
