"""The names and figures that the terminal, the notebook and the page share."""

import unicodedata
from collections import Counter

from spark_midiv.report.findings import Digest, Finding, Listed

WORTH_A_LOOK = "Worth a look"
NOT_FLAGGED = "the strangest of the rest, though typical ones may differ as much"

# Controls, lone surrogates and line separators, and the marks that reverse the direction of the text after them.
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_DIRECTION_MARKS = {*range(0x202A, 0x202F), *range(0x2066, 0x206A)}


def visible(text: str) -> str:
    """Return ``text`` with each character that would act on a display written as its escape."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNSAFE_CATEGORIES or ord(char) in _DIRECTION_MARKS else char
        for char in text
    )


def figure(value: float | None) -> str:
    """Return a measure to about three digits."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value + 0.0:#.3g}".rstrip(".") if value else "0"


def q_figure(q_value: float | None) -> str:
    """Return a q-value. Far down the tail only its smallness is known."""
    if q_value is None:
        return "-"
    return _tiny(q_value) if q_value < 1e-3 else f"{q_value:.2g}"


def _tiny(q_value: float) -> str:
    return "<1e-9" if q_value < 1e-9 else f"{q_value:.0e}".replace("e-0", "e-").replace("1e-3", "0.001")


def key_text(key: str | None) -> str:
    return "(null)" if key is None else key or "(empty)"


def name_of(sequence: Listed) -> str:
    return " / ".join(map(key_text, sequence.keys))


def measure_of(sequence: Listed, digest: Digest) -> float | None:
    return sequence.score if digest.measure == "score" else sequence.divergence


def strongest_of_each(digest: Digest, rows: int) -> list[tuple[Finding, tuple[Listed, ...]]]:
    """Return the first findings, each with its strongest members: at most ``rows`` in all, shared out evenly."""
    findings = digest.findings[: rows // 2]
    turns = sorted((rank, index) for index, one in enumerate(findings) for rank in range(min(len(one.members), rows)))
    taken = Counter(index for _, index in turns[:rows])
    return [(finding, finding.members[: taken[index]]) for index, finding in enumerate(findings)]
