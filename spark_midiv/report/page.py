"""report.html: one file that needs no network."""

from collections.abc import Mapping
from typing import Any

from spark_midiv.errors import counted
from spark_midiv.report.cards import findings_section
from spark_midiv.report.document import document
from spark_midiv.report.findings import Digest
from spark_midiv.report.heat import heat_section
from spark_midiv.report.listings import answers_section, groups_section, outliers_section, shortlist_section
from spark_midiv.report.markup import Html, join, note, section, tag
from spark_midiv.report.nouns import worded_warnings
from spark_midiv.report.null_check import null_section
from spark_midiv.report.regime_chart import regimes_section
from spark_midiv.report.score_chart import scores_section
from spark_midiv.report.story import basis, minorities, story, verdict
from spark_midiv.report.timeline import time_section
from spark_midiv.stats.labels import clip

_MOST_IN_HEADER = 2
_MOST_ENTRIES = 50
_LONGEST_TEXT = 600
_LONGEST_NAME = 120


def render_page(digest: Digest) -> str:
    """Return the page for a digest that was gathered with ``page=True``."""
    pictures = findings_section, time_section, heat_section, regimes_section
    tables = outliers_section, shortlist_section, answers_section, groups_section, _warnings_section
    sections = [make(digest) for make in (*pictures, *tables, scores_section, null_section, _run_section)]
    return document(f"{verdict(digest)} {_source(digest)}", _header(digest), sections, is_scripted=True)


def _source(digest: Digest) -> str:
    values = digest.columns.values
    measured = ", ".join(values) if len(values) <= 3 else f"{len(values)} columns"
    return f"{clip(measured, _LONGEST_NAME)} in {clip(digest.summary['input']['name'], _LONGEST_NAME)}"


def _header(digest: Digest) -> Html:
    warnings = worded_warnings(digest)
    first = [tag("p", clip(warning, _LONGEST_TEXT), class_="warning") for warning in warnings[:_MOST_IN_HEADER]]
    more = len(warnings) - len(first)
    return tag(
        "header",
        tag("h1", verdict(digest)),
        tag("p", story(digest), class_="story"),
        note(f"Measured {_source(digest)}. {basis(digest)}"),
        (note(clip(regime, _LONGEST_TEXT)) for regime in minorities(digest)[:_MOST_IN_HEADER]),
        first,
        note(tag("a", f"{counted(more, 'more warning')} below", href="#warnings")) if more else None,
        class_="verdict found" if digest.outliers else "verdict",
    )


def _warnings_section(digest: Digest) -> Html | None:
    warnings = worded_warnings(digest)
    if len(warnings) <= _MOST_IN_HEADER:
        return None
    shown = tag("ul", (tag("li", clip(warning, _LONGEST_TEXT)) for warning in warnings[:_MOST_ENTRIES]))
    more = len(warnings) - _MOST_ENTRIES
    return section("warnings", "Warnings", shown, note(f"summary.json has {more:,} more.") if more > 0 else None)


def _run_section(digest: Digest) -> Html:
    summary = digest.summary
    fleets = summary.get("fleets") or []
    blocks = {
        "Input": _reading(summary["input"]),
        "Reference": _reading(summary.get("reference") or {}),
        "Settings": summary["settings"],
        "Learned": fleets[0] if len(fleets) == 1 else {},
        "Seconds": summary.get("seconds") or {},
    }
    return section(
        "run",
        "How the input was read, and the settings",
        tag("div", (_block(title, entries) for title, entries in blocks.items() if entries), class_="blocks"),
        note(f"Made by spark-midiv {summary['version']} {summary['command']}. summary.json has all of this in full."),
    )


def _reading(source: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in source.items() if name != "reading"} | dict(source.get("reading") or {})


def _block(title: str, entries: Mapping[str, Any]) -> Html:
    given = [(name, value) for name, value in entries.items() if value not in (None, (), [], {})][:_MOST_ENTRIES]
    terms = (
        join(tag("dt", clip(name, _LONGEST_NAME)), tag("dd", clip(_plain(value), _LONGEST_TEXT)))
        for name, value in given
    )
    return tag("div", tag("h3", title), tag("dl", terms))


def _plain(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_plain(one)}" for name, one in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_plain, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        # A separator is hard to see without quotes.
        return value if any(map(str.isalnum, value)) else repr(value)
    return f"{value:.6g}" if isinstance(value, float) else f"{value:,}" if isinstance(value, int) else str(value)
