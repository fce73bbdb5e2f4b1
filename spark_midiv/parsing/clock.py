"""Instants and spans as text, on the clock of the run's time zone, which is never the machine's."""

from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
DAY = 86400
"""In seconds, as all instants and lengths here are."""

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
# A month and a year have their mean lengths in the Gregorian calendar.
_UNITS = {
    "s": ("second", 1),
    "min": ("minute", 60),
    "h": ("hour", 3600),
    "d": ("day", DAY),
    "w": ("week", 7 * DAY),
    "mo": ("month", 2629746),
    "y": ("year", 31556952),
}


def parse_span(span: str) -> tuple[int, str, int]:
    """Return the number, the unit's name and the mean length in seconds of a span such as ``12w``."""
    unit = span.lstrip("0123456789")
    number, (name, seconds) = int(span.removesuffix(unit)), _UNITS[unit]
    return number, name, number * seconds


def span_text(span: str) -> str:
    """Return ``12 weeks``, or ``week`` for a single one."""
    number, unit, _ = parse_span(span)
    return unit if number == 1 else f"{number} {unit}s"


def local_time(seconds: float, zone: str) -> datetime | None:
    """Return an instant on the zone's clock, or None outside the years 1 to 9999."""
    try:
        # UTC must work where the system has no zone database.
        return (_EPOCH + timedelta(seconds=seconds)).astimezone(timezone.utc if zone == "UTC" else ZoneInfo(zone))
    except OverflowError:
        return None


def instant_text(seconds: float, zone: str, timespec: str | None = "auto") -> str:
    """Return a date and, unless ``timespec`` is None, a time. One that the clock shows twice gets its offset."""
    time = local_time(seconds, zone)
    if time is None:
        return f"{seconds:.0f} s from 1970"
    if timespec is None:
        return time.date().isoformat()
    is_ambiguous = time.replace(fold=0).utcoffset() != time.replace(fold=1).utcoffset()
    return (time if is_ambiguous else time.replace(tzinfo=None)).isoformat(" ", timespec)


def period_text(seconds: float, zone: str, period: str) -> str:
    """Return a period's start, no finer than its length calls for."""
    timespec = {"second": "seconds", "minute": "minutes", "hour": "minutes"}.get(parse_span(period)[1])
    return instant_text(seconds, zone, timespec)
