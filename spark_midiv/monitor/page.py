"""A monitor's report.html: what is wrong now, what was lately, and then each id's recent past."""

from collections import defaultdict
from collections.abc import Sequence

from spark_midiv.errors import counted
from spark_midiv.monitor.incidents import Incident, name_of
from spark_midiv.monitor.status import Status
from spark_midiv.monitor.trend_chart import trend_chart
from spark_midiv.monitor.trends import DAYS, Recent, recent
from spark_midiv.parsing.clock import parse_span
from spark_midiv.report import svg
from spark_midiv.report.bars import segment_bars
from spark_midiv.report.document import document
from spark_midiv.report.markup import Html, note, section, tag
from spark_midiv.stats.labels import clip, listing

_MOST_CARDS, _MOST_LISTED, _MOST_NAMED = 12, 200, 20
_LONGEST_TEXT, _LONGEST_NAME = 600, 120
_HEIGHT, _HEIGHT_IN_A_CARD = 60, 90


def render_page(status: Status, warnings: Sequence[str]) -> str:
    past = recent(status, [one.series for one in status.incidents])
    closed = [one for one in status.incidents if not one.is_open and one.last >= past.periods.min()]
    header = tag(
        "header",
        tag("h1", status.verdict),
        note(f"{status.reach}, in {clip(status.input_name, _LONGEST_NAME)}."),
        (tag("p", clip(text, _LONGEST_TEXT), class_="warning") for text in status.state.schema_changes[:_MOST_CARDS]),
        class_="verdict found" if status.open else "verdict",
    )
    others = [text for text in warnings if text not in status.state.schema_changes[:_MOST_CARDS]]
    return document(
        f"{status.verdict} {clip(status.input_name, _LONGEST_NAME)}",
        header,
        _open_section(status, past),
        section("closed", "Closed lately", _table(closed, status)) if closed else None,
        _series_section(status, past),
        section(
            "warnings", "Warnings", tag("ul", (tag("li", clip(one, _LONGEST_TEXT)) for one in others[:_MOST_LISTED]))
        )
        if others
        else None,
    )


def _open_section(status: Status, past: Recent) -> Html | None:
    def card(one: Incident) -> Html:
        trends = [trend for trend in past.trends.get(one.series, ()) if trend.column in one.flags]
        # The trend that the reason speaks of: of the first column, and of its missing share only if that is the matter.
        trends.sort(
            key=lambda trend: (
                trend.column != next(iter(one.flags)),
                trend.title.endswith("missing") != (" missing: " in one.reason.partition(";")[0]),
            )
        )
        periods = counted(one.last - one.first + 1, _period_noun(status))
        caption = tag(
            "figcaption",
            tag("h3", clip(one.name(status.keys), _LONGEST_NAME)),
            tag("p", f"Since {status.plan.calendar.name(one.first)} ({periods})", class_="when"),
            tag("p", clip(one.latest, _LONGEST_TEXT)),
            note(f"At first: {clip(one.reason, _LONGEST_TEXT)}") if one.reason != one.latest else None,
        )
        charts = (
            trend_chart(trend, one.flags[trend.column], past.periods, status.plan.calendar, _HEIGHT_IN_A_CARD)
            for trend in trends[:1]
        )
        bars = segment_bars(one.where) if one.where else None
        return tag("figure", caption, tag("div", bars, charts), note(f"Incident {one.id}"), id=f"incident-{one.id}")

    if not status.open:
        return None
    return section(
        "open",
        "Open incidents",
        tag("div", map(card, status.open[:_MOST_CARDS]), class_="cards"),
        _table(status.open[_MOST_CARDS:], status) if len(status.open) > _MOST_CARDS else None,
        note(
            "Is it a real fault? Add a column named answer to incidents.csv, and write yes to keep it flagged until it "
            "is fixed, or no to accept the change. The next run takes that in."
        ),
    )


def _table(incidents: Sequence[Incident], status: Status) -> Html:
    def row(one: Incident) -> Html:
        return tag(
            "tr",
            tag("td", clip(one.name(status.keys), _LONGEST_NAME), class_="key"),
            tag("td", ([tag("span", word), " "] for word in one.span(status.plan).split()), class_="whole"),
            tag("td", one.id, class_="note whole"),
            tag("td", clip(one.story(status.plan), _LONGEST_TEXT), class_="long"),
        )

    head = tag(
        "tr",
        tag("th", "Where", class_="key"),
        tag("th", "When", class_="whole"),
        tag("th", "Incident", class_="whole"),
        tag("th", "What", class_="long"),
    )
    more = len(incidents) - _MOST_LISTED
    return tag(
        "div",
        tag("table", tag("thead", head), tag("tbody", map(row, incidents[:_MOST_LISTED]))),
        note(f"incidents.csv has {more:,} more.") if more > 0 else None,
        class_="listing scroll",
    )


def _series_section(status: Status, past: Recent) -> Html | None:
    flags: dict[tuple[str, str], set[int]] = defaultdict(set)
    urgency: dict[str, int] = {}
    for one in status.incidents:
        if one.last >= past.periods.min():
            urgency.setdefault(one.series, int(not one.is_open))
            for column, ordinals in one.flags.items():
                flags[one.series, column].update(ordinals)
    names = {series: name_of(spelled, status.keys) for series, spelled in past.spelled.items()}

    def one_series(series: str) -> Html:
        charts = (
            trend_chart(trend, flags[series, trend.column], past.periods, status.plan.calendar, _HEIGHT)
            for trend in past.trends[series]
        )
        return tag(
            "div", tag("h3", clip(names[series], _LONGEST_NAME)), tag("div", charts, class_="trends"), class_="series"
        )

    if not names:
        return None
    noun, new = _period_noun(status), [clip(name, _LONGEST_NAME) for name in status.new_ids[:_MOST_NAMED]]
    new += [f"{len(status.new_ids) - _MOST_NAMED:,} more"] * (len(status.new_ids) > _MOST_NAMED)
    days = round(past.periods.size * status.plan.calendar.length / 86400e6)
    span = counted(days, "day") if 0 < days <= DAYS + 1 else counted(past.periods.size, noun)
    return section(
        "past",
        f"The last {span.removeprefix('1 ')}",
        svg.legend(("diamond", "flagged"), ("expected", "the usual number of rows")),
        note(f"Each step is the average of {counted(past.periods.shape[1], noun)}.")
        if past.periods.shape[1] > 1
        else None,
        note(f"Too new to be judged: {listing(new)}.") if new else None,
        map(one_series, sorted(names, key=lambda series: (urgency.get(series, 2), names[series]))),
        note(f"The charts leave out {counted(past.others, 'more id')}; scores/ has them all.") if past.others else None,
    )


def _period_noun(status: Status) -> str:
    number, unit, _ = parse_span(str(status.plan.settings.period))
    return unit if number == 1 else "period"
