"""The summary that a command prints."""

import textwrap
import unicodedata

from spark_midiv.report.findings import Digest, Listed
from spark_midiv.report.wording import (
    basis,
    figure,
    key_text,
    measure_of,
    name_of,
    q_figure,
    verdict,
    visible,
)
from spark_midiv.stats.labels import clip

WIDTH = 100
MOST_ROWS = 10
_KEYS_WIDTH = 48
_NARROWEST_KEY = 12
_NARROWEST_REASON = 44
_GAP = "  "


def render_text(digest: Digest) -> str:
    """Return the verdict, the strongest outliers with their reasons, and the warnings; no final line break."""
    shown = digest.outliers[:MOST_ROWS]
    lines = [verdict(digest), *_wrap(basis(digest))]
    if shown:
        lines += ["", *_table(shown, digest)]
        if more := digest.summary["totals"]["outliers"] - len(shown):
            lines.append(f"... and {more:,} more")
    elif digest.strongest:
        highest = digest.strongest[0]
        value = figure(measure_of(highest, digest))
        lines += _wrap(f"The highest {digest.measure} is {value}, for {clip(name_of(highest), _KEYS_WIDTH)}.")
    if warnings := digest.summary["warnings"]:
        lines += ["", *(line for warning in warnings for line in _wrap(f"warning: {warning}", indent=_GAP))]
    return "\n".join(lines)


def _table(shown: list[Listed], digest: Digest) -> list[str]:
    names = list(digest.columns.keys.values())
    keys = [[name, *(key_text(row.keys[index]) for row in shown)] for index, name in enumerate(names)]
    if len(keys) * _NARROWEST_KEY > _KEYS_WIDTH:
        keys = [["sequence", *map(name_of, shown)]]
    figures = [[digest.measure, *(figure(measure_of(row, digest)) for row in shown)]]
    if any(row.q_value is not None for row in shown):
        figures.append(["q_value", *(q_figure(row.q_value) for row in shown)])
    columns = [*map(_left_aligned, _fitted(keys)), *map(_right_aligned, figures)]
    lines = []
    for *cells, reason in zip(*columns, ["reason", *(row.reason or "" for row in shown)], strict=True):
        lines += _with_reason(_GAP.join(cells) + _GAP, reason)
    return lines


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
    what, colon, shares = reason.rpartition(": ")
    parts = [what + colon, shares] if len(reason) > WIDTH - used else [reason]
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
