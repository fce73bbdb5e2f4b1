"""A lookback's window: the histograms of the periods before one, and the fit that judges that period.

Periods share a fit for a part of the lookback. Its window ends at a multiple of that stride, counted from 1970, so
the fit is the same whichever batch a period comes in.
"""

import base64
import json
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.counting.histograms import pack, unpack
from spark_midiv.parsing import spans
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.fitted import Fitted, Sequences
from spark_midiv.stats.lowered import Lowered
from spark_midiv.stats.saving import canonical_json
from spark_midiv.stats.thresholds import exact_threshold
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.fit import sequences_of
from spark_midiv.verdicts.fits import fit_one

TOO_LITTLE_HISTORY = "too little history"
_GOLDEN = (math.sqrt(5) - 1) / 2
_FAR_CELLS = 5
_OUTGROWN_SHARE = 0.25


def sequences_a_period(settings: Settings) -> int:
    """Return how many sequences of each period a window keeps."""
    return math.ceil(settings.tuning.window_sequences / spans.lookback_periods(settings))


def fit_window(grid: Grid, settings: Settings, ordinals: IntArray, counts: IntArray) -> tuple[Fitted, float]:
    """Return the method fitted to a window as to any fleet, so that its outliers are left out; and its threshold.

    Under steady drift the next period lies farther from the window's centre than most of the window does. So do the
    window's latest periods, and their median score is taken off. The threshold is theirs too.
    """
    calendar, tuning = Calendar.of(settings), settings.tuning
    slots = calendar.slots(calendar.starts(ordinals), settings.season) if settings.season else None

    def sequences(rows: NDArray[np.bool_]) -> Sequences:
        found = sequences_of(counts[rows], np.zeros(rows.sum(), np.int64), None if slots is None else slots[rows])
        assert found
        return found

    fitted = fit_one(grid, settings, sequences(np.ones(len(counts), bool)), None)
    enough = np.sort(ordinals)[-tuning.enough_sequences :][0]
    latest = sequences(ordinals >= min(ordinals.max() + 1 - 2 * spans.refit_periods(settings), enough))
    scores = fitted.measure(latest.counts, latest.strata).score
    lag = float(np.clip(np.median(np.nan_to_num(scores)), 0, tuning.most_lag))
    return Lowered(fitted, lag), exact_threshold(scores - lag, tuning)


def fuller_copies(ordinals: IntArray, is_new: NDArray[np.bool_], packed: NDArray[Any], grid: Grid) -> NDArray[np.bool_]:
    """Say which histograms to keep. A period that a model has is replaced only by a copy with more samples."""
    is_kept = np.ones(len(ordinals), bool)
    for ordinal in np.intersect1d(ordinals[is_new], ordinals[~is_new]):
        old, new = (ordinals == ordinal) & ~is_new, (ordinals == ordinal) & is_new
        is_kept[old if unpack(packed[new], grid.size).sum() > unpack(packed[old], grid.size).sum() else new] = False
    return is_kept


def outgrown_columns(grid: Grid, counts: IntArray) -> list[int]:
    """Return the columns of which much lies where the cells, chosen long before, tell little apart."""
    found = []
    for column, (bins, cells) in enumerate(zip(grid.bins, grid.slices, strict=False)):
        totals = counts[:, cells].sum(axis=0)
        present = totals[: bins.extra("missing")]
        far = present[0] + present[-_FAR_CELLS:].sum() if bins.kind == "ranges" else present[bins.regular :].sum()
        if far > _OUTGROWN_SHARE * present.sum():
            found.append(column)
    return found


def as_entry(ready: int | None, ordinals: IntArray, counts: IntArray, segments: Iterable[bytes | None]) -> str:
    """Return a window for the model. ``ready`` is the fleet's first period with enough history, if that has come."""
    each = zip(ordinals.tolist(), pack(counts), segments, strict=True)
    rows = sorted([ordinal, *(base64.b64encode(one).decode() for one in packed if one)] for ordinal, *packed in each)
    return canonical_json({"ready": ready, "histograms": rows})


class Remembered(NamedTuple):
    """What `as_entry` was given, with the counts packed."""

    ready: int | None
    ordinals: list[int]
    packed: list[bytes]
    segments: list[bytes | None]


def from_entry(entry: str | None) -> Remembered:
    saved: dict[str, Any] = json.loads(entry) if entry else {"ready": None, "histograms": []}
    rows = saved["histograms"]
    segments = [base64.b64decode(row[2]) if len(row) > 2 else None for row in rows]
    return Remembered(saved["ready"], [row[0] for row in rows], [base64.b64decode(row[1]) for row in rows], segments)


def first_ready(ordinals: IntArray, remembered: int | None, settings: Settings) -> int | None:
    """Return the period after those that a fleet's cells were chosen from; None if it has not had so many yet."""
    distinct, needed = np.unique(ordinals), spans.warm_up_periods(settings)
    found = [int(distinct[needed - 1]) + 1] if len(distinct) >= needed else []
    return min([*found, *([] if remembered is None else [remembered])], default=None)


def window_ends(ordinals: IntArray, ready: int, settings: Settings) -> IntArray:
    """Return, for periods from ``ready`` on, the period before which the window of each one ends."""
    stride = spans.refit_periods(settings)
    return np.maximum(ordinals // stride * stride, ready)


def in_window(ordinals: IntArray, end: int, settings: Settings, periods: int | None = None) -> NDArray[np.bool_]:
    """Say which histograms are among the ``periods`` before ``end``: by default, those of the lookback."""
    span = spans.lookback_periods(settings)
    # A long lookback keeps only some periods. Multiples of the golden ratio spread them over every season.
    is_drawn = ordinals * _GOLDEN % 1 < settings.tuning.window_sequences / span
    return (ordinals < end) & (ordinals >= end - (periods or span)) & is_drawn


def windows(ordinals: IntArray, ends: IntArray, settings: Settings) -> dict[int, IntArray]:
    """Return the rows in the window before each end, where they are enough to fit on."""
    tuning = settings.tuning
    least = max(tuning.least_sequences, min(tuning.enough_sequences, spans.warm_up_periods(settings) // 2))
    inside = {end: np.flatnonzero(in_window(ordinals, end, settings)) for end in np.unique(ends).tolist()}
    return {end: rows for end, rows in inside.items() if len(rows) >= least}
