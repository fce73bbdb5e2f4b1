"""Bins keep their resolution beside junk."""

import numpy as np
import pytest

from spark_midiv.counting.in_memory import Arrays, count_arrays, grid_for
from spark_midiv.counting.profiles import NumberProfile


@pytest.mark.parametrize(
    ("level", "spread", "junk", "broken", "decimals"),
    [
        (101325, 1, 2e5, 1, 12),
        (101325, 1, 2e5, 8, 2),
        (-3, 1e-9, 1e300, 1, 15),
        (1e9, 1e-3, 2e9, 3, 9),
        (0, 1, 1e6, 1, 12),
    ],
)
def test_a_sensor_that_reads_junk_leaves_the_others_their_ranges(level, spread, junk, broken, decimals):
    random = np.random.default_rng(0)
    samples = random.normal(level, spread, (20, 5000)).round(decimals)
    samples[:broken] = random.uniform(-junk, junk, (broken, 5000))
    grid, counts, _ = count_arrays(Arrays.of_rows(samples))
    sound = counts[broken:].sum(axis=0)
    assert sound.max() / sound.sum() < 0.1
    assert grid_for(Arrays.of_rows(random.permutation(samples.ravel()).reshape(4, -1))) == grid


def test_a_common_value_among_continuous_ones_costs_no_further_scan():
    numbers = np.random.default_rng(0).normal(size=100_000)
    for common in (0.0, -9999.0):
        profile = NumberProfile()
        profile.add(np.append(numbers, np.full(100_000, common)), None)
        assert profile.finer_split_points() == ()
