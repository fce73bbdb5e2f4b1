"""Shares beside the typical ones: rows of bars, and a table for pairs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from spark_midiv.reasons.departure import Where
from spark_midiv.report import svg
from spark_midiv.report.markup import Html, note, tag
from spark_midiv.stats.contrast import weigh
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import clip, percent, percents

MOST_ROWS = 6
MOST_LEVELS = 7
_LONGEST_LABEL = 120
_NEGLIGIBLE = 5e-4
_TINTED_RATIO = 1.3
"""A pair's cell is tinted where one of its two shares is this many times the other."""
_TINT_PADDING = 0.005
"""Added to both shares, so that a ratio of two tiny ones tints nothing."""


class Shares(NamedTuple):
    """Observed shares and the typical ones, place by place, and the places that differ most."""

    observed: FloatArray
    typical: FloatArray
    marked: range

    @property
    def occupied(self) -> list[int]:
        worth_drawing = np.flatnonzero((self.observed > 0) | (self.typical > _NEGLIGIBLE)).tolist()
        return sorted({*worth_drawing, self.marked[0]})


class Bar(NamedTuple):
    name: str
    observed: float
    typical: float
    is_marked: bool = True


class Sides(NamedTuple):
    """The headings of the two figures, and the word before the second in a sentence."""

    observed: str = "here"
    typical: str = "typical"
    typically: str = "typically"


_AS_USUAL = Sides()


def bar_rows(bars: Sequence[Bar], heading: str, *, are_shares: bool = True, sides: Sides = _AS_USUAL) -> Html:
    """Return a row for each bar, drawn over its typical one."""

    def text(size: float) -> str:
        return percent(size, 1) if are_shares else f"{size:,.0f}"

    top = max(max(bar.observed, bar.typical) for bar in bars) or 1
    # Alone, a bar as long as its room would say nothing.
    top = 1 if are_shares and len(bars) == 1 else top
    rows = []
    for name, observed, typical, is_marked in bars:
        kind = "outlier" if is_marked else "observed"
        boxes = svg.box(0, typical / top, 0, 16, "typical"), svg.box(0, observed / top, 4, 8, kind)
        cells = tag("th", clip(name, _LONGEST_LABEL), scope="row"), tag("td", tag("svg", boxes, height=16))
        rows.append(tag("tr", cells, (tag("td", text(one), class_="number") for one in (observed, typical))))
    head = (
        tag("th", clip(heading, _LONGEST_LABEL), colspan=2),
        (tag("th", t, class_="number") for t in (sides.observed, sides.typical)),
    )
    return tag("table", tag("tr", head), rows, class_="bars")


def segment_bars(where: Where) -> Html:
    """Return a segment beside the rest of its sequence."""
    return bar_rows([Bar(*bar, is_marked=not place) for place, bar in enumerate(where.bars)], where.heading)


def share_rows(shares: Shares, name: Callable[[int], str], heading: str, sides: Sides = _AS_USUAL) -> Html:
    """Return the places that differ most and the commonest, a row each."""
    observed, typical, marked = shares
    occupied, weights = shares.occupied, weigh(observed, typical, _NEGLIGIBLE)
    heaviest = sorted(occupied, key=lambda place: (place not in marked, -weights[place]))[: MOST_ROWS // 2]
    commonest = sorted(occupied, key=lambda place: -typical[place] - observed[place])
    places = list(dict.fromkeys(heaviest + commonest))[:MOST_ROWS]
    places.sort(key=lambda place: (place not in marked, -observed[place], place))
    table = bar_rows([Bar(name(at), observed[at], typical[at], at in marked) for at in places], heading, sides=sides)
    rest = (float(np.delete(share, places).sum()) for share in (observed, typical))
    left_out = note("All others: {1}, {0} {2}".format(sides.typically, *percents(*rest)))
    return tag("div", table, left_out if len(places) < len(occupied) else None)


def pair_table(shares: Shares, shape: Sequence[int], level: Callable[[int, int], str], names: Sequence[str]) -> Html:
    """Return a table of two axes' levels, or rows where the axes are more, or long. ``level`` names a place on one."""

    def cell(place: int) -> Html:
        observed, typical = shares.observed[place], shares.typical[place]
        ratio = (observed + _TINT_PADDING) / (typical + _TINT_PADDING)
        kind = "more" if ratio > _TINTED_RATIO else "less" if ratio < 1 / _TINTED_RATIO else ""
        kind += " marked" * (place in shares.marked)
        return tag("td", percent(observed), tag("small", percent(typical)), class_=kind)

    def heading(axis: int, at: int) -> Html:
        return tag("th", clip(level(axis, at), _LONGEST_LABEL), scope=("row", "col")[axis])

    def levels(place: int) -> str:
        return " and ".join(level(axis, int(at)) for axis, at in enumerate(np.unravel_index(place, shape)))

    axes = [sorted(set(at.tolist())) for at in np.unravel_index(shares.occupied, shape)]
    if len(axes) != 2 or max(map(len, axes)) > MOST_LEVELS:
        return share_rows(shares, levels, " and ".join(names))
    down, over = (clip(name, _LONGEST_LABEL) for name in names)
    head = (
        tag("tr", tag("td"), tag("th", over, colspan=len(axes[1]), class_="name")),
        tag("tr", tag("th", down, class_="name"), (heading(1, at) for at in axes[1])),
    )
    rows = (tag("tr", heading(0, row), (cell(row * shape[1] + at) for at in axes[1])) for row in axes[0])
    return tag("div", tag("table", head, rows, class_="pairs"), note("Each share has the typical one below it."))
