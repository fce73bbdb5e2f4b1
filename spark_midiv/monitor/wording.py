"""One sentence on how a signal departs, for someone who has just been woken by it."""

from functools import cache

import numpy as np

from spark_midiv.counting.arrays import offsets
from spark_midiv.monitor.history import Frame, History
from spark_midiv.monitor.hours import profiles_of
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.schema import Holdings
from spark_midiv.monitor.signals import Evidence, Signal, Test
from spark_midiv.reasons import Explainer
from spark_midiv.reasons.departure import OF_ROWS, Context, Particulars
from spark_midiv.stats.binning import category_bins, numeric_bins
from spark_midiv.stats.cells import Bins, Grid, IntArray
from spark_midiv.stats.default.geometry import shares_of
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import exact, percent, percents, quoted, rounded, significant
from spark_midiv.stats.past import Window, centres_of
from spark_midiv.tuning.monitor import PARTS
from spark_midiv.verdicts.explain import slot_words

_HOURS_A_PART = 24 // PARTS
_LEAST_REPEATS = 5
_DOUBLE = 1.995
"""From here on, a rise would read as 100%."""


class Wording:
    def __init__(self, history: History, plan: Plan, holdings: Holdings) -> None:
        self._history, self._plan, self._holdings = history, plan, holdings
        self._when = cache(self._slot_text)

    def reason(self, signal: Signal, frame: Frame, at: int, evidence: Evidence) -> str:
        """Word the period at one place of a frame that has a single row."""
        history, plan, name, test = self._history, self._plan, signal.column, Test(int(evidence.test))
        season = "month" if evidence.is_monthly else plan.season
        when = self._when(int(frame.ordinals[at]), season)
        if test == Test.COUNT:
            count = history.totals["numbers"][history.find(name, frame.series[:, -1], frame.ordinals[at : at + 1])]
            return volume_text(int(count[0]), float(evidence.typical)) + when
        rows, slots = history.in_frame(name, frame)[0], plan.slots(frame.ordinals, season)
        # The period itself comes last.
        rows = np.append(rows[frame.is_usable[0] & (slots == slots[at])], rows[at])
        numbers, words, missing = (int(totals[rows[-1]]) for totals in history.totals.values())
        if test == Test.MISSING:
            shares = OF_ROWS.shares(missing / (numbers + words + missing), float(evidence.typical))
            return f"{name} missing: {shares}{when}"
        if test == Test.WORDS:
            shares = OF_ROWS.shares(words / (numbers + words), float(evidence.typical))
            codes = history.words(rows[-1:])[0]
            example = f", such as {quoted(history.vocabulary[codes[0]].as_py())}" if len(codes) else ""
            return f"{name} has words among its numbers{example}: {shares}{when}"
        if test in (Test.ROW_HOURS, Test.HOURS):
            return self._hours(name, rows[history.totals["numbers"][rows] > 0], test) + when
        rows = rows[history.totals["words" if test == Test.TEXTS else "numbers"][rows] > 0]
        name += " (in days from the period's start)" * (name in self._holdings.times)
        if test == Test.NUMBERS and (repeated := self._repeated(rows)):
            return f"{name} {repeated}{when}"
        bins, counts, known = self._texts(rows) if test == Test.TEXTS else self._numbers(rows)
        explainer = Explainer(Grid((bins,)), [name], ["text" if test == Test.TEXTS else "number"], OF_ROWS)
        context = Context(when.strip(), particulars={0: known})
        (reason,) = explainer.explain(
            _typical(shares_of(counts), counts), counts[-1:].round().astype(np.int64), [context]
        )
        return reason.text

    def _slot_text(self, ordinal: int, season: str | None) -> str:
        start = int(self._plan.calendar.starts([ordinal])[0])
        return "".join(f" {words}" for words in slot_words(start, season, self._plan.settings))

    def _repeated(self, rows: IntArray) -> str | None:
        """Name one value that has become common, if that accounts for most of the change."""
        points, weights, lengths = self._history.points(rows)
        own, (values, places) = offsets(lengths)[-2], np.unique(points, return_inverse=True)
        before, now = (np.bincount(places[part], weights[part], len(values)) for part in (slice(own), slice(own, None)))
        q, p = shares_of(before), shares_of(now)
        at, widest = int((p - q).argmax()), np.abs(np.cumsum(p - q)).max()
        if now[at] < _LEAST_REPEATS or p[at] < max(4 * q[at], 0.1) or p[at] - q[at] < 0.7 * widest:
            return None
        what = "stuck at" if p[at] > 0.95 else "="
        return f"{what} {exact(float(values[at]))}: {OF_ROWS.shares(p[at], q[at])}"

    def _numbers(self, rows: IntArray) -> tuple[Bins, FloatArray, Particulars]:
        """The cells cover the period as well as its window, so that its figures are exact however far it has moved."""
        points, weights, lengths = self._history.points(rows)
        own = offsets(lengths)[-2]
        values, places = np.unique(points, return_inverse=True)
        balanced = np.append(shares_of(weights[:own]), shares_of(weights[own:]))
        bins = numeric_bins(values, np.bincount(places, balanced), True, self._plan.settings.bins)
        return bins, _counts(bins.assign(points), weights, lengths, bins.size), Particulars((), points[own], points[-1])

    def _texts(self, rows: IntArray) -> tuple[Bins, FloatArray, Particulars]:
        codes, weights, lengths = self._history.words(rows)
        distinct, places = np.unique(codes, return_inverse=True)
        texts, totals = self._history.vocabulary.take(distinct).to_pylist(), self._history.totals["words"][rows]
        bins = category_bins(texts, np.bincount(places, weights, len(texts)), int(totals.sum()))
        counts = _counts(bins.assign(np.array(texts, object))[places], weights, lengths, bins.size)
        counts[:, bins.extra("other")] += np.maximum(totals - counts.sum(axis=1), 0)
        return bins, counts, Particulars()

    def _hours(self, name: str, rows: IntArray, test: Test) -> str:
        counts, sums = self._history.parts(rows)
        own = shares_of(counts) if test == Test.ROW_HOURS else profiles_of(counts, sums)
        typical = _typical(own, counts)
        gaps = np.abs(own[-1] - typical) * (test == Test.ROW_HOURS or np.sqrt(counts[-1]))
        part = int(gaps.argmax())
        hours = f"from {part * _HOURS_A_PART:02}:00 to {(part + 1) * _HOURS_A_PART:02}:00"
        if test == Test.ROW_HOURS:
            observed, usual = percents(own[-1, part], typical[part])
            return f"rows came at other hours: {observed} of them {hours}, typically {usual}"
        roots = np.nan_to_num(sums / counts)[:, part : part + 1]
        ratio = float(roots[-1, 0] / _typical(roots, counts)[0]) ** 2
        if ratio < _DOUBLE:
            size = f"{percent(abs(ratio - 1))} {'smaller' if ratio < 1 else 'larger'} than usual"
        else:
            size = f"{significant(ratio)} times the usual" if ratio < 100 else "far larger than usual"
        return f"{name} has its highs at other hours: {hours} it is {size}"


def volume_text(rows: int, expected: float) -> str:
    usual = rounded(expected, max(expected / 200, 1) if expected >= 10 else 0.1)
    if not rows:
        return f"absent: no rows, typically {usual}"
    if rows < _DOUBLE * expected:
        change = f"{percent(abs(rows / expected - 1))} {'fewer' if rows < expected else 'more'} rows"
    else:
        change = f"{rounded(rows / expected, 0.1)} times as many rows" if expected >= 1 else "more rows"
    return f"{change}: {rows:,}, typically {usual}"


def _counts(cells: IntArray, weights: FloatArray, lengths: IntArray, size: int) -> FloatArray:
    places = np.arange(len(lengths)).repeat(lengths) * size + cells
    return np.bincount(places, weights, len(lengths) * size).reshape(-1, size).astype(np.float64)


def _typical(figures: FloatArray, counts: FloatArray) -> FloatArray:
    """Return the centre of all but the last of some periods of one slot."""
    lengths, places = counts.sum(axis=1)[None], np.arange(len(figures))
    window = Window((places < places[-1])[None], 0 * places, lengths, len(figures) - 1)
    return np.asarray(np.nan_to_num(centres_of(figures[None], window, 1 / lengths).values[0, -1]).clip(0))
