"""Calendars, refusals, and the lines that a run's periods call for, without Spark."""

import numpy as np
import pytest

from spark_midiv.chain import advice
from spark_midiv.chain.checks import check_settings
from spark_midiv.errors import InputError
from spark_midiv.parsing.periods import period_starts
from spark_midiv.parsing.spans import DAY, HOUR
from spark_midiv.settings import Settings
from spark_midiv.stats.binning import numeric_bins
from spark_midiv.stats.cells import Bins, Grid
from spark_midiv.stats.headroom import with_headroom
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.memory import Memory
from spark_midiv.verdicts.window import outgrown_columns

MONDAY = 19723
DAYS = np.arange(140)


def settings(period="1d", **options):
    return Settings(time_col="t", period=period, **options)


def tally(is_flagged, first=MONDAY):
    """Return the tally of one sequence a period. Of the clean ones, every other has a p-value above the median."""
    flagged, ones = np.array(is_flagged, int), np.ones(len(is_flagged), int)
    periods = np.arange(len(ones))
    return advice.PeriodTotals(first + periods, 100 * ones, ones, flagged, flagged, flagged | periods % 2)


def suggested(periods, chosen, is_scoring=False):
    return " ".join(advice.suggestions(periods, chosen, is_scoring=is_scoring))


@pytest.mark.parametrize("zone", ["UTC", "America/New_York", "Asia/Kathmandu", "America/Sao_Paulo"])
@pytest.mark.parametrize("period", ["15min", "1h", "2h", "6h", "1d", "3d", "1w", "1mo", "3mo", "1y"])
def test_periods_are_numbered_one_after_another_through_clock_changes(period, zone):
    quarter_hours = np.arange(17200 * DAY, 17700 * DAY, HOUR // 4)
    calendar, starts = Calendar(period, zone), np.unique(period_starts(quarter_hours, period, zone))
    ordinals = calendar.ordinals(starts)
    assert set(np.diff(ordinals)) == {1}
    assert calendar.starts(ordinals).tolist() == starts.tolist()


def test_flags_that_keep_to_a_weekday_or_an_hour_suggest_a_season():
    assert "Saturdays; add --season week" in suggested(tally((DAYS % 7 == 5) | (DAYS == 30)), settings())
    assert "Saturdays and Sundays" in suggested(tally(DAYS % 7 >= 5), settings())
    assert "03:00; add --season day" in suggested(tally(np.arange(240) % 24 == 3, 24 * MONDAY), settings("1h"))
    assert suggested(tally(DAYS % 7 == 5), settings(season="week")) == ""


def test_scattered_flags_and_one_bad_day_of_hours_suggest_nothing():
    rng = np.random.default_rng(0)
    assert sum(bool(suggested(tally(rng.random(140) < 0.04), settings())) for _ in range(200)) <= 3
    assert suggested(tally(np.arange(1000) // 24 == 12, 24 * MONDAY), settings("1h")) == ""


def test_a_flagged_end_suggests_a_lookback_and_a_single_period_suggests_per_period():
    assert "latest 10 periods, since 2024-05-10" in suggested(tally(DAYS >= 130), settings())
    assert suggested(tally(DAYS >= 130), settings(lookback="12w")) == ""
    assert "--per-period" in suggested(tally([False]), settings(), is_scoring=True)
    assert suggested(tally([False]), settings(per_period=True), is_scoring=True) == ""


def test_a_model_is_stale_when_the_bulk_has_moved_or_a_lookback_has_missed_periods():
    def is_stale(periods, memory, **options):
        return "stale" in " ".join(advice.staleness(periods, settings(**options), memory))

    fresh, old = Memory(MONDAY - 90, MONDAY - 1, MONDAY - 1), Memory(MONDAY - 300, MONDAY - 200, MONDAY - 200)
    assert is_stale(tally(DAYS >= 110), fresh) and is_stale(tally(DAYS % 2 == 0), fresh)
    assert not is_stale(tally(DAYS % 15 == 0), old)
    assert is_stale(tally([True]), old) and not is_stale(tally([True]), fresh)
    assert is_stale(tally([False]), old, lookback="4w") and not is_stale(tally([True]), fresh, lookback="4w")


def test_weekends_that_never_have_samples_are_not_called_absent():
    working = DAYS[(DAYS % 7 < 5) & (DAYS != 9)]
    periods = advice.PeriodTotals(MONDAY + working, *[np.full(len(working), 100)] * 5)
    (line,) = advice.gaps(periods, Calendar("1d", "UTC"), 3)
    assert line.startswith("1 period is absent: 2024-01-10;")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"season": "day"}, "at most half a day"),
        ({"lookback": "2d"}, "fewer than 3 periods"),
        ({"lookback": "10d", "season": "week"}, "at least 2w"),
        ({"volume": True, "preset": "paper"}, "needs p-values"),
    ],
)
def test_what_a_monitor_cannot_do_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        check_settings(settings(**options))


def test_cells_from_winter_still_resolve_summer_and_say_when_they_no_longer_can():
    winter = np.sort(np.random.default_rng(0).normal(0, 4, 5000))
    bins = with_headroom(numeric_bins(winter, np.ones(5000), False, None), *np.quantile(winter, [0.05, 0.95]))
    assert len(set(bins.assign(winter[50:-50] + 22))) >= 6
    for shift, outgrown in ((0, []), (22, []), (500, [0])):
        counts = np.bincount(bins.assign(winter + shift), minlength=bins.size)
        assert outgrown_columns(Grid((bins,)), counts[np.newaxis]) == outgrown
    assert with_headroom(Bins("values", (1.0, 2.0, 3.0)), 1, 3).points == (0, 1, 2, 3, 4, 5, 6)
