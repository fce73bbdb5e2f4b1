"""The profiles that one task keeps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.counting.arrays import encode, split_rows, without_unused
from spark_midiv.counting.batches import Batch, Rows, by_fleet
from spark_midiv.counting.profiles import FleetPeriod, NumberProfile, Profiles, SplitPoints, TextProfile
from spark_midiv.counting.results import Kind, Result
from spark_midiv.readers.columns import PERIOD

_MAX_LOAD = 2**22
"""How many buckets a task's profiles may hold before it lets them go."""
_LOAD_OF_A_PROFILE = 32


@dataclass(frozen=True)
class Focus:
    """What is profiled: all periods, or each fleet's first ``warm_up``; and with which ``split_points``, by fleet."""

    warm_up: int | None = None
    split_points: Mapping[str, SplitPoints] = field(default_factory=dict)


class FirstPeriods:
    """The starts of each fleet's earliest periods, in microseconds. Parts merge in any order."""

    def __init__(self, most: int) -> None:
        self._most = most
        self.starts: dict[str, Any] = {}

    def add(self, fleet: str, starts: Any) -> None:
        self.starts[fleet] = np.union1d(self.starts.get(fleet, starts), starts)[: self._most].copy()

    def latest(self) -> dict[str, int]:
        return {fleet: int(starts[-1]) for fleet, starts in self.starts.items()}


class Profiler:
    """With a warm-up, each period has profiles of its own, since another task may yet meet earlier periods."""

    def __init__(self, focus: Focus) -> None:
        self._focus = focus
        self._first = FirstPeriods(focus.warm_up) if focus.warm_up else None
        self._profiles: Profiles = {}

    def parts(self, columns: Batch | pa.Table) -> Iterator[tuple[FleetPeriod, Rows]]:
        """Yield the rows that are profiled together."""
        if self._first is None:
            yield from ((FleetPeriod(fleet), rows) for fleet, rows in by_fleet(columns))
            return
        column = columns[PERIOD].combine_chunks() if isinstance(columns, pa.Table) else columns[PERIOD]
        codes, periods = without_unused(encode(column, 0))
        is_known = periods.is_valid().to_numpy(zero_copy_only=False)
        starts = periods.cast(pa.int64()).fill_null(0).to_numpy()
        for fleet, rows in by_fleet(columns):
            own = np.flatnonzero(np.bincount(codes[rows], minlength=len(starts)) * is_known)
            if len(own):
                self._first.add(fleet, starts[own])
                early = is_known & (starts <= self._first.starts[fleet][-1])
                kept = np.flatnonzero(early[codes[rows]])
                kept = kept if isinstance(rows, slice) else rows[kept]
                for code, some in enumerate(split_rows(codes[kept], len(starts))):
                    if len(some):
                        yield FleetPeriod(fleet, int(starts[code])), kept[some]

    def of(self, part: FleetPeriod, name: str, *, is_text: bool) -> Any:
        if (part, name) not in self._profiles:
            split_points = self._focus.split_points.get(part.fleet, {}).get(name, ())
            self._profiles[part, name] = TextProfile() if is_text else NumberProfile(tuple(split_points))
        return self._profiles[part, name]

    def overflow(self) -> Iterator[Result]:
        if is_heavy(self._profiles):
            profiles, self._profiles = self._profiles, {}
            yield Kind.PROFILES, profiles

    def finish(self) -> Iterator[Result]:
        yield Kind.PROFILES, self._profiles
        if self._first:
            yield Kind.PERIODS, self._first.starts


def is_heavy(profiles: Profiles) -> bool:
    return sum(profile.load + _LOAD_OF_A_PROFILE for profile in profiles.values()) > _MAX_LOAD


def add_profiles(whole: Profiles, part: Profiles, latest: Mapping[str, int]) -> Profiles:
    """Merge a part into the profiles of whole fleets, less any periods after its fleet's ``latest``."""
    for ((fleet, period), name), profile in part.items():
        if period is None or period <= latest[fleet]:
            if (FleetPeriod(fleet), name) in whole:
                whole[FleetPeriod(fleet), name].merge(profile)
            else:
                whole[FleetPeriod(fleet), name] = profile
    return whole
