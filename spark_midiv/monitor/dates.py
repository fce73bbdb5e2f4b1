"""The times that a user gives a monitor: the present, and holidays."""

import re
import time
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pyarrow as pa

from spark_midiv.engines.base import Engine
from spark_midiv.errors import InputError
from spark_midiv.parsing.spelling import BadValue, Spelling
from spark_midiv.parsing.time_formats import time_format
from spark_midiv.parsing.times import parse_times
from spark_midiv.stats.labels import quoted
from spark_midiv.storage import local_path
from spark_midiv.storage.files import read_bytes

_COUNTRY = re.compile(r"([A-Za-z]{2,3})(?:-(\w+))?")
_DAY = re.compile(r'"?(\d{4}-\d\d-\d\d)(?!\d)')
_MOST_BYTES = 2**22
_YEARS = range(1970, 2101)


def present(as_of: str | None, zone: str) -> int:
    """Return the instant that --as-of names on the zone's clock, or now."""
    if as_of is None:
        return time.time_ns() // 1000
    texts = pa.array([as_of])
    try:
        if re.match(r"\d{4}-\d\d-\d\d", as_of):
            return int(
                parse_times([texts], time_format([texts], ["--as-of"], Spelling(), zone)).cast(pa.int64())[0].as_py()
            )
    except (InputError, BadValue):
        pass
    raise InputError(f"--as-of must be a time such as 2024-05-13 or '2024-05-13 06:00'; got {as_of!r}")


def read_holidays(
    engine: Engine, given: Sequence[str], saved: Mapping[str, list[str]], warnings: list[str]
) -> dict[str, list[str]]:
    """Return the dates of each file or country. Those that were ``saved`` stand in for one that is out of reach now."""
    found = {}
    for what in given:
        try:
            country = _COUNTRY.fullmatch(what)
            found[what] = _of_country(what, *country.groups()) if country else _in_file(engine, what)
        except _OutOfReach as error:
            if what not in saved:
                raise InputError(str(error)) from None
            found[what] = saved[what]
            warnings.append(f"{error}. Its dates are those that the last run read")
    return found


def located(what: str) -> str:
    """Return a file of holidays as a later run finds it from any folder."""
    path = local_path(what)
    return str(path) if path and (path.is_file() or not _COUNTRY.fullmatch(what)) else what


def days_of(holidays: Mapping[str, Sequence[str]]) -> frozenset[int]:
    return frozenset(np.array([day for own in holidays.values() for day in own], "datetime64[D]").astype(int).tolist())


class _OutOfReach(Exception):
    pass


def _of_country(what: str, country: str, part: str | None) -> list[str]:
    try:
        import holidays
    except ImportError:
        raise _OutOfReach(f"--holidays {what} needs a package; run pip install 'spark-midiv[holidays]'") from None
    try:
        return sorted(map(str, holidays.country_holidays(country.upper(), part and part.upper(), _YEARS)))
    except NotImplementedError:
        raise InputError(f"--holidays {what} is neither a file nor a known code, such as US, DE or AU-VIC") from None


def _in_file(engine: Engine, path: str) -> list[str]:
    """A date starts its line, and may be followed by its name. A header, blank lines and comments are passed over."""
    system, place = engine.locate(path)
    if (entry := system.entry(place)) is None or entry.is_folder:
        raise _OutOfReach(f"no file {path}; --holidays takes a file of dates, or a code such as US or AU-VIC")
    if entry.size > _MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {_MOST_BYTES // 2**20} MB for a file of holidays")
    content, days = read_bytes(path, engine.locate), set()
    lines = content.decode(
        "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    ).splitlines()
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and not line.startswith("#") and (number > 1 or re.search(r"\d", line)):
            try:
                days.add(str(date.fromisoformat(day[1] if (day := _DAY.match(line)) else "")))
            except ValueError:
                raise InputError(f"line {number} of {path} has {quoted(line)}; write each date as 2024-12-25") from None
    return sorted(days)
