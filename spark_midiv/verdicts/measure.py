"""Measure every histogram against its fit. On Spark this is a pandas UDF."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spark_midiv.counting.histograms import (
    COUNTS,
    FLEET,
    N_SAMPLES,
    SEGMENTS,
    STRAYS,
    Histograms,
    has_counts,
    keys_in,
    unpack,
)
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, is_among, is_known, rows_by_name, with_columns
from spark_midiv.engines.hashing import draws
from spark_midiv.readers.columns import ANSWER
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import Details, Fitted, Measures
from spark_midiv.verdicts.fits import STRATUM, Fits
from spark_midiv.verdicts.segments import with_segments

STATUS = "status"
"""A histogram that has one before it is measured keeps it, and gets no score."""
OK = "ok"
NO_SAMPLES = "no samples"
NOT_FINITE = "no finite divergence"
SMALL_GROUP = "too few sequences in its group"
NOT_IN_REFERENCE = "group not in the reference"
NOT_IN_MODEL = "group not in the model"
LATE = "late"
STRAY_TIME = "stray time"

TYPICAL = "typical"
"""The shares that a sequence was compared with, as the bytes of doubles. Null unless it may be listed."""
COLUMN_DIVERGENCES = "column_divergences"
COLUMN_SCORES = "column_scores"
"""A number for each value column; null where there is only one."""
VIEW_SCORES = "view_scores"
REGIME = "regime"
"""These two are null where `TYPICAL` is, and the regime also where a fleet has only one."""
PRIORITY = "priority"
"""What a sequence is ranked by. It is above 0 where it may be shortlisted, and null in a fit that ranks by score."""
TAUGHT = "taught"
"""Whether answers for other sequences make this one an outlier; null where they leave its flag alone."""
LOCATED = "located"
"""In JSON, the score of the whole sequence alone, and then the fields of `Located`; null where no segment is named."""
EXPECTED_SAMPLES = "expected_samples"
VOLUME_SCORE = "volume_score"
"""Rows have these two under --volume. The score is from 0 up, for too many samples as for too few."""

MEASURED = pa.schema(
    {
        **dict.fromkeys((*Measures._fields, PRIORITY), pa.float64()),
        TAUGHT: pa.bool_(),
        STATUS: pa.string(),
        LOCATED: pa.string(),
        TYPICAL: pa.binary(),
        **dict.fromkeys((COLUMN_DIVERGENCES, COLUMN_SCORES, VIEW_SCORES), pa.list_(pa.float64())),
        REGIME: pa.int32(),
        # Only a sequence that has `TYPICAL` needs its histogram again, so the others lose theirs and travel light.
        **dict.fromkeys((COUNTS, STRAYS), pa.binary()),
    }
)
STRANGEST_LISTED = 5
_MOST_TIES_LISTED = 1000
_CELLS_AT_ONCE = 1_000_000
_FEW_FITS = 256
_FITS_A_TASK, _SEQUENCES_A_TASK = 50, 5000
_SEQUENCES_A_SHARD, _SHARDS_A_TASK = 1000, 16

Measured = dict[str, NDArray[Any]]


def measure(histograms: Histograms, fits: Fits, by: str, fdr: float, without_fit: str) -> Dataset:
    """Add the columns of `MEASURED`. The column ``by`` names a row's fit; where there is none, see ``without_fit``."""
    rows = _gathered(histograms, by, min(len(fits.saved), histograms.total))
    inputs = [name for name in (by, N_SAMPLES, COUNTS, STRAYS, STRATUM, STATUS, ANSWER, SEGMENTS) if name in rows.names]
    measured = rows.with_columns(partial(_measured, fits, by, fdr, without_fit), inputs, MEASURED)
    return measured.select(*(name for name in measured.names if name != SEGMENTS)) if SEGMENTS in inputs else measured


def without_set_aside(rows: Dataset) -> Dataset:
    """Return the rows less those that are late, or have a stray time."""
    return rows.map_tables(lambda table: table.filter(~is_among(table[STATUS], (LATE, STRAY_TIME))))


def _gathered(histograms: Histograms, by: str, fits: int) -> Dataset:
    """Bring each fit's rows together if fits are many, since meeting one costs as much as measuring 200 rows.

    Counting scatters a fleet over all tasks. Here a small one stays in one task, and a large one is shared out.
    """
    rows = histograms.rows
    if fits <= _FEW_FITS:
        return rows
    tasks = rows.engine.tasks_for(fits / _FITS_A_TASK + histograms.total / _SEQUENCES_A_TASK)
    most = max(_SEQUENCES_A_SHARD, histograms.total / tasks / _SHARDS_A_TASK)
    if not (shards := {fleet: math.ceil(size / most) for fleet, size in histograms.sequences.items() if size > most}):
        return rows.by_key([by], tasks)
    sharded = rows.map_tables(partial(_with_shards, shards), rows.schema_with({"shard": pa.int64()}))
    return sharded.by_key([by, "shard"], tasks).select(*rows.names)


def _with_shards(shards: Mapping[str, int], table: pa.Table) -> Rows:
    numbers = np.ones(len(table))
    for fleet, rows in rows_by_name(table[FLEET]):
        numbers[rows] = shards.get(fleet, 1)
    return with_columns(table, {"shard": (draws(table, keys_in(table.column_names)) * numbers).astype(np.int64)})


def _measured(fits: Fits, by: str, fdr: float, without_fit: str, table: pa.Table) -> Measured:
    found, packed = _unmeasured(len(table), without_fit), table[COUNTS].to_numpy()
    found[STATUS][table[N_SAMPLES].to_numpy() == 0] = NO_SAMPLES
    is_due = has_counts(table) & is_known(table[by])
    if STATUS in table.column_names:
        has_status = is_known(table[STATUS])
        found[STATUS][has_status], is_due = table[STATUS].drop_null().to_numpy(), is_due & ~has_status
    strata = table[STRATUM].to_numpy() if STRATUM in table.column_names else None
    is_confirmed = is_among(table[ANSWER], [True]) if ANSWER in table.column_names else np.zeros(len(table), bool)
    for name, rows in rows_by_name(table[by], is_due):
        if name not in fits.saved:
            continue
        fitted = fits.parsed[name]
        for some in np.array_split(rows, min(len(rows), 1 + len(rows) * fitted.grid.size // _CELLS_AT_ONCE)):
            counts = unpack(packed[some], fitted.grid.size)
            own_strata = None if strata is None else strata[some]
            details = fitted.measure_all(counts, own_strata)
            if SEGMENTS in table.column_names and (locator := fits.locators[name]):
                segments = table[SEGMENTS].take(some).to_pylist()
                details, found[LOCATED][some] = with_segments(details, locator, segments, fits.settings.tuning)
            measured = _measure_fleet(fitted, details, counts, own_strata, is_confirmed[some], fdr, fits.settings)
            del measured[LOCATED]
            for column, values in measured.items():
                found[column][some] = values
    listed = np.flatnonzero(found[TYPICAL].astype(bool))
    found[COUNTS][listed], found[STRAYS][listed] = packed[listed], table[STRAYS].take(listed).to_numpy()
    return found


def _unmeasured(rows: int, status: str) -> Measured:
    found: Measured = {one.name: np.full(rows, np.nan if one.type == pa.float64() else None) for one in MEASURED}
    found[STATUS][:] = status
    return found


def _measure_fleet(
    fitted: Fitted,
    details: Details,
    counts: IntArray,
    strata: IntArray | None,
    is_confirmed: NDArray[np.bool_],
    fdr: float,
    settings: Settings,
) -> Measured:
    found, measures = _unmeasured(len(counts), NOT_FINITE), details.measures
    scored = np.flatnonzero(np.isfinite(measures.score))
    found[STATUS][scored] = OK
    for name, values in zip(Measures._fields, measures, strict=True):
        found[name][scored] = values[scored]
    if len(fitted.grid.bins) > 1:
        found[COLUMN_DIVERGENCES][scored] = _objects(list(details.column_divergences[scored]))
        found[COLUMN_SCORES][scored] = _objects(list(details.column_scores[scored]))

    priority, is_wanted = measures.score - settings.tuning.chance_score, is_confirmed | ~(measures.p_value > fdr)
    if details.priority is not None and details.taught is not None:
        priority, is_wanted = details.priority, is_wanted | (details.taught > 0)
        found[PRIORITY][scored] = priority[scored]
        found[TAUGHT][details.taught != 0] = (details.taught[details.taught != 0] > 0).tolist()

    # The report orders ties by their keys, which are not at hand here, so ties are listed too.
    highest = scored[np.argsort(priority[scored])[-_MOST_TIES_LISTED:]]
    strangest = highest[priority[highest] >= priority[highest[-STRANGEST_LISTED:]].min(initial=np.inf)]
    # Under --per-period these rows are of many families, and each has a shortlist.
    most = len(scored) if settings.per_period else settings.tuning.shortlist_sizes[1]
    may_be_shortlisted = (priority > 0) & (priority >= np.sort(priority[scored])[-most:].min(initial=np.inf))
    listed = np.union1d(scored[(is_wanted | may_be_shortlisted)[scored]], strangest)
    if len(listed):
        typical = fitted.typical_for(counts[listed], None if strata is None else strata[listed])
        found[TYPICAL][listed] = _objects([row.tobytes() for row in typical.astype("<f8")])
        found[VIEW_SCORES][listed] = _objects(list(details.view_scores[listed]))
        if fitted.regimes:
            found[REGIME][listed] = details.regime[listed].tolist()
    return found


def _objects(items: list[Any]) -> NDArray[Any]:
    return np.fromiter(items, dtype=object, count=len(items))
