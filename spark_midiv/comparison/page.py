"""A comparison's report.html: a card with a chart for each column."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spark_midiv.comparison.run import inputs_text
from spark_midiv.comparison.tally import Counted, Side
from spark_midiv.comparison.verdicts import Verdict
from spark_midiv.comparison.wording import cumulative
from spark_midiv.report import svg
from spark_midiv.report.bars import MOST_ROWS, Bar, Shares, Sides, bar_rows, share_rows
from spark_midiv.report.curves import Curve, draw_curves
from spark_midiv.report.document import document
from spark_midiv.report.markup import Html, note, section, tag
from spark_midiv.report.wording import figure
from spark_midiv.stats.labels import Labels, clip

_MOST_CARDS = 100
_LONGEST_TEXT, _LONGEST_NAME = 600, 80
_SIDES = Sides("after", "before", "was")


def render_page(verdicts: Sequence[Verdict], summary: dict[str, Any]) -> str:
    header = tag(
        "header",
        tag("h1", summary["verdict"]),
        note(clip(inputs_text(summary), _LONGEST_TEXT)),
        (tag("p", clip(text, _LONGEST_TEXT), class_="warning") for text in summary["warnings"]),
        class_="verdict found" if summary["totals"]["changed"] else "verdict",
    )
    unmatched = [tag("li", clip(one.reason, _LONGEST_TEXT)) for one in verdicts if not one.counted]
    return document(
        summary["verdict"],
        header,
        section("schema", "Gone, new or retyped", tag("ul", unmatched)) if unmatched else None,
        _cards("Changed", [one for one in verdicts if one.status == "changed"]),
        tag("div", _cards("Unchanged", [one for one in verdicts if not one.has_changed]), class_="calm"),
        note(
            "A divergence is 0 where chance explains the difference, and 1 where the tables have no value in common. "
            f"Above {summary['settings']['min_divergence']:g}, a column has changed."
        ),
    )


def _cards(title: str, verdicts: Sequence[Verdict]) -> Html | None:
    def card(one: Verdict) -> Html:
        assert one.counted
        texts = tag("h3", clip(one.column, _LONGEST_NAME)), tag("p", clip(one.reason, _LONGEST_TEXT))
        caption = tag("figcaption", texts, note(f"Divergence {figure(one.divergence)}"))
        return tag("figure", caption, _segment(one) or _chart(one.counted, one.places))

    if not verdicts:
        return None
    more = len(verdicts) - _MOST_CARDS
    return section(
        title.lower(),
        title,
        svg.legend(("typical", "before"), ("outlier", "after")),
        tag("div", map(card, verdicts[:_MOST_CARDS]), class_="cards"),
        note(f"columns.csv has {more:,} more.") if more > 0 else None,
    )


def _segment(verdict: Verdict) -> Html | None:
    """Return the segment beside the rest: its share of the rows, or if it has changed within, its own chart."""
    if not (verdict.part and verdict.counted and verdict.segment):
        return None
    name, (before, after), whole = clip(verdict.segment, _LONGEST_NAME), verdict.part.shares, verdict.counted
    own = verdict.part.counted
    if verdict.part.inside <= verdict.part.outside or not min(before, after):
        return bar_rows(
            [Bar(name, after, before), Bar("the rest", 1 - after, 1 - before, False)], "share of the rows", sides=_SIDES
        )
    rest = whole._replace(
        before=Side(whole.before.counts - own.before.counts),
        after=Side(whole.after.counts - own.after.counts, whole.after.known),
    )
    return tag(
        "div", note(f"In {name}:"), _chart(own, verdict.places), note("In the rest:"), _chart(rest, verdict.places)
    )


def _chart(column: Counted, places: range) -> Html:
    """Return curves where there are many numbers and they are the matter, and else bars."""
    labels, name = Labels(column.bins, column.type), clip(column.name, _LONGEST_NAME)
    before, after = (side.counts[labels.line] for side in (column.before, column.after))
    old, new = before[: labels.ordered], after[: labels.ordered]
    has_axis = np.count_nonzero(old + new) > MOST_ROWS or column.bins.kind == "ranges"
    if has_axis and old.any() and new.any() and places.start < labels.ordered:
        earlier = Curve(*cumulative(column.bins, column.before), "usual", "before", old.sum())
        later = Curve(*cumulative(column.bins, column.after), "together", "after", new.sum())
        return draw_curves([earlier, later], name, labels.tick)
    if has_axis and labels.ordered:
        shares = [np.array([counts[:-1].sum(), counts[-1]]) / counts.sum() for counts in (after, before)]
        return share_rows(
            Shares(shares[0], shares[1], range(1, 2)), ("not missing", "missing").__getitem__, name, _SIDES
        )
    commonest = int((before + after).argmax())
    marked = Shares(after / after.sum(), before / before.sum(), places or range(commonest, commonest + 1))
    return share_rows(marked, lambda place: _label(labels, place), name, _SIDES)


def _label(labels: Labels, place: int) -> str:
    phrase = labels.phrase([place])
    return "rare categories" if phrase.startswith("in a rare") else phrase.removeprefix("= ")
