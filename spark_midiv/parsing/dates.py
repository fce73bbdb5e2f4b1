"""The ways in which people write a date and a time. A new form is one more pattern in `_FORMS`."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache
from statistics import median_high
from typing import NamedTuple

from spark_midiv.errors import InputError
from spark_midiv.parsing.zones import DAY, EPOCH, HOUR, MICROSECOND, MINUTE, SECOND

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day-first", "month-first", "year-first"
ORDERS = (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
MONTH, YEAR = 28 * DAY, 365 * DAY
"""As resolutions: the shortest that each can be."""

_MONTHS = (
    "january janvier januar janner enero gennaio janeiro januari",
    "february fevrier februar febrero febbraio fevereiro februari",
    "march mars marz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
_MONTH_NUMBERS = {
    name[:size]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for size in (3, 4, 5, len(name))
    if name[:size] != "jui"
}
_ENGLISH_WEEKDAY = re.compile("(?i)(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_DIGIT_PATTERNS = ("%y%m%d", "%Y%j", "%d%m%Y", "%m%d%Y", "%y%m%d%H", "%y%m%d%H%M", "%y%m%d%H%M%S")
_MOST = 0.9
_AFTERNOON = ("p", "오후", "下午", "午後")

_WORD = r"[^\W\d_][^\s\d.,()/:-]*"
_PART = rf"(?:\d{{1,4}}(?:st|nd|rd|th|er)?|{_WORD})"
_GAP = r"(?: de |[-/., _]+)"
_DATE = (
    r"(?P<date>\d{8}|\d\d[a-z]{3}\d\d(?:\d\d)?|\d{4}[年년] ?\d\d?[月월] ?\d\d?[日일]"
    rf"|{_PART}{_GAP}{_PART}{_GAP}\d{{1,4}}(?:st|nd|rd|th)?\.?)"
)
_WEEKDAY = rf"(?P<weekday>{_WORD}(?:[- ]{_WORD})??)\.?"
# A hyphen comes before the seconds only if one came before the minutes. Else it starts an offset.
_SECONDS = r"(?:(?:(?<!-\d\d)[:.]|(?<=-\d\d)-)?(?P<second>\d\d|(?<=:)\d)(?:[.,:](?P<fraction>\d+))?)?"
_HALF = r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?"
_CLOCK = (
    rf"(?P<early>오전|오후|上午|下午|午前|午後)? ?(?P<hour>\d\d?)(?:[:.h-]?(?P<minute>\d\d|(?<=:)\d){_SECONDS})?{_HALF}"
)
_ZONE = (
    r"\s*(?:uhr|\(?(?P<zone>[a-z]+(?:/[\w+-]+)+|[a-z]{1,5})\)?)?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?(?:\s*(?:[(\[].*[)\]]|[a-z]{2,5}|[+-]\d+))?)?"
)
_BEFORE_CLOCK = r"(?:[t:_-]|,?\s+(?:(?:at|um|[-@à]) )?)"
_DAY_OF_A_MONTH = rf"(?P<date>{_WORD}\.? +\d\d?|\d\d?\.? +{_WORD}\.?)"
LEAP_YEAR = "2000"
"""The year of a date that has none, so that every day can be read."""
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_DATE}(?:{_BEFORE_CLOCK}{_CLOCK}{_ZONE}|t)?",
        rf"{_WEEKDAY},?\s*{_DATE}(?:{_BEFORE_CLOCK}{_CLOCK}{_ZONE})?",
        rf"{_DATE},?\s*\(?{_WEEKDAY}\)?(?:{_BEFORE_CLOCK}{_CLOCK}{_ZONE})?",
        rf"(?:{_WEEKDAY},? +)?{_DAY_OF_A_MONTH} +{_CLOCK}{_ZONE} (?P<year>\d{{4}})",
        rf"(?:{_WEEKDAY},? +)?{_DAY_OF_A_MONTH},? +(?=\d\d?:\d\d){_CLOCK}{_ZONE}(?P<no_year>)",
        rf"{_DATE}{_BEFORE_CLOCK}{_CLOCK},? +{_WEEKDAY}",
        rf"(?=\d\d?:){_CLOCK}{_ZONE},? +{_DATE}",
        rf"(?P<date>\d{{4}}-\d\d|\d\d?/\d{{4}}|{_WORD}[-. ]+\d{{4}})",
    )
]


class Time(NamedTuple):
    """``zone`` is an offset, or a name such as CET; ``resolution`` is the length of the finest unit written."""

    clock: int
    zone: int | str | None
    resolution: int
    weekday: str | None = None
    has_year: bool = True


def is_pattern(dates: str | None) -> bool:
    return "%" in (dates or "")


def month_number(name: str) -> int:
    """Return the number of a month in digits, or in one of the languages of western Europe, or raise `ValueError`."""
    bare = "".join(letter for letter in unicodedata.normalize("NFD", name.lower()) if not unicodedata.combining(letter))
    return _MONTH_NUMBERS.get(bare.rstrip(".")) or int(name)


def full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year > 68 else 2000)


@lru_cache(maxsize=2**12)
def _day(written: str, order: str) -> tuple[int, int]:
    """Return the clock at a date's start, and its resolution, or raise `ValueError`."""
    parts = [written[:4], written[4:6], written[6:]] if written.isdigit() else re.findall(r"\d+|[^\W\d_]{3,}", written)
    if len(parts) == 2:
        year, month = sorted(parts, key=lambda part: not (part.isdigit() and len(part) == 4))
        if len(re.findall(r"\d+|[^\W\d_]+", written)) > 2 or not year.isdigit() or len(year) != 4:
            raise ValueError(written)
        return (date(int(year), month_number(month), 1) - EPOCH.date()).days * DAY, MONTH
    first, second, third = parts
    if first.isdigit() and (len(first) == 4 or order == YEAR_FIRST):
        year, month, day = parts
    elif first.isalpha() or (order == MONTH_FIRST and second.isdigit()):
        year, month, day = third, first, second
    else:
        year, month, day = third, second, first
    # 0424 after a day is a clock, and 005 is a day of the year. Of such years only 0001 is in use, for "no date".
    is_clock = re.fullmatch(r"0(?!001)\d{3}", third)
    if len(year) not in (2, 4) or is_clock or any(re.fullmatch(r"\d{3,}", part) for part in (month, day)):
        raise ValueError(written)
    number = int(year) if len(year) == 4 else full_year(int(year))
    return (date(number, month_number(month), int(day)) - EPOCH.date()).days * DAY, DAY


def _time(parts: dict[str, str | None], order: str) -> Time:
    year = LEAP_YEAR if "no_year" in parts else parts.get("year")
    clock, resolution = _day(f"{parts['date']} {year}", DAY_FIRST) if year else _day(str(parts["date"]), order)
    if not parts.get("hour"):
        return Time(clock, None, resolution, parts.get("weekday"))
    hour, minute, second, hours, minutes = (
        int(parts.get(name) or 0) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    if half := parts["half"] or parts["early"]:
        hour = hour % 12 + 12 * (half.lower() in _AFTERNOON or hour > 12) if hour < 24 else 99
    if hour > 24 or minute > 59 or second > 60 or hours > 18 or minutes > 59:
        raise ValueError(parts)
    clock += hour * HOUR + minute * MINUTE + min(second, 59) * SECOND + int((parts["fraction"] or "").ljust(6, "0")[:6])
    sign, name = parts.get("sign"), parts.get("zone")
    if name and _ENGLISH_WEEKDAY.fullmatch(name):
        raise ValueError(name)
    zone = (hours * HOUR + minutes * MINUTE) * (-1 if sign == "-" else 1) if sign else name
    resolution = SECOND if parts["second"] else MINUTE if parts["minute"] else HOUR
    return Time(clock, zone, resolution, parts.get("weekday"), "no_year" not in parts)


def _ends_in_an_hour(written: str, rest: str) -> bool:
    """Say whether a date's last two digits are really the start of a clock, as in ``Jun 20 04`` before ``:24:00``."""
    if re.fullmatch(r"\d\d? \d\d?[-.]\d\d", written):  # A day, an hour and a minute, after a month as the weekday.
        return True
    if not (last := re.search(r"([-/., _])\d\d$", written)) or len(re.findall(r"\d+|[^\W\d_]+", written)) < 3:
        return False
    has_year, has_whole_clock = re.search(r"\d{4}", written), re.match(r"(:\d\d){3}(?!\d)", rest)
    if rest.startswith(":"):
        return not (has_year and has_whole_clock if last[1] == " " else has_year or has_whole_clock)
    if has_year:
        return False
    return bool(re.match(r"(?i) ?[ap]\.?m\b", rest) or (last[1] != "-" and re.fullmatch(r"(-\d\d){1,2}", rest)))


def read_time(text: str, dates: str) -> Time | None:
    """Return the time that a text spells, given the order of day and month or a pattern; None if it spells none."""
    if is_pattern(dates):
        return _by_pattern(text, dates)
    for form in _FORMS if len(text) < 100 else ():
        if (found := form.fullmatch(text)) and not _ends_in_an_hour(found["date"], text[found.end("date") :]):
            try:
                return _time(found.groupdict(), dates)
            except ValueError:
                continue
    return None


def _by_pattern(text: str, pattern: str) -> Time | None:
    for short, long in {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%D": "%m/%d/%y", "%e": "%d"}.items():
        pattern = pattern.replace(short, long)
    pattern, name, extra = pattern.replace("%-", "%"), None, 0
    if text.isdigit() and re.fullmatch("(%[YymdjHMS])+", pattern):  # A column of numbers has lost its leading zeros.
        text = text.zfill(len(EPOCH.strftime(pattern)))
    if not re.search("%[YyGcx]", pattern):
        text, pattern = f"{LEAP_YEAR} {text}", f"%Y {pattern}"
    if "%Z" in pattern and (names := re.findall(r"\b(?![AP]M\b)[A-Z]{2,5}\b", text)):  # strptime drops the zone.
        name, pattern = names[-1], pattern.replace("%Z", names[-1])
    if "%f" in pattern:
        text = re.sub(r"(?<=[.,]\d{6})\d{1,3}\b", "", text)
    time = _strptime(text, pattern)
    for hour in re.finditer("(?=24)", text) if time is None and "%H" in pattern else ():
        if (early := _strptime(f"{text[: hour.start()]}00{text[hour.start() + 2 :]}", pattern)) and not early.hour:
            time, extra = early, DAY
    if time is None:
        return None
    finest = {"STcXf": SECOND, "M": MINUTE, "HI": HOUR, "djxaAuw": DAY, "mbB": MONTH, "": YEAR}
    resolution = next(size for codes, size in finest.items() if not codes or re.search(f"%[{codes}]", pattern))
    offset = time.utcoffset()
    clock = (time.replace(tzinfo=None) - EPOCH) // MICROSECOND + extra
    return Time(clock, name if offset is None else offset // MICROSECOND, resolution)


def _strptime(text: str, pattern: str) -> datetime | None:
    try:
        return datetime.strptime(text, pattern)
    except (ValueError, re.error):
        return None


@lru_cache(maxsize=2**14)
def is_time(text: str, dates: str | None = None) -> bool:
    """Say whether a text is a time beyond doubt: "backup 2024-01-31" is not, though any word could be a weekday."""
    if is_pattern(dates) and read_time(text, str(dates)):
        return True
    time = read_time(text, DAY_FIRST) or read_time(text, MONTH_FIRST)
    if time is None or text.isdigit() or time.resolution in (MONTH, HOUR):
        return False
    return time.weekday is None or bool(_ENGLISH_WEEKDAY.fullmatch(time.weekday))


def order_of(texts: Sequence[str], column: str) -> str:
    """Return whether days or months come first, or ask where no date shows it."""
    if texts and all(re.match(r"\d\d-\d\d-\d\d\b", text) and read_time(text, YEAR_FIRST) for text in texts):
        raise InputError(
            f"{texts[0]!r} in column {column!r} could have the year first or last; "
            f"pass --dates {YEAR_FIRST}, {DAY_FIRST} or {MONTH_FIRST}"
        )
    if shown := shown_order(texts, column):
        return shown
    short = r"(\D*|\d\d?:.* )\d\d?[-/. _]+\d\d?[-/. _]"
    if unclear := [text for text in _open_to_both(texts) if read_time(text, DAY_FIRST) and re.match(short, text)]:
        raise InputError(
            f"{unclear[0]!r} in column {column!r} could have the day or the month first; "
            f"pass --dates {DAY_FIRST} or --dates {MONTH_FIRST}"
        )
    return DAY_FIRST


def shown_order(texts: Sequence[str], column: str) -> str | None:
    """Return whether days or months come first, if some date can be read in only one way."""
    readings = {text: (read_time(text, DAY_FIRST), read_time(text, MONTH_FIRST)) for text in _open_to_both(texts)}
    days = [text for text, (day, month) in readings.items() if day and not month]
    months = [text for text, (day, month) in readings.items() if month and not day]
    if days and months:
        raise InputError(f"column {column!r} has both {days[0]!r} and {months[0]!r}; write its dates in one way")
    return DAY_FIRST if days else MONTH_FIRST if months else None


def _open_to_both(texts: Sequence[str]) -> list[str]:
    """Even 01/01/2024 leaves open how the dates outside the sample are to be read."""
    return [text for text in dict.fromkeys(texts) if re.search(r"(^\D*| )\d\d?[-/. _]+\d\d?[-/. _]+\d\d", text)]


def digit_patterns(texts: Sequence[str]) -> list[str]:
    """Return the patterns under which all these digits are dates, of those that could as well be elapsed seconds."""
    widths = {len(text) for text in texts}
    if len(texts) < 5 or not all(map(str.isdigit, texts)) or (max(widths) == 10 and max(texts) < "22"):
        return []
    patterns = (pattern for pattern in _DIGIT_PATTERNS if len(EPOCH.strftime(pattern)) == max(widths))
    return [pattern for pattern in patterns if share_of_dates(texts, pattern) == 1]


def pattern_in_order(texts: Sequence[str], order: str) -> str | None:
    """Return the pattern under which most of these digits are dates in that order, if nearly all are."""
    days = {YEAR_FIRST: ("%Y%m%d", "%y%m%d"), DAY_FIRST: ("%d%m%Y", "%d%m%y"), MONTH_FIRST: ("%m%d%Y", "%m%d%y")}[order]
    # As a number, a date may have lost a leading zero; the year 2000 loses more.
    width = max(6, median_high([len(text) + len(text) % 2 for text in texts] or [0]))
    patterns = [day + clock for day in days for clock in ("", "%H", "%H%M", "%H%M%S")]
    shares = {pattern: share_of_dates(texts, pattern) for pattern in patterns if len(EPOCH.strftime(pattern)) == width}
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] >= _MOST else None


def share_of_dates(texts: Sequence[str], pattern: str) -> float:
    """Return the share of these digits that are times from 1900 to 2069 under a pattern."""
    times = (_by_pattern(text, pattern) for text in texts if text.isdigit())
    return sum(time is not None and -70 * YEAR < time.clock < 100 * YEAR for time in times) / max(len(texts), 1)


def names_weekdays(times: Sequence[Time]) -> bool:
    """Say whether the words beside these dates are weekdays, of whatever language: one word for each, and no more."""
    days: dict[str, set[int]] = defaultdict(set)
    words: dict[int, set[str]] = defaultdict(set)
    for time in times:
        if time.weekday and not _ENGLISH_WEEKDAY.fullmatch(time.weekday) and time.clock % DAY:  # 24:00 is a day on.
            days[time.weekday.casefold()].add(time.clock // DAY % 7)
            words[time.clock // DAY % 7].add(time.weekday.casefold())
    return {*map(len, days.values()), *map(len, words.values())} <= {1}
