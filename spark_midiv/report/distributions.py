"""The one chart of a finding, of the form that shows its departure best."""

from collections.abc import Callable, Sequence

import numpy as np

from spark_midiv.readers.columns import Columns
from spark_midiv.reasons import Explainer
from spark_midiv.report.bars import MOST_ROWS, Bar, Shares, bar_rows, pair_table, segment_bars, share_rows
from spark_midiv.report.curves import Curve, draw_curves, mean_curve
from spark_midiv.report.findings import Finding, Portrait
from spark_midiv.report.markup import Html, tag
from spark_midiv.report.wording import name_of
from spark_midiv.stats.cells import Grid, OrderView
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import clip, rounded
from spark_midiv.stats.quantiles import Axis

BY_MEMBER = {"volume": "samples", "missing": "share missing", "wild": "share of wild values", "repeats": "repeats"}
"""The kinds of departure that one figure tells, so that each member gets a bar, and what the bars are headed."""
_FEWEST_POINTS_ON_AN_AXIS = 7
_LONGEST_NAME = 80


def draw(finding: Finding, columns: Columns) -> Html | None:
    """Return the charts of a finding: its segment beside the rest, and the whole sequence unless that hides it."""
    if not (where := finding.portraits and finding.portraits[0].where):
        return _whole(finding, columns)
    return tag("div", segment_bars(where), None if where.hides else _whole(finding, columns))


def _whole(finding: Finding, columns: Columns) -> Html | None:
    """Return the chart of a finding's first portrait and of those that depart in the same view; None without one."""
    if not finding.portraits:
        return None
    first = finding.portraits[0].departure
    if first.kind == "volume":
        return _members(finding.portraits, BY_MEMBER["volume"])
    assert finding.grid is not None
    explainer, view = Explainer(finding.grid, columns.values, columns.value_types), finding.grid.views[first.view]
    alike = [one for one in finding.portraits if one.departure.view == first.view]
    column = explainer.columns[view.columns[0]]
    if first.kind in BY_MEMBER:
        return _members(alike, BY_MEMBER[first.kind])
    each, typical = _shares(alike, finding.grid, first.view)
    shares = Shares(each.mean(axis=0), typical, first.places)
    if isinstance(view, OrderView):
        if view.bins and first.places.start < view.ordered:
            name = f"steps of {column.name}" + f" over {view.lag} samples" * (view.lag > 1)
            return _on_an_axis(Axis(view.bins), alike, each[:, : view.ordered], typical[: view.ordered], name, rounded)
        if view.kind != "pairs":
            return (
                share_rows(shares, explainer.order(view).phrase, column.name) if not view.bins else _members(alike, "")
            )
        names = [f"{column.name} before", f"{view.lag} later" if view.lag > 1 else "next"]
        return pair_table(shares, view.shape, lambda _, at: _bare(column.labels.level(view.levels, at)), names)
    if view.bins is None:
        axes = [explainer.columns[index] for index in view.columns]
        names = [axis.name for axis in axes]
        return pair_table(shares, view.shape, lambda n, at: _bare(axes[n].labels.level(view.levels[n], at)), names)
    line, ordered = column.labels.line, column.labels.ordered
    has_axis = view.bins.kind == "ranges" or len(view.bins.points) >= _FEWEST_POINTS_ON_AN_AXIS
    if has_axis and first.places.start < ordered:
        cells = line[:ordered]
        return _on_an_axis(column.axis, alike, each[:, cells], typical[cells], column.name, column.labels.tick)
    shares = Shares(shares.observed[line], typical[line], first.places)
    return share_rows(shares, lambda place: _bare(column.labels.phrase([place])), column.name)


def _shares(alike: Sequence[Portrait], grid: Grid, view: int) -> tuple[FloatArray, FloatArray]:
    """Return each portrait's shares of a view, and the mean of the typical ones, which differ by season or regime."""
    cells = grid.slices[view]
    counts = np.array([one.counts[cells] for one in alike if one.counts is not None])
    typical = np.mean([one.typical[cells] for one in alike if one.typical is not None], axis=0)
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), typical


def _on_an_axis(
    axis: Axis,
    alike: Sequence[Portrait],
    each: FloatArray,
    typical: FloatArray,
    name: str,
    tick: Callable[[float, float], str],
) -> Html:
    if not each.any() or not typical.any() or not np.isfinite(axis.highs).any():
        return _members(alike, name)
    members = []
    for (sequence, departure, *_), shares in zip(alike, each, strict=True):
        if shares.any():
            corners = axis.cumulative(shares / shares.sum(), departure.span)
            members.append(Curve(*corners, "member", clip(name_of(sequence), _LONGEST_NAME), sequence.n_samples))
    usual = Curve(*axis.cumulative(typical / typical.sum()), "usual", "typical")
    curves = [usual, *members * (len(members) > 1), mean_curve(members, "together", "their mean")]
    return draw_curves(curves, clip(name, _LONGEST_NAME), tick)


def _members(portraits: Sequence[Portrait], heading: str) -> Html:
    """Return a bar for each of the first members, where one figure says it all."""
    bars = (Bar(name_of(one.sequence), one.departure.observed, one.departure.typical) for one in portraits[:MOST_ROWS])
    return bar_rows(list(bars), heading, are_shares=portraits[0].departure.kind != "volume")


def _bare(phrase: str) -> str:
    return phrase.removeprefix("= ").replace("in a rare or unseen category", "rare or unseen")
