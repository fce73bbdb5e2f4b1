"""Times written as numbers: counts since 1970, a spreadsheet's days, digits like 20240131, or parts."""

from collections.abc import Mapping

import numpy as np

from spark_midiv.parsing.dates import MONTH, YEAR
from spark_midiv.parsing.numbers import Floats
from spark_midiv.parsing.zones import DAY, HOUR, MINUTE, SECOND, Micros, instants_of

SPREADSHEET, COMPACT, BY_SIZE = "spreadsheet", "compact", "by size"
PER_SECOND = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
PARTS = {"year": YEAR, "month": MONTH, "day": DAY, "hour": HOUR, "minute": MINUTE, "second": SECOND}
UNREAD = np.iinfo(np.int64).min

_SPREADSHEET_1970 = 25569
_UNIT_LIMITS = (1e11, 1e14, 1e17)
"""As seconds, 1e11 is the year 5138; as milliseconds, it is 1973."""
_MOST = 0.9


def clocks_from_parts(parts: Mapping[str, Floats]) -> Micros:
    """Return the clock for a year and any finer `PARTS`, or `UNREAD`. Without a month, days run through the year."""
    year, month, day = parts["year"], parts.get("month", np.ones(1)), parts.get("day", np.ones(1))
    is_valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 366)
    is_valid &= (year == np.floor(year)) & (month == np.floor(month)) & (day == np.floor(day))
    months = np.where(is_valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).view("datetime64[M]")
    first, following = (
        (months + step).astype("datetime64[D]").view(np.int64) for step in (0, 1 if "month" in parts else 12)
    )
    days = first + np.where(is_valid, day - 1, 0).astype(np.int64)
    return with_clock(np.where(is_valid & (days < following), days * DAY, UNREAD), parts)


def with_clock(midnights: Micros, parts: Mapping[str, Floats]) -> Micros:
    """Return the clocks that lie the parts' hours, minutes and seconds after these midnights."""
    is_valid, elapsed = midnights != UNREAD, np.zeros(len(midnights))
    for name, most in (("hour", 24), ("minute", 59.999), ("second", 60)):
        if name in parts:
            is_valid &= (parts[name] >= 0) & (parts[name] <= most)
            elapsed += parts[name] * PARTS[name]
    return np.where(is_valid, midnights + np.where(is_valid, elapsed, 0).round().astype(np.int64), UNREAD)


def split_digits(numbers: Floats, names: list[str]) -> dict[str, Floats]:
    """Return two digits for each name but the first, which has the rest."""
    parts = {}
    for name in reversed(names[1:]):
        rest = np.floor(numbers / 100)
        parts[name], numbers = numbers - 100 * rest, rest
    return parts | {names[0]: numbers}


def _compact(numbers: Floats, widths: tuple[int, ...]) -> Micros:
    """Return the clocks for digits like 2024013109, of these widths and the years 1800 to 2199, or `UNREAD`."""
    clocks = np.full(len(numbers), UNREAD)
    for width in widths:
        if (fits := (numbers >= 1.8 * 10 ** (width - 1)) & (numbers < 2.2 * 10 ** (width - 1))).any():
            # A double does not hold the last of 17 digits, which are milliseconds.
            digits = np.floor((numbers[fits] + 2) / 1000) if width == 17 else numbers[fits]
            clocks[fits] = clocks_from_parts(split_digits(digits, list(PARTS)[: min(width // 2 - 1, 6)]))
    return clocks


def kind_of_numbers(numbers: Floats, told: str | None) -> tuple[str, int]:
    """Return what a sample of numbers counts, and its resolution. Alone, 20240131 could be elapsed seconds."""
    if told == SPREADSHEET or (told in PER_SECOND and told != "seconds"):
        return told, SECOND
    if not len(numbers := np.unique(numbers[np.isfinite(numbers)])):
        return told or BY_SIZE, SECOND
    for width in (4, 6, 8, 10, 12, 14, 17) if told != "seconds" else ():
        is_date = _compact(numbers, (width,)) != UNREAD
        if is_date.mean() >= _MOST or (width == 8 and is_date.sum() >= max(len(numbers) - 1, 2)):
            return COMPACT, list(PARTS.values())[min(width // 2 - 2, 5)]
    seconds = np.abs(numbers) / 1000.0 ** np.searchsorted(_UNIT_LIMITS, np.abs(numbers), "right")
    is_recent = ((seconds > 3e8) & (seconds < 5e9)) | (_compact(numbers, (8, 12, 14)) != UNREAD)
    if is_recent.mean() >= _MOST and told != "seconds":  # Sizes tell units apart between 1980 and 2128.
        return BY_SIZE, SECOND
    size = np.quantile(np.abs(numbers), _MOST, method="lower")
    return list(PER_SECOND)[np.searchsorted(_UNIT_LIMITS, size, "right")], SECOND


@np.errstate(over="ignore")
def instants_from_numbers(numbers: Floats, kind: str, resolution: int, zone: str) -> Micros:
    """Return the instants for numbers of a kind that `kind_of_numbers` names, or `UNREAD`."""
    if kind == COMPACT:
        widths = {YEAR: (4,), MONTH: (6,), HOUR: (8, 10, 12, 14)}.get(resolution, (8, 12, 14, 17))
        return in_zone(_compact(numbers, widths), zone)
    if kind == SPREADSHEET:
        return in_zone(_whole(np.round((numbers - _SPREADSHEET_1970) * (DAY // 1000)) * 1000), zone)
    if kind != BY_SIZE:
        return _whole(_micros(numbers, PER_SECOND[kind]))
    sizes = np.abs(numbers)
    ends = [np.fmin.reduce(sizes, initial=np.inf), np.fmax.reduce(sizes, initial=0)]
    low, high = np.searchsorted(_UNIT_LIMITS, ends, "right").tolist()
    rates = 1000**low if low == high else 1000 ** np.searchsorted(_UNIT_LIMITS, sizes, "right")
    instants, clocks = _whole(_micros(numbers, rates)), _compact(numbers, (8, 12, 14))
    return np.where(clocks == UNREAD, instants, in_zone(clocks, zone))


def _micros(numbers: Floats, per_second: int | Micros) -> Floats:
    return np.floor(numbers * np.maximum(SECOND // per_second, 1) / np.maximum(per_second // SECOND, 1))


def _whole(micros: Floats) -> Micros:
    return np.where(np.abs(micros) < 9e18, micros, UNREAD).astype(np.int64)


def in_zone(clocks: Micros, zone: str) -> Micros:
    """Return `instants_of` the clocks that were read."""
    if zone == "UTC":
        return clocks
    instants, is_read = clocks.copy(), clocks != UNREAD
    instants[is_read] = instants_of(clocks[is_read], zone)
    return instants
