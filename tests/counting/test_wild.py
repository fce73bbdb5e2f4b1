"""Wild values and likely missing codes are told from readings."""

import numpy as np
import pytest

from spark_midiv.counting.buckets import Buckets
from spark_midiv.stats.wild import wild_values

_RANDOM = np.random.default_rng(0)
WINDS = _RANDOM.weibull(2, 20_000) * 12


def wild_in(*parts):
    buckets = Buckets().with_numbers(np.concatenate(parts).astype(float), None)
    return {wild[:3] for wild in wild_values(buckets.lows, buckets.highs, buckets.counts)}


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ((WINDS, [1048.36]), {(1048.36, 1, False)}),
        ((WINDS[:40].round(), [1048]), {(1048, 1, False)}),
        ((WINDS, [-5e4, -6e4], [np.inf]), {(-6e4, 2, False), (np.inf, 1, False)}),
        ((650 + 40 * WINDS, [-200] * 900), {(-200, 900, True)}),
        ((WINDS, [-9999] * 50_000, [-999], [1048]), {(-9999, 50_000, True), (-999, 1, True), (1048, 1, False)}),
        (([0, 1] * 50, [999] * 9), {(999, 9, True)}),
        ((WINDS, np.float32([999.9] * 3)), {(float(np.float32(999.9)), 3, True)}),
        (([-9999] * 24,), {(-9999, 24, True)}),
    ],
)
def test_values_far_from_the_rest_are_named(parts, expected):
    assert wild_in(*parts) == expected


@pytest.mark.parametrize(
    "values",
    [
        WINDS,
        np.exp(2 * _RANDOM.normal(size=100_000)),
        _RANDOM.standard_t(3, 100_000),
        np.arange(100),
        np.arange(-1, 30),
        [200] * 5000 + [201, 204, 404, 500],
        [0] * 5000 + [1000],
        np.append(np.zeros(9000), 220 + WINDS[:50]),
        [-1, 1] * 9,
        [0, -1] * 9,
        [],
    ],
)
def test_heavy_tails_statuses_and_counts_are_not(values):
    assert wild_in(values) == set()
