"""What a column of untyped text holds, judged by a sample."""

import re
from collections.abc import Sequence
from typing import Literal

from spark_midiv.parsing import numbers
from spark_midiv.parsing.dates import is_time
from spark_midiv.parsing.spelling import ANY_WORD, Spelling, present

ValueType = Literal["number", "text", "boolean", "date", "timestamp"]
TYPE_NOUNS = {"number": "numbers", "text": "text", "boolean": "booleans", "date": "dates", "timestamp": "timestamps"}
"""What a message says that a column of each type holds."""

_MOST = 0.9


def type_of(sample: Sequence[str], spelling: Spelling) -> ValueType:
    texts = present(sample, spelling)
    if numbers.are_numbers(texts) or (ANY_WORD in spelling.missing and numbers.has_numbers(texts)):
        return "number"
    if sum(text.lower() in ("true", "false") for text in texts) >= _MOST * len(texts):
        return "boolean"
    times = [text for text in texts if is_time(text, spelling.dates)]
    if len(times) >= _MOST * len(texts):
        has_clock = re.search("%[HIcXs]", spelling.dates or "") or any(re.search(r":|\dT\d", text) for text in times)
        return "timestamp" if has_clock else "date"
    return "text"


def has_numbers(sample: Sequence[str], spelling: Spelling) -> bool:
    """Say whether a column could be that of a sensor which writes words when it fails."""
    return numbers.has_numbers(present(sample, spelling))
