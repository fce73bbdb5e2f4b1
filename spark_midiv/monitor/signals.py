"""The tests of a series' volume, of a column's values, and of its missing share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spark_midiv.monitor import cells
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
from spark_midiv.stats.past import Centres, Window, cell_scores, centres_of, distance_scores, figure_scores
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
    """For each period of a frame; NaN where there was nothing to test.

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
            if not is_special[:, frame.width :].any():
                return usual
            monthly = self._evidence(signal, frame, "month")
            return Evidence._make(np.where(is_special, *pair) for pair in zip(monthly, usual, strict=True))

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

        tests: list[_Tested] = []
        if signal == VOLUME:
            tests += [self._count(numbers, frame, slots, season), *self._row_hours(rows, window(numbers))]
        elif signal.of_missing:
            tests += [self._share(Test.MISSING, missing, numbers + words, window(numbers + words + missing))]
        else:
            if (of_numbers := window(numbers)).is_member.any():
                tests += [*self._numbers(rows, of_numbers), *self._hours(rows, of_numbers)]
            if (of_texts := window(words)).is_member.any():
                tests += self._texts(rows, of_texts)
            is_mixed = ~np.isin(frame.ordinals, self.of_words.get(signal.column, ()))
            tests += [self._share(Test.WORDS, words, numbers, window((numbers + words) * is_mixed))]
        return _together(tests, season == "month")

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

    def _row_hours(self, rows: IntArray, window: Window) -> Iterator[_Tested]:
        shares = shares_of(self.history.parts(rows)[0])
        # Rows that carry a date, or the time of their load, have no hours.
        has_hours = window.median(shares.max(axis=2)) < 1
        if has_hours.any():
            centres = centres_of(shares, window, 1 / window.lengths)
            scores, _, _ = self._unordered(shares, centres, window)
            by_chance = np.sqrt(2 / np.pi * centres.values.clip(0) / window.lengths[..., None])
            moved = (np.abs(shares - centres.values) - by_chance).sum(axis=2) / 2
            is_enough = moved >= self.plan.settings.min_volume_change
            scores = np.where(has_hours, np.where(is_enough, scores, np.minimum(scores, 0)), np.nan)
            yield _Tested(Test.ROW_HOURS, chosen.MINOR_WEIGHT, scores)

    def _numbers(self, rows: IntArray, window: Window) -> Iterator[_Tested]:
        counts, means, variances = cells.of_numbers(self.history, rows, window.width, self.plan.settings.bins)
        shares, lengths, size = shares_of(counts), window.lengths, counts.shape[2]
        centres = centres_of(shares, window, 1 / lengths)
        cuts = np.unique(np.linspace(0, size - 2, _CUTS_COMPARED + 2).round()[1:-1]).astype(np.int64)
        layout = Layout(slice(size), Bins("ranges", tuple(range(size - 1))), np.arange(size), cuts[:0], cuts)
        p, q = shares.reshape(-1, size), np.nan_to_num(centres.values).clip(0).reshape(-1, size)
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
        noise = np.maximum(squares / np.maximum(freedom, 1), 4 * (lengths - 1) / lengths**2) / lengths
        levels = centres_of(means[..., None], window, noise)
        errors = means - levels.values[..., 0]
        scores, scale = figure_scores(errors, levels.noise(noise), window)
        yield _Tested(Test.NUMBERS, 1, either_way(scores), divergences, np.nan, errors, scale)

    def _hours(self, rows: IntArray, window: Window) -> Iterator[_Tested]:
        """Test which hours have the large values. A holiday may have a weekday's values, in another order."""
        if self.plan.calendar.length < DAY:
            return
        counts, sums = self.history.parts(rows)
        shares = shares_of(counts)
        if (has_hours := window.median(shares.max(axis=2)) < 1).any():
            profiles, least = profiles_of(counts, sums), chosen.LEAST_PROFILE_CHANGE**2
            centres = centres_of(profiles, window, np.full(rows.shape, least))
            distances = (shares * (profiles - centres.values) ** 2).sum(axis=2)
            distances = np.fmin(distances, _from_the_latest(profiles, shares, window))
            shortness = centres.noise(np.maximum(window.median(window.lengths) / window.lengths, 1))
            noise = np.maximum(window.median(distances / shortness), least) * shortness
            scores, _ = distance_scores(distances, noise, chosen.PARTS / 2, window)
            is_tested = has_hours & (window.lengths >= chosen.PARTS)
            yield _Tested(Test.HOURS, chosen.MINOR_WEIGHT, np.where(is_tested, scores, np.nan))

    def _texts(self, rows: IntArray, window: Window) -> Iterator[_Tested]:
        shares = shares_of(cells.of_texts(self.history, rows, window.width))
        centres = centres_of(shares, window, 1 / window.lengths)
        scores, distances, usual = self._unordered(shares, centres, window)
        divergences = distances * self._comparer.unit
        yield _Tested(Test.TEXTS, 1, scores, divergences, np.nan, np.sqrt(distances), np.sqrt(usual))
        yield _Tested(Test.TEXTS, 1, cell_scores(shares, centres, window), divergences)

    def _unordered(self, shares: FloatArray, centres: Centres, window: Window) -> tuple[FloatArray, ...]:
        """Return the scores of the divergence cell by cell; that, in units of χ²; and its usual size."""
        size, typical = shares.shape[2], np.nan_to_num(centres.values).clip(0)
        distances = self._comparer.blended(shares.reshape(-1, size), typical.reshape(-1, size)) / self._comparer.unit
        distances = distances.reshape(centres.others.shape) + 0 * centres.others
        freedom = np.maximum(np.minimum(typical * window.lengths[..., None], 1).sum(axis=2) - 1, 1)
        noise = centres.noise(freedom / window.lengths)
        scores, usual = distance_scores(distances, noise, np.nan_to_num(window.median(freedom), nan=1), window)
        return scores, distances, usual

    def _share(self, test: Test, some: IntArray, others: IntArray, window: Window) -> _Tested:
        """On Anscombe's scale, a share of n rows has the variance 1/n."""
        lengths, shares = window.lengths, some / (some + others)
        centres = centres_of(
            np.nan_to_num(shares)[..., None], window, np.maximum(window.median(shares), 1 / lengths) / lengths
        )
        typical = centres.values[..., 0].clip(0, 1)
        own, usual = (2 * np.arcsin(np.sqrt((one * lengths + 3 / 8) / (lengths + 3 / 4))) for one in (shares, typical))
        scores, scale = figure_scores(own - usual, centres.noise(1 / lengths), window)
        p, q = (np.nan_to_num(np.stack([one.ravel(), 1 - one.ravel()], axis=1)) for one in (shares, typical))
        divergences = self._comparer.blended(p, q).reshape(shares.shape)
        return _Tested(test, chosen.MINOR_WEIGHT, either_way(scores), divergences, typical, own - usual, scale)


def profiles_of(counts: FloatArray, sums: FloatArray) -> FloatArray:
    """Return the mean root in each part of the day over that of the whole; 1 where there is none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        whole = sums.sum(axis=-1, keepdims=True) / counts.sum(axis=-1, keepdims=True)
        return np.asarray(np.nan_to_num(sums / counts / whole, nan=1.0))


def _from_the_latest(profiles: FloatArray, shares: FloatArray, window: Window) -> FloatArray:
    """Return each period's larger distance from the two members of its slot that come before it.

    Hours that have been the same twice running are a new timetable, and no fault.
    """
    found, places = np.full(window.is_member.shape, np.nan), places_by_slot(window.slots)
    is_member = np.pad(window.is_member, ((0, 0), (0, 1)))[:, places]
    latest = np.maximum.accumulate(np.where(is_member, np.arange(places.shape[1]), -1), axis=2)
    one = np.pad(latest[..., :-1], ((0, 0), (0, 0), (1, 0)), constant_values=-1)
    two = np.where(one < 0, -1, np.take_along_axis(one, one.clip(0), 2))
    is_real, series = places < len(window.slots), np.arange(len(found))[:, None]
    slots, own = np.nonzero(is_real)[0], places[is_real]
    gaps = (
        profiles[:, own] - profiles[series, places[slots, other[:, is_real].clip(0)].clip(max=own.max())]
        for other in (one, two)
    )
    farther = np.maximum(*((shares[:, own] * gap**2).sum(axis=2) for gap in gaps))
    found[:, own] = np.where(two[:, is_real] < 0, np.nan, farther)
    return found


def combined(scores: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the score of the strongest of the tests along the first axis, of which any may be NaN."""
    is_tested = ~np.isnan(scores)
    found = strongest(np.where(is_tested, scores, 0), np.where(is_tested, weights, 0))
    return np.where(is_tested.any(axis=0), found.clip(_LEAST_SCORE, MOST_SCORE), np.nan)


def _together(tests: Sequence[_Tested], is_monthly: bool) -> Evidence:
    shape = tests[0].score.shape
    kinds, weights, scores, divergences, typical, figures, scales = (
        np.array([np.broadcast_to(one, shape) for one in field], np.float64) for field in zip(*tests, strict=True)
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
    return Evidence(combined(scores, weights), *found, np.full(shape, float(is_monthly)))
