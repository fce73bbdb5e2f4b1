"""A lookback's fits and flags on simulated years."""

import numpy as np
import pytest

import spark_midiv
from benchmarks.quality.monitoring import backtests, simulated_year
from tests.chain.days import DAILY, day, shops


@pytest.mark.parametrize("ids", [1, 3])
def test_weekends_that_stand_far_apart_are_typical_of_their_season(ids):
    options = {"id_cols": "shop", "lookback": "6w", "season": "week", "engine": "local"}
    scores = spark_midiv.detect(shops(100, ids=tuple(range(ids))), **DAILY, **options).to_pandas()
    weekends = scores[(scores.period >= day(28)) & (scores.period.dt.weekday >= 5)]
    assert len(weekends) == 20 * ids and np.mean(weekends.p_value <= 0.01) <= 0.1


@pytest.mark.long
def test_in_a_growing_year_the_holidays_are_flagged_and_few_other_days():
    year = simulated_year(np.random.default_rng(0), 1, 400, 364)
    for flagged in backtests(year).values():
        is_holiday = year.is_holiday[-len(flagged) :]
        assert flagged[is_holiday].all() and flagged[~is_holiday].mean() <= 0.03
