from datetime import date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from spark_midiv.errors import InputError
from spark_midiv.settings import Settings
from tests.sources.reading import read_as_tasks_do, samples_in, samples_of, write

ZONE = ZoneInfo("America/New_York")
CHANGES = [datetime(2024, 3, 10, 7, tzinfo=timezone.utc), datetime(2024, 11, 3, 6, tzinfo=timezone.utc)]
TIMES = [(change + timedelta(minutes=25 * step)).astimezone(ZONE) for change in CHANGES for step in range(-70, 70)]
MIDNIGHT = {"hour": 0, "minute": 0, "fold": 0}
STARTS = {
    "15min": lambda time: time.replace(minute=time.minute // 15 * 15),
    "1h": lambda time: time.replace(minute=0),
    "6h": lambda time: time.replace(hour=time.hour // 6 * 6, minute=0, fold=0),
    "1d": lambda time: time.replace(**MIDNIGHT),
    "1w": lambda time: time.replace(**MIDNIGHT) - timedelta(days=time.weekday()),
    "3mo": lambda time: time.replace(month=(time.month - 1) // 3 * 3 + 1, day=1, **MIDNIGHT),
    "1y": lambda time: time.replace(month=1, day=1, **MIDNIGHT),
}


def starts(samples):
    return [start and start.timestamp() for start, _ in read_as_tasks_do(samples)]


def periods_of(engine, times, period="1h"):
    columns = {"time": times, "value": [1] * len(times)}
    return starts(samples_in(engine, columns, time_col="time", period=period, time_zone=ZONE.key))


@pytest.mark.parametrize("period", STARTS)
def test_periods_follow_the_zones_clock_across_both_daylight_saving_changes(local, period):
    found = periods_of(local, [time.astimezone(timezone.utc) for time in TIMES], period)
    assert found == [STARTS[period](time).timestamp() for time in TIMES]


NINE = datetime(2024, 7, 13, 9, tzinfo=ZONE).timestamp()


@pytest.mark.parametrize(
    "times",
    [
        [datetime(2024, 7, 13, 9, 59, 59, 900_000)],
        ["2024-07-13 09:30", "2024-07-13T13:30:00Z", "2024-07-13 19:00:00.5+0530"],
        *([(int(NINE) + 5) * unit] for unit in (1, 10**9)),
        [20240713093000],
    ],
)
def test_any_type_of_time_gives_the_same_period_and_a_null_time_a_null_one(local, times):
    assert periods_of(local, [*times, None]) == [NINE] * len(times) + [None]


def test_a_date_is_a_day_on_the_zones_clock(local):
    assert periods_of(local, [date(2024, 7, 13)], "1d") == [NINE - 9 * 3600]


@pytest.mark.parametrize(
    ("written", "form"), [("07/06/2024", "month-first"), ("24-07-06", "year-first"), ("45479", "spreadsheet")]
)
def test_an_ambiguous_date_asks_for_the_option_that_settles_it(local, tmp_path, written, form):
    path = write(tmp_path / "a.csv", f"time,value\n{written},1\nNA,2\n")
    settings = {"time_col": "time", "period": "1d", "time_zone": ZONE.key}
    with pytest.raises(InputError, match=f"{written}.*--dates {form}"):
        samples_of(local, path, **settings)
    samples = samples_of(local, path, read={"dates": form}, **settings)
    assert starts(samples) == [datetime(2024, 7, 6, tzinfo=ZONE).timestamp(), None]


def test_a_period_too_long_to_reckon_with_is_refused():
    with pytest.raises(InputError, match="at most 100 years"):
        Settings(time_col="time", period="999999999w")
