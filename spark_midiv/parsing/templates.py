"""A message's template: its text without the parts that vary. The rules are fixed, so no row depends on another.

Models and monitors store templates as categories, and would take those of changed rules for new messages.
"""

import pyarrow as pa
import pyarrow.compute as pc

_MOST_READ = 2000
"""Characters. It bounds the masks' work on one message."""
_MOST_KEPT = 200
_FRAMES = r"\n[ \t][^\n]*"
_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_VARYING = (
    r"\b[a-zA-Z]+://\S+",
    r"[\w.+-]+@[\w.-]*\w",
    rf"\b(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),? +)?(?:\d+[ /-])?{_MONTH}[ /-]+\d+",
    r"(?:::)?\b[[:xdigit:]]{1,4}(?:::?[[:xdigit:]]{1,4})+\b|::1\b",  # IPv6 and MAC addresses
    r"[\w-]*\d[\w-]*",
    r"\b[[:xdigit:]]{8,}\b",
)
# One mask serves all kinds, since a hexadecimal id may happen to look like a number.
_RULES = (
    (r"\?\w+=\S*", "?<*>"),
    ("|".join(_VARYING), "<*>"),
    (r"\s+", " "),
    (r"\+?<\*>(?:[.,:/+ ]*<\*>)*", "<*>"),
)


def templates_of(messages: pa.Array) -> pa.Array:
    """Return each message on one line, with its varying parts masked, and without the frames of a stack trace."""
    texts = pc.utf8_slice_codeunits(pc.replace_substring_regex(messages, _FRAMES, ""), 0, _MOST_READ)
    for pattern, mask in _RULES:
        texts = pc.replace_substring_regex(texts, pattern, mask)
    return pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(texts, 0, _MOST_KEPT))
