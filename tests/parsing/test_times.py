"""Times are read as the instants that they spell."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest

from spark_midiv.parsing.spelling import BadValue, Spelling
from spark_midiv.parsing.time_formats import time_format
from spark_midiv.parsing.times import parse_times
from tests.parsing.clocks import HOURS, ZONE, counted, format_of, read, spelt


@pytest.mark.parametrize(
    ("written", "iso"),
    [
        ("2024-07-13 09:05:01.123456789", "2024-07-13 09:05:01.123456"),
        ("2024-07-13T07:05Z", "2024-07-13 09:05"),
        ("2024-07-13 12:35:00.5+0530", "2024-07-13 09:05:00.500"),
        ("2024-07-13 07:05:00 UTC", "2024-07-13 09:05"),
        ("2024-7-3 9:5:1", "2024-07-03 09:05:01"),
        ("2024-07-13T09", "2024-07-13 09:00"),
        ("2024-07", "2024-07-01"),
        ("13/07/2024 09:05", "2024-07-13 09:05"),
        ("7/13/24 9:05:01 PM", "2024-07-13 21:05:01"),
        ("7/13/2024, 9:05\u202fp.m.", "2024-07-13 21:05"),
        ("13.07.2024 12:05:01,25 am", "2024-07-13 00:05:01.250"),
        ("13.07.2024 09.05.01", "2024-07-13 09:05:01"),
        ("2024-07-13 0905", "2024-07-13 09:05"),
        ("2024-07-13 1235+05:30", "2024-07-13 09:05"),
        ("2024-07-13 09:05:01:25", "2024-07-13 09:05:01.250"),
        ("2024-07-13 905", "2024-07-13 09:05"),
        ("2024-07-13_09-05-01", "2024-07-13 09:05:01"),
        ("2024/7/13", "2024-07-13"),
        ("13-Jul-24", "2024-07-13"),
        ("13-JUL-24 09.05.01.000000 PM", "2024-07-13 21:05:01"),
        ("July 13th, 2024", "2024-07-13"),
        ("Jul 13, 2024 @ 09:05:01.250", "2024-07-13 09:05:01.250"),
        ("Sat, 13 Jul 2024 07:05:00 GMT", "2024-07-13 09:05"),
        ("13/Jul/2024:09:05:00 +0200", "2024-07-13 09:05"),
        ("20240713T070500Z", "2024-07-13 09:05"),
        ("20240713 09:05", "2024-07-13 09:05"),
        ("2024-07-13 24:00", "2024-07-14"),
        ("31.12.2024 24:00:00", "2025-01-01"),
        ("2024-07-13 03:05:00 EDT", "2024-07-13 09:05"),
        ("2024-07-13 16:05 Asia/Tokyo", "2024-07-13 09:05"),
        ("2024-07-13 09:05:00 +0200 CEST", "2024-07-13 09:05"),
        ("2024-07-13T09:05+02:00[Europe/Paris]", "2024-07-13 09:05"),
        ("Sat Jul 13 2024 09:05:00 GMT+0200 (Central European Summer Time)", "2024-07-13 09:05"),
        ("Sat Jul  6 09:05:00 2024", "2024-07-06 09:05"),
        ("Sat Jul 13 00:05:00 PDT 2024", "2024-07-13 09:05"),
        ("Sat Jul 13 07:05:00 +0000 2024", "2024-07-13 09:05"),
        ("Sa. 13.07.2024 09:05 Uhr", "2024-07-13 09:05"),
        ("mar. 16 juillet 2024 09h05", "2024-07-16 09:05"),
        ("terça-feira, 16 de julho de 2024", "2024-07-16"),
        ("суббота, 13.07.2024 9:05", "2024-07-13 09:05"),
        ("शनिवार 13/07/2024", "2024-07-13"),
        ("13. März 2024", "2024-03-13"),
        ("2024年7月13日(土) 09:05", "2024-07-13 09:05"),
        ("2024. 7. 13. 오후 9:05", "2024-07-13 21:05"),
        ("09:05:01 13/07/2024", "2024-07-13 09:05:01"),
        ("13JUL2024:09:05:00", "2024-07-13 09:05"),
        ("sam. 13 juillet 2024 à 9:05", "2024-07-13 09:05"),
        ("Thứ Bảy, 13/07/2024", "2024-07-13"),
        ("13.07.2024 09:05 Samstag", "2024-07-13 09:05"),
        ("2024-07-13 09:05 Sat", "2024-07-13 09:05"),
        ("13.07.2024 09:05 - 13.07.2024 09:20", "2024-07-13 09:05"),
        ("2024-07-13 02:05-05:00", "2024-07-13 09:05"),
        ("20240713", "2024-07-13"),
        ("2024071324", "2024-07-14"),
        ("202407130905", "2024-07-13 09:05"),
        ("20240713090501000", "2024-07-13 09:05:01"),
        ("1720854300.5", "2024-07-13 09:05:00.500"),
    ],
)
def test_a_time_is_read_as_people_write_it(written, iso):
    assert read([written, "NA", None, ""]) == [datetime.fromisoformat(iso), None, None, None]


@pytest.mark.parametrize(
    "other", ["2024-02-30", "12:30", "12", "2024-01-31 25:00", "2024-01-31 09:61", "2024-01-31 09:30 XYZ", "soon"]
)
def test_what_is_no_time_is_refused_and_can_be_counted_as_missing(other):
    texts = ["2024-01-31 09:30:00", other, "2024-01-31T08:30:00Z"]
    with pytest.raises(BadValue, match=f"'{other}' is not a date or time.*--missing"):
        read(texts)
    assert read(texts, missing=(other,)) == [datetime(2024, 1, 31, 9, 30), None, datetime(2024, 1, 31, 9, 30)]


def test_an_abbreviation_tells_the_repeated_hours_apart_and_an_unclear_one_asks_for_the_zone():
    first, second = parse_times(*format_of(["2024-10-27 02:30 CEST", "2024-10-27 02:30 CET"])).to_pylist()
    assert second - first == timedelta(hours=1)
    with pytest.raises(BadValue, match=r"several zones.*--time-zone"):
        read(["2024-01-13 16:05 CST"])
    assert read(["2024-01-13 16:05 CST"], "Asia/Shanghai") == [datetime(2024, 1, 13, 9, 5)]


def test_offsets_are_not_taken_for_the_ends_of_intervals():
    times = [hour.replace(tzinfo=ZONE).astimezone(ZoneInfo("America/New_York")) for hour in HOURS]
    assert read([time.isoformat(" ", "minutes") for time in times]) == HOURS


@pytest.mark.parametrize("pattern", ["%Y%j%H", "%y%m%d%H%M", "day %d of %m, %Y, %I %p", "%d%b%Y:%T", "%F %R %Z"])
def test_any_other_form_is_read_by_its_pattern(pattern):
    assert read([hour.replace(tzinfo=ZONE).strftime(pattern) for hour in HOURS], dates=pattern) == HOURS


def test_a_pattern_serves_for_stored_numbers_the_hour_24_and_dates_without_a_year():
    assert read([24022924], dates="%y%m%d%H") == [datetime(2024, 3, 1)]
    assert read(["Feb 29 09:05:00"], dates="%b %d %H:%M:%S") == [datetime(2000, 2, 29, 9, 5)]


NINE = int(datetime(2024, 7, 13, 9, tzinfo=ZONE).timestamp())


@pytest.mark.parametrize(
    "column",
    [
        pa.array([datetime(2024, 7, 13, 9), None], pa.timestamp("ns")),
        pa.array([NINE, None], pa.timestamp("s", "Asia/Tokyo")),
        pa.array([NINE * 1000, None]),
        pa.array([NINE * 1e9, float("nan")]),
        pa.array([2024071309, None], pa.int32()),
        pa.array([NINE, NINE * 10**3, NINE * 10**6, NINE * 10**9, 20240713090000, None]),
    ],
)
def test_any_type_of_column_gives_the_same_time(column):
    assert read(column) == [datetime(2024, 7, 13, 9)] * (len(column) - 1) + [None]


@pytest.mark.parametrize(("told", "rate"), [(None, 1), ("seconds", 1), ("milliseconds", 1000), ("microseconds", 10**6)])
def test_elapsed_time_is_never_taken_for_dates_in_some_rows(told, rate):
    seconds = sorted([*range(0, 300 * 86400, 9000), 20240131, 19991231])
    instants = parse_times(*format_of([second * rate for second in seconds], dates=told))
    assert instants.cast(pa.int64()).to_pylist() == [second * 10**6 for second in seconds]


def test_digits_that_are_no_date_among_dates_are_refused():
    days = [*range(20240101, 20240131), 99999999]
    with pytest.raises(BadValue, match=r"'99999999'.*--missing"):
        read(days)
    assert read(days, missing=("99999999",))[-2:] == [datetime(2024, 1, 30), None]


@pytest.mark.parametrize(
    "columns",
    [
        spelt(a="%m/%d/%Y", b="%H:%M"),
        spelt(b="%I:%M:%S %p", a="%d.%m.%Y"),
        spelt(a="%d %b %Y", b="%I:%M", c="%p"),
        spelt(a="%Y-%m-%d 00:00:00", b="1899-12-30 %H:%M:%S"),
        spelt(a="%d/%m/%Y", b="%H.%M.%S"),
        spelt(a="%Y-%m-%d", b="%H:00-%H:59"),
        spelt(a="%Y-%m-%d %H:00-%H:59"),
        spelt(a="%Y%m%d", b="%H%M"),
        spelt(a="%Y-%m-%d", b="%H"),
        spelt(a="%Y", b="%b", c="%d", e="%H:%M"),
        spelt(YY="%y", MM="%m", DD="%d", hh="%H", mm="%M"),
        counted(a="%Y%m%d", b="%H%M%S"),
        counted(jahr="%Y", monat="%m", tag="%d", stunde="%H"),
        counted(hour="%H", day="%d", month="%m", year="%Y"),
        counted(a="%Y", b="%j", c="%H%M"),
        {"a": [hour.date() for hour in HOURS], "b": [hour.time() for hour in HOURS]},
        {"a": [datetime.combine(hour, time()) for hour in HOURS], "b": [timedelta(hours=hour.hour) for hour in HOURS]},
        {"a": [hour.date() for hour in HOURS], "b": [hour.hour / 24 for hour in HOURS]},
    ],
    ids=lambda columns: " ".join(str(column[2]) for column in columns.values()),
)
def test_a_time_may_be_spread_over_columns(columns):
    assert read(columns) == HOURS


def test_a_missing_part_makes_a_missing_time_and_an_impossible_one_is_refused():
    columns = {"year": ["2024"] * 3, "month": ["2"] * 3, "day": ["28", "NA", "29"], "hour": ["24", "1", "-9"]}
    with pytest.raises(BadValue, match=r"'2024 2 29 -9' is not a date.*--missing"):
        read(columns)
    assert read(columns, missing=("-9",)) == [datetime(2024, 2, 29), None, None]


@pytest.mark.parametrize(
    ("values", "dates", "first"),
    [
        (["Jun 20 04:24:00", "Jun  9 23:59:59"], None, datetime(2000, 6, 20, 4, 24)),
        (["20/06/2024 04:24-05:00"], None, datetime(2024, 6, 20, 11, 24)),
        (["01JAN24:04:24"], None, datetime(2024, 1, 1, 4, 24)),
        ([240301, 240302], "year-first", datetime(2024, 3, 1)),
        ([10324, 20324], "day-first", datetime(2024, 3, 1)),
        (["2403010930"], "year-first", datetime(2024, 3, 1, 9, 30)),
        ([202403, 202404], "year-first", datetime(2024, 3, 1)),
        (["20122012"], "day-first", datetime(2012, 12, 20)),
    ],
)
def test_each_part_of_a_time_is_taken_for_what_it_is(values, dates, first):
    assert read(values, dates=dates)[0] == first


def test_a_date_that_is_stored_as_an_instant_takes_its_hour_from_another_column():
    columns = [pa.array(np.arange(30) * 86400 * 10**6, pa.timestamp("us", "UTC")), pa.array(np.arange(30) % 24)]
    found = parse_times(columns, time_format(columns, ["date", "hour"], Spelling(), "UTC"))
    assert found.cast(pa.int64()).to_pylist() == [(day * 24 + day % 24) * 3600 * 10**6 for day in range(30)]
