"""The tests of a series' volume, of a column's values, and of its missing share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from spark_midiv.monitor import cells, hours
from spark_midiv.monitor.history import Frame, History
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.summaries import ROWS
from spark_midiv.parsing.spans import DAY
from spark_midiv.stats.cells import Bins, IntArray
from spark_midiv.stats.default.comparing import Comparer
from spark_midiv.stats.default.geometry import Layout, shares_of
from spark_midiv.stats.default.null import either_way, strongest
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.gaps import places_by_slot
from spark_midiv.stats.past import (
    Window,
    cell_scores,
    centres_of,
    distance_scores,
    figure_scores,
    unordered_scores,
)
from spark_midiv.tuning import monitor as chosen
from spark_midiv.verdicts.fits import method_of
from spark_midiv.verdicts.forecast import MOST_SCORE, forecast

_LEAST_SCORE = -3.0
_FREEDOM_OF_CUTS = 3.0
"""The divergence over a random cut varies about as χ² with so many degrees of freedom."""
_CUTS_COMPARED = 12


class Signal(NamedTuple):
    """A column's values, or with ``of_missing`` its missing share. The values of `ROWS` are the volume."""

    column: str
    of_missing: bool = False


VOLUME = Signal(ROWS)


class Test(IntEnum):
    COUNT = 0
    ROW_HOURS = 1
    NUMBERS = 2
    HOURS = 3
    TEXTS = 4
    WORDS = 5
    MISSING = 6


class Evidence(NamedTuple):
    """For each period that a frame judges; NaN where there was nothing to test.

    ``figure`` says how far the signal has moved and which way, with the standard deviation ``scale``. ``test`` is the
    `Test` to word, and ``typical`` the count or share that it expected.
    """

    score: FloatArray
    figure: FloatArray
    scale: FloatArray
    divergence: FloatArray
    typical: FloatArray
    test: FloatArray
    is_monthly: FloatArray


class _Tested(NamedTuple):
    test: Test
    weight: float
    score: FloatArray
    divergence: FloatArray | float = np.nan
    typical: FloatArray | float = np.nan
    figure: FloatArray | float = np.nan
    scale: FloatArray | float = np.nan


@dataclass(frozen=True)
class Tester:
    """``of_words`` has, for each column, the periods in which it holds text in all series, which is no one's fault."""

    history: History
    plan: Plan
    of_words: Mapping[str, Sequence[int]]

    def evidence(self, signal: Signal, frame: Frame) -> Evidence:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            usual = self._evidence(signal, frame, self.plan.season)
            if self.plan.settings.season != "month":
                return usual
            slots = self.plan.slots(frame.ordinals, "month")
            places = places_by_slot(slots[: frame.width], slots.max() + 1)
            scores = np.where(frame.is_usable, usual.score, np.nan)[:, : frame.width]
            by_slot = np.pad(scores, ((0, 0), (0, 1)), constant_values=np.nan)[:, places]
            departing = (by_slot >= chosen.SPECIAL_SCORE).sum(axis=2)
            is_special = ((departing >= 2) & (2 * departing > np.isfinite(by_slot).sum(axis=2)))[:, slots]
            monthly = self._evidence(signal, frame, "month") if is_special[:, frame.width :].any() else usual
            return Evidence._make(np.where(is_special, monthly, usual)[..., frame.width :])

    @cached_property
    def _comparer(self) -> Comparer:
        settings = self.plan.settings
        omega = 1.0 if isinstance(settings.omega, str) else settings.omega
        return Comparer(method_of(settings), omega, settings.tuning.blend)

    def _evidence(self, signal: Signal, frame: Frame, season: str | None) -> Evidence:
        rows, slots = self.history.in_frame(signal.column, frame), self.plan.slots(frame.ordinals, season)
        numbers, words, missing = (totals[rows] for totals in self.history.totals.values())

        def window(lengths: FloatArray) -> Window:
            is_member = frame.is_usable & (lengths > 0)
            least = min(chosen.LEAST_PERIODS, self.plan.enough // 2 + 1)
            is_member &= (is_enough := is_member.sum(axis=1, keepdims=True) >= least)
            return Window(
                is_member,
                slots,
                np.where(is_enough & (lengths > 0), lengths.clip(1, chosen.LONGEST), np.nan),
                frame.width,
            )

        # Only the month's special days need the scores of the window's own periods.
        first = 0 if self.plan.settings.season == "month" else frame.width
        tests, has_hours = list[_Tested](), self.plan.calendar.length >= DAY
        if signal == VOLUME:
            tests.append(self._count(numbers, frame, slots, season))
            if has_hours:
                least = self.plan.settings.min_volume_change
                scores = hours.of_rows(self.history.parts(rows)[0], window(numbers), first, least, self._comparer)
                tests.append(_Tested(Test.ROW_HOURS, chosen.MINOR_WEIGHT, scores))
        elif signal.of_missing:
            tests += [self._share(Test.MISSING, missing, numbers + words, window(numbers + words + missing))]
        else:
            if (of_numbers := window(numbers)).is_member.any():
                tests += self._numbers(rows, of_numbers)
                if has_hours:
                    scores = hours.of_values(*self.history.parts(rows), of_numbers, first)
                    tests.append(_Tested(Test.HOURS, chosen.MINOR_WEIGHT, scores))
            if (of_texts := window(words)).is_member.any():
                tests += self._texts(rows, of_texts)
            is_mixed = ~np.isin(frame.ordinals, self.of_words.get(signal.column, ()))
            tests += [self._share(Test.WORDS, words, numbers, window((numbers + words) * is_mixed))]
        return _together(tests, first, season == "month")

    def _count(self, counts: IntArray, frame: Frame, slots: IntArray, season: str | None) -> _Tested:
        calendar, settings, width = self.plan.calendar, self.plan.settings, frame.width
        sizes = calendar.lengths(frame.ordinals) / calendar.length
        known = np.where(frame.is_usable, counts / sizes, np.nan)[:, :width]
        fitted = forecast(known, slots[:width], calendar.cycle(season), settings.tuning, local=True)
        # A slot that has lately been odd stays flagged, and a window that is held does not go on growing.
        fitted = replace(fitted, unrest=0 * fitted.unrest)
        times = np.minimum(frame.ordinals - frame.ordinals[0], width + self.plan.stride)
        expected = fitted.expected(times, slots) * sizes
        scores = fitted.scores(counts.astype(np.float64), expected, times, slots, np.zeros(1), settings)
        scale = np.sqrt(fitted.phi / expected + fitted.alpha)
        return _Tested(Test.COUNT, 1, either_way(scores), np.nan, expected, counts / expected - 1, scale)

    def _numbers(self, rows: IntArray, window: Window) -> Iterator[_Tested]:
        counts, means, variances = cells.of_numbers(self.history, rows, window, self.plan.settings.bins)
        # Single precision halves the time, and is far finer than any count's noise.
        shares, lengths, size = cast(FloatArray, shares_of(counts).astype(np.float32)), window.lengths, counts.shape[2]
        centres = centres_of(shares, window, 1 / lengths)
        cuts = np.unique(np.linspace(0, size - 2, _CUTS_COMPARED + 2).round()[1:-1]).astype(np.int64)
        layout = Layout(slice(size), Bins("ranges", tuple(range(size - 1))), np.arange(size), cuts[:0], cuts)
        p, q = (one.astype(np.float64).reshape(-1, size) for one in (shares, np.fmax(centres.values, 0)))
        distances = self._comparer.by_cuts(layout, p, q).reshape(rows.shape) / self._comparer.unit + 0 * centres.others
        scores, _ = distance_scores(distances, centres.noise(1 / lengths), _FREEDOM_OF_CUTS, window)
        divergences, is_judged = (
            np.full(rows.shape, np.nan),
            np.isfinite(scores) & (np.arange(rows.shape[1]) >= window.width),
        )
        if (judged := is_judged.ravel()).any():
            divergences[is_judged] = self._comparer.by_cells(layout, p[judged], q[judged], lengths[is_judged])
        yield _Tested(Test.NUMBERS, 1, scores, divergences)
        yield _Tested(Test.NUMBERS, chosen.MINOR_WEIGHT, cell_scores(shares, centres, window), divergences)
        # Where nearly all numbers are the same, a mean may still move by one odd row.
        squares, freedom = (
            np.sum(one, 1, keepdims=True, where=centres.are_kept) for one in (variances * lengths, lengths - 1)
        )
        noise = np.maximum(squares / np.maximum(freedom, 1), 4 / lengths * (lengths >= chosen.TAMED_FROM)) / lengths
        levels = centres_of(means[..., None], window, noise)
        errors = means - levels.values[..., 0]
        scores, scale = figure_scores(errors, levels.noise(noise), window)
        yield _Tested(Test.NUMBERS, 1, either_way(scores), divergences, np.nan, errors, scale)

    def _texts(self, rows: IntArray, window: Window) -> Iterator[_Tested]:
        shares = shares_of(cells.of_texts(self.history, rows, window.width))
        centres = centres_of(shares, window, 1 / window.lengths)
        scores, distances, usual = unordered_scores(shares, centres, window, self._comparer)
        divergences = distances * self._comparer.unit
        yield _Tested(Test.TEXTS, 1, scores, divergences, np.nan, np.sqrt(distances), np.sqrt(usual))
        yield _Tested(Test.TEXTS, 1, cell_scores(shares, centres, window), divergences)

    def _share(self, test: Test, some: IntArray, others: IntArray, window: Window) -> _Tested:
        """On Anscombe's scale, a share of n rows has the variance 1/n. Most are 0 throughout, and need no more."""
        is_none = (some == 0) & ~(window.is_member & (some > 0)).any(axis=1, keepdims=True)
        found, rows = np.zeros((5, *some.shape)) + 0 * window.lengths, np.flatnonzero(~is_none.all(axis=1))
        found[-1] += 1 / np.sqrt(window.lengths)
        if len(rows):
            window, shares = window.of(rows), (some / (some + others))[rows]
            lengths = window.lengths
            noise = np.maximum(window.median(shares), 1 / lengths) / lengths
            centres = centres_of(np.nan_to_num(shares)[..., None], window, noise)
            typical = centres.values[..., 0].clip(0, 1)
            own, usual = (
                2 * np.arcsin(np.sqrt((one * lengths + 3 / 8) / (lengths + 3 / 4))) for one in (shares, typical)
            )
            scores, scale = figure_scores(own - usual, centres.noise(1 / lengths), window)
            p, q = (np.nan_to_num(np.stack([one.ravel(), 1 - one.ravel()], axis=1)) for one in (shares, typical))
            figures = (
                either_way(scores),
                self._comparer.blended(p, q).reshape(shares.shape),
                typical,
                own - usual,
                scale,
            )
            found[:, rows] = np.where(is_none[rows], found[:, rows], figures)
        return _Tested(test, chosen.MINOR_WEIGHT, *found)


def combined(scores: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the score of the strongest of the tests along the first axis, of which any may be NaN."""
    is_tested = ~np.isnan(scores)
    found = strongest(np.where(is_tested, scores, 0), np.where(is_tested, weights, 0))
    return np.where(is_tested.any(axis=0), found.clip(_LEAST_SCORE, MOST_SCORE), np.nan)


def _together(tests: Sequence[_Tested], first: int, is_monthly: bool) -> Evidence:
    """Return the evidence of the periods from the ``first`` on."""
    shape = tests[0].score.shape
    kinds, weights, scores, divergences, typical, figures, scales = (
        np.array([np.broadcast_to(one, shape)[:, first:] for one in field], np.float64)
        for field in zip(*tests, strict=True)
    )

    def of(field: FloatArray, which: IntArray) -> FloatArray:
        return np.take_along_axis(field, which[None], 0)[0]

    # A change of the count or of the values also changes their hours, and says more.
    is_of_hours = np.isin(kinds, (Test.ROW_HOURS, Test.HOURS))
    merits = np.nan_to_num(scores, nan=-np.inf)
    lead = np.where(is_of_hours, np.minimum(merits, chosen.SPECIAL_SCORE), merits).argmax(axis=0)
    first, measured = ((~np.isnan(field + scores)).argmax(axis=0) for field in (figures, divergences))
    divergence = np.where(np.isnan(of(divergences, lead)), of(divergences, measured), of(divergences, lead))
    is_words = of(kinds, lead) == Test.WORDS
    divergence = np.where(is_words & (of(merits, lead) < chosen.SPECIAL_SCORE), of(divergences, measured), divergence)
    found = of(figures, first), of(scales, first), divergence, of(typical, lead), of(kinds, lead)
    return Evidence(combined(scores, weights), *found, np.full(lead.shape, float(is_monthly)))
