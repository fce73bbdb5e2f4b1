import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import jensenshannon
from scipy.special import logsumexp
from scipy.stats import entropy

from spark_midiv import InputError, stats
from spark_midiv.settings import DIVERGENCES

P, Q = np.array([0.5, 0.3, 0.2]), np.array([0.1, 0.3, 0.6])
ALL = [getattr(stats, f"{name}_divergence") for name in DIVERGENCES]
omegas = st.floats(0.01, 50)


@st.composite
def pmfs(draw, how_many):
    cells = draw(st.integers(2, 12))
    masses = np.array([draw(st.lists(st.floats(1e-4, 1), min_size=cells, max_size=cells)) for _ in range(how_many)])
    return masses / masses.sum(axis=1, keepdims=True)


@given(pmfs(2), omegas)
def test_mi_is_not_negative_and_is_zero_between_equals(pair, omega):
    assert stats.mi_divergence(*pair, omega) >= -1e-12
    assert stats.mi_divergence(pair[0], pair[0], omega) == pytest.approx(0, abs=1e-12)


@given(pmfs(2), omegas, omegas)
def test_mi_does_not_fall_as_omega_grows(pair, omega, more):
    assert stats.mi_divergence(*pair, omega + more) >= stats.mi_divergence(*pair, omega) - 1e-12


@given(pmfs(4), omegas, st.floats(0.01, 0.99))
def test_the_exponential_of_mi_is_jointly_convex(four, omega, share):
    p, q, shares = four[:2], four[2:], np.array([share, 1 - share])
    chord = logsumexp(stats.mi_divergence(p, q, omega), b=shares)
    assert stats.mi_divergence(shares @ p, shares @ q, omega) <= chord * (1 + 1e-12) + 1e-12


@given(pmfs(2), st.floats(1, 50), st.floats(0, 0.999) | st.just(1.0))
def test_mi_is_at_least_kl_which_is_at_least_renyi(pair, omega, order):
    kl = stats.kl_divergence(*pair)
    assert stats.mi_divergence(*pair, omega) >= kl - 1e-12
    assert kl >= stats.renyi_divergence(*pair, order) - 1e-11


@pytest.mark.parametrize(
    ("function", "order", "expected"),
    [
        (stats.renyi_divergence, 1, entropy(P, Q)),
        (stats.renyi_divergence, np.inf, np.log(5)),
        (stats.renyi_divergence, 0, 0),
        (stats.alpha_divergence, 1, entropy(P, Q)),
        (stats.alpha_divergence, 0, entropy(Q, P)),
        (stats.alpha_divergence, 2, np.sum((P - Q) ** 2 / Q) / 2),
        (stats.alpha_divergence, -1, np.sum((P - Q) ** 2 / P) / 2),
        (stats.alpha_divergence, 0.5, 2 * np.sum((P**0.5 - Q**0.5) ** 2)),
        (stats.beta_divergence, 0, entropy(P, Q)),
        (stats.beta_divergence, 1, np.sum((P - Q) ** 2) / 2),
        (stats.beta_divergence, -1, np.sum(P / Q - np.log(P / Q) - 1)),
        (stats.gamma_divergence, 0, entropy(P, Q)),
    ],
)
def test_special_orders_give_the_known_divergences_and_are_limits(function, order, expected):
    assert function(P, Q, order) == pytest.approx(expected, abs=1e-12)
    assert function(P, Q, order + 1e-6) == pytest.approx(expected, abs=1e-4)
    assert function([*P, 0], [*Q, 0], order) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("function", "order", "expected"),
    [
        (stats.mi_divergence, 1, [np.inf, 1]),
        (stats.renyi_divergence, 0.5, [np.log(2), np.log(2)]),
        (stats.renyi_divergence, 2, [np.inf, np.log(2)]),
        (stats.alpha_divergence, 2, [np.inf, 0.5]),
        (stats.alpha_divergence, -1, [0.5, np.inf]),
        (stats.beta_divergence, 1, [0.25, 0.25]),
        (stats.beta_divergence, -0.5, [np.inf, 6 * 0.5**0.5 - 4 + 2 * 0.5**0.5]),
        (stats.beta_divergence, -1, [np.inf, np.inf]),
        (stats.beta_divergence, -2, [np.inf, np.inf]),
        (stats.gamma_divergence, -0.5, [np.inf, 2 * np.log(2)]),
    ],
)
def test_a_cell_that_is_empty_on_one_side_gives_the_limit(function, order, expected):
    even, sure = [0.5, 0.5], [1, 0]
    np.testing.assert_allclose(function([even, sure], [sure, even], order), expected)


def test_jensen_shannon_agrees_with_scipy_and_is_bounded():
    assert stats.js_divergence(P, Q) == pytest.approx(jensenshannon(P, Q) ** 2)
    assert stats.js_divergence([1, 0], [0, 1]) == pytest.approx(np.log(2))


def test_extreme_ratios_and_orders_do_not_overflow():
    assert stats.mi_divergence([0.5, 0.5], [1, 1e-300]) == pytest.approx(5e299)
    assert stats.renyi_divergence(P, Q, 1e6) == pytest.approx(np.log(5), rel=1e-5)
    assert 0 < stats.gamma_divergence(P, Q, 5000) < 1


@pytest.mark.parametrize("function", ALL)
def test_leading_axes_broadcast(function):
    batch = np.random.default_rng(0).dirichlet(np.ones(3), (2, 4))
    np.testing.assert_allclose(function(batch, Q), [[function(p, Q) for p in rows] for rows in batch])


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (stats.mi_divergence, (P, Q, 0), "omega"),
        (stats.kl_divergence, (P, [1.0]), "as many cells"),
        (stats.kl_divergence, ([-1, 2], [0.5, 0.5]), "from 0 up"),
        (stats.js_divergence, (P, [np.nan] * 3), "finite"),
        (stats.renyi_divergence, (P, Q, -1), "0 or more"),
        (stats.gamma_divergence, (P, Q, -1), "above -1"),
        (stats.beta_divergence, (P, Q, np.nan), "finite"),
    ],
)
def test_arguments_outside_a_definition_are_refused(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)
