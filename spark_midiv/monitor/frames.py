"""Which periods each series is compared with in a block: those of its own past, or of its fleet's."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from spark_midiv.counting.arrays import chunks
from spark_midiv.monitor.history import Frame, History
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.runs import Runs
from spark_midiv.monitor.summaries import ROWS
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.geometry import evenly


class Frames(Protocol):
    """Series go by their places among those of the block."""

    def each(self, periods: int) -> Iterator[tuple[IntArray, Frame]]:
        """Yield the series that have a window, with their frames, which hold about so many periods each."""

    def of_one(self, place: int) -> Frame: ...


class OwnFrames:
    """Windows are as they stood at the block's start, whatever the runs have done since."""

    def __init__(self, runs: Runs, plan: Plan, series: IntArray, ordinals: IntArray, signal: int) -> None:
        self._series, self._ordinals, self._width = series, ordinals, plan.lookback
        self._ends = runs.window_ends[series, signal]
        self._is_usable = np.zeros((len(series), self._width + len(ordinals)), bool)
        for end, places in self._by_end():
            window = np.arange(end - self._width, end)
            is_below = window < runs.floor[series[places], signal, None]
            self._is_usable[places, : self._width] = runs.usable(series[places], window) & ~is_below

    def each(self, periods: int) -> Iterator[tuple[IntArray, Frame]]:
        for _, places in self._by_end():
            for some in chunks(len(places), max(periods // self._width, 1)):
                yield places[some], self._frame(places[some])

    def of_one(self, place: int) -> Frame:
        return self._frame(np.array([place]))

    def _by_end(self) -> Iterator[tuple[int, IntArray]]:
        for end in np.unique(self._ends[~np.isnan(self._ends)]).tolist():
            yield int(end), np.flatnonzero(self._ends == end)

    def _frame(self, places: IntArray) -> Frame:
        end = int(self._ends[places[0]])
        ordinals = np.append(np.arange(end - self._width, end), self._ordinals)
        return Frame(self._series[places, None], ordinals, self._is_usable[places], self._width)


class FleetFrames:
    """A frame has one row: a sample of the fleet's sequences in the lookback, and then some series' periods."""

    def __init__(
        self, runs: Runs, plan: Plan, series: IntArray, ordinals: IntArray, history: History, column: str
    ) -> None:
        self._series, self._ordinals = series, ordinals
        self._windows: list[tuple[IntArray, IntArray, IntArray]] = []
        self._window_of: dict[int, int] = {}
        window, fleets = np.arange(ordinals[0] - plan.lookback, ordinals[0]), defaultdict(list)
        firsts = history.find(ROWS, series[:, None], ordinals).min(axis=1)
        for place, (known, new) in enumerate(zip(runs.series[series], history.names(firsts)[0], strict=True)):
            fleets[json.loads(known or new)[0] if plan.settings.group_col else None].append(place)
        for places in map(np.array, fleets.values()):
            own = series[places]
            is_usable = runs.usable(own, window) & (history.find(column, own[:, None], window) != history.nothing)
            periods, members = np.nonzero(is_usable.T)
            if is_usable.any(axis=0).sum() >= plan.enough:
                kept = evenly(len(periods), plan.settings.tuning.window_sequences)
                self._window_of |= dict.fromkeys(places.tolist(), len(self._windows))
                self._windows.append((places, own[members[kept]], window[periods[kept]]))

    def each(self, periods: int) -> Iterator[tuple[IntArray, Frame]]:
        for places, *window in self._windows:
            for some in chunks(len(places), max(periods // len(self._ordinals), 1)):
                yield places[some], self._frame(places[some], *window)

    def of_one(self, place: int) -> Frame:
        return self._frame(np.array([place]), *self._windows[self._window_of[place]][1:])

    def _frame(self, places: IntArray, members: IntArray, periods: IntArray) -> Frame:
        series = np.append(members, self._series[places].repeat(len(self._ordinals)))
        ordinals = np.append(periods, np.tile(self._ordinals, len(places)))
        return Frame(series[None], ordinals, np.arange(len(series))[None] < len(members), len(members))
