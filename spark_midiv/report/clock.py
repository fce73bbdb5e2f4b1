"""Instants as text on the clock of the run's time zone, which is never the machine's."""

from collections.abc import Mapping
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_CLOCK_FIELDS = {"s": "seconds", "min": "minutes", "h": "minutes"}


def zone_of(settings: Mapping[str, Any]) -> tzinfo:
    # UTC must work where the system has no zone database.
    return timezone.utc if settings["time_zone"] == "UTC" else ZoneInfo(settings["time_zone"])


def local_time(seconds: float, settings: Mapping[str, Any]) -> datetime:
    """Raises OverflowError outside the years 1 to 9999."""
    return (_EPOCH + timedelta(seconds=seconds)).astimezone(zone_of(settings))


def instant_text(seconds: float, settings: Mapping[str, Any], timespec: str | None = "auto") -> str:
    """Return a date and, unless ``timespec`` is None, a time. One that the clock shows twice gets its offset."""
    try:
        time = local_time(seconds, settings)
    except OverflowError:
        return f"{seconds:.0f} s from 1970"
    if timespec is None:
        return time.date().isoformat()
    is_ambiguous = time.replace(fold=0).utcoffset() != time.replace(fold=1).utcoffset()
    return (time if is_ambiguous else time.replace(tzinfo=None)).isoformat(" ", timespec)


def period_text(seconds: float, settings: Mapping[str, Any]) -> str:
    """Return a period's start, no finer than its length calls for."""
    return instant_text(seconds, settings, _CLOCK_FIELDS.get(settings["period"].lstrip("0123456789")))
