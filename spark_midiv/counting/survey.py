"""The first scan: profile every column, and count each sequence's values too for as long as they are few."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.counting.arrays import MAX_VOCABULARY, add_up, encode, looks_discrete, tally
from spark_midiv.counting.batches import Batch, Roles, as_numbers, weights_of
from spark_midiv.counting.notes import directions
from spark_midiv.counting.partials import Combiner, Partial
from spark_midiv.counting.profiler import Focus, Profiler
from spark_midiv.counting.profiles import FleetPeriod
from spark_midiv.counting.results import Counts, Kind, Result
from spark_midiv.readers.columns import GROUP, PERIOD, WEIGHT


class Survey:
    """Counts by value while there is one column with few values; from then on it only profiles."""

    def __init__(self, roles: Roles, focus: Focus, *, by_value: bool, numbers_only: bool = False) -> None:
        self._roles, self._by_value = roles, by_value
        self._names = [name for name in roles.values if not (numbers_only and name in roles.texts)]
        self._grouping = {GROUP, WEIGHT, *[PERIOD] * bool(focus.warm_up)}
        self._looks_for_totals = not (numbers_only or roles.ordered or roles.weighted)
        self._vocabulary = pa.array([], pa.string() if roles.texts else pa.float64())
        self._combiner = Combiner()
        self._profiler = Profiler(focus)

    def needs(self) -> list[str]:
        """Return the columns that the next batch must have."""
        needs_keys = self._by_value or self._looks_for_totals
        return [name for name in self._roles.names if needs_keys or name in self._grouping or name in self._names]

    def add(self, batch: Batch) -> Iterator[Result]:
        if self._looks_for_totals:
            self._looks_for_totals = False
            yield Kind.DIRECTIONS, directions(self._roles, batch)
        if self._by_value and (partial := self._count_values(batch)):
            yield from map(self._counts, self._combiner.add(partial))
            return
        if self._by_value:
            self._by_value = False
            for partial in self._combiner.flush():
                self._profile_counts(partial)
        self._profile_batch(batch)
        yield from self._profiler.overflow()

    def finish(self) -> Iterator[Result]:
        if self._by_value:
            yield from map(self._counts, self._combiner.flush())
        else:
            yield Kind.UNCOUNTED, None
        yield from self._profiler.finish()

    def _count_values(self, batch: Batch) -> Partial | None:
        (name,) = self._roles.values
        if not looks_discrete(batch[name]):
            return None
        codes, values = encode(batch[name], MAX_VOCABULARY)
        if len(values) > 2 * MAX_VOCABULARY:
            return None
        partial = Partial.of_batch(self._roles.sequences(batch), codes, len(values), weights_of(batch))
        used = np.flatnonzero(add_up(partial.cells, len(values)))
        words = pa.array(self._roles.read(name, values.take(used)), self._vocabulary.type)
        vocabulary = pa.concat_arrays([self._vocabulary, words]).unique()
        if len(vocabulary) > MAX_VOCABULARY:
            return None
        self._vocabulary = vocabulary
        places = np.zeros(len(values), np.min_scalar_type(len(vocabulary)))
        places[used] = pc.index_in(words, vocabulary).to_numpy()
        return replace(partial, cells=places[partial.cells])

    def _counts(self, partial: Partial) -> Result:
        self._profile_counts(partial)
        return Kind.COUNTS, Counts(partial, self._vocabulary.to_numpy(zero_copy_only=False))

    def _profile_counts(self, partial: Partial) -> None:
        """Profile the rows behind some counts, which costs far less than profiling the rows themselves."""
        (name,) = self._roles.values
        vocabulary = self._vocabulary.to_numpy(zero_copy_only=False)
        for fleet, _, entries in partial.by_fleet():
            found, counts = tally(partial.cells[entries], len(vocabulary), partial.counts[entries])
            self._profile(FleetPeriod(fleet), name).add(vocabulary[found], counts)

    def _profile_batch(self, batch: Batch) -> None:
        weights = weights_of(batch)
        parts = [(part, rows, None if weights is None else weights[rows]) for part, rows in self._profiler.parts(batch)]
        for name in self._names if parts else ():
            if name in self._roles.texts or looks_discrete(batch[name]):
                codes, distinct = encode(batch[name], MAX_VOCABULARY)
                values = self._roles.read(name, distinct)
                for part, rows, own_weights in parts:
                    found, counts = tally(codes[rows], len(values), own_weights)
                    self._profile(part, name).add(values[found], counts)
            else:
                values = as_numbers(batch[name])
                for part, rows, own_weights in parts:
                    self._profile(part, name).add(values[rows], own_weights)

    def _profile(self, part: FleetPeriod, name: str) -> Any:
        return self._profiler.of(part, name, is_text=name in self._roles.texts)
