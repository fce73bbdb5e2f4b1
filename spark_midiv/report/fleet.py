"""The page's charts of the whole fleet: its scores, its periods, and the fit of its null."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from spark_midiv.report import svg
from spark_midiv.report.markup import Html, note, section, tag
from spark_midiv.report.wording import counted, figure
from spark_midiv.stages.clock import period_text
from spark_midiv.stages.findings import P_VALUE_STEPS, STEPS_PER_UNIT, Digest, Stretch, Tally
from spark_midiv.stats.labels import percent

_HEIGHT = 170
_MOST_BARS = 64
_FEWEST_TO_JUDGE = 20


def measure_scale(digest: Digest) -> svg.Scale:
    """Return the span of positions that holds every sequence and the cut."""
    ends = [digest.scores[0].step / STEPS_PER_UNIT, (digest.scores[-1].step + 1) / STEPS_PER_UNIT]
    if digest.cut is not None:
        ends.append(digest.position(digest.cut))
    margin = max(0.03 * (max(ends) - min(ends)), 0.5 - (max(ends) - min(ends)) / 2)
    return svg.Scale(min(ends) - margin, max(ends) + margin)


def deciding_cut(digest: Digest) -> float | None:
    """Return the cut, unless most sequences above it are unflagged: drawn on a small chart, it would then mislead."""
    if digest.cut is None:
        return None
    above = [tally for tally in digest.scores if tally.step > digest.position(digest.cut) * STEPS_PER_UNIT]
    return digest.cut if sum(tally.sequences - 2 * tally.outliers for tally in above) <= 0 else None


def merged(tallies: Iterable[Tally], steps: int) -> list[Tally]:
    """Return the tallies on steps ``steps`` times as long."""
    alike = defaultdict(list)
    for tally in tallies:
        alike[tally.step // steps].append(tally)
    return [Tally(step, sum(t.sequences for t in all_), sum(t.outliers for t in all_)) for step, all_ in alike.items()]


def scores_section(digest: Digest) -> Html | None:
    if not digest.scores:
        return None
    scale = measure_scale(digest)
    steps = math.ceil((scale.high - scale.low) * STEPS_PER_UNIT / _MOST_BARS)
    bars = merged(digest.scores, steps)
    most = max(bar.sequences for bar in bars)

    def y_of(sequences: float) -> float:
        return _HEIGHT * (1 - math.log1p(sequences) / math.log1p(most) * 0.92)

    marks = []
    for bar in bars:
        low, high = (step * steps / STEPS_PER_UNIT for step in (bar.step, bar.step + 1))
        span = f"{digest.measure} {figure(digest.value_at(low))} to {figure(digest.value_at(high))}"
        tip = f"{span}: {counted(bar.sequences, 'sequence')}, {bar.outliers:,} flagged"
        # Heights on a log scale do not add up, so the two kinds share a bar's width.
        parts = [(n, kind) for n, kind in ((bar.sequences - bar.outliers, "plain"), (bar.outliers, "flagged")) if n]
        width = (scale(high) - scale(low)) * 0.9 / len(parts)
        for index, (n, kind) in enumerate(parts):
            marks.append(svg.box(scale(low) + index * width, width, y_of(n), _HEIGHT - y_of(n), kind, tip))
    if digest.cut is not None:
        x = scale(digest.position(digest.cut))
        text = svg.label(x, 2, f"k-means cut {figure(digest.cut)}", "start" if x < 0.55 else "end", "strong")
        marks += [svg.line(x, -8, x, _HEIGHT, "cut"), text]
    powers = [digit * 10**power for digit in (1, 3) for power in range(12) if digit * 10**power <= most]
    axes = svg.y_axis((y_of(n), _short(n)) for n in powers), svg.x_axis(_HEIGHT, _measure_ticks(digest, scale))
    return section(
        "scores",
        f"{digest.measure.capitalize()}s",
        note(f"Sequences at each {digest.measure}; further right is stranger. {_rule(digest)}"),
        svg.legend(("plain", "not flagged"), *[("flagged", "outliers")] * bool(digest.outliers)),
        svg.chart(_HEIGHT, f"The number of sequences at each {digest.measure}", axes, marks),
    )


def _rule(digest: Digest) -> str:
    settings = digest.summary["settings"]
    if digest.measure == "divergence":
        has_own_cuts = digest.cut is None and digest.columns.group is not None
        return "Each group has a k-means cut of its own." if has_own_cuts else "Outliers lie above the k-means cut."
    floor = f" and a divergence of at least {settings['min_divergence']:g}" if settings["min_divergence"] else ""
    rule = f"An outlier lies above the cut and has a q-value of at most {settings['fdr']:g}{floor}."
    if deciding_cut(digest) is None:
        rule += " k-means splits even a clean fleet in two, so most sequences above its cut may be typical, as here."
    return rule


def _short(number: float) -> str:
    for size, suffix in ((1e9, None), (1e6, "M"), (1e3, "k")):
        if abs(number) >= size:
            return f"{number / size:g}{suffix}" if suffix else f"{number:g}"
    return f"{number:g}"


def _measure_ticks(digest: Digest, scale: svg.Scale) -> list[tuple[float, str]]:
    """Return round values with their places on the scale, the roundest first."""
    least = math.floor(math.log10(digest.unit))
    sizes = [digit * 10.0**power for digit in (1, 3, 2, 5, 4) for power in range(least, least + 12)]
    places = ((scale(digest.position(value)), value) for value in (0, *(sign * s for s in sizes for sign in (1, -1))))
    return [(place, _short(value)) for place, value in places if 0 <= place <= 1]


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
    heights = ((_HEIGHT * (1 - place), text) for place, text in _measure_ticks(digest, scale))
    starts = [(x_of(stretch.first), period_text(stretch.first, settings)) for stretch in stretches]
    axes = svg.y_axis(heights), svg.x_axis(_HEIGHT, _calendar_ticks(starts))
    told = f"Periods of {settings['period']} from {starts[0][1]} to {period_text(stretches[-1].last, settings)}"
    told += f", {settings['time_zone']} time."
    if any(stretch.sequences > 1 for stretch in stretches):
        span = "run of neighbouring periods" if any(one.first < one.last for one in stretches) else "period"
        told += f" Each mark is the highest {digest.measure} of a {span}, and its line goes down to the lowest."
    keys = [("outlier", "outlier")] * bool(digest.outliers) + [("cut", "k-means cut")] * (cut is not None)
    title = f"{digest.measure.capitalize()}s over time"
    return section(
        "time", title, note(told), svg.legend(("dot", "not flagged"), *keys), svg.chart(_HEIGHT, title, axes, marks)
    )


def _stretch_tip(stretch: Stretch, digest: Digest) -> str:
    when = " to ".join(period_text(time, digest.summary["settings"]) for time in sorted({stretch.first, stretch.last}))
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


def null_section(digest: Digest) -> Html | None:
    if not digest.p_values:
        return None
    title = "Does the null fit?"
    plain = [0] * P_VALUE_STEPS
    for tally in digest.p_values:
        plain[tally.step] = tally.sequences - tally.outliers
    total = sum(plain)
    if total < _FEWEST_TO_JUDGE:
        return section("null", title, tag("p", f"Too few sequences are left unflagged to tell ({total:,})."))
    height, top = 110, 1.1 * max(*plain, 2 * total / P_VALUE_STEPS)
    bars = []
    for step, n in enumerate(plain):
        low, high = step / P_VALUE_STEPS, (step + 1) / P_VALUE_STEPS
        tip = f"p-value {low:g} to {high:g}: {counted(n, 'sequence')}"
        bars.append(svg.box(low, 0.94 * (high - low), height * (1 - n / top), height * n / top, "plain", tip))
    level = height * (1 - total / P_VALUE_STEPS / top)
    shares = [share for share in (0.05, 0, 1, 0.5, 0.2, 0.1) if share * total <= top]
    axes = (
        svg.y_axis((height * (1 - share * total / top), percent(share)) for share in shares),
        svg.x_axis(height, ((p, f"{p:g}") for p in (0, 1, 0.5, 0.25, 0.75))),
    )
    answer, detail = _judge_null(plain, digest)
    return section(
        "null",
        title,
        tag("p", tag("strong", answer), " ", detail),
        note("The null says how high a typical sequence scores by chance. Where it fits, p-values are spread evenly."),
        svg.legend(("plain", "sequences not flagged, by p-value"), ("cut", "an even spread")),
        svg.chart(height, "The spread of p-values", axes, bars, svg.line(0, level, 1, level, "cut")),
    )


def _judge_null(plain: list[int], digest: Digest) -> tuple[str, str]:
    """A departure counts where it is both sizeable and beyond chance."""
    total = sum(plain)

    def excess(p_value: float) -> tuple[float, float]:
        share = sum(plain[: round(p_value * P_VALUE_STEPS)]) / total
        return share, (share - p_value) / max(3 * math.sqrt(p_value * (1 - p_value) / total), 0.3 * p_value)

    (tenth, tenth_excess), (half, half_excess) = excess(0.1), excess(0.5)
    found = (
        f"Of the {total:,} sequences not flagged, {percent(tenth)} have a p-value below 0.1 and {percent(half)} "
        "below 0.5; a perfect fit gives 10% and 50%."
    )
    if digest.summary["totals"]["outliers"] > total:
        return "No: most sequences are flagged.", f"The whole fleet may have moved from its reference. {found}"
    if tenth_excess > 1 or half_excess > 1:
        advice = "There may be more outliers, too mild to flag, or typical sequences vary more than the null allows."
        return "Not fully.", f"{found} {advice}"
    if tenth_excess < -1 or half_excess < -1:
        return "Yes, on the cautious side.", f"{found} False flags are rarer than stated; mild outliers may be missed."
    return "Yes.", found
