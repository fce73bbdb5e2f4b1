"""Judge the number of samples in each period of each series. A series is all the periods of one id."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from spark_midiv.parsing import spans
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.null import either_way
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.saving import canonical_json
from spark_midiv.tuning import Tuning
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.forecast import Forecast, among, forecast
from spark_midiv.verdicts.memory import VOLUME
from spark_midiv.verdicts.window import window_ends

_CELLS_AT_ONCE = 500_000


class Series(NamedTuple):
    """The periods that have samples in the batch, and what `Volumes.judge` remembered of earlier ones."""

    ordinals: IntArray
    samples: IntArray
    past: str | None


class Judged(NamedTuple):
    """The periods of a series that get a row, absent ones included; NaN where volume could not be judged."""

    ordinals: IntArray
    expected: FloatArray
    scores: FloatArray
    past: str | None


@dataclass(frozen=True)
class Volumes:
    """A batch of the periods ``first`` to ``last``, after a history that runs from ``origin`` to ``learned``.

    ``covered`` holds the share of each period that the batch covers in part. Under a lookback each period is judged by
    the ones before it. Otherwise a series is judged by its past, or by the batch if it has none and this ``learns``.
    A lookback that no longer ``rolls`` keeps the window that it had after ``learned``. A batch that goes on from a
    model's ``finished`` period need not hold the ones up to that.
    """

    settings: Settings
    first: int
    last: int
    origin: int
    learned: int
    learns: bool
    covered: Mapping[int, float] = field(default_factory=dict)
    rolls: bool = True
    finished: int | None = None

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.settings)

    def judge(self, series: Sequence[Series]) -> Iterator[Judged]:
        """Yield the result of each series, which depends on no other."""
        width = self.last - self.first + 1 + (self._kept if self.settings.lookback else self.learned - self.origin)
        step = max(_CELLS_AT_ONCE // width, 1)
        for start in range(0, len(series), step):
            some = series[start : start + step]
            yield from self._rolling(some) if self.settings.lookback else self._fixed(some)

    def _fixed(self, series: Sequence[Series]) -> Iterator[Judged]:
        ordinals, counts = np.arange(self.first, self.last + 1), self._counts(series)
        has_past = np.array([one.past is not None for one in series])
        expected, scores = np.full((2, *counts.shape), np.nan)
        if has_past.any():
            past = _laid_out([one.past for one in series if one.past], self.origin, self.learned + 1)
            expected[has_past], scores[has_past] = self._tested(past, self.origin, counts[has_past], ordinals)
        rates = self._rates(counts, ordinals)
        # A series that has ended is judged by what it was, however long ago that is.
        rates[np.cumsum(counts[:, ::-1] > 0, axis=1)[:, ::-1] == 0] = np.nan
        if self.learns and not has_past.all():
            is_new = ~has_past
            expected[is_new], scores[is_new] = self._tested(rates[is_new], self.first, counts[is_new], ordinals)
        is_regular = _is_regular(counts)
        for row, one in enumerate(series):
            remembered = one.past or (_packed(rates[row], self.first) if self.learns else None)
            yield _listed(ordinals, counts[row], expected[row], scores[row], is_regular[row], remembered)

    def _rolling(self, series: Sequence[Series]) -> Iterator[Judged]:
        span = spans.lookback_periods(self.settings)
        ordinals, counts = np.arange(self.first, self.last + 1), self._counts(series)
        judged_as = ordinals if self.rolls else np.minimum(ordinals, self.learned + 1)
        pasts, start = [one.past for one in series], judged_as[0] - self._kept
        history = _laid_out(pasts, start, start + self._kept + len(ordinals))
        rates = self._rates(counts, ordinals)
        history[:, self._kept :] = np.fmax(history[:, self._kept :], rates)

        expected, scores = np.full((2, *counts.shape), np.nan)
        ready = self.origin + spans.warm_up_periods(self.settings)
        ends = np.where(judged_as >= ready, window_ends(judged_as, ready, self.settings), start)
        for end in np.unique(ends[judged_as >= ready]):
            begin, now = max(end - span, self.origin), ends == end
            window = history[:, begin - start : end - start]
            # A model forgets an id that has left its window, so what came before its return is unknown here too.
            window = np.where(np.cumsum(window > 0, axis=1) > 0, window, np.nan)
            expected[:, now], scores[:, now] = self._tested(window, begin, counts[:, now], ordinals[now])
        is_regular = _is_regular(np.hstack([history[:, : self._kept], counts]))[:, self._kept :]
        for row, past in enumerate(pasts):
            # Scoring old periods again leaves a model where it was.
            remembered = past if self.last < self.learned else _packed(history[row, -self._kept :], self._oldest_kept)
            yield _listed(ordinals, counts[row], expected[row], scores[row], is_regular[row], remembered)

    @property
    def _kept(self) -> int:
        return spans.kept_periods(self.settings)

    @property
    def _oldest_kept(self) -> int:
        return self.last + 1 - self._kept

    def _counts(self, series: Sequence[Series]) -> FloatArray:
        """Return the batch's counts: 0 where a series is absent; NaN before it began, and where it is not due again."""
        counts = np.full((len(series), self.last - self.first + 1), np.nan)
        for row, one in zip(counts, series, strict=True):
            inside = (one.ordinals >= self.first) & (one.ordinals <= self.last)
            places = one.ordinals[inside] - self.first
            began = json.loads(one.past)["first"] - self.first if one.past else len(row)
            row[max(places.min(initial=began) if self.settings.lookback or not one.past else 0, 0) :] = 0
            row[places] = one.samples[inside]
        if self.finished is not None or (self.settings.lookback and self.first <= self.learned and not self.learns):
            before = _laid_out([one.past for one in series], self.first, self.last + 1)
            is_finished = self.finished is not None and np.arange(self.first, self.last + 1) <= self.finished
            counts[(counts == 0) & ((before > 0) | (np.isnan(before) & is_finished))] = np.nan
        return counts

    def _exposures(self, ordinals: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return each period's size beside a usual one, and the relative error of that."""
        lengths = self.calendar.lengths(ordinals) / self.calendar.length
        shares = np.ones(len(ordinals))
        for ordinal, share in self.covered.items():
            shares[ordinals == ordinal] = share
        # The hour that a clock change adds may be a busy one or an empty one, so it only widens the error.
        sizes, doubt = (lengths, abs(lengths - 1) / 2) if self.calendar.months else (1.0, abs(lengths - 1))
        return sizes * shares, np.hypot(doubt, self.settings.tuning.part_doubt * (1 - shares))

    def _rates(self, counts: FloatArray, ordinals: IntArray) -> FloatArray:
        """Return the counts to learn from: those of whole periods, for the usual length."""
        return np.where(np.isin(ordinals, list(self.covered)), np.nan, counts / self._exposures(ordinals)[0]).round(2)

    def _tested(
        self, history: FloatArray, begin: int, counts: FloatArray, ordinals: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the expected counts and the scores, given the history from the period ``begin`` on."""
        expected, scores = np.full((2, *counts.shape), np.nan)
        tuning = self.settings.tuning
        rows = (history > 0).sum(axis=1) >= tuning.volume_periods
        if rows.any():
            calendar, periods = self.calendar, history.shape[1]
            asked, natural = self.settings.season, calendar.natural_season(periods, tuning.season_cycles)
            season = asked if asked and 2 * calendar.cycle(asked) <= periods else natural
            slots = calendar.slots(calendar.starts(np.append(begin + np.arange(periods), ordinals)), season)
            fitted = forecast(
                history[rows], slots[:periods], calendar.cycle(season), tuning, local=bool(self.settings.lookback)
            )

            def judged_by(volumes: Volumes) -> tuple[FloatArray, FloatArray]:
                sizes, doubt = volumes._exposures(ordinals)
                usual = fitted.expected(ordinals - begin, slots[periods:]) * sizes
                signed = fitted.scores(counts[rows], usual, ordinals - begin, slots[periods:], doubt, self.settings)
                return usual, either_way(signed)

            found = judged_by(self)
            if np.isin(ordinals, list(self.covered)).any():
                # Rows that carry their load's time seem to cover a part of a period, and are all of it.
                whole = judged_by(replace(self, covered={}))
                is_whole = (found[1] > tuning.plain_score) & (whole[1] < tuning.plain_score) & (counts[rows] > found[0])
                found = np.where(is_whole, whole[0], found[0]), np.where(is_whole, whole[1], found[1])
            expected[rows], scores[rows] = found
        return np.where(np.isnan(scores), np.nan, expected), scores


def remembered_samples(history: Mapping[str, str]) -> dict[int, float]:
    """Return the number of samples that a model counted in each period that it remembers, over all its series."""
    totals: dict[int, float] = defaultdict(float)
    for saved in (json.loads(history[name]) for name in history if name.startswith(VOLUME)):
        for ordinal, count in enumerate(saved["counts"], saved["first"]):
            if count is not None:
                totals[ordinal] += count
    return dict(totals)


def usual_size(samples: IntArray, tuning: Tuning) -> str | None:
    """Return what `size_scores` needs to know of a fleet that has no periods, if it has sequences enough."""
    if np.count_nonzero(samples) < tuning.volume_periods:
        return None
    fitted = among(np.sort(samples)[np.newaxis].astype(np.float64), tuning)
    return canonical_json({name: float(value[0, 0]) for name, value in vars(fitted).items()})


def size_scores(usual: str, samples: IntArray, settings: Settings) -> tuple[FloatArray, FloatArray]:
    """Return the expected counts and the scores of sequences that have no periods."""
    fitted = Forecast(**{name: np.array([[value]]) for name, value in json.loads(usual).items()})
    now = np.zeros(len(samples), np.int64)
    expected = fitted.expected(now, now)
    signed = fitted.scores(samples[np.newaxis].astype(np.float64), expected, now, now, np.zeros(len(now)), settings)
    return expected[0], either_way(signed)[0]


def combined(score: FloatArray, volume_score: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the score and the p-value of the stronger of two tests, by Šidák's rule. Volume's is not NaN."""
    strongest = np.fmax(score, volume_score)
    both = -ndtri_exp(np.minimum(log_ndtr(-strongest) + np.log1p(ndtr(strongest)), -1e-15))
    return both, ndtr(-both)


def _is_regular(counts: FloatArray) -> np.ndarray:
    """Say where a series has so far had samples in most periods. Only then is an absence that is not judged listed."""
    return 2 * np.cumsum(counts > 0, axis=1) > np.cumsum(np.isfinite(counts), axis=1)


def _listed(
    ordinals: IntArray,
    counts: FloatArray,
    expected: FloatArray,
    scores: FloatArray,
    is_regular: np.ndarray,
    past: str | None,
) -> Judged:
    listed = np.isfinite(scores) | ((counts == 0) & is_regular)
    return Judged(ordinals[listed], expected[listed], scores[listed], past)


def _packed(rates: FloatArray, first: int) -> str | None:
    """Return counts from the period ``first`` on as JSON; None if there was no sample, so that the id is forgotten."""
    if not (rates > 0).any():
        return None
    known = np.flatnonzero(np.isfinite(rates))
    kept = rates[known[0] : known[-1] + 1].tolist()
    counts = [None if rate != rate else int(rate) if rate.is_integer() else rate for rate in kept]
    return canonical_json({"first": first + int(known[0]), "counts": counts})


def _laid_out(pasts: Sequence[str | None], start: int, stop: int) -> FloatArray:
    """Return what `_packed` holds of the periods from ``start`` to before ``stop``."""
    laid = np.full((len(pasts), stop - start), np.nan)
    for row, past in zip(laid, pasts, strict=True):
        if past:
            saved = json.loads(past)
            places = saved["first"] - start + np.arange(len(saved["counts"]))
            inside = (places >= 0) & (places < len(row))
            row[places[inside]] = np.array(saved["counts"], np.float64)[inside]
    return laid
