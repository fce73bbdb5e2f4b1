"""The quick ways of measuring give what the plain ones do."""

import numpy as np
import pytest

from spark_midiv.settings import Settings
from spark_midiv.stats.default.comparing import Comparer
from spark_midiv.stats.default.geometry import at_places, shares_of
from spark_midiv.verdicts.fits import method_of


@pytest.mark.parametrize("omega", [0.25, 1, 4])
@pytest.mark.parametrize("length", [1, 5, 1000, 10**6])
def test_the_rough_divergence_of_neighbours_is_right_to_three_digits_at_any_length(omega, length):
    random, comparer = np.random.default_rng(0), Comparer(method_of(Settings()), omega, Settings().tuning.blend)
    own, pool = (shares_of(random.multinomial(length, shares_of(np.arange(40.0)), rows)) for rows in (50, 9))
    places = random.integers(9, size=(3, 50))
    exact = [comparer.blended(own, pool[some]) for some in places]
    np.testing.assert_allclose(comparer.roughly(own, pool, places), exact, rtol=1e-3, atol=1e-15)


def test_a_value_at_a_place_is_that_of_the_sorted_row():
    random = np.random.default_rng(0)
    values, places = random.integers(20, size=(200, 30)).astype(float), random.integers(30, size=200)
    before = values.copy()
    assert at_places(values, places).tolist() == [sorted(row)[place] for row, place in zip(before, places, strict=True)]
    assert (values == before).all()
