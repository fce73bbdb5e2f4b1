"""Judge one closed period of one fleet without Spark, as a batch under --per-period does. A stream calls this."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spark_midiv.counting.histograms import unpack
from spark_midiv.model import Model
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import Fitted
from spark_midiv.stats.thresholds import q_values
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.measure import (
    EXPECTED_SAMPLES,
    NO_SAMPLES,
    NOT_IN_MODEL,
    OK,
    VOLUME_SCORE,
    Measured,
    measure_histograms,
    unmeasured,
)
from spark_midiv.verdicts.memory import WINDOW, Memory, series_entry
from spark_midiv.verdicts.series import Series, Volumes, combined
from spark_midiv.verdicts.window import TOO_LITTLE_HISTORY, from_entry

Keys = Sequence[Sequence[str | None]]

_CELLS_AT_ONCE = 1_000_000


def judge_period(
    model: Model,
    settings: Settings,
    fleet: str,
    start: int,
    counts: Sequence[bytes | None],
    samples: IntArray,
    keys: Keys | None = None,
    fitted: Fitted | None = None,
) -> Measured:
    """Return the columns of `MEASURED`, ``q_value``, ``is_outlier`` and, under --volume, those of volume.

    ``start`` is the period's, in microseconds since 1970, and ``counts`` are packed. ``keys`` holds each sequence's
    group and ids as Spark casts them to text, and only volume needs it. ``fitted`` saves parsing the fleet's fit again.
    """
    calendar = Calendar.of(settings)
    ordinal, packed = int(calendar.ordinals([start])[0]), np.fromiter(counts, object, len(counts))
    is_known = fleet in model.fits.saved
    found = unmeasured(len(samples), TOO_LITTLE_HISTORY if is_known else NOT_IN_MODEL)
    found["status"][samples == 0] = NO_SAMPLES
    rows = np.flatnonzero([one is not None and number > 0 for one, number in zip(packed, samples, strict=True)])
    if is_known and len(rows) and _is_ready(model, fleet, ordinal):
        fitted = fitted or model.fits.of(fleet)
        for some in np.array_split(rows, min(len(rows), 1 + len(rows) * fitted.grid.size // _CELLS_AT_ONCE)):
            strata = np.repeat(calendar.slots([start], settings.season), len(some)) if settings.season else None
            own = measure_histograms(fitted, unpack(packed[some], fitted.grid.size), settings.fdr, strata)
            for name, values in own.items():
                found[name][some] = values

    by_volume = np.zeros(len(samples), bool)
    if settings.volume and (memory := Memory.of(model.history)):
        until = memory.last if settings.lookback else memory.learned
        # A lookback that does not roll judges every later period by the model's last window.
        volumes = Volumes(settings, ordinal, ordinal, memory.first, until, learns=False, rolls=False)
        names = [series_entry([fleet, *own]) for own in keys or [()] * len(samples)]
        by_volume = _add_volume(found, volumes, samples, [model.history.get(name) for name in names])
    found["q_value"] = q_values(found["p_value"])
    is_supported = True if settings.preset == "paper" else found["q_value"] <= settings.fdr
    is_large = found["divergence"] >= settings.min_divergence if settings.min_divergence else True
    found["is_outlier"] = is_supported & (((found["score"] > model.cut_of(fleet)) & is_large) | by_volume)
    return found


def stream_warnings(model: Model) -> list[str]:
    """Return a line for each thing that a batch would do with this model, and `judge_period` does not."""
    lines = {
        "lookback": "a stream does not move a --lookback on: every period is judged by the model's last window. "
        "Start it again with a newer model from time to time",
        "volume": "a stream judges --volume only where samples came: an absent period or id gets no row, and a period "
        "that the stream joined late counts as whole. Score in batches to catch absent ones",
    }
    return [line for name, line in lines.items() if getattr(model.settings, name)]


def _is_ready(model: Model, fleet: str, ordinal: int) -> bool:
    memory = Memory.of(model.history)
    if not model.settings.lookback or (memory and memory.has_reference):
        return True
    ready, _, _ = next(from_entry(model.history.get(WINDOW + fleet, '{"histograms":[]}')), (None, 0, b""))
    return ready is not None and ordinal >= ready


def _add_volume(found: Measured, volumes: Volumes, samples: IntArray, pasts: list[str | None]) -> NDArray[np.bool_]:
    """Put volume into the measures, and return where it is the stronger evidence."""
    now = np.array([volumes.first])
    series = [Series(now, samples[row : row + 1], past) for row, past in enumerate(pasts)]
    expected, scores = np.full((2, len(samples)), np.nan)
    for row, judged in enumerate(volumes.judge(series)):
        if len(judged.ordinals) and found["status"][row] in (OK, NO_SAMPLES):
            expected[row], scores[row] = judged.expected[0], judged.scores[0]
    rows = np.isfinite(scores)
    found["score"][rows], found["p_value"][rows] = combined(found["score"][rows], scores[rows])
    found["status"][rows] = OK
    found[EXPECTED_SAMPLES], found[VOLUME_SCORE] = expected, scores
    return np.asarray(scores >= found["score"])
