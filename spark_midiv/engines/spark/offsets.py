"""Times in a filter that name an instant, such as '2024-03-02T00:00Z', where the filter's columns are on a clock."""

import re

import numpy as np
import pyarrow as pa

from spark_midiv.parsing.dates import YEAR_FIRST, Time, read_time
from spark_midiv.parsing.periods import micros_of
from spark_midiv.parsing.spelling import Spelling
from spark_midiv.parsing.time_formats import time_format
from spark_midiv.parsing.times import parse_times
from spark_midiv.parsing.zones import clocks_of
from spark_midiv.readers.names import TOKEN

_OF_INSTANTS = re.compile(r"(?i)now|current_timestamp|(to_)?unix_timestamp|(timestamp|unix)_(seconds|millis|micros)")
_OF_NO_CLOCK = re.compile(r"(?i)and|or|not|in|between|(to_)?timestamp")


def is_absolute(term: str) -> bool:
    """Say whether a term speaks of instants, and of no clock or calendar."""
    tokens = list(TOKEN.finditer(term))
    times = [time for token in tokens if (time := _time_in(token[0]))]
    calls = [one["name"] for one in tokens if one["name"] and term[one.end() :].lstrip().startswith("(")]
    names_an_instant = bool(times) or "current_timestamp" in term.lower() or any(map(_OF_INSTANTS.fullmatch, calls))
    has_no_clock = all(_OF_INSTANTS.fullmatch(call) or _OF_NO_CLOCK.fullmatch(call) for call in calls)
    has_no_clock &= not re.search(r"(?i)::|\b(current_date|localtimestamp|like)\b", term)
    return names_an_instant and has_no_clock and all(time.zone is not None for time in times)


def with_clock_times(term: str, zone: str) -> str:
    """Return a term in which each time that has an offset is written as the zone's clock shows it."""

    def on_the_clock(token: re.Match[str]) -> str:
        if (time := _time_in(token[0])) is None or time.zone is None:
            return token[0]
        texts = [pa.array([token[0][1:-1].strip()])]
        instant = micros_of(parse_times(texts, time_format(texts, ["--where"], Spelling(), zone)))
        return f"'{np.datetime_as_string(clocks_of(instant, zone).astype('datetime64[us]'))[0]}'"

    return TOKEN.sub(on_the_clock, term)


def _time_in(token: str) -> Time | None:
    return read_time(token[1:-1].strip(), YEAR_FIRST) if re.match(r"""['"]\s*\d{4}-\d""", token) else None
