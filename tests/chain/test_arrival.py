"""Which periods of an input are judged. Day 99 is the model's last, and a usual day has 450 samples."""

import pytest

from spark_midiv.tuning import Tuning
from spark_midiv.verdicts.arrival import sort_out

COUNTED = dict.fromkeys(range(70, 100), 450) | {90: 0, 95: 40}


@pytest.mark.parametrize(
    ("samples", "late", "stray"),
    [
        ({100: 450}, [], []),
        ({100: 4}, [], []),
        ({100: 3, 102: 450}, [], []),
        ({100: 450, 101: 90}, [], []),
        ({100: 450, 101: 2}, [], [101]),
        ({100: 450, 465: 1, 466: 2, 900: 1}, [], [465, 466, 900]),
        ({100: 300, 465: 140}, [], [465]),
        ({100: 450, 160: 450}, [], []),
        ({-19000: 1, 100: 450}, [-19000], []),
        ({79: 1, 90: 3, 99: 150, 100: 450}, [79, 90, 99], []),
        ({99: 8}, [99], []),
        ({90: 450, 100: 450}, [], []),
        ({95: 40}, [], []),
        ({465: 1}, [], [465]),
        ({465: 450}, [], []),
        ({102: 4}, [], []),
        ({110: 2, 130: 450}, [], [110]),
    ],
)
def test_late_rows_and_stray_times_are_set_aside(samples, late, stray):
    arrival = sort_out(samples, Tuning(), 99, COUNTED)
    assert (list(arrival.late), list(arrival.stray)) == (late, stray)
    assert arrival.judged == {day: number for day, number in samples.items() if day not in late + stray}


def test_a_backtest_loses_its_stray_ends_and_keeps_a_feed_that_dwindles():
    days = dict.fromkeys(range(60), 450) | dict.fromkeys(range(60, 80), 3)
    assert sort_out(days | {-19000: 5, 400: 1}, Tuning()).judged == days


def test_a_quiet_hour_after_a_usual_night_is_no_stray():
    hours = {24 * day + hour: 100 for day in range(5) for hour in range(8, 20)} | {24 * 5 + 8: 3}
    assert sort_out(hours, Tuning()).judged == hours


def test_a_models_own_training_data_is_judged_whole():
    days = {10: 30} | dict.fromkeys(range(11, 70), 450) | {day: number for day, number in COUNTED.items() if number}
    arrival = sort_out(days, Tuning(), 99, COUNTED)
    assert arrival.judged == days and not arrival.has_new_periods


def test_the_whole_of_a_period_that_the_model_saw_in_part_is_news():
    assert sort_out({100: 450}, Tuning(), 100, COUNTED).has_new_periods
    assert not sort_out({99: 450}, Tuning(), 99, COUNTED).has_new_periods
