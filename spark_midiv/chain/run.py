"""What a run does about time: seasons, a lookback, volume, the model's memory, and the warnings on all of them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain

import numpy as np
import pyarrow as pa

from spark_midiv.chain import advice, levels, tally
from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, Histograms, grid_of, schema_of, unpack
from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.engines.batches import is_among, is_known, rows_by_name
from spark_midiv.engines.reducing import count_where
from spark_midiv.errors import InputError, counted
from spark_midiv.model import Model
from spark_midiv.readers.arrow_types import INSTANT_TYPE, type_name, type_named
from spark_midiv.readers.columns import PERIOD, Columns
from spark_midiv.settings import Settings
from spark_midiv.stats.coverage import PHASES
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts.arrival import Arrival, sort_out
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.fits import Fits
from spark_midiv.verdicts.lookback import LookedBack, from_lookback
from spark_midiv.verdicts.measure import NOT_IN_MODEL, NOT_IN_REFERENCE, OK, STATUS, VOLUME_SCORE, without_set_aside
from spark_midiv.verdicts.memory import Memory
from spark_midiv.verdicts.partial import covered_shares, stamped_on_loading
from spark_midiv.verdicts.placing import ORDINAL, placed, set_aside
from spark_midiv.verdicts.series import Volumes, remembered_samples
from spark_midiv.verdicts.sizes import learn_sizes, with_sizes
from spark_midiv.verdicts.volume import VOLUMES, JudgedSeries, ignore_partial_period

_MOST_PERIODS = 500_000


class Monitor:
    """One run's monitor. ``model`` is the one that it scores with.

    ``cautions`` are those of the ``warnings`` which say that the input does not suit the model.
    """

    def __init__(self, settings: Settings, model: Model | None) -> None:
        self._settings, self._tuning, self._model = settings, settings.tuning, model
        self._history = model.history if model else LookupTable()
        self._memory = Memory.of(self._history)
        self._calendar = Calendar.of(settings) if settings.period else None
        self._learned: list[Iterable[tuple[str, str]]] = []
        self._next = self._memory
        self._has_reference = bool(self._memory and self._memory.has_reference)
        self._arrival = Arrival()
        self.warnings: list[str] = []
        self.cautions: list[str] = []

    def admit(self, histograms: Histograms, columns: Columns) -> Histograms:
        """Return the input's placed histograms, with late rows and stray times set aside."""
        settings, memory, rows = self._settings, self._memory, histograms.rows
        if not (self._calendar and (settings.lookback or settings.volume)):
            return histograms
        samples = tally.samples_by_period(rows, _MOST_PERIODS + 2)
        if len(samples) > _MOST_PERIODS + 1 or not samples:
            self._arrival = Arrival(samples)
        elif memory is None or (max(samples) < memory.first and not settings.lookback):
            self._arrival = sort_out(samples, self._tuning)
        else:
            # A model without a lookback judges old periods as it does any, unless they come with new ones.
            has_old_and_new = min(samples) <= memory.last < max(samples)
            needs_counts = min(samples) != memory.last + 1 if settings.lookback else has_old_and_new
            self._arrival = sort_out(samples, self._tuning, memory.last, self._counted if needs_counts else None)
        keys = _series_keys(columns)

        def example(ordinal: int) -> str:
            named = zip(keys, tally.first_keys(rows, ordinal, keys), strict=True)
            return f" (first: {', '.join(f'{columns.keys[key]}={text}' for key, text in named)})" if keys else ""

        self._caution(advice.on_arrival(self._arrival, self._calendar, example))
        if not self._arrival.sets_some_aside:
            return histograms
        return set_aside(histograms, self._arrival)

    @property
    def has_set_all_aside(self) -> bool:
        return self._arrival.sets_some_aside and not self._arrival.judged

    def look_back(self, histograms: Histograms, fits: Fits | None, columns: Columns) -> LookedBack:
        """Fit the window before each period. ``fits`` are the model's, or a reference's."""
        self._has_reference |= fits is not None and self._model is None
        without_grid = NOT_IN_MODEL if self._model else NOT_IN_REFERENCE
        found = from_lookback(
            histograms, self._settings, self._history, fits, stands_in=self._has_reference, without_grid=without_grid
        )
        self._learned.append(found.windows.items())
        self.warnings += [
            f"much of {columns.values[column]!r} now lies beyond the cells that were chosen from the first periods, "
            "where changes are hard to see; run detect again on recent data"
            for column in found.outgrown
        ]
        return found

    def add_volume(
        self, histograms: Histograms, known: Histograms | None, columns: Columns, measured: Dataset
    ) -> Dataset:
        """Return the measured rows with their volumes judged, and with the absent periods."""
        if self._calendar is None:
            sizes = self._history if self._model else learn_sizes(known or histograms, self._tuning)
            self._learned.append(sizes.items())
            return with_sizes(measured, sizes, self._settings)
        if self.has_set_all_aside:
            return measured.map(iter, measured.schema_with(VOLUMES))
        keys, ends = _series_keys(columns), self._arrival.ends
        if not ends and self._memory is None:
            raise InputError(
                f"--volume needs times, and every {self._settings.time_cols[0]!r} is null; check --time-col"
            )
        first, last = (min(ends), max(ends)) if ends else (self._memory.last + 1,) * 2  # type: ignore[union-attr]
        memory = self._memory or Memory(first, last, last)
        history = self._history
        if known and all(name in known.rows.names for name in (*keys, ORDINAL)):
            history, memory = self._recall(known, keys, memory)
        phases = np.array(memory.phases or [0] * PHASES)
        covered = {}
        if coverage := histograms.coverage:
            # A model's own phases come first, so that a verdict does not depend on the rest of the batch.
            usual_phases = phases if phases.any() else coverage.phases
            covered = covered_shares(coverage, usual_phases, self._calendar, ends, self._tuning)
            usual = covered and (self._counted or self._arrival.judged)
            stamped = stamped_on_loading(covered, ends, max(usual.values()), self._tuning) if usual else []
            self.warnings += advice.partly_covered(covered, stamped, coverage, self._calendar)
            covered = {ordinal: share for ordinal, share in covered.items() if ordinal not in stamped}
            if not self._model or (self._settings.lookback and self._arrival.has_new_periods and not stamped):
                phases = phases + coverage.phases
        known_until = memory.last if self._settings.lookback else memory.learned
        volumes = self._volumes(first, last, memory.first, known_until, covered)
        if self._model and first <= memory.last < last:
            volumes = replace(volumes, finished=memory.last)
        if covered:
            measured = measured.map_tables(partial(ignore_partial_period, covered, self._tuning))
        judged = JudgedSeries(measured, keys, volumes, history, histograms.total)
        if self._settings.lookback or not self._model:
            self._learned.append(judged.entries(histograms.total // (last - first + 1) * 10 + len(history)))
        types = [type_name(measured.schema.field(key).type) for key in keys]
        self._next = replace(memory, phases=phases.tolist(), key_types=types)
        return judged.rows

    def review(self, rows: Dataset, histograms: Histograms, columns: Columns) -> LookupTable:
        """Word the warnings that the verdicts call for, and return the history for the run's model."""
        settings, calendar, is_scoring = self._settings, self._calendar, self._model is not None
        rows = without_set_aside(rows).cached() if self._arrival.sets_some_aside else rows
        periods = tally.tally(rows, calendar) if calendar or is_scoring else None
        if periods and is_scoring:
            self._caution(advice.staleness(periods, settings, self._memory))
        if settings.volume and (unjudged := count_where(rows.select(VOLUME_SCORE, STATUS), _has_no_volume)):
            self.warnings.append(
                f"the volume of {counted(unjudged, 'sequence')} was not judged: "
                f"too little is known of {'its id' if unjudged == 1 else 'their ids'}"
            )
        if periods and calendar and len(periods.ordinals):
            if not settings.volume:
                self.warnings += self._gaps(rows, columns, periods, calendar)
            self.warnings += advice.suggestions(periods, settings, is_scoring=is_scoring)
            if settings.per_period and columns.ids and len(periods.ordinals) >= levels.LEAST_PERIODS:
                self.warnings += self._own_levels(histograms, columns, periods.ordinals.tolist())
            first, last = periods.ordinals[[0, -1]].tolist()
            memory = self._next or (None if is_scoring else Memory(first, last, last))
            if memory and (settings.volume or settings.lookback or not is_scoring):
                self._next = replace(memory, last=max(last, memory.last), has_reference=self._has_reference)
        if is_scoring and self._next == self._memory and not settings.lookback:
            return self._history
        kept = () if settings.lookback else self._history.items()
        return LookupTable(chain(kept, *self._learned, [self._next.entry()] if self._next else []))

    def nothing(self, engine: Engine) -> Histograms:
        """Return no histograms, with the model's keys: an empty input, which stands for an absent next period."""
        assert self._model and self._memory and self._calendar
        types = [*map(type_named, self._memory.key_types), INSTANT_TYPE]
        rows = engine.of_table(schema_of(pa.schema(zip(self._model.columns.keys, types, strict=True))).empty_table())
        self.warnings.append(
            f"the input is empty, so it is taken for the period after the model's last: "
            f"{self._calendar.name(self._memory.last + 1)} is absent"
        )
        return placed(Histograms(rows, self._model.fits.grids(), {}, 0), self._settings)

    @cached_property
    def _counted(self) -> dict[int, float]:
        return remembered_samples(self._history)

    def _caution(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.warnings.append(line)
            self.cautions.append(line)

    def _own_levels(self, histograms: Histograms, columns: Columns, ordinals: list[int]) -> list[str]:
        """Return a warning if ids that are compared with each other differ for good."""
        drawn = tally.some_series(histograms.rows, _series_keys(columns), ordinals)
        series, periods, packed = (drawn[name].to_numpy() for name in ("series", ORDINAL, COUNTS))
        for fleet, rows in rows_by_name(drawn[FLEET]):
            grid = grid_of(histograms.grids, fleet)
            counts = unpack(packed[rows], grid.size)
            for value, cells in zip(columns.values, grid.slices, strict=False):
                if levels.has_own_level(series[rows], periods[rows], counts[:, cells]):
                    return [advice.own_levels(columns.ids, value)]
        return []

    def _volumes(self, first: int, last: int, origin: int, learned: int, covered: dict[int, float]) -> Volumes:
        if self._calendar and last - first > _MOST_PERIODS:
            raise InputError(
                f"the times run from {self._calendar.name(first)} to {self._calendar.name(last)}, which is more than "
                f"{_MOST_PERIODS:,} periods for --volume; leave stray times out with --where, or use a longer --period"
            )
        return Volumes(self._settings, first, last, origin, learned, self._model is None, covered)

    def _recall(self, known: Histograms, keys: list[str], memory: Memory) -> tuple[LookupTable, Memory]:
        """Return the reference's volumes as a history. A lookback takes only those from before the input."""
        ends = sort_out(tally.samples_by_period(known.rows, _MOST_PERIODS + 2), self._tuning).ends
        first, last = min(ends, default=0), max(ends, default=-1)
        last = min(last, memory.first - 1) if self._settings.lookback else last
        if last < first or self._calendar is None:
            return self._history, memory
        coverage = known.coverage
        covered = covered_shares(coverage, coverage.phases, self._calendar, ends, self._tuning) if coverage else {}
        volumes, rows = (
            self._volumes(first, last, first, last, covered),
            known.rows.select(*known.keys, FLEET, N_SAMPLES, ORDINAL),
        )
        judged = JudgedSeries(rows, keys, volumes, LookupTable(), known.total)
        history = known.engine.share(LookupTable(judged.entries(known.total)))
        phases = coverage.phases.tolist() if coverage else ()
        return history, Memory(min(first, memory.first), max(last, memory.learned), memory.last, phases)

    def _gaps(self, rows: Dataset, columns: Columns, periods: advice.PeriodTotals, calendar: Calendar) -> Iterator[str]:
        yield from (whole := list(advice.gaps(periods, calendar, self._tuning.season_cycles)))
        if (keys := _series_keys(columns)) and not whole and len(periods.ordinals) >= 5:
            noun = " and ".join(repr(columns.keys[key]) for key in keys)
            yield from advice.gaps_of_ids(*tally.series_with_gaps(rows, keys, calendar, periods), noun)


def _has_no_volume(table: pa.Table) -> np.ndarray:
    return ~is_known(table[VOLUME_SCORE]) & is_among(table[STATUS], [OK])


def _series_keys(columns: Columns) -> list[str]:
    return [key for key in columns.keys if key != PERIOD]
