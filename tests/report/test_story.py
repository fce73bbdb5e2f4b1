"""The verdict says what happened, in the user's own words, and claims no pattern that is not there."""

from dataclasses import replace

import pytest

from spark_midiv.report.findings import Stretch
from spark_midiv.report.nouns import sequence_noun
from spark_midiv.report.story import story, summary_entries, verdict
from tests.report.runs import NEW_YEAR, REASON, columns_of, digest_of, listed, periods_digest, summary_of

DAYS = range(120)
WORKDAYS = [day for day in DAYS if day % 7 < 5]


@pytest.mark.parametrize(
    ("flagged", "periods", "expected"),
    [
        (DAYS[90:], DAYS, "Every day since 2024-03-31: 30 of 120 days are outliers."),
        ([3, *DAYS[90:]], DAYS, "Every day since 2024-03-31, and 1 other: 31 of 120 days are outliers."),
        ([*DAYS[90:99], *DAYS[100:]], DAYS, "29 of the 30 days since 2024-03-31: 29 of 120 days are outliers."),
        (DAYS[90:119], DAYS, "Every day from 2024-03-31 to 2024-04-28: 29 of 120 days are outliers."),
        (WORKDAYS[-10:], WORKDAYS, "Every day since 2024-04-16: 10 of 86 days are outliers."),
        (DAYS[5::7], DAYS, "17 of 120 days are outliers, all Saturdays."),
        ([1, *DAYS[5::7]], DAYS, "18 of 120 days are outliers, 17 of them Saturdays."),
        ([*DAYS[5::7], *DAYS[6::7]], DAYS, "34 of 120 days are outliers, all at weekends."),
        ([5, 40, 75], DAYS[5::7], "3 of 17 days are outliers."),
        ([5, 12], DAYS, "2 of 120 days are outliers."),
        ([3, 4, 5, 40, 77, 101], DAYS, "6 of 120 days are outliers."),
        ([0, *DAYS[3:117], 119], DAYS, "116 of 120 days are outliers."),
        (DAYS, DAYS, "All 120 days are outliers."),
        ([4], [4], "Fri 2024-01-05 is an outlier."),
    ],
)
def test_a_pattern_in_time_is_told(flagged, periods, expected):
    assert verdict(periods_digest(flagged, periods)) == expected


def test_an_hour_is_told_on_the_runs_own_clock():
    digest = periods_digest(range(3, 240, 24), range(240), "1h", time_zone="Asia/Tokyo")
    assert verdict(digest) == "10 of 240 hours are outliers, all in the hour from 12:00."


def shop_days(flagged):
    times = [NEW_YEAR + day * 86400 for day in range(10)]
    outliers = [listed(shop, str(day), time=times[day]) for shop, day in flagged]
    stretches = tuple(Stretch(t, t, 10, sum(one.time == t for one in outliers), 0, 9) for t in times)
    rest = [listed(str(shop), "0", is_outlier=False) for shop in range(10)]
    summary = summary_of(outliers=len(outliers), time_col="t", period="1d")
    return digest_of(outliers + rest, summary, columns_of(ids=("shop",), has_period=True), stretches=stretches)


def test_one_failing_shop_is_told_from_one_bad_day():
    one_shop, one_day = [("7", day) for day in range(6, 10)], [(shop, 2) for shop in "1234"]
    assert (
        verdict(shop_days(one_shop)) == "Every day since 2024-01-07: 4 of 100 shop-days are outliers, all for shop 7."
    )
    assert verdict(shop_days(one_day)) == "4 of 100 shop-days are outliers, all on Wed 2024-01-03."


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("shop", "shops"),
        ("sensor_id", "sensors"),
        ("truckID", "trucks"),
        ("Company Name", "companies"),
        ("batch_no", "batches"),
        ("sequence_id", "sequences"),
        ("id", "sequences"),
        ("c1", "sequences"),
        ("\u5e97", "sequences"),
    ],
)
def test_the_noun_comes_from_the_id_column(name, expected):
    assert sequence_noun(digest_of([], columns=columns_of(ids=(name,)))).many == expected


def sensors():
    departures = ["stuck temp"] * 3 + ["higher temp"] * 12 + ["lower temp", "missing temp"]
    outliers = [listed(str(number), departure=one) for number, one in enumerate(departures)]
    return digest_of(outliers, columns=columns_of(ids=("sensor",)))


def test_the_story_counts_those_that_depart_alike():
    told = "12 have higher temp; 3 have stuck temp; sensor 15 has lower temp; sensor 16 has missing temp."
    assert story(sensors()) == told


def test_the_summary_has_the_verdict_and_the_findings():
    entries = summary_entries(sensors())
    assert entries["verdict"].startswith("17 of 100 sensors are outliers. 12 have higher temp;")
    assert entries["findings"][1] == {
        "text": "3 sensors have stuck temp",
        "departure": "stuck temp",
        "outliers": 3,
        "first_period": None,
        "last_period": None,
        "strongest": ["0", "1", "2"],
        "reason": REASON,
    }


@pytest.mark.parametrize(
    ("score", "settings", "expected"),
    [
        (0.5, {}, "a q-value of 0.32, where a flag needs 0.05 or less."),
        (3.0, {"min_divergence": 0.5}, "a divergence of 0.0300, where a flag needs 0.5."),
        (3.0, {}, "a score of 3.00, below the k-means threshold of 4.00."),
    ],
)
def test_a_clean_fleet_is_told_what_kept_its_nearest_from_a_flag(score, settings, expected):
    digest = replace(
        digest_of([listed("a", score=score, is_outlier=False)]), summary=summary_of(outliers=0, **settings)
    )
    assert story(digest) == f"a came nearest, with {expected}"
