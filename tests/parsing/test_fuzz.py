"""Whatever numbers and times are given, they read back as themselves or raise `InputError`. `make fuzz` tries more."""

from contextlib import suppress
from datetime import date, datetime, timedelta, timezone

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spark_midiv.errors import InputError
from spark_midiv.parsing.numbers import number_format, parse_booleans, parse_numbers
from spark_midiv.parsing.spelling import Spelling
from spark_midiv.parsing.time_formats import time_format
from spark_midiv.parsing.times import parse_times
from spark_midiv.parsing.types import type_of

DATES = {
    "year-first": ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%y-%m-%d", "%y/%m/%d", "%Y年%-m月%-d日", "%Y %b %d"],
    "day-first": ["%d/%m/%Y", "%-d.%-m.%Y", "%d-%m-%y", "%d/%m/%y", "%d %B %Y", "%d-%b-%y", "%d%b%y", "%a, %d %b %Y"],
    "month-first": ["%m/%d/%Y", "%-m/%-d/%y", "%m-%d-%Y", "%B %-d, %Y", "%b %d %Y", "%A, %b %-d, %Y", "%d/%b/%Y"],
}
CLOCKS = [" %H:%M", " %H:%M:%S", "T%H:%M:%S.%f", " %-I:%M %p", " %I:%M:%S %p", ":%H:%M:%S", "_%H-%M-%S", " %H.%M.%S"]
OFFSETS = ["", "%z", " %z", "{colon}", " GMT{colon}"]
DIGITS = {"year-first": "%y%m%d", "day-first": "%d%m%y", "month-first": "%m%d%y"}
WITHOUT_A_YEAR = ["%b %d %H:%M:%S", "%b %e %H:%M:%S", "%b %d %H:%M", "%a %b %d %H:%M:%S", "%d %b %H:%M:%S.%f"]
UNUSUAL = [
    *("%m-%d %H:%M:%S", "%m/%d-%H:%M:%S.%f", "%d.%m. %H:%M", "%m-%d_%H-%M-%S", "%b-%d-%H:%M:%S", "%b %d %H-%M-%S"),
    *("%b %d %I %p", "%m/%d %H:%M", "%Y-%j %H:%M:%S", "%d%b%y:%H:%M", "%Y/%m/%d:%H:%M", "%H:%M:%S %b %d"),
]

moments = st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2068, 12, 31)), min_size=1, max_size=6)
offsets = st.integers(-47, 55).map(lambda quarters: timezone(timedelta(minutes=15 * quarters)))
PIECES = [
    *"0123456789" * 3,
    *"-/.:, TZ+()%$e'_<",
    "00",
    "12",
    "24",
    "31",
    "2024",
    "Jun",
    "PM",
    "CET",
    "Mon",
    "kg",
    "٣",
    "²",
]
noise = st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=12)
told = st.sampled_from([None, *DATES, "seconds", "milliseconds", "spreadsheet", "%y%j", "%d.%m.%Y %H:%M %Z", "%H%M"])


def read(columns, dates=None, zone="UTC"):
    form = time_format(columns, [f"c{number}" for number in range(len(columns))], Spelling(dates=dates), zone)
    return parse_times(columns, form)


def clocks(values, dates=None):
    return [time.replace(tzinfo=None) for time in read([pa.array(values)], dates).to_pylist()]


def as_far_as_written(time, pattern):
    has_hour = "%H" in pattern or "I" in pattern
    kept = {"hour": has_hour, "minute": "%M" in pattern, "second": "%S" in pattern, "microsecond": "%f" in pattern}
    return time.replace(**{part: 0 for part, is_kept in kept.items() if not is_kept})


@pytest.mark.parametrize("order", DATES)
@given(moments, offsets, st.data())
def test_a_time_in_any_supported_form_reads_back_as_itself(order, times, zone, data):
    pattern = data.draw(st.sampled_from(DATES[order])) + data.draw(st.sampled_from(CLOCKS))
    offset = data.draw(st.sampled_from(OFFSETS))
    zone = zone if offset else timezone.utc
    times = [as_far_as_written(time, pattern).replace(tzinfo=zone) for time in times]
    texts = [time.strftime(pattern + offset.format(colon=time.isoformat()[-6:])) for time in times]
    assert read([pa.array(texts)], order).to_pylist() == times, texts


@pytest.mark.parametrize("order", DATES)
@given(moments, st.data())
def test_a_bare_date_reads_back_as_itself_and_is_never_guessed(order, times, data):
    pattern = data.draw(st.sampled_from(DATES[order]))
    days, texts = [as_far_as_written(time, "") for time in times], [time.strftime(pattern) for time in times]
    assert clocks(texts, order) == days
    with suppress(InputError):
        assert "%y" in pattern or clocks(texts) == days


@pytest.mark.parametrize("order", DIGITS)
@given(st.dates(date(1970, 1, 1), date(2068, 11, 1)), st.sampled_from([str, int]), st.booleans())
def test_digits_are_dates_in_the_order_that_is_told(order, first, kind, is_long):
    pattern = DIGITS[order].replace("%y", "%Y") if is_long else DIGITS[order]
    days = [datetime(first.year, first.month, first.day) + timedelta(number) for number in range(32)]
    assert clocks([kind(day.strftime(pattern)) for day in days], order) == days


@given(moments, st.sampled_from(WITHOUT_A_YEAR))
def test_a_time_without_a_year_falls_in_2000(times, pattern):
    times = [as_far_as_written(time, pattern).replace(year=2000) for time in times]
    assert clocks([time.strftime(pattern) for time in times]) == times


@given(moments, st.sampled_from(UNUSUAL), st.sampled_from([None, *DATES]))
def test_no_part_of_a_time_is_taken_for_another(times, pattern, order):
    times = [as_far_as_written(time, pattern) for time in times]
    times = times if "%y" in pattern.lower() else [time.replace(year=2000) for time in times]
    with suppress(InputError):
        assert clocks([time.strftime(pattern) for time in times], None if "%y" in pattern else order) == times


@given(st.integers(1, 3).flatmap(lambda width: st.lists(st.tuples(*[noise] * width), min_size=1, max_size=6)), told)
def test_any_text_as_times_is_read_or_refused(rows, dates):
    with suppress(InputError):
        assert len(read([pa.array(column) for column in zip(*rows, strict=True)], dates, "Europe/Paris")) == len(rows)


@given(st.lists(st.floats(), min_size=1, max_size=6) | st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1), told)
def test_any_numbers_as_times_are_read_or_refused(numbers, dates):
    with suppress(InputError):
        assert len(read([pa.array(numbers)], dates, "Europe/Paris")) == len(numbers)


@given(st.lists(noise, min_size=1, max_size=8), st.sampled_from([None, ".", ","]), st.lists(noise, max_size=1))
def test_any_text_as_numbers_is_read_or_refused(texts, decimal, missing):
    spelling = Spelling(decimal, missing=tuple(missing))
    assert type_of(texts, spelling)
    with suppress(InputError):
        assert len(parse_numbers(pa.array(texts), number_format(texts, spelling, "value"))) == len(texts)
    with suppress(InputError):
        assert len(parse_booleans(pa.array(texts), spelling)) == len(texts)


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1),
    st.sampled_from([".,", ",.", ", ", ".'", "."]),
    st.integers(0, 4),
)
def test_a_number_reads_back_as_itself(wholes, marks, places):
    numbers = [float(f"{whole}e-{places}") for whole in wholes]
    texts = [f"{number:,.{places}f}".translate({ord("."): marks[0], ord(","): marks[1:]}) for number in numbers]
    form = number_format(texts, Spelling(marks[0]), "value")
    assert parse_numbers(pa.array(texts), form).to_pylist() == numbers
