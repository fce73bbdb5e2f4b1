"""The charts of scores, outliers and volume over time."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any

from spark_midiv.errors import counted
from spark_midiv.report import svg
from spark_midiv.report.findings import Digest, Stretch
from spark_midiv.report.markup import Html, note, section
from spark_midiv.report.nouns import period_noun, sequence_noun
from spark_midiv.report.score_chart import measure_scale, measure_ticks, short_number
from spark_midiv.report.wording import figure
from spark_midiv.stats.labels import percent

MOST_MARKS = 800
_HEIGHT = 130
_SMALL_HEIGHT = 70
_MOST_LABELLED = 6
_LABEL_WIDTH = 0.13

Ticks = list[tuple[float, str]]


def time_section(digest: Digest) -> Html | None:
    if len(digest.stretches) < 2 or not digest.scores:
        return None
    stretches = _joined(digest.stretches, math.ceil(len(digest.stretches) / MOST_MARKS))
    noun, first, last = period_noun(digest), stretches[0].first, stretches[-1].last
    caption = f"{noun.many.capitalize()} from {digest.date(first)} to {digest.date(last)}, "
    caption += f"{digest.settings['time_zone']} time. Higher is stranger."
    if any(stretch.sequences > 1 for stretch in stretches):
        span = f"run of {noun.many}" if any(one.first < one.last for one in stretches) else noun.one
        caption += f" Each mark is the highest {digest.measure} of a {span}, and its line goes down to the lowest."
    keys = [("dot", "not flagged"), *[("diamond", "outlier")] * bool(digest.outliers)]
    charts = [_scores(stretches, digest), _flagged_shares(stretches, digest)]
    is_judged = any(one.judged for one in stretches)
    if is_judged or len({one.samples for one in digest.stretches}) > 1:
        keys += [
            ("plain", "samples"),
            *[("expected", "expected"), ("outlier", "an outlier's shortfall or surplus")] * is_judged,
        ]
        charts.append(_volume(stretches, digest))
    else:
        caption += f" Each has {counted(digest.stretches[0].samples, 'sample')}."
    dates = svg.chart(1, "The dates", svg.x_axis(0, calendar_ticks(digest)), kind="timed dates")
    return section("time", "Over time", note(caption), svg.legend(*keys), charts, dates)


def time_scale(digest: Digest) -> svg.Scale:
    first, last = digest.stretches[0].first, digest.stretches[-1].last
    margin = max((last - first) / 100, digest.period_seconds / 2)
    return svg.Scale(first - margin, last + margin)


def calendar_ticks(digest: Digest) -> Ticks:
    """Return a tick where the year changes, or else the month, and so on: the coarsest that gives three."""
    x_of = time_scale(digest)
    starts = [(x_of(stretch.first), digest.date(stretch.first)) for stretch in digest.stretches]
    is_one_day = starts[0][1][:10] == starts[-1][1][:10]
    clock = slice(11 if is_one_day else 5, 16)
    for prefix, shown in ((4, slice(4)), (7, slice(7)), (10, slice(10)), (13, clock), (16, clock)):
        ticks = [(x, text[shown]) for (_, last), (x, text) in pairwise(starts) if last[:prefix] != text[:prefix]]
        if len(ticks) >= 3:
            break
    else:
        ticks = [(x, text[11:] if is_one_day and text[11:] else text) for x, text in starts]
    # Halving the stride each round keeps the ticks evenly spaced however many fit.
    return [tick for power in range(len(ticks).bit_length(), -1, -1) for tick in ticks[:: 2**power]][:100]


def _joined(stretches: Sequence[Stretch], run: int) -> list[Stretch]:
    """Return one stretch for every ``run`` of them."""
    joined = []
    for start in range(0, len(stretches), run):
        some = stretches[start : start + run]
        scored = [one for one in some if one.sequences] or some
        totals: dict[str, Any] = {name: sum(getattr(one, name) for one in some) for name in Stretch._fields[2:]}
        totals |= {"lowest": min(one.lowest for one in scored), "highest": max(one.highest for one in scored)}
        joined.append(Stretch(some[0].first, some[-1].last, **totals))
    return joined


def _scores(stretches: list[Stretch], digest: Digest) -> Html:
    x_of, scale = time_scale(digest), measure_scale(digest)

    def y_of(value: float) -> float:
        return _HEIGHT * (1 - min(max(scale(digest.position(value)), 0), 1))

    scored, marks = [stretch for stretch in stretches if stretch.sequences], []
    for stretch in sorted(scored, key=lambda stretch: stretch.outliers > 0):
        x, y = x_of(stretch.first), y_of(stretch.highest)
        if stretch.sequences > 1:
            marks.append(svg.line(x, y, x, y_of(stretch.lowest), "stem"))
        marks.append(svg.dot(x, y, stretch.outliers > 0, _tip(stretch, digest)))
    for stretch, peak in _worth_naming(scored, x_of):
        x, y = x_of(stretch.first), y_of(peak.highest) - 12
        text = "from " * (stretch != peak) + digest.day(stretch.first)
        # Near an edge the label is moved inwards, and the pointer still leads to its own mark.
        marks.append(svg.line(x, y + 2, x, y_of(stretch.highest) - 6, "pointer wide"))
        marks.append(svg.label(min(max(x, _LABEL_WIDTH / 3), 1 - _LABEL_WIDTH / 4), y, text, kind="name wide"))
    if not stretches[0].sequences and (warm_up := x_of(scored[0].first)) > _LABEL_WIDTH / 2:
        marks[:0] = [
            svg.box(0, warm_up, 0, _HEIGHT, "heat0"),
            svg.label(warm_up / 2, _HEIGHT / 2, "not judged", kind="wide"),
        ]
    heights = ((_HEIGHT * (1 - place), text) for place, text in measure_ticks(digest, scale))
    axes = svg.y_axis(heights), svg.x_axis(_HEIGHT, []), svg.side_title(_HEIGHT, digest.measure)
    return svg.chart(_HEIGHT, f"{digest.measure.capitalize()}s over time", axes, marks, kind="timed upper named")


def _worth_naming(stretches: list[Stretch], x_of: svg.Scale) -> list[tuple[Stretch, Stretch]]:
    """Return the periods to name, each with the peak of its run of flags: the strongest that leave each other room.

    A run is named by its peak, or by its start if it is wider than a label.
    """
    runs = [list(run) for is_flagged, run in groupby(stretches, lambda one: one.outliers > 0) if is_flagged]
    peaks = sorted(((max(run, key=lambda one: one.highest), run) for run in runs), key=lambda pair: -pair[0].highest)
    named: list[tuple[Stretch, Stretch]] = []
    for rank, (peak, run) in enumerate(peaks):
        is_lasting = len(run) > 2 and x_of(run[-1].first) - x_of(run[0].first) > _LABEL_WIDTH
        one = run[0] if is_lasting and run[0] != stretches[0] else peak
        is_clear = all(abs(x_of(one.first) - x_of(other.first)) > _LABEL_WIDTH / 2.5 for other, _ in peaks[:rank])
        if is_clear and all(abs(x_of(one.first) - x_of(other.first)) > _LABEL_WIDTH for other, _ in named):
            named.append((one, peak))
    return [(one, peak) for one, peak in named if one.first == one.last][:_MOST_LABELLED]


def _flagged_shares(stretches: list[Stretch], digest: Digest) -> Html | None:
    """Return the chart of the share that is flagged, if a mark of the scores can stand for several outliers."""
    if all(stretch.outliers <= 1 for stretch in stretches):
        return None
    flagged = [stretch for stretch in stretches if stretch.outliers]
    most = max(stretch.outliers / stretch.sequences for stretch in flagged)
    bars = (_bar(one, one.outliers / one.sequences / most, "outlier", _tip(one, digest), digest) for one in flagged)
    axes = svg.y_axis([(0, percent(most))]), svg.x_axis(_SMALL_HEIGHT, []), svg.side_title(_SMALL_HEIGHT, "flagged")
    return svg.chart(_SMALL_HEIGHT, "The share that is flagged", axes, bars, kind="timed upper")


def _volume(stretches: list[Stretch], digest: Digest) -> Html:
    periods = [round((one.last - one.first) / digest.period_seconds) + 1 for one in stretches]
    top = max(max(one.samples, one.expected) / n for one, n in zip(stretches, periods, strict=True)) or 1
    x_of, marks = time_scale(digest), []
    for stretch, n in zip(stretches, periods, strict=True):
        tip = f"{_when(stretch, digest)}: {counted(stretch.samples, 'sample')}"
        tip += f", expected {stretch.expected:,.0f}" * bool(stretch.judged)
        marks.append(_bar(stretch, stretch.samples / n / top, "plain", tip, digest))
        if stretch.judged and stretch.outliers:
            low, high = sorted((stretch.samples / n / top, stretch.expected / n / top))
            marks.append(_bar(stretch, high, "outlier", tip, digest, base=low))
        if stretch.judged:
            y, half = _SMALL_HEIGHT * (1 - stretch.expected / n / top), digest.period_seconds / 2
            marks.append(svg.line(x_of(stretch.first - half), y, x_of(stretch.last + half), y, "expected"))
    step = svg.round_step(top / 3.2)
    heights = ((_SMALL_HEIGHT * (1 - n * step / top), short_number(n * step)) for n in range(4) if n * step <= top)
    axes = svg.y_axis(heights), svg.x_axis(_SMALL_HEIGHT, [])
    return svg.chart(
        _SMALL_HEIGHT, "Samples over time", axes, svg.side_title(_SMALL_HEIGHT, "samples"), marks, kind="timed upper"
    )


def _bar(stretch: Stretch, height: float, kind: str, tip: str, digest: Digest, base: float = 0) -> Html:
    # Gaps between bars a pixel or two wide would shimmer.
    x_of, reach = time_scale(digest), digest.period_seconds * (0.42 if len(digest.stretches) < 150 else 0.53)
    left, right = x_of(stretch.first - reach), x_of(stretch.last + reach)
    return svg.box(left, right - left, _SMALL_HEIGHT * (1 - height), _SMALL_HEIGHT * (height - base), kind, tip)


def _when(stretch: Stretch, digest: Digest) -> str:
    return " to ".join(map(digest.day, sorted({stretch.first, stretch.last})))


def _tip(stretch: Stretch, digest: Digest) -> str:
    if stretch.sequences == 1:
        return f"{_when(stretch, digest)}: {digest.measure} {figure(stretch.highest)}"
    flagged = f"{stretch.outliers:,} of {sequence_noun(digest).counted(stretch.sequences)} flagged"
    return f"{_when(stretch, digest)}: {flagged}, highest {figure(stretch.highest)}"
