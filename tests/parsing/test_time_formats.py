"""Where a column's format is in doubt, the run asks, refuses or warns."""

from datetime import date, datetime

import pytest

from spark_midiv.errors import InputError
from spark_midiv.parsing.time_formats import check_period
from tests.parsing.clocks import HOURS, ZONE, counted, format_of, read, spelt


@pytest.mark.parametrize(
    ("written", "form"),
    [
        ("07/06/2024", "month-first"),
        ("Sa 06.07.2024", "day-first"),
        ("0:00 06.07.2024", "day-first"),
        ("24-07-06", "year-first"),
        ("45479", "spreadsheet"),
    ],
)
def test_an_ambiguous_date_asks_for_the_option_that_settles_it(written, form):
    with pytest.raises(InputError, match=f"{written}.*--dates {form}"):
        read([written])
    assert read([written], dates=form) == [datetime(2024, 7, 6)]


def test_a_word_that_is_no_weekday_is_not_passed_over():
    with pytest.raises(InputError, match="no weekday"):
        read(["2024-07-13 ÖÖ 9:05", "2024-07-13 ÖS 9:05"])


@pytest.mark.parametrize("pattern", ["%y%m%d", "%Y%j", "%d%m%Y", "%y%m%d%H", "%y%m%d%H%M"])
def test_digits_that_could_be_dates_or_seconds_ask_for_the_pattern(pattern):
    with pytest.raises(InputError, match=f"--dates '{pattern}'.*--dates seconds"):
        read(counted(a=pattern))
    assert [time.date() for time in read(counted(a=pattern), dates=pattern)] == [hour.date() for hour in HOURS]


def test_seconds_since_1970_are_not_taken_for_a_date_beside_their_milliseconds():
    seconds = [int(hour.replace(tzinfo=ZONE).timestamp()) for hour in HOURS]
    with pytest.raises(InputError, match="that column alone"):
        read({"epoch": seconds, "millis": [7 * step % 60 for step in range(120)]})
    assert read({"epoch": seconds}) == HOURS


def test_parts_with_the_year_last_ask_for_their_order():
    columns = counted(a="%d", b="%m", c="%Y", e="%H")
    with pytest.raises(InputError, match="year, month, day, hour in that order"):
        read(columns)
    assert read(columns, dates="day-first") == HOURS


@pytest.mark.parametrize(
    ("columns", "finer", "coarse"),
    [
        (spelt(a="%m/%d/%Y"), "1h", "1d"),
        (spelt(a="%Y-%m-%d 00:00:00"), "12h", "1d"),
        ([date(2024, 1, 1)], "1h", "1d"),
        (counted(a="%Y%m%d%H"), "15min", "1h"),
        (counted(year="%Y", month="%m"), "1w", "1mo"),
        (spelt(a="%Y-%m-%d %H:%M"), "10s", "1min"),
    ],
)
def test_a_period_finer_than_the_column_is_refused(columns, finer, coarse):
    _, form = format_of(columns)
    with pytest.raises(InputError, match=f"--period {finer} is finer.*--period {coarse},.*--time-col"):
        check_period(form, finer)
    check_period(form, coarse)


@pytest.mark.parametrize(
    ("values", "dates", "cause"),
    [
        ([5, 60, 3600], "day-first", "not a date with --dates day-first"),
        ([241301, 241302], "year-first", "not a date with --dates year-first"),
        ([1709251200000], "seconds", "pass --dates milliseconds"),
        (["01/02/2024"], "seconds", "the day or the month first"),
        (["06-20 04:24:00"], "month-first", "not a date or time"),
        (["Mar 13 01-00-00"], "day-first", "not a date or time"),
    ],
)
def test_times_that_contradict_dates_are_refused(values, dates, cause):
    with pytest.raises(InputError, match=cause):
        read(values, dates=dates)


@pytest.mark.parametrize(
    ("values", "dates", "warning"),
    [
        ([1709251299], "day-first", "--dates day-first does not apply"),
        (["2024-03-01"], "spreadsheet", "--dates spreadsheet does not apply"),
        ({"year": [2024], "month": [3], "day": [1]}, "seconds", "--dates seconds does not apply"),
        (["Jun 20 04:24:00"], None, "no year, so all fall in 2000"),
    ],
)
def test_a_reading_that_the_user_may_not_expect_is_warned_of(values, dates, warning):
    (found,) = format_of(values, dates=dates)[1].warnings
    assert warning in found
