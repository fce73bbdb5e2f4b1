"""A small chart of one trend, with its flagged periods marked."""

from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

import numpy as np

from spark_midiv.monitor.trends import Trend
from spark_midiv.report import svg
from spark_midiv.report.markup import Html, note, tag
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import clip, percent, significant
from spark_midiv.verdicts.calendar import Calendar

_TICKS = 3
_LONGEST_TITLE = 120


def trend_chart(trend: Trend, flagged: Collection[int], periods: IntArray, calendar: Calendar, height: int) -> Html:
    """``periods`` has a row for each step. A trend without a band starts at 0."""
    steps, text, title = len(periods), percent if trend.is_share else significant, clip(trend.title, _LONGEST_TITLE)
    known = np.concatenate([trend.values, *(trend.band or [np.zeros(1)])])
    scale = svg.Scale(np.fmin.reduce(known, initial=np.inf), np.fmax.reduce(known, initial=-np.inf))
    levels = [(height * (1 - scale(value)), text(float(value))) for value in scale if np.isfinite(value)]
    marked = np.linspace(steps - 1, 0, _TICKS).astype(int)
    ticks = [((step + 0.5) / steps, calendar.name(periods[step, 0])[:10]) for step in marked]
    shades, marks = [], []
    for run in _runs(np.isin(periods, list(flagged)).sum(axis=1) > 0):
        shades.append(svg.box(run[0] / steps, len(run) / steps, 0, height, "alarm"))
        value = trend.values[run[0]]
        tip = calendar.name(periods[run[0], 0]) + ("" if np.isnan(value) else f": {text(value)}")
        marks.append(svg.dot((run[0] + 0.5) / steps, height * (1 - np.nan_to_num(scale(value))), True, tip))
    axes = svg.y_axis(levels), svg.x_axis(height, ticks, full_width=False)
    plot = svg.chart(height, title, shades, *axes, svg.stretched(height, _paths(trend, scale)), marks)
    return tag("div", note(title), plot, class_="trend")


def _paths(trend: Trend, scale: svg.Scale) -> Iterator[Html]:
    runs, steps = _runs(np.isfinite(sum(trend.band or (), trend.values))), len(trend.values)

    def corners(values: FloatArray, run: Sequence[int]) -> list[str]:
        """A step is level across its width, so that a lone one shows."""
        return [
            f"{1000 * x / steps:.0f},{1000 * (1 - scale(values[step])):.0f}" for step in run for x in (step, step + 1)
        ]

    if band := trend.band:
        outlines = (corners(band[0], run) + corners(band[1], run)[::-1] for run in runs)
        yield tag("path", d="".join(f"M{' '.join(outline)}Z" for outline in outlines), class_="band")
    for values, kind in ((trend.usual, "curve expected"), (trend.values, "curve")):
        if values is not None:
            yield tag("path", d="".join(f"M{' '.join(corners(values, run))}" for run in runs), class_=kind)


def _runs(marks: np.ndarray) -> list[list[int]]:
    return [list(run) for is_marked, run in groupby(range(len(marks)), marks.__getitem__) if is_marked]
