"""Where a fit comes from. Each strategy gives the `Baseline` that `judge` takes; `lookback` has one more."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import FLEET, Histograms, has_counts
from spark_midiv.engines.batches import Rows, rows_by_name, with_columns
from spark_midiv.settings import Settings
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts import window
from spark_midiv.verdicts.answers import Marks
from spark_midiv.verdicts.fit import fit_fleets
from spark_midiv.verdicts.fits import Fits
from spark_midiv.verdicts.measure import NOT_IN_MODEL, NOT_IN_REFERENCE, SMALL_GROUP, STATUS
from spark_midiv.verdicts.memory import WINDOW, Memory
from spark_midiv.verdicts.placing import ORDINAL
from spark_midiv.verdicts.thresholds import Thresholds


@dataclass(frozen=True)
class Baseline:
    """Histograms, and what each is judged against.

    The column ``by`` names a row's fit and threshold; a row that has no fit gets the status ``without_fit``. Without
    ``thresholds``, k-means finds them among these very scores. ``marks`` are the user's answers.
    """

    histograms: Histograms
    fits: Fits
    without_fit: str
    thresholds: Thresholds | None = None
    by: str = FLEET
    warnings: tuple[str, ...] = ()
    marks: Marks | None = None


def from_fleet(histograms: Histograms, settings: Settings) -> Baseline:
    """What is typical is learned from each fleet itself."""
    fits, warnings = fit_fleets(histograms, None, settings)
    return Baseline(histograms, fits, SMALL_GROUP, warnings=warnings)


def from_reference(histograms: Histograms, reference: Histograms, settings: Settings) -> Baseline:
    """It is learned from known-good data."""
    fits, warnings = fit_fleets(histograms, reference, settings)
    return Baseline(histograms, fits, NOT_IN_REFERENCE, warnings=warnings)


def from_model(histograms: Histograms, fits: Fits, thresholds: Thresholds) -> Baseline:
    """It was learned by an earlier run."""
    return Baseline(histograms, fits, NOT_IN_MODEL, thresholds)


def from_last_window(histograms: Histograms, fits: Fits, thresholds: Thresholds, history: LookupTable) -> Baseline:
    """It is a lookback's, as its model left it: a stream does not move the window on."""
    if (memory := Memory.of(history)) and memory.has_reference:
        return from_model(histograms, fits, thresholds)

    def with_statuses(table: pa.Table) -> Rows:
        statuses, ordinals = np.full(len(table), None), table[ORDINAL].to_numpy()
        for fleet, rows in rows_by_name(table[FLEET], has_counts(table)):
            ready = window.from_entry(history.get(WINDOW + fleet)).ready
            statuses[rows if ready is None else rows[ordinals[rows] < ready]] = window.TOO_LITTLE_HISTORY
        return with_columns(table, {STATUS: statuses})

    rows = histograms.rows.map_tables(with_statuses, histograms.rows.schema_with({STATUS: pa.string()}))
    return from_model(replace(histograms, rows=rows), fits, thresholds)
