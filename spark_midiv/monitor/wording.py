"""One sentence on how a signal departs, for someone who has just been woken by it."""

import re

import numpy as np

from spark_midiv.counting.arrays import offsets
from spark_midiv.monitor.history import Frame, History
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.schema import Holdings
from spark_midiv.monitor.signals import Evidence, Signal, Test, profiles_of
from spark_midiv.reasons import Explainer
from spark_midiv.reasons.departure import Context, Particulars
from spark_midiv.stats.binning import category_bins, numeric_bins
from spark_midiv.stats.cells import Bins, Grid, IntArray
from spark_midiv.stats.default.geometry import shares_of
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import percent, percents, quoted, rounded
from spark_midiv.stats.past import Window, centres_of
from spark_midiv.tuning.monitor import PARTS
from spark_midiv.verdicts.explain import slot_words

_HOURS_A_PART = 24 // PARTS


class Wording:
    def __init__(self, history: History, plan: Plan, holdings: Holdings) -> None:
        self._history, self._plan, self._holdings = history, plan, holdings

    def reason(self, signal: Signal, frame: Frame, at: int, evidence: Evidence) -> str:
        """Word the period at one place of a frame that has a single row."""
        history, plan, name, test = self._history, self._plan, signal.column, Test(int(evidence.test))
        season = "month" if evidence.is_monthly else plan.season
        when = "".join(
            f" {words}"
            for words in slot_words(int(plan.calendar.starts([frame.ordinals[at]])[0]), season, plan.settings)
        )
        rows, slots = history.in_frame(name, frame)[0], plan.slots(frame.ordinals, season)
        # The period itself comes last.
        rows = np.append(rows[frame.is_usable[0] & (slots == slots[at])], rows[at])
        numbers, words, missing = (int(totals[rows[-1]]) for totals in history.totals.values())
        if test == Test.COUNT:
            return volume_text(numbers, float(evidence.typical)) + when
        if test == Test.MISSING:
            observed, typical = percents(missing / (numbers + words + missing), float(evidence.typical))
            return f"{name} missing: {observed} of rows, typically {typical}{when}"
        if test == Test.WORDS:
            observed, typical = percents(words / (numbers + words), float(evidence.typical))
            codes = history.words(rows[-1:])[0]
            example = f", such as {quoted(history.vocabulary[codes[0]].as_py())}" if len(codes) else ""
            return f"{name} has words among its numbers{example}: {observed} of rows, typically {typical}{when}"
        if test in (Test.ROW_HOURS, Test.HOURS):
            return self._hours(name, rows[history.totals["numbers"][rows] > 0], test) + when
        rows = rows[history.totals["words" if test == Test.TEXTS else "numbers"][rows] > 0]
        bins, counts, known = self._texts(rows) if test == Test.TEXTS else self._numbers(rows)
        name += " (in days from the period's start)" * (name in self._holdings.times)
        explainer = Explainer(Grid((bins,)), [name], ["text" if test == Test.TEXTS else "number"])
        context = Context(when.strip(), particulars={0: known})
        (reason,) = explainer.explain(
            _typical(shares_of(counts), counts), counts[-1:].round().astype(np.int64), [context]
        )
        return re.sub(r"% of samples", "% of rows", reason.text)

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
            return "rows came at other hours: {} of them {}, typically {}".format(
                *np.insert(np.array(percents(own[-1, part], typical[part]), object), 1, hours)
            )
        with np.errstate(invalid="ignore"):
            roots = np.nan_to_num(sums / counts)
        usual = _typical(roots[:, part : part + 1], counts)[0]
        ratio = (roots[-1, part] / usual) ** 2 if usual else np.inf
        size = (
            f"{percent(1 - ratio)} smaller"
            if ratio < 1
            else f"{percent(ratio - 1)} larger"
            if ratio < 1.99
            else "far larger"
        )
        return f"{name} has its highs at other hours: {hours} it is {size} than usual"


def volume_text(rows: int, expected: float) -> str:
    usual = rounded(expected, max(expected / 200, 1) if expected >= 10 else 0.1)
    if not rows:
        return f"absent: no rows, typically {usual}"
    if rows < 1.995 * expected:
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
