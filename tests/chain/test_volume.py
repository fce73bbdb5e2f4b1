"""The statistics of volume, without Spark."""

import numpy as np
import pytest

from spark_midiv.parsing.spans import DAY, HOUR
from spark_midiv.settings import Settings
from spark_midiv.stats.coverage import Coverage
from spark_midiv.tuning import Tuning
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.partial import could_be_a_part, covered_shares
from spark_midiv.verdicts.series import Series, Volumes, combined

MONDAY = 19723
WEEK = np.array([1, 1, 1, 1, 1.2, 0.6, 0.3])
FLAG = 2.33


def scores(sizes, first=MONDAY, period="1d", **options):
    """Return a score for each series and period of a table of counts; NaN where there is none."""
    settings, last = Settings(time_col="t", period=period, volume=True, **options), first + sizes.shape[1] - 1
    series = [Series(first + np.flatnonzero(own), own[own > 0], None) for own in sizes]
    found = np.full(sizes.shape, np.nan)
    for row, judged in zip(found, Volumes(settings, first, last, first, last, True).judge(series), strict=True):
        row[judged.ordinals - first] = judged.scores
    return found


def traffic(mean, series=1, days=210, noise=0.05):
    rng, day = np.random.default_rng(0), np.arange(days)
    return rng.poisson(mean * WEEK[day % 7] * 2 ** (day / 365) * rng.lognormal(0, noise, (series, days)))


@pytest.mark.parametrize("lookback", [None, "12w"])
@pytest.mark.parametrize(("mean", "noise"), [(2, 0), (40, 0), (5000, 0.05), (500, 0.4)])
def test_season_and_growth_raise_no_more_alarms_than_the_p_values_say(mean, noise, lookback):
    found = scores(traffic(mean, 200, noise=noise), lookback=lookback)[:, 35:]
    assert np.isfinite(found).mean() > 0.99
    assert np.mean(found > FLAG) < 0.013 and np.mean(found > 3.72) < 4e-4


@pytest.mark.parametrize("lookback", [None, "12w"])
def test_floods_losses_and_absences_are_found_and_spoil_no_baseline(lookback):
    sizes, planted = traffic(1000), [100, 107, 120, 121, 150]
    sizes[0, planted] = sizes[0, planted] * np.array([50, 0.3, 0, 0, 0.6])
    found = scores(sizes, lookback=lookback)[0]
    assert found[planted].min() > 4
    assert np.sum(np.delete(found, planted) > FLAG) <= 3


def test_a_lasting_change_is_flagged_at_its_start_and_then_hides_no_loss():
    sizes = traffic(1000)
    sizes[0, 100:] *= 2
    sizes[0, 150] //= 2
    found = scores(sizes, lookback="12w")[0]
    assert found[100:107].min() > 4 and found[150] > 4
    assert np.sum(found[125:] > FLAG) <= 3


def test_a_new_timetable_for_one_weekday_becomes_typical_within_three_weeks():
    sizes = traffic(5000, noise=0.01)
    sizes[0, 103::7] = sizes[0, 103::7] * 0.75
    saturdays = scores(sizes, lookback="12w")[0, 103::7]
    assert saturdays[0] > 4 and saturdays[3:].max() < FLAG


def test_a_series_that_has_ended_is_flagged_to_the_end_and_one_that_begins_late_has_no_earlier_rows():
    sizes = traffic(100, 2)
    sizes[0, 60:], sizes[1, :100] = 0, 0
    found = scores(sizes)
    assert found[0, 60:].min() > 4 and np.isnan(found[1, :100]).all()


def test_days_that_are_always_closed_and_one_lost_reading_are_not_flagged():
    sizes = np.tile([24, 24, 24, 24, 24, 0, 0], (1, 20))
    sizes[0, [70, 80]] = 23, 12
    assert np.flatnonzero(scores(sizes, lookback="8w") > FLAG).tolist() == [80]


def test_short_months_and_the_days_when_clocks_change_are_no_losses():
    months = np.diff(np.arange("2020-01", "2024-02", dtype="datetime64[M]").astype("datetime64[D]")).astype(int)
    assert np.nanmax(scores(1440 * months[np.newaxis], first=600, period="1mo")) < FLAG
    minutes = Calendar("1d", "Europe/Paris").lengths(MONDAY + np.arange(360)) // (HOUR // 60)
    assert set(minutes) == {1380, 1440, 1500}
    assert np.nanmax(scores(minutes[np.newaxis], time_zone="Europe/Paris")) < 1


def test_a_series_is_judged_alike_whatever_else_is_in_the_batch():
    sizes = traffic(30, 5)
    sizes[2, :50] = 0
    for lookback in (None, "6w"):
        np.testing.assert_allclose(scores(sizes, lookback=lookback)[2], scores(sizes[2:3], lookback=lookback)[0])


@pytest.mark.parametrize(
    ("hours", "last_hour", "share"),
    [(range(24), 11, 0.5), (range(8, 18), 17, None), (range(8, 18), 9, 0.2), ([0], 0, None)],
)
def test_a_last_period_covers_the_share_of_samples_that_usually_come_by_then(hours, last_hour, share):
    instants = np.repeat([day * DAY + hour * HOUR for day in range(200) for hour in hours], 5)
    instants, coverage = instants[instants <= 199 * DAY + last_hour * HOUR], Coverage(DAY)
    coverage.add(instants, instants // DAY * DAY)
    ends = {day: np.sum(instants // DAY == day) for day in (0, 199)}
    found = covered_shares(coverage, coverage.phases, Calendar("1d", "UTC"), ends, Tuning())
    assert found == ({199: pytest.approx(share, abs=0.01)} if share else {})


def test_a_morning_could_be_a_part_of_a_day_and_a_pile_of_rare_values_could_not():
    typical = np.array([0.3, 0.3, 0.39, 0.01])
    assert could_be_a_part(np.array([300, 0, 0, 0]), typical, 300, 0.3, Tuning())
    assert not could_be_a_part(np.array([90, 80, 70, 60]), typical, 300, 0.3, Tuning())


def test_the_stronger_of_two_tests_has_a_uniform_p_value():
    values, volumes = np.random.default_rng(0).normal(size=(2, 200_000))
    _, p_values = combined(values, np.maximum(volumes, 0))
    assert np.mean(p_values <= 0.01) == pytest.approx(0.01, rel=0.1)
