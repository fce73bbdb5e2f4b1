"""Tail probabilities, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import integrate, stats

from spark_midiv.stats.guarded.tails import allowing_for_estimation, strongest, two_part_score

WEIGHTS = np.array([[0.9, 0.07, 0.03], [0.05, 0.6, 0.35]])


@pytest.mark.parametrize("p_value", [0.99, 0.5, 0.43, 1e-3, 1e-8, 1e-100])
def test_equal_parts_give_the_chi_square_tail(p_value):
    score = two_part_score(*np.array([[stats.chi2.isf(p_value, 11)], [1.0], [10.0], [10.0]]))
    assert score == pytest.approx(stats.norm.isf(p_value), abs=0.01)


@pytest.mark.parametrize(("spike", "value"), [(20.0, 100.0), (20.0, 650.0), (0.1, 40.0)])
def test_unequal_parts_give_the_tail_of_their_convolution(spike, value):
    def given_root(root):
        return 2 * stats.norm.pdf(root) * stats.chi2.sf(value - spike * root**2, 10)

    p_value = integrate.quad(given_root, 0, 10, epsabs=0, points=[min(np.sqrt(value / spike), 9)])[0]
    score = two_part_score(*np.array([[value], [spike], [10.0], [10.0]]))
    assert score == pytest.approx(stats.norm.isf(p_value), abs=0.05)


@pytest.mark.parametrize("freedom", [5, 30])
def test_an_estimated_null_has_students_tail(freedom):
    values = np.array([-2.0, 1.0, 4.0, 20.0])
    expected = stats.norm.isf(stats.t.sf(values, freedom))
    assert allowing_for_estimation(values, freedom) == pytest.approx(expected, rel=0.03)


def test_the_strongest_of_independent_tests_is_standard_normal():
    scores = np.random.default_rng(0).normal(size=(3, 20_000))
    assert stats.kstest(strongest(scores, *WEIGHTS), "norm").pvalue > 0.01


def test_a_rare_p_value_is_as_rare_as_it_says_and_comes_by_the_rare_weights():
    scores = np.random.default_rng(0).normal(size=(3, 1_000_000))
    is_rare = strongest(scores, *WEIGHTS) > stats.norm.isf(0.001)
    assert is_rare.mean() == pytest.approx(0.001, rel=0.1)
    shares = np.bincount(scores[:, is_rare].argmax(axis=0)) / is_rare.sum()
    assert shares == pytest.approx(np.array([0.001, 0.01]) @ WEIGHTS / 0.011, abs=0.05)


def test_scores_keep_their_order_far_beyond_where_p_values_underflow():
    scores = np.array([[-7.0, 0.0, 7.9, 8.1, 40.0, 1e4]])
    assert strongest(scores, np.ones(1), np.ones(1)) == pytest.approx(scores[0])
