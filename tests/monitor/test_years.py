"""A lookback's fits and flags on simulated years, without Spark."""

import numpy as np
import pytest

from benchmarks.quality.monitoring import FIRST_DAY, backtests, measured, simulated_year
from spark_midiv.counting.in_memory import Arrays, count_arrays
from spark_midiv.settings import Settings
from tests.monitor.days import DAILY, shops


@pytest.mark.parametrize("ids", [1, 3])
def test_weekends_that_stand_far_apart_are_typical_of_their_season(ids):
    rows = shops(100, ids=tuple(range(ids)))
    grid, counts, _ = count_arrays(Arrays((rows.day * ids + rows.shop).to_numpy(), [rows.value.to_numpy()]))
    days = np.arange(len(counts)) // ids
    _, p_values, _ = measured(grid, counts, FIRST_DAY + days, Settings(**DAILY, lookback="6w", season="week"))
    assert np.mean(p_values[(days >= 28) & (days % 7 >= 5)] <= 0.01) <= 0.1


def test_in_a_growing_year_the_holidays_are_flagged_and_few_other_days():
    year = simulated_year(np.random.default_rng(0), 1, 400, 364)
    for flagged in backtests(year).values():
        is_holiday = year.is_holiday[-len(flagged) :]
        assert flagged[is_holiday].all() and flagged[~is_holiday].mean() <= 0.03
