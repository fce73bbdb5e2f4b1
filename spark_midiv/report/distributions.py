"""One view of an outlier over the typical distribution: columns for numbers, rows for categories, a table for pairs."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, SupportsInt

import numpy as np

from spark_midiv.report import svg
from spark_midiv.report.findings import Portrait
from spark_midiv.report.markup import Html, note, tag
from spark_midiv.sources.samples import Columns
from spark_midiv.stats.cells import View
from spark_midiv.stats.contrast import weigh
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import Labels, clip, percent, percents

_HEIGHT = 120
_MOST_BARS = 66
_MOST_ROWS = 8
_MOST_LEVELS = 7
_LONGEST_LABEL = 120
_NEGLIGIBLE = 5e-4
_TOWERING = 15


class Shares(NamedTuple):
    """A sequence's shares and the typical ones, place by place, and the places that differ most."""

    observed: FloatArray
    typical: FloatArray
    marked: range

    @property
    def occupied(self) -> list[int]:
        worth_drawing = np.flatnonzero((self.observed > 0) | (self.typical > _NEGLIGIBLE)).tolist()
        return sorted({*worth_drawing, self.marked[0]})


def draw(portrait: Portrait, view: int, marked: range, columns: Columns) -> Html:
    grid = portrait.grid
    counts, typical = portrait.counts[grid.slices[view]], portrait.typical[grid.slices[view]]
    observed = counts / max(counts.sum(), 1)
    joint = grid.views[view]
    labels = [Labels(grid.bins[column], columns.value_types[column]) for column in joint.columns]
    if view >= len(grid.bins):
        return _joint(Shares(observed, typical, marked), joint, labels, [columns.values[c] for c in joint.columns])
    (column,) = labels
    shares = Shares(observed[column.line], typical[column.line], marked)
    if len(column.points) < 3 or not column.ordered:
        return _rows(shares, lambda place: column.phrase([place]).removeprefix("= "))
    return _columns(shares, column)


def _columns(shares: Shares, labels: Labels) -> Html:
    """Draw the ordered cells side by side, and then, set apart and wider, the cells that have no order."""
    runs = _ordered_runs(shares, labels.ordered)
    extras = [range(place, place + 1) for place in shares.occupied if place >= labels.ordered]
    room = 1 - 0.19 * len(extras)
    width = room / max(len(runs), 1)
    lefts = [index * width for index in range(len(runs))]
    extra_width = min(max(width, 0.08), 0.12)
    centres = [room + 0.19 * (index + 0.65) for index in range(len(extras))]
    slots = [(left, width) for left in lefts] + [(centre - extra_width / 2, extra_width) for centre in centres]
    heights = [(float(shares.observed[run].sum()), float(shares.typical[run].sum())) for run in runs + extras]
    top = 1.06 * max(map(max, heights))
    # One towering bar would flatten the typical shape.
    power = 0.5 if top > _TOWERING * np.median([max(pair) for pair in heights if any(pair)]) else 1

    def bar(left: float, width: float, share: float, kind: str, tip: str) -> Html:
        height = max(_HEIGHT * (share / top) ** power, 1.0 if share > _NEGLIGIBLE else 0.0)
        return svg.box(left, width, _HEIGHT - height, height, kind, tip)

    bands, bars = [], []
    for run, (left, wide), (observed, typical) in zip(runs + extras, slots, heights, strict=True):
        tip = "{}: {}, typically {}".format(labels.phrase(run), *percents(observed, typical))
        is_marked = run[0] in shares.marked
        bands += [(left, left + wide)] * is_marked
        bars.append(bar(left + 0.03 * wide, 0.94 * wide, typical, "typical", tip))
        bars.append(bar(left + 0.24 * wide, 0.52 * wide, observed, "flagged" if is_marked else "observed", tip))
    start, end = bands[0][0], bands[-1][1]
    band = svg.box(start, end - start, -4, _HEIGHT + 4, "band"), svg.line(start, -4, end, -4, "bracket")
    names = ["missing" if run[0] == len(labels.line) - 1 else "unseen" for run in extras]
    ticks = [*zip(centres, names, strict=True), *_cell_ticks(runs, width, shares.marked, labels)]
    axes = svg.y_axis(_share_ticks(top, power)), svg.x_axis(_HEIGHT, ticks, full_width=False)
    chart = svg.chart(_HEIGHT, "This sequence's distribution over the typical one", band, axes, bars)
    return tag("div", chart, note("Heights are on a square-root scale.") if power < 1 else None)


def _ordered_runs(shares: Shares, ordered: int) -> list[range]:
    """Return the places of each bar. Where cells are too many, neighbours share one, but never across the marks."""
    occupied = [place for place in shares.occupied if place < ordered]
    if not occupied:
        return []
    start, stop = occupied[0], occupied[-1] + 1
    cuts = {*range(start, stop, math.ceil((stop - start) / _MOST_BARS)), shares.marked.start, shares.marked.stop}
    return [range(*ends) for ends in pairwise([*sorted(cut for cut in cuts if start <= cut < stop), stop])]


def _cell_ticks(runs: list[range], width: float, marked: range, labels: Labels) -> list[tuple[float, str]]:
    """Return an edge between each two bars, or a value under each; those that bound the marked cells come first."""
    points = [point.removesuffix(" UTC") for point in labels.points]
    if labels.bins.kind == "ranges":
        ticks = {run[0]: (index * width, points[run[0] - 1]) for index, run in enumerate(runs) if run[0]}
        first = [marked.start, marked.stop]
    else:
        names = [f"<{points[0]}", *points, f">{points[-1]}"]
        ticks = {run[0]: ((index + 0.5) * width, names[run[0]]) for index, run in enumerate(runs)}
        first = [marked[-1], marked[0]] if marked[0] == 0 else [marked[0], marked[-1]]
    shortest = sorted(ticks, key=lambda place: len(ticks[place][1].lstrip("-")))
    return [ticks[place] for place in (*first, *shortest) if place in ticks]


def _share_ticks(top: float, power: float) -> list[tuple[float, str]]:
    sizes = [digit * 10.0**exponent for exponent in range(-4, 1) for digit in (1, 2, 5)]
    step = next(size for size in sizes if top <= 4 * size)
    shares = [n * step for n in range(5)] if power == 1 else [0, *reversed(sizes)]
    return [(_HEIGHT * (1 - (share / top) ** power), f"{100 * share:.3g}%") for share in shares if share <= top]


def _rows(shares: Shares, name: Callable[[int], str]) -> Html:
    """Draw the cells that differ most and the commonest, a row each."""
    observed, typical, marked = shares
    occupied, weights = shares.occupied, weigh(observed, typical, _NEGLIGIBLE)
    heaviest = sorted(occupied, key=lambda place: (place not in marked, -weights[place]))[: _MOST_ROWS // 2]
    commonest = sorted(occupied, key=lambda place: -typical[place] - observed[place])
    places = list(dict.fromkeys(heaviest + commonest))[:_MOST_ROWS]
    top = max(observed[places].max(), typical[places].max())
    rows = []
    for place in sorted(places, key=lambda place: (place not in marked, -observed[place], place)):
        kind = "flagged" if place in marked else "observed"
        bars = svg.box(0, typical[place] / top, 0, 18, "typical"), svg.box(0, observed[place] / top, 4, 10, kind)
        cells = tag("th", clip(name(place), _LONGEST_LABEL), scope="row"), tag("td", tag("svg", bars, height=18))
        figures = (tag("td", percent(share[place], 1), class_="number") for share in (observed, typical))
        rows.append(tag("tr", cells, figures, class_="marked" if place in marked else None))
    head = tag("tr", tag("td", colspan=2), (tag("th", text, class_="number") for text in ("here", "typical")))
    rest = (float(np.delete(share, places).sum()) for share in (observed, typical))
    left_out = note("All others: {} of samples, typically {}".format(*percents(*rest)))
    return tag("div", tag("table", head, rows, class_="bars"), left_out if len(places) < len(occupied) else None)


def _joint(shares: Shares, view: View, labels: list[Labels], names: list[str]) -> Html:
    def level(axis: int, at: SupportsInt) -> str:
        return clip(labels[axis].level(view.levels[axis], int(at)).removeprefix("= "), _LONGEST_LABEL)

    def cell(place: int) -> Html:
        observed, typical = shares.observed[place], shares.typical[place]
        ratio = (observed + 0.005) / (typical + 0.005)
        kind = "more" if ratio > 1.3 else "less" if ratio < 1 / 1.3 else ""
        kind += " marked" * (place in shares.marked)
        return tag("td", percent(observed), tag("small", percent(typical)), class_=kind)

    axes = [sorted(set(at.tolist())) for at in np.unravel_index(shares.occupied, view.shape)]
    if len(axes) != 2 or max(map(len, axes)) > _MOST_LEVELS:
        return _rows(shares, lambda at: " and ".join(map(level, range(len(axes)), np.unravel_index(at, view.shape))))
    down, over = (clip(name, _LONGEST_LABEL) for name in names)
    head = (
        tag("tr", tag("td"), tag("th", over, colspan=len(axes[1]), class_="name")),
        tag("tr", tag("th", down, class_="name"), (tag("th", level(1, at), scope="col") for at in axes[1])),
    )
    rows = (
        tag("tr", tag("th", level(0, row), scope="row"), (cell(row * view.shape[1] + at) for at in axes[1]))
        for row in axes[0]
    )
    return tag("div", tag("table", head, rows, class_="pairs"), note("Each share has the typical one below it."))
