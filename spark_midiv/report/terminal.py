"""The summary that a command prints."""

import re
import textwrap
import unicodedata

from spark_midiv.report.findings import Digest, Listed
from spark_midiv.report.nouns import worded_warnings
from spark_midiv.report.story import basis, finding_text, minorities, story, verdict
from spark_midiv.report.wording import (
    NOT_FLAGGED,
    WORTH_A_LOOK,
    figure,
    key_text,
    measure_of,
    name_of,
    q_figure,
    strongest_of_each,
    visible,
)
from spark_midiv.stats.labels import clip

WIDTH = 100
MOST_ROWS, MOST_WORTH_A_LOOK, MOST_REGIMES = 10, 7, 3
_KEYS_WIDTH = 48
_NARROWEST_KEY = 12
_NARROWEST_REASON = 44
_GAP = "  "


def render_text(digest: Digest) -> str:
    """Return the verdict, the findings with their strongest outliers, the rest of the shortlist, and the warnings."""
    lines = [*_wrap(verdict(digest)), *_wrap(story(digest)), *_wrap(basis(digest))]
    if digest.findings:
        lines += ["", *_findings(digest)]
    if digest.worth_a_look:
        lines += ["", *_worth_a_look(digest)]
    elif digest.nearest:
        head, *rows = _table([finding.members[0] for finding in digest.nearest], digest, "what differs most")
        lines += ["", "The strangest, none of them flagged:", *head, *(line for row in rows for line in row)]
    if regimes := minorities(digest)[:MOST_REGIMES]:
        lines += ["", *(line for regime in regimes for line in _wrap(regime, indent=_GAP))]
    if warnings := worded_warnings(digest):
        lines += ["", *(line for warning in warnings for line in _wrap(f"warning: {warning}", indent=_GAP))]
    return "\n".join(lines)


def _findings(digest: Digest) -> list[str]:
    """Return one table of the strongest outliers, under a heading for each finding where there are several."""
    shown = strongest_of_each(digest, MOST_ROWS)
    lines, *rows = _table([one for _, members in shown for one in members], digest, "reason")
    has_headings = len(shown) > 1 and any(finding.outliers > 1 for finding, _ in shown)
    for finding, members in shown:
        lines += ["", *_wrap(f"{finding_text(finding, digest)}:")] if has_headings else []
        lines += [line for _ in members for line in rows.pop(0)]
    more = digest.summary["totals"]["outliers"] - sum(len(members) for _, members in shown)
    return lines + [*[""] * has_headings, f"... and {more:,} more"] * (more > 0)


def _worth_a_look(digest: Digest) -> list[str]:
    shown = digest.worth_a_look[:MOST_WORTH_A_LOOK]
    head, *rows = _table(shown, digest, "reason", with_figures=False)
    lines = [f"{WORTH_A_LOOK} ({NOT_FLAGGED}):", *head, *(line for row in rows for line in row)]
    return lines + [f"... and {more:,} more" for more in [digest.more_to_look_at - len(shown)] if more]


def _table(shown: list[Listed], digest: Digest, heading: str, *, with_figures: bool = True) -> list[list[str]]:
    """Return the lines of the table's head, and those of each row."""
    names = list(digest.columns.keys.values())
    keys = [[name, *(key_text(row.keys[index]) for row in shown)] for index, name in enumerate(names)]
    if len(keys) * _NARROWEST_KEY > _KEYS_WIDTH:
        keys = [["sequence", *map(name_of, shown)]]
    figures = [[digest.measure, *(figure(measure_of(row, digest)) for row in shown)]]
    if any(row.q_value is not None for row in shown):
        figures.append(["q_value", *(q_figure(row.q_value) for row in shown)])
    columns = [*map(_left_aligned, _fitted(keys)), *map(_right_aligned, figures if with_figures else [])]
    rows = zip(*columns, [heading, *(row.reason or "" for row in shown)], strict=True)
    return [_with_reason(_GAP.join(cells) + _GAP, reason) for *cells, reason in rows]


def _fitted(keys: list[list[str]]) -> list[list[str]]:
    """Shorten the widest key columns until all fit."""
    keys = [list(map(visible, column)) for column in keys]
    widths = [max(map(len, column)) for column in keys]
    longest = next(most for most in range(_KEYS_WIDTH, 0, -1) if sum(min(w, most) for w in widths) <= _KEYS_WIDTH)
    return [[clip(text, longest) for text in column] for column in keys]


def _with_reason(start: str, reason: str) -> list[str]:
    """Put the reason beside the row's other cells, or below them where they leave too little room."""
    used = _width(start)
    if WIDTH - used < _NARROWEST_REASON:
        return [start.rstrip(), *(2 * _GAP + line for line in _wrap(reason, WIDTH - 2 * len(_GAP)))]
    parts = re.split("(?<=;) ", reason) if len(reason) > WIDTH - used else [reason]
    first, *rest = [line for part in parts for line in _wrap(part, WIDTH - used)] or [""]
    return [start + first, *(" " * used + line for line in rest)]


def _left_aligned(column: list[str]) -> list[str]:
    width = max(map(_width, column))
    return [text + " " * (width - _width(text)) for text in column]


def _right_aligned(column: list[str]) -> list[str]:
    return [text.rjust(max(map(len, column))) for text in column]


def _width(text: str) -> int:
    """Return how many terminal columns ``text`` takes."""
    return sum(0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF") for char in text)


def _wrap(text: str, width: int = WIDTH, indent: str = "") -> list[str]:
    return textwrap.wrap(visible(text), width, subsequent_indent=indent, break_on_hyphens=False)
