"""The first scan: profile every column, and count each sequence's values too for as long as they are few."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.counting.arrays import MAX_VOCABULARY, add_up, encode, looks_discrete, tally
from spark_midiv.counting.batches import Batch, Roles, as_numbers, by_fleet, weights_of
from spark_midiv.counting.partials import Combiner, Partial
from spark_midiv.counting.profiles import Cuts, NumberProfile, Profiles, TextProfile
from spark_midiv.counting.results import Counts, Kind, Result
from spark_midiv.sources.samples import GROUP, WEIGHT

_MAX_PROFILED = 2**22
"""How many buckets a task's profiles may hold before it lets them go."""


class Survey:
    """Counts by value while there is one column with few values; from then on it only profiles."""

    def __init__(self, roles: Roles, cuts: Mapping[str, Cuts] | None = None) -> None:
        self._roles = roles
        self._by_value = len(roles.values) == 1 and not roles.ordered and not cuts
        self._vocabulary = pa.array([], pa.string() if roles.texts else pa.float64())
        self._combiner = Combiner()
        self._profiler = Profiler(cuts or {})

    def needs(self) -> list[str]:
        """Return the columns that the next batch must have."""
        profiled = {GROUP, WEIGHT, *self._roles.values}
        return [name for name in self._roles.names if self._by_value or name in profiled]

    def add(self, batch: Batch) -> Iterator[Result]:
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
        yield from self._profiler.flush()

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
            self._profile(fleet, name).add(vocabulary[found], counts)

    def _profile_batch(self, batch: Batch) -> None:
        weights = weights_of(batch)
        fleets = [(fleet, rows, None if weights is None else weights[rows]) for fleet, rows in by_fleet(batch)]
        for name in self._roles.values:
            if name in self._roles.texts or looks_discrete(batch[name]):
                codes, distinct = encode(batch[name], MAX_VOCABULARY)
                values = self._roles.read(name, distinct)
                for fleet, rows, own_weights in fleets:
                    found, counts = tally(codes[rows], len(values), own_weights)
                    self._profile(fleet, name).add(values[found], counts)
            else:
                values = as_numbers(batch[name])
                for fleet, rows, own_weights in fleets:
                    self._profile(fleet, name).add(values[rows], own_weights)

    def _profile(self, fleet: str, name: str) -> Any:
        return self._profiler.of(fleet, name, is_text=name in self._roles.texts)


class Profiler:
    """A task's profiles, which it lets go of when they grow large."""

    def __init__(self, cuts: Mapping[str, Cuts]) -> None:
        self._cuts = cuts
        self._profiles: Profiles = {}

    def of(self, fleet: str, name: str, *, is_text: bool) -> Any:
        if (fleet, name) not in self._profiles:
            cuts = self._cuts.get(fleet, {}).get(name, ())
            self._profiles[fleet, name] = TextProfile() if is_text else NumberProfile(tuple(cuts))
        return self._profiles[fleet, name]

    def overflow(self) -> Iterator[Result]:
        if sum(profile.load for profile in self._profiles.values()) > _MAX_PROFILED:
            yield from self.flush()

    def flush(self) -> Iterator[Result]:
        profiles, self._profiles = self._profiles, {}
        yield Kind.PROFILES, profiles
