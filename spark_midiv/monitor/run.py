"""What a run does about time: seasons, a lookback, volume, the model's memory, and the warnings on all of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import COUNTS, EVERY_GROUP, FLEET, N_SAMPLES, STRAYS, Histograms
from spark_midiv.errors import InputError
from spark_midiv.lookup_table import LookupTable
from spark_midiv.model import Model
from spark_midiv.monitor import advice
from spark_midiv.monitor.calendar import Calendar
from spark_midiv.monitor.memory import Memory
from spark_midiv.monitor.partial import covered_shares
from spark_midiv.monitor.stages import tally, volume
from spark_midiv.monitor.stages.lookback import LookedBack, look_back
from spark_midiv.monitor.stages.placing import ORDINAL, placed
from spark_midiv.monitor.volume import Volumes
from spark_midiv.settings import Settings
from spark_midiv.sources.samples import PERIOD, Columns
from spark_midiv.stages.census import Census
from spark_midiv.stages.fit import Counted
from spark_midiv.stages.fits import Fits
from spark_midiv.stages.measure import NOT_IN_MODEL, NOT_IN_REFERENCE, OK, VOLUME_SCORE
from spark_midiv.stats.coverage import PHASES

_MOST_PERIODS = 500_000


class Monitor:
    """One run's monitor. ``model`` is the one that it scores with, and ``keep`` caches a frame until the run ends."""

    def __init__(self, settings: Settings, model: Model | None, keep: Callable[[DataFrame], DataFrame]) -> None:
        self._settings, self._model, self._keep = settings, model, keep
        self._history = model.history if model else LookupTable()
        self._memory = Memory.of(self._history)
        self._calendar = Calendar.of(settings) if settings.period else None
        self._learned: list[Iterable[tuple[str, str]]] = []
        self._next = self._memory
        self._has_reference = bool(self._memory and self._memory.has_reference)
        self.warnings: list[str] = []

    def place(self, histograms: Histograms) -> Histograms:
        """Return the histograms with the columns that the options in use need."""
        settings = self._settings
        if PERIOD not in histograms.frame.columns or not (settings.season or settings.lookback or settings.volume):
            return histograms
        return replace(histograms, frame=self._keep(placed(histograms.frame, settings)))

    def look_back(self, counted: Counted, fits: Fits | None, columns: Columns) -> LookedBack:
        """Measure each period against the ones before it. ``fits`` are the model's, or a reference's."""
        self._has_reference |= fits is not None and self._model is None
        without_grid = NOT_IN_MODEL if self._model else NOT_IN_REFERENCE
        found = look_back(
            counted,
            self._settings,
            self._history,
            fits,
            self._keep,
            stands_in=self._has_reference,
            without_grid=without_grid,
        )
        self._learned.append(found.windows.items())
        self.warnings += [
            f"much of {columns.values[column]!r} now lies beyond the cells that were chosen from the first periods, "
            "where changes are hard to see; run detect again on recent data"
            for column in found.outgrown
        ]
        return found

    def add_volume(self, measured: DataFrame, counted: Counted, known: Counted | None, columns: Columns) -> DataFrame:
        """Return the measured rows with their volumes judged, and with the absent periods."""
        if self._calendar is None:
            sizes = self._history if self._model else volume.learn_sizes(known or counted)
            self._learned.append(sizes.items())
            return volume.with_sizes(measured, sizes, EVERY_GROUP)
        (histograms, census), keys = counted, _series_keys(columns)
        ends = tally.ends(histograms.frame)
        if not ends and self._memory is None:
            raise InputError(
                f"--volume needs times, and every {self._settings.time_cols[0]!r} is null; check --time-col"
            )
        first, last = (min(ends), max(ends)) if ends else (self._memory.last + 1,) * 2  # type: ignore[union-attr]
        memory = self._memory or Memory(first, last, last)
        history = self._history
        if known and all(name in known[0].frame.columns for name in (*keys, ORDINAL)):
            history, memory = self._recall(known, keys, memory)
        phases = np.array(memory.phases or [0] * PHASES)
        covered = {}
        if coverage := histograms.coverage:
            # A model's own phases come first, so that a verdict does not depend on the rest of the batch.
            covered = covered_shares(coverage, phases if phases.any() else coverage.phases, self._calendar, ends)
            self.warnings += advice.partly_covered(covered, coverage, self._calendar)
            phases = phases + coverage.phases if self._settings.lookback or not self._model else phases
        known_until = memory.last if self._settings.lookback else memory.learned
        volumes = self._volumes(first, last, memory.first, known_until, covered)
        judged = self._keep(volume.judge_series(histograms.frame, keys, volumes, history, census.total))
        if self._settings.lookback or not self._model:
            self._learned.append(volume.entries_of(judged, census.total // (last - first + 1) * 10 + len(history)))
        types = [histograms.frame.schema[key].dataType.simpleString() for key in keys]
        self._next = replace(memory, phases=phases.tolist(), key_types=types)
        if covered:
            measured = volume.excused(measured, covered)
        return volume.with_series(measured, judged, keys, census.total + len(history))

    def review(self, rows: DataFrame, columns: Columns) -> LookupTable:
        """Word the warnings that the verdicts call for, and return the history for the run's model."""
        settings, calendar, is_scoring = self._settings, self._calendar, self._model is not None
        periods = tally.tally(rows, calendar) if calendar or is_scoring else None
        if periods and is_scoring:
            self.warnings += advice.staleness(periods, settings, self._memory)
        if settings.volume and (unjudged := rows.where(F.col(VOLUME_SCORE).isNull() & (F.col("status") == OK)).count()):
            self.warnings.append(
                f"the volume of {unjudged:,} sequences was not judged: too little is known of their ids"
            )
        if periods and calendar and len(periods.ordinals):
            if not settings.volume:
                self.warnings += self._gaps(rows, columns, periods, calendar)
            self.warnings += advice.suggestions(periods, settings, is_scoring=is_scoring)
            first, last = periods.ordinals[[0, -1]].tolist()
            memory = self._next or (None if is_scoring else Memory(first, last, last))
            if memory and (settings.volume or settings.lookback or not is_scoring):
                self._next = replace(memory, last=max(last, memory.last), has_reference=self._has_reference)
        if is_scoring and self._next == self._memory and not settings.lookback:
            return self._history
        kept = () if settings.lookback else self._history.items()
        return LookupTable(chain(kept, *self._learned, [self._next.entry()] if self._next else []))

    def nothing(self, spark: SparkSession) -> Counted:
        """Return no histograms, with the model's keys: an empty input, which stands for an absent next period."""
        assert self._model and self._memory and self._calendar
        types = [*self._memory.key_types, "timestamp", "string", "long", "binary", "binary"]
        names = [*self._model.columns.keys, FLEET, N_SAMPLES, COUNTS, STRAYS]
        frame = spark.range(0, 0, 1, 1).select(*(F.lit(None).cast(kind) for kind in types)).toDF(*names)
        self.warnings.append(
            f"the input is empty, so it is taken for the period after the model's last: "
            f"{self._calendar.name(self._memory.last + 1)} is absent"
        )
        return self.place(Histograms(frame, self._model.fits.grids(), "none", 0)), Census({}, 0, ())

    def _volumes(self, first: int, last: int, origin: int, learned: int, covered: dict[int, float]) -> Volumes:
        if self._calendar and last - first > _MOST_PERIODS:
            raise InputError(
                f"the times run from {self._calendar.name(first)} to {self._calendar.name(last)}, which is more than "
                f"{_MOST_PERIODS:,} periods for --volume; leave stray times out with --where, or use a longer --period"
            )
        return Volumes(self._settings, first, last, origin, learned, self._model is None, covered)

    def _recall(self, known: Counted, keys: list[str], memory: Memory) -> tuple[LookupTable, Memory]:
        """Return the reference's volumes as a history. A lookback takes only those from before the input."""
        histograms, census = known
        ends = tally.ends(histograms.frame)
        first, last = min(ends, default=0), max(ends, default=-1)
        last = min(last, memory.first - 1) if self._settings.lookback else last
        if last < first or self._calendar is None:
            return self._history, memory
        coverage = histograms.coverage
        covered = covered_shares(coverage, coverage.phases, self._calendar, ends) if coverage else {}
        judged = volume.judge_series(
            histograms.frame, keys, self._volumes(first, last, first, last, covered), LookupTable(), census.total
        )
        history = LookupTable(volume.entries_of(judged, census.total)).share(judged.sparkSession)
        phases = coverage.phases.tolist() if coverage else ()
        return history, Memory(min(first, memory.first), max(last, memory.learned), memory.last, phases)

    def _gaps(self, rows: DataFrame, columns: Columns, periods: advice.Tally, calendar: Calendar) -> Iterator[str]:
        yield from (whole := list(advice.gaps(periods, calendar)))
        if (keys := _series_keys(columns)) and not whole and len(periods.ordinals) >= 5:
            noun = " and ".join(repr(columns.keys[key]) for key in keys)
            yield from advice.gaps_of_ids(*tally.series_with_gaps(rows, keys, calendar, periods), noun)


def _series_keys(columns: Columns) -> list[str]:
    return [key for key in columns.keys if key != PERIOD]
