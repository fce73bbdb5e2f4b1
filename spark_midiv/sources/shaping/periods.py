"""Arithmetic on time that never consults the session's zone.

An *instant* is microseconds since 1970 in UTC; a *clock* is the same count on the wall clock of a zone.
"""

from spark_midiv.settings import PERIOD
from spark_midiv.sources.shaping.sql import literal

SECOND = 10**6
HOUR = 3600 * SECOND
DAY = 24 * HOUR
LENGTHS = {"s": SECOND, "min": 60 * SECOND, "h": HOUR, "d": DAY, "w": 7 * DAY}
FIRST_MONDAY = 4 * DAY
_EPOCH = "TIMESTAMP_NTZ'1970-01-01 00:00:00'"


def clock_of(instant: str, zone: str) -> str:
    return (
        instant if zone == "UTC" else f"unix_micros(from_utc_timestamp(timestamp_micros({instant}), {literal(zone)}))"
    )


def instant_of(clock: str, zone: str) -> str:
    """A clock time that occurs twice is taken as the first; one that the clock skips is moved on by the gap."""
    return clock if zone == "UTC" else f"unix_micros(to_utc_timestamp(timestamp_micros({clock}), {literal(zone)}))"


def clock_of_ntz(timestamp: str) -> str:
    return f"CAST(CAST({timestamp} - {_EPOCH} AS DECIMAL(18, 6)) * {SECOND} AS BIGINT)"


def clock_of_date(date: str) -> str:
    return f"(unix_date({date}) * {DAY}L)"


def ntz_of(clock: str) -> str:
    return f"({_EPOCH} + make_dt_interval(0, 0, 0, CAST({clock} AS DECIMAL(19, 0)) / {SECOND}))"


def days_of(clock: str) -> str:
    return f"CAST(floor({clock} / {DAY}D) AS INT)"


def count_and_unit(period: str) -> tuple[int, str]:
    parts = PERIOD.fullmatch(period)
    assert parts
    return int(parts[1]), parts[2]


def period_start(instant: str, period: str, zone: str) -> str:
    """Return the timestamp at which the instant's period starts. Periods are counted from 1970 on the zone's clock."""
    count, unit = count_and_unit(period)
    clock = clock_of(instant, zone)
    if unit in LENGTHS:
        length = count * LENGTHS[unit]
        elapsed = f"pmod({clock} - {FIRST_MONDAY if unit == 'w' else 0}L, {length}L)"
        # Stepping back from the instant keeps apart the two hours that share a clock time in autumn.
        start = f"{instant} - {elapsed}" if HOUR % length == 0 else instant_of(f"{clock} - {elapsed}", zone)
    else:
        date = f"date_from_unix_date({days_of(clock)})"
        elapsed = f"pmod((year({date}) - 1970) * 12 + month({date}) - 1, {count * (12 if unit == 'y' else 1)})"
        start = instant_of(clock_of_date(f"add_months(trunc({date}, 'MM'), -{elapsed})"), zone)
    return f"timestamp_micros({start})"
