"""Run the product on arrays, for the tests and the studies of quality: its own cells, baselines and `judge`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spark_midiv.counting.histograms import COUNTS, EVERY_GROUP, FLEET, N_SAMPLES, Histograms, pack, schema_of
from spark_midiv.counting.in_memory import Arrays, count_arrays
from spark_midiv.engines.base import Engine
from spark_midiv.engines.local import LocalEngine
from spark_midiv.experiments.fleets import Fleet
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.fitted import Fitted, FloatArray
from spark_midiv.verdicts.baselines import Baseline, from_fleet, from_model, from_reference
from spark_midiv.verdicts.judge import Verdicts, judge

_ID = "id_0"


class Scores(NamedTuple):
    """An entry for each sequence."""

    divergence: FloatArray
    score: FloatArray
    p_value: FloatArray
    is_outlier: NDArray[np.bool_]
    rank: IntArray
    is_shortlisted: NDArray[np.bool_]


class CountedFleet(NamedTuple):
    """A fleet's histograms, and those of its reference."""

    grid: Grid
    counts: IntArray
    reference: IntArray | None = None

    @classmethod
    def of_rows(
        cls, rows: NDArray[Any], reference: NDArray[Any] | None = None, ordered: bool = False
    ) -> "CountedFleet":
        """Count matrices with a sequence in each row."""
        known = None if reference is None else Arrays.of_rows(reference, ordered=ordered)
        return cls(*count_arrays(Arrays.of_rows(rows, ordered=ordered), known))

    @classmethod
    def of_fleet(cls, fleet: Fleet) -> "CountedFleet":
        return cls(*count_arrays(_arrays(fleet), _arrays(fleet.reference) if fleet.reference else None))

    def fit(self, **settings: Any) -> Fitted:
        with LocalEngine(cores=1) as engine:
            return self._baseline(engine, Settings(**settings)).fits.parsed[EVERY_GROUP]

    def detect(self, threshold: float | None = None, **settings: Any) -> Scores:
        """Return what `detect` gives. A ``threshold`` takes the place of k-means."""
        chosen = Settings(**settings)
        with LocalEngine(cores=1) as engine:
            return _scores(judge(replace(self._baseline(engine, chosen), thresholds=threshold), chosen))

    def score(self, counts: IntArray, **settings: Any) -> Scores:
        """Return what `score` gives for other histograms, with the model of `detect` on these."""
        chosen = Settings(**settings)
        with LocalEngine(cores=1) as engine:
            learned = self._baseline(engine, chosen)
            thresholds = judge(learned, chosen).thresholds
            return _scores(judge(from_model(self._histograms(engine, counts), learned.fits, thresholds), chosen))

    def _baseline(self, engine: Engine, settings: Settings) -> Baseline:
        histograms = self._histograms(engine, self.counts)
        if self.reference is None:
            return from_fleet(histograms, settings)
        return from_reference(histograms, self._histograms(engine, self.reference), settings)

    def _histograms(self, engine: Engine, counts: IntArray) -> Histograms:
        columns = {
            _ID: np.arange(len(counts)),
            FLEET: [EVERY_GROUP] * len(counts),
            N_SAMPLES: counts[:, self.grid.slices[0]].sum(axis=1),
            COUNTS: pack(counts),
        }
        rows = engine.scan([columns], lambda given: [given], schema_of(pa.schema({_ID: pa.int64()})))
        return Histograms.of(rows.cached(), {EVERY_GROUP: self.grid})


def _scores(verdicts: Verdicts) -> Scores:
    table = verdicts.rows.select(_ID, *Scores._fields).to_table().sort_by(_ID)
    return Scores(*(table[name].to_numpy() for name in Scores._fields))


def _arrays(fleet: Fleet) -> Arrays:
    return Arrays(fleet.rows.sequence, fleet.columns, fleet.rows.count)
