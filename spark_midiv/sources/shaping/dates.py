"""Dates and times as people write them, respelt as ISO 8601."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

from spark_midiv.errors import InputError

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day-first", "month-first", "year-first"
SECONDS, SPREADSHEET = "seconds", "spreadsheet"

ISO = re.compile(r"\d{4}-\d\d(?:-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?(?:Z| UTC|[+-]\d\d(?::?\d\d)?)?)?)?)?")
"""What Spark's own cast reads."""

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:size]: n for n, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, len(name))}
_WRITTEN = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?P<date>\d{8}(?=t)|(?:\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. ]+"
    r"(?:\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+\d{1,4})"
    r"(?:(?:[t:_]|,? +)(?P<hour>\d{1,2})[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<utc>z|utc|gmt)?(?:(?P<hours>[+-]\d\d):?(?P<minutes>\d\d)?)?)?"
)


@lru_cache(maxsize=2**12)
def _day(date: str, order: str) -> tuple[int, int, int]:
    parts = [date[:4], date[4:6], date[6:]] if date.isdigit() else re.findall(r"\d+|[a-z]{3,}", date)
    first, second, third = parts
    if first.isdigit() and (len(first) == 4 or order == YEAR_FIRST):
        year, month, day = parts
    elif first.isalpha() or (order == MONTH_FIRST and second.isdigit()):
        year, month, day = third, first, second
    else:
        year, month, day = third, second, first
    if len(year) not in (2, 4):
        raise ValueError(date)
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
    return century + int(year), _MONTH_NUMBERS.get(month) or int(month), int(day)


def respelt(text: str, order: str) -> str | None:
    """Return the same time in ISO 8601, with its offset if it has one; None if the text is no time."""
    if not (found := _WRITTEN.fullmatch(text.strip().lower())):
        return None
    hour, minute, second = int(found["hour"] or 0), int(found["minute"] or 0), int(found["second"] or 0)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "pm")
    try:
        clock = datetime(*_day(found["date"], order), hour, minute, second)
    except ValueError:
        return None
    fraction = f".{found['fraction']}" if found["fraction"] else ""
    offset = f"{found['hours']}:{found['minutes'] or '00'}" if found["hours"] else "Z" if found["utc"] else ""
    return clock.isoformat() + fraction + offset


def is_time(text: str) -> bool:
    return bool(respelt(text, DAY_FIRST) or respelt(text, MONTH_FIRST))


def order_unless_iso(texts: Sequence[str], told: str | None, column: str) -> str | None:
    """Return the order in which to respell a column with these texts, or None if it needs no respelling."""
    return told or (None if all(map(ISO.fullmatch, texts)) else order_of(texts, column))


def order_of(texts: Sequence[str], column: str) -> str:
    """Return whether days or months come first, or ask where no date shows it."""
    if texts and all(re.match(r"\d\d-\d\d-\d\d\b", text) and respelt(text, YEAR_FIRST) for text in texts):
        raise InputError(
            f"{texts[0]!r} in column {column!r} could have the year first or last; "
            f"pass --dates {YEAR_FIRST}, {DAY_FIRST} or {MONTH_FIRST}"
        )
    readings = {text: (respelt(text, DAY_FIRST), respelt(text, MONTH_FIRST)) for text in dict.fromkeys(texts)}
    days = [text for text, (day, month) in readings.items() if day and not month]
    months = [text for text, (day, month) in readings.items() if month and not day]
    if days and months:
        raise InputError(f"column {column!r} has both {days[0]!r} and {months[0]!r}; write its dates in one way")
    if days or months:
        return DAY_FIRST if days else MONTH_FIRST
    # Even 01/01/2024 leaves open how the dates outside the sample are to be read.
    unclear = [text for text, (day, _) in readings.items() if day and re.match(r"\D*\d\d?[-/. ]+\d\d?[-/. ]", text)]
    if unclear:
        raise InputError(
            f"{unclear[0]!r} in column {column!r} could have the day or the month first; "
            f"pass --dates {DAY_FIRST} or --dates {MONTH_FIRST}"
        )
    return DAY_FIRST
