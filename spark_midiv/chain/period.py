"""Judge the histograms of a period that has closed, as a batch under --per-period would. A stream calls this."""

from collections.abc import Mapping
from functools import partial

import pyarrow as pa

from spark_midiv.counting.histograms import Histograms
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.local import LocalEngine
from spark_midiv.model import Model
from spark_midiv.readers.columns import PERIOD
from spark_midiv.stats.cells import Grid
from spark_midiv.verdicts.baselines import from_last_window, from_model
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.explain import explain
from spark_midiv.verdicts.judge import judge
from spark_midiv.verdicts.memory import Memory
from spark_midiv.verdicts.placing import placed
from spark_midiv.verdicts.series import Volumes
from spark_midiv.verdicts.volume import JudgedSeries


def score_period(model: Model, grids: Mapping[str, Grid], rows: pa.Table) -> pa.Table:
    """Return the verdicts on the rows of `Histograms` of one period, which hold each of their fleets whole."""
    settings, memory = model.settings, Memory.of(model.history)
    with LocalEngine(cores=1) as engine:
        histograms = placed(Histograms.of(engine.of_table(rows), grids), settings)
        if settings.lookback:
            baseline = from_last_window(histograms, model.fits, model.boundary, model.history)
        else:
            baseline = from_model(histograms, model.fits, model.boundary)
        with_volume = partial(_with_volume, model, memory, rows) if settings.volume and memory else None
        return explain(judge(baseline, settings, with_volume).rows, grids, model.columns, settings).to_table()


def _with_volume(model: Model, memory: Memory, rows: pa.Table, measured: Dataset) -> Dataset:
    settings, keys = model.settings, [key for key in model.columns.keys if key != PERIOD]
    ordinal = int(Calendar.of(settings).ordinals([rows[PERIOD][0].value])[0])
    until = memory.last if settings.lookback else memory.learned
    # A lookback that does not roll judges every later period by the model's last window.
    volumes = Volumes(settings, ordinal, ordinal, memory.first, until, learns=False, rolls=False)
    return JudgedSeries(measured, keys, volumes, model.history, len(rows), lists_absent=False).rows
