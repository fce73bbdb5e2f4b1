import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spark_midiv.stats.two_means import two_means_cut


def cost(values, cut):
    return sum(part.var() * len(part) for part in (values[values <= cut], values[values > cut]) if len(part))


@given(st.lists(st.tuples(st.integers(-50, 50), st.integers(1, 5)), min_size=1, max_size=12))
def test_no_other_cut_has_a_smaller_sum_of_squares(weighted):
    points, weights = np.array(weighted).T
    values = np.repeat(points, weights)
    assert cost(values, two_means_cut(points, weights)) == pytest.approx(min(cost(values, cut) for cut in points))


@pytest.mark.parametrize(
    ("values", "cut"),
    [
        ([0, 2, 10, 12], 6),
        ([3, 3, 3], 3),
        ([], np.inf),
        ([np.nan, np.inf, 0, 4], 2),
        ([0, 1, 1.6e308, 1.6e308], 8e307),
        ([-1.7e308, 1.7e308], 0),
        ([1, np.nextafter(1, 2)], 1),
    ],
)
def test_the_cut_lies_midway_between_the_centres_or_above_all_values(values, cut):
    assert two_means_cut(values) == cut
