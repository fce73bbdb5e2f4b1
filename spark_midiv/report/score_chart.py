"""The chart of the whole fleet's scores, and the scale that the other charts share with it."""

import math
from collections import defaultdict
from collections.abc import Iterable

from spark_midiv.report import svg
from spark_midiv.report.findings import STEPS_PER_UNIT, Digest, Tally
from spark_midiv.report.markup import Html, note, section
from spark_midiv.report.nouns import sequence_noun
from spark_midiv.report.wording import figure

_HEIGHT = 170
_MOST_BARS = 64


def measure_scale(digest: Digest) -> svg.Scale:
    """Return the span of positions that holds every sequence and the threshold."""
    ends = [digest.scores[0].step / STEPS_PER_UNIT, (digest.scores[-1].step + 1) / STEPS_PER_UNIT]
    if digest.threshold is not None:
        ends.append(digest.position(digest.threshold))
    margin = max(0.03 * (max(ends) - min(ends)), 0.5 - (max(ends) - min(ends)) / 2)
    return svg.Scale(min(ends) - margin, max(ends) + margin)


def deciding_threshold(digest: Digest) -> float | None:
    """Return the threshold, unless most sequences above it are unflagged: on a small chart it would then mislead."""
    if digest.threshold is None:
        return None
    above = [tally for tally in digest.scores if tally.step > digest.position(digest.threshold) * STEPS_PER_UNIT]
    return digest.threshold if sum(tally.sequences - 2 * tally.outliers for tally in above) <= 0 else None


def merged(tallies: Iterable[Tally], steps: int) -> list[Tally]:
    """Return the tallies on steps ``steps`` times as long."""
    alike = defaultdict(list)
    for tally in tallies:
        alike[tally.step // steps].append(tally)
    return [Tally(step, sum(t.sequences for t in all_), sum(t.outliers for t in all_)) for step, all_ in alike.items()]


def scores_section(digest: Digest) -> Html | None:
    if not digest.scores:
        return None
    scale, noun = measure_scale(digest), sequence_noun(digest)
    steps = math.ceil((scale.high - scale.low) * STEPS_PER_UNIT / _MOST_BARS)
    bars = merged(digest.scores, steps)
    most = max(bar.sequences for bar in bars)

    def y_of(sequences: float) -> float:
        return _HEIGHT * (1 - math.log1p(sequences) / math.log1p(most) * 0.92)

    marks = []
    for bar in bars:
        low, high = (step * steps / STEPS_PER_UNIT for step in (bar.step, bar.step + 1))
        span = f"{digest.measure} {figure(digest.value_at(low))} to {figure(digest.value_at(high))}"
        tip = f"{span}: {noun.counted(bar.sequences)}, {bar.outliers:,} flagged"
        # Heights on a log scale do not add up, so the two kinds share a bar's width.
        parts = [(n, kind) for n, kind in ((bar.sequences - bar.outliers, "plain"), (bar.outliers, "flagged")) if n]
        width = (scale(high) - scale(low)) * 0.9 / len(parts)
        for index, (n, kind) in enumerate(parts):
            marks.append(svg.box(scale(low) + index * width, width, y_of(n), _HEIGHT - y_of(n), kind, tip))
    if digest.threshold is not None:
        x = scale(digest.position(digest.threshold))
        text = svg.label(
            x, 2, f"k-means threshold {figure(digest.threshold)}", "start" if x < 0.55 else "end", "strong"
        )
        marks += [svg.line(x, -8, x, _HEIGHT, "cut"), text]
    powers = [digit * 10**power for digit in (1, 3) for power in range(12) if digit * 10**power <= most]
    axes = svg.y_axis((y_of(n), short_number(n)) for n in powers), svg.x_axis(_HEIGHT, measure_ticks(digest, scale))
    return section(
        "scores",
        f"All {digest.measure}s",
        note(f"The number of {noun.many} at each {digest.measure}; further right is stranger. {_rule(digest)}"),
        svg.legend(("plain", "not flagged"), *[("flagged", "outliers")] * bool(digest.outliers)),
        svg.chart(_HEIGHT, f"The number of sequences at each {digest.measure}", axes, marks),
    )


def _rule(digest: Digest) -> str:
    """Say what makes an outlier. The threshold is spoken of as a line only where one is drawn."""
    settings, is_drawn = digest.settings, digest.threshold is not None
    overruled = " Answers can overrule this." * bool(digest.has_learned or digest.summary.get("answers"))
    if digest.measure == "divergence":
        if is_drawn:
            return f"Outliers lie to the right of the dashed line.{overruled}"
        has_groups = digest.columns.group is not None
        return f"Each group is split in two by itself, so no one line parts the outliers.{overruled}" * has_groups
    floor = f" and a divergence of at least {settings['min_divergence']:g}" if settings["min_divergence"] else ""
    rule = f"An outlier has a q-value of at most {settings['fdr']:g}{floor}"
    rule += ", and lies to the right of the dashed line." if is_drawn else "."
    if is_drawn and deciding_threshold(digest) is None and not overruled:
        rule += " Here the q-values decide, since k-means splits even a clean fleet in two."
    return rule + overruled


def short_number(number: float) -> str:
    for size, suffix in ((1e9, None), (1e6, "M"), (1e3, "k")):
        if abs(number) >= size:
            return f"{number / size:g}{suffix}" if suffix else f"{number:g}"
    return f"{number:g}"


def measure_ticks(digest: Digest, scale: svg.Scale) -> list[tuple[float, str]]:
    """Return round values with their places on the scale, the roundest first."""
    least = math.floor(math.log10(digest.unit))
    sizes = [digit * 10.0**power for digit in (1, 3, 2, 5, 4, 7) for power in range(least, least + 12)]
    places = ((scale(digest.position(value)), value) for value in (0, *(sign * s for s in sizes for sign in (1, -1))))
    return [(place, short_number(value)) for place, value in places if 0 <= place <= 1]
