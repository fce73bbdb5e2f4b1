"""What each series carries from one period to the next: its runs of departing periods, and the windows that they hold.

While a signal departs, its window stands still, so a change cannot make itself typical little by little. The run then
ends in one of three ways. The signal comes back. Or the change is dismissed, or lasts for half of the lookback: it is
no longer flagged, and once it has periods enough, they alone are the window. Or the series has no rows for a lookback,
and is forgotten. A confirmed run ends only in the first way.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import log_ndtr, ndtri, ndtri_exp

from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.signals import Signal
from spark_midiv.monitor.summaries import as_blobs, from_blobs
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.null import either_way
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.past import Mask
from spark_midiv.tuning import monitor as chosen

_OF_A_SERIES = ("born", "seen", "silence")
_OF_A_RUN = ("held", "start", "latest", "length", "quiet", "offset", "sign", "view")
_OF_A_SIGNAL = ("end", "floor", "confirmed", "incident", *_OF_A_RUN)
_RUN = np.s_[-len(_OF_A_RUN) :]


class View(IntEnum):
    """What is held of a run."""

    UNANSWERED = 0
    CONFIRMED = 1
    TYPICAL = 2


class Step(NamedTuple):
    """What a period did. ``alarms`` and ``accepted`` have an incident for some of its signals, and else NaN."""

    scores: FloatArray
    alarms: FloatArray
    accepted: FloatArray
    dismissed: list[tuple[int, int]]


class Runs:
    """Periods are held as doubles, so that NaN can stand for none. The first signal is the volume.

    For each series: it was ``born`` in its first period and last ``seen`` in another, and its ``silence`` since then
    is a sum of squared scores. ``excluded`` has the spans of periods that it is not to learn from.

    For each of its signals: the window lies before ``end``, and from ``floor`` on. ``confirmed`` is the figure of the
    last confirmed run. An ``incident`` goes by the period in which it began. A run has ``held`` the end that it
    began with. It has departed in ``length`` periods from ``start`` to ``latest``, by ``offset`` on average, and has
    since been ``quiet`` in so many.
    """

    def __init__(self, hashes: IntArray, signals: Sequence[Signal], plan: Plan, saved: Sequence[pa.Table]) -> None:
        self._plan, self._hashes, self._names = plan, hashes, list(map(json.dumps, signals))
        self.bar = -ndtri(plan.settings.fdr)
        self._own = np.full((len(_OF_A_SERIES), len(hashes)), np.nan)
        self._all = np.full((len(_OF_A_SIGNAL), len(hashes), len(signals)), np.nan)
        self.born, self.seen, self.silence = self._own
        self.end, self.floor, self.confirmed, self.incident = self._all[: -len(_OF_A_RUN)]
        self.held, self.start, _, _, self.quiet, _, _, self.view = self._all[_RUN]
        self.series, self.spelled = np.full((2, len(hashes)), None)
        self.excluded: dict[int, list[int]] = {}
        # One id never fills half of a fleet's window.
        self._may_move = np.arange(len(signals)) == 0 if plan.is_by_fleet else np.ones(len(signals), bool)
        for table in saved:
            self._restore(table)

    def saved(self, boundary: int) -> pa.Table:
        live = np.flatnonzero(~np.isnan(self.born))
        needed = np.fmin.reduce(self.window_ends, axis=1, initial=boundary) - self._plan.lookback
        spans = [
            [end for pair in _pairs(self.excluded.get(series, ())) if pair[1] >= needed[series] for end in pair]
            for series in live.tolist()
        ]
        columns = {
            "hash": self._hashes[live],
            **{name: pa.array(getattr(self, name)[live], pa.string()) for name in ("series", "spelled")},
            **dict(zip(_OF_A_SERIES, self._own[:, live], strict=True)),
            "excluded": pa.array(spans, pa.list_(pa.int64())),
        }
        sizes = np.full(len(live), len(_OF_A_SIGNAL))
        return pa.table(
            columns | {name: as_blobs(self._all[:, live, at].T, sizes) for at, name in enumerate(self._names)}
        )

    @property
    def window_ends(self) -> FloatArray:
        return np.fmin(self.held, self.end)

    @staticmethod
    def ends_in(saved: pa.Table) -> Iterator[FloatArray]:
        """Yield, for each signal of a saved table, the ends of the windows that its series may need."""
        for name in saved.column_names[len(_OF_A_SERIES) + 4 :]:
            fields = from_blobs(saved[name].combine_chunks())[0].reshape(-1, len(_OF_A_SIGNAL))
            yield from (fields[:, _OF_A_SIGNAL.index(end)] for end in ("end", "held"))

    def usable(self, series: IntArray, ordinals: IntArray) -> Mask:
        """Say which of these periods each series may learn from."""
        usable = (ordinals >= self.born[series, None]) & ~self._plan.are_holidays(ordinals)
        for row in np.flatnonzero(np.isin(series, list(self.excluded))):
            for first, last in _pairs(self.excluded[series[row]]):
                usable[row] &= (ordinals < first) | (ordinals > last)
        return usable

    def move_windows(self, boundary: int) -> None:
        """At the start of a block, bring each window up to date, unless it would be too small."""
        plan, live = self._plan, np.flatnonzero(~np.isnan(self.born))
        first = boundary - plan.lookback
        usable = self.usable(live, ordinals := np.arange(first, boundary))
        from_each = usable[:, ::-1].cumsum(axis=1)[:, ::-1]
        # A fault on every Tuesday, once confirmed, must not leave the window without Tuesdays.
        slots, is_ordinary = plan.slots(ordinals, plan.season), ~plan.are_holidays(ordinals)
        for row in np.flatnonzero(np.isin(live, list(self.excluded))):
            lived = np.bincount(slots, is_ordinary & (ordinals >= self.born[live[row]]))
            from_each[row] *= (np.bincount(slots, usable[row]) >= np.minimum(lived, chosen.LEAST_IN_A_SLOT)).all()

        def has_enough(since: FloatArray) -> Mask:
            found = np.zeros(since.shape, bool)
            places = (np.fmax(since[live], first) - first).astype(np.int64)
            found[live] = np.take_along_axis(from_each, places, 1) >= plan.enough
            return found

        is_learned = (self.view == View.TYPICAL) & (self.quiet == 0) & (self.seen[:, None] > self.start)
        is_learned &= self._may_move & has_enough(self.start)
        self.floor[is_learned] = self.start[is_learned]
        self._all[_RUN, is_learned] = np.nan
        self.end[has_enough(self.floor)] = boundary

    def begin(self, ordinal: int, series: IntArray, names: tuple[list[str], list[str]]) -> None:
        self.born[series] = ordinal
        self.series[series], self.spelled[series] = names

    def step(
        self,
        ordinal: int,
        live: IntArray,
        has_rows: Mask,
        evidence: tuple[FloatArray, FloatArray, FloatArray],
        answers: Mapping[int, bool],
    ) -> Step:
        """Take the ``live`` series through a period, given its scores, figures and scales. Answers go by their rows."""
        plan, own, (scores, figures, scales) = self._plan, self._all[:, live], evidence
        end, _, confirmed, incident, held, start, latest, length, quiet, offset, sign, view = own
        self.seen[live[has_rows]] = ordinal
        scores, is_tested = self._with_silence(live, has_rows, scores, figures)
        departs, is_forced = is_tested & (scores >= self.bar), np.zeros(scores.shape, bool)
        # A mild change is not plain in every period, and goes on in those that show a part of it.
        departs |= (
            is_tested & (length > 1) & (np.abs(offset) > self.bar * scales) & (figures / offset > chosen.GOING_ON)
        )
        for row in (row for row, is_outlier in answers.items() if is_outlier and not np.isnan(scores[row]).all()):
            is_forced[row, np.nanargmax(scores[row])] = np.isnan(incident[row][departs[row]]).all()
        departs |= is_forced

        direction = np.where(np.abs(figures) > 2 * scales, np.sign(figures), 0)
        has_turned = departs & (direction * sign < 0)
        quiet[:] = np.where(departs, 0, quiet + is_tested)
        # A run outlasts some quiet periods, so that a change which weekends do not show is still learned.
        is_over = (quiet >= np.minimum(length, plan.stride)) | (ordinal - latest > plan.lookback // 2) | has_turned
        is_unusual = (view == View.CONFIRMED) | (length >= max(plan.stride, chosen.JOINING_PERIODS))
        for row, signal in zip(*np.nonzero(is_over & is_unusual), strict=True):
            self.excluded.setdefault(int(live[row]), []).extend((int(start[row, signal]), int(latest[row, signal])))
        end[is_over & is_unusual] = held[is_over & is_unusual]
        own[_RUN, is_over] = np.nan
        incident[is_over] = np.nan

        begins = departs & np.isnan(start)
        is_like = (direction != 0) & (figures / confirmed >= chosen.LIKE_CONFIRMED)
        start[begins], length[begins], quiet[begins], offset[begins] = ordinal, 0, 0, figures[begins]
        held[begins] = end[begins]
        view[begins], sign[begins] = np.where(is_like, View.CONFIRMED, View.UNANSWERED)[begins], direction[begins]
        is_accepted = departs & (view == View.UNANSWERED) & (ordinal - start >= max(plan.lookback // 2, 2))
        is_accepted &= has_rows[:, None] & self._may_move
        accepted = np.where(is_accepted, incident, np.nan)
        view[is_accepted], offset[is_accepted] = View.TYPICAL, figures[is_accepted]

        deviations, share = chosen.NEW_DEPARTURE
        is_new = (view == View.TYPICAL) & (np.abs(figures - offset) > deviations * scales + share * np.abs(offset))
        alarms = departs & ((view != View.TYPICAL) | is_new) | is_forced
        is_more = departs & ~is_new
        length[is_more] += 1
        offset[is_more] += np.nan_to_num((figures - offset) / length)[is_more]
        latest[departs] = ordinal
        incident[is_tested & ~alarms] = np.nan
        recent = np.where(alarms & (ordinal - incident < chosen.JOINING_PERIODS), incident, np.nan)
        joined = np.fmin.reduce(recent, axis=1, keepdims=True, initial=ordinal)
        incident[:] = np.where(alarms & np.isnan(incident), joined, incident)

        found = Step(np.where(departs & ~alarms, 0, scores), np.where(alarms, incident, np.nan), accepted, [])
        for row, is_outlier in answers.items():
            if (answered := self._answered(ordinal, incident[row], scores[row])) is None:
                continue
            its = incident[row] == answered
            view[row, its] = View.CONFIRMED if is_outlier else View.TYPICAL
            offset[row, its] = np.where(is_new[row], figures[row], offset[row])[its]
            confirmed[row, its] = offset[row, its] if is_outlier else np.nan
            if not is_outlier:
                incident[row, its] = np.nan
                found.dismissed.append((row, int(answered)))
        self._all[:, live] = own
        return found

    def forget(self, ordinal: int, live: IntArray) -> tuple[IntArray, FloatArray]:
        """Drop the series that have long had no rows, and return their places among the live with their incidents."""
        plan, absent = self._plan, ordinal - self.seen[live]
        is_young = self.seen[live] - self.born[live] < plan.warm_up // 2
        rows = np.flatnonzero(absent >= np.where(is_young, max(plan.warm_up // 2, 2), plan.lookback))
        rows = rows[self.view[live[rows], 0] != View.CONFIRMED]
        incidents = self.incident[live[rows]]
        self._own[:, live[rows]], self._all[:, live[rows]] = np.nan, np.nan
        for series in live[rows].tolist():
            self.excluded.pop(series, None)
        return rows, incidents

    def _with_silence(
        self, live: IntArray, has_rows: Mask, scores: FloatArray, figures: FloatArray
    ) -> tuple[FloatArray, Mask]:
        """Let absent periods add up. One in which few rows were expected says nothing, and so ends no run."""
        scores, is_tested = scores.copy(), ~np.isnan(scores)
        is_missed = ~has_rows & (scores[:, 0] > 0) & (figures[:, 0] < 0)
        silence = np.where(has_rows, 0, self.silence[live]) + np.where(is_missed, _size(scores[:, 0]) ** 2, 0)
        self.silence[live] = silence
        scores[is_missed, 0] = either_way(np.sqrt(silence[is_missed]))
        is_tested[:, 0] &= has_rows | (scores[:, 0] >= self.bar)
        return scores, is_tested

    def _answered(self, ordinal: int, incidents: FloatArray, scores: FloatArray) -> float | None:
        """Of several incidents, an answer is for one that clearly begins in its period, or else for the strongest."""
        merits = np.where(np.isnan(incidents), -np.inf, np.nan_to_num(scores))
        merits += 100 * ((incidents == ordinal) & (merits >= self.bar + 1))
        return None if np.isnan(incidents).all() else float(incidents[merits.argmax()])

    def _restore(self, table: pa.Table) -> None:
        series = np.searchsorted(self._hashes, table["hash"].to_numpy())
        self._own[:, series] = [table[name].to_numpy() for name in _OF_A_SERIES]
        self.series[series], self.spelled[series] = table["series"].to_numpy(), table["spelled"].to_numpy()
        spans = zip(series.tolist(), table["excluded"].to_pylist(), strict=True)
        self.excluded |= {one: own for one, own in spans if own}
        for at, name in enumerate(self._names):
            if name in table.column_names:
                self._all[:, series, at] = from_blobs(table[name].combine_chunks())[0].reshape(-1, len(_OF_A_SIGNAL)).T


def _pairs(ends: Sequence[int]) -> Iterator[tuple[int, int]]:
    return zip(ends[::2], ends[1::2], strict=True)


def _size(scores: FloatArray) -> FloatArray:
    """Undo `either_way`."""
    return np.asarray(-ndtri_exp(log_ndtr(-scores) - np.log(2)))
