"""What a result shows in a notebook: plain markup that takes on the notebook's own look."""

from spark_midiv.errors import counted
from spark_midiv.report.findings import Digest, Listed
from spark_midiv.report.markup import Content, Html, tag
from spark_midiv.report.nouns import worded_warnings
from spark_midiv.report.story import basis, finding_text, minorities, story, verdict
from spark_midiv.report.wording import (
    NOT_FLAGGED,
    WORTH_A_LOOK,
    figure,
    key_text,
    measure_of,
    q_figure,
    strongest_of_each,
)
from spark_midiv.stats.labels import clip

MOST_ROWS = 20
_LONGEST_KEY = 80
_LEFT, _RIGHT = "text-align: left", "text-align: right"


def render_notebook(digest: Digest) -> str:
    """Return the verdict, the findings with their strongest outliers, and the warnings."""
    parts = [(finding_text(finding, digest), members) for finding, members in strongest_of_each(digest, MOST_ROWS)]
    more = digest.summary["totals"]["outliers"] - sum(len(members) for _, members in parts)
    if digest.worth_a_look:
        parts.append((f"{WORTH_A_LOOK}: {NOT_FLAGGED}", tuple(digest.worth_a_look[: MOST_ROWS // 2])))
    elif digest.nearest:
        parts = [("The strangest, none of them flagged", tuple(finding.members[0] for finding in digest.nearest))]
    return str(
        tag(
            "div",
            tag("p", tag("strong", verdict(digest)), f" {story(digest)}"),
            tag("p", basis(digest)),
            _table(parts, digest) if parts else None,
            tag("p", f"... and {counted(more, 'more outlier')} in ", tag("code", ".outliers")) if more else None,
            (tag("p", regime) for regime in minorities(digest)),
            (tag("p", tag("em", "Warning: "), warning) for warning in worded_warnings(digest)),
            # Notebooks would otherwise typeset text between dollar signs as mathematics.
            class_="tex2jax_ignore mathjax_ignore",
        )
    )


def _table(parts: list[tuple[str, tuple[Listed, ...]]], digest: Digest) -> Html:
    names = list(digest.columns.keys.values())
    figures = ["n_samples", digest.measure, *["q_value"] * (digest.measure == "score")]

    def row(cell: str, keys: list[str], numbers: list[str], reason: Content) -> Html:
        return tag(
            "tr",
            (tag(cell, clip(key, _LONGEST_KEY), style=_LEFT) for key in keys),
            (tag(cell, number, style=_RIGHT) for number in numbers[: len(figures)]),
            tag(cell, reason, style=_LEFT),
        )

    def body(heading: str, members: tuple[Listed, ...]) -> Html:
        numbers = ([f"{one.n_samples:,}", figure(measure_of(one, digest)), q_figure(one.q_value)] for one in members)
        rows = (row("td", list(map(key_text, one.keys)), next(numbers), one.reason) for one in members)
        return tag("tbody", tag("tr", tag("th", heading, colspan=len(names) + len(figures) + 1, style=_LEFT)), rows)

    return tag("table", tag("thead", row("th", names, figures, "reason")), (body(*part) for part in parts))
