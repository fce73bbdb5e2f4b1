"""The charts of scores and outliers over time."""

from itertools import pairwise

from spark_midiv.clock import period_text
from spark_midiv.report import svg
from spark_midiv.report.findings import Digest, Stretch
from spark_midiv.report.fleet import deciding_cut, measure_scale, measure_ticks
from spark_midiv.report.markup import Html, note, section, tag
from spark_midiv.report.wording import figure
from spark_midiv.stats.labels import percent

_HEIGHT = 170
_SHARES_HEIGHT = 60


def time_section(digest: Digest) -> Html | None:
    stretches, settings = digest.stretches, digest.summary["settings"]
    if not stretches:
        return None
    scale = measure_scale(digest)
    margin = (stretches[-1].first - stretches[0].first) / 60
    x_of = svg.Scale(stretches[0].first - margin, stretches[-1].first + margin)

    def y_of(value: float) -> float:
        return _HEIGHT * (1 - min(max(scale(digest.position(value)), 0), 1))

    cut = deciding_cut(digest)
    marks = [] if cut is None else [svg.line(0, y_of(cut), 1, y_of(cut), "cut")]
    for stretch in sorted(stretches, key=lambda stretch: stretch.outliers > 0):
        x, y = x_of(stretch.first), y_of(stretch.highest)
        if stretch.sequences > 1:
            marks.append(svg.line(x, y, x, y_of(stretch.lowest), "stem"))
        marks.append(svg.dot(x, y, stretch.outliers > 0, _stretch_tip(stretch, digest)))
    heights = ((_HEIGHT * (1 - place), text) for place, text in measure_ticks(digest, scale))
    starts = [
        (x_of(stretch.first), period_text(stretch.first, settings["time_zone"], settings["period"]))
        for stretch in stretches
    ]
    ticks = _calendar_ticks(starts)
    axes = svg.y_axis(heights), svg.x_axis(_HEIGHT, ticks)
    last = period_text(stretches[-1].last, settings["time_zone"], settings["period"])
    told = f"Periods of {settings['period']} from {starts[0][1]} to {last}"
    told += f", {settings['time_zone']} time."
    if any(stretch.sequences > 1 for stretch in stretches):
        span = "run of neighbouring periods" if any(one.first < one.last for one in stretches) else "period"
        told += f" Each mark is the highest {digest.measure} of a {span}, and its line goes down to the lowest."
    keys = [("outlier", "outlier")] * bool(digest.outliers) + [("cut", "k-means cut")] * (cut is not None)
    title = f"{digest.measure.capitalize()}s over time"
    legend, chart = svg.legend(("dot", "not flagged"), *keys), svg.chart(_HEIGHT, title, axes, marks)
    return section("time", title, note(told), legend, chart, _flagged_shares(digest, x_of, ticks))


def _flagged_shares(digest: Digest, x_of: svg.Scale, ticks: list[tuple[float, str]]) -> Html | None:
    """Where a mark can stand for several outliers, the highest score no longer shows when they were many."""
    if all(stretch.outliers <= 1 for stretch in digest.stretches):
        return None
    most = max(stretch.outliers / stretch.sequences for stretch in digest.stretches)
    width = min(0.7 / len(digest.stretches), 0.02)
    bars = []
    for stretch in digest.stretches:
        if height := _SHARES_HEIGHT * stretch.outliers / stretch.sequences / most:
            left, tip = x_of(stretch.first) - width / 2, _stretch_tip(stretch, digest)
            bars.append(svg.box(left, width, _SHARES_HEIGHT - height, height, "outlier", tip))
    axes = svg.y_axis([(0, percent(most)), (_SHARES_HEIGHT, "0%")]), svg.x_axis(_SHARES_HEIGHT, ticks)
    title = "The share of sequences that are outliers"
    return tag("div", note(f"{title}."), svg.chart(_SHARES_HEIGHT, title, axes, bars))


def _stretch_tip(stretch: Stretch, digest: Digest) -> str:
    zone, period = (digest.summary["settings"][name] for name in ("time_zone", "period"))
    when = " to ".join(period_text(time, zone, period) for time in sorted({stretch.first, stretch.last}))
    if stretch.sequences == 1:
        return f"{when}: {digest.measure} {figure(stretch.highest)}"
    return f"{when}: {stretch.outliers:,} of {stretch.sequences:,} flagged, highest {figure(stretch.highest)}"


def _calendar_ticks(starts: list[tuple[float, str]]) -> list[tuple[float, str]]:
    """Return a tick where the year changes, or else the month, and so on: the coarsest that gives three."""
    is_one_day = starts[0][1][:10] == starts[-1][1][:10]
    clock = 11 if is_one_day else 5
    for prefix, shown in (
        (4, slice(4)),
        (7, slice(7)),
        (10, slice(10)),
        (13, slice(clock, 16)),
        (16, slice(clock, 16)),
    ):
        ticks = [(x, text[shown]) for (_, last), (x, text) in pairwise(starts) if last[:prefix] != text[:prefix]]
        if len(ticks) >= 3:
            break
    else:
        ticks = [(x, text[11:] if is_one_day and text[11:] else text) for x, text in starts]
    # Halving the stride each round keeps the ticks evenly spaced however many fit.
    return [tick for power in range(len(ticks).bit_length(), -1, -1) for tick in ticks[:: 2**power]]
