import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

from spark_midiv import InputError, stats
from spark_midiv.stats.ensemble import ensemble_of
from spark_midiv.stats.kernel import smooth, smoothing_weight


def kernel_matrix(shape, ordered, weight):
    """The kernel of window 1, written cell by cell: column j says where cell j's mass goes."""
    cells = list(itertools.product(*map(range, shape)))
    matrix = np.eye(len(cells))
    for j, source in enumerate(cells):
        reach = [int(at < size) for at, size in zip(source, ordered, strict=True)]
        for i, target in enumerate(cells):
            axes = zip(source, target, reach, ordered, strict=True)
            if i != j and all(a == b or (abs(a - b) <= far and b < size) for a, b, far, size in axes):
                matrix[i, j], matrix[j, j] = weight / (3 ** sum(reach) - 1), 1 - weight
    return matrix


@pytest.mark.parametrize(("shape", "ordered"), [((7,), (5,)), ((5, 6), (4, 5)), ((3, 5), (0, 4))])
def test_only_ordered_cells_have_neighbours_and_the_weight_minimises_the_error(shape, ordered):
    counts = np.random.default_rng(0).poisson(4, shape)
    length, p = counts.sum(), counts.ravel() / counts.sum()

    def error(weight):
        matrix = kernel_matrix(shape, ordered, weight)
        return (np.sum(matrix**2 @ p) - np.sum((matrix @ p) ** 2)) / length + np.sum((matrix @ p - p) ** 2)

    best = minimize_scalar(error).x
    assert smoothing_weight(counts, 1, ordered) == pytest.approx(best, rel=1e-5)
    expected = kernel_matrix(shape, ordered, best) @ p
    np.testing.assert_allclose(smooth(counts, 1, ordered, renormalize=False).ravel(), expected, rtol=1e-5)


def test_each_table_of_a_batch_is_smoothed_as_if_alone():
    batch = np.random.default_rng(1).poisson([[[2]], [[20]], [[200]]], (3, 6, 7))
    np.testing.assert_array_equal(smooth(batch, 2, (6, 7)), [stats.smooth_pmf(table, 2) for table in batch])


def test_cells_beyond_the_window_stay_exactly_empty():
    assert stats.smooth_pmf([7, 3, 0, 0, 0, 0]).astype(bool).tolist() == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    ("ordered", "windows"), [((0,), (0,)), ((3,), (0,)), ((5,), (1,)), ((6,), (1, 2)), ((2, 9), (1, 2))]
)
def test_an_ensemble_keeps_the_windows_that_fit(ordered, windows):
    ensemble = ensemble_of("ensemble", ordered)
    assert ensemble.windows == windows
    assert sum(ensemble.weights) == pytest.approx(1)


def bias_terms(windows, alphabet_size, dims, n_samples):
    deltas = ((2 * np.array(windows) + 1) / alphabet_size) ** dims * math.sqrt(n_samples // 2)
    return np.array([deltas ** (j / dims) * n_samples ** (0.5 - j / 2 / dims) for j in range(1, dims + 1)])


@pytest.mark.parametrize("dims", [1, 2, 3])
def test_without_a_bound_the_weights_solve_the_exact_problem(dims):
    windows = [1, 2, 3, 4, 5]
    constraints = np.vstack([np.ones(5), bias_terms(windows, 20, dims, 1000)])
    weights = stats.ensemble_weights(windows, 20, dims, 1000, epsilon=math.inf)
    np.testing.assert_allclose(weights, np.linalg.pinv(constraints)[:, 0], atol=1e-8)


@pytest.mark.parametrize("windows", [[1, 2], [1, 2, 3], [1, 2, 4, 7]])
@pytest.mark.parametrize(("alphabet_size", "dims", "epsilon"), [(16, 2, 6), (16, 3, 9), (200, 4, 2), (16, 4, 1000)])
def test_a_general_solver_finds_no_less_bias(windows, alphabet_size, dims, epsilon):
    terms = bias_terms(windows, alphabet_size, dims, 501)
    terms /= terms.max()
    limits = [
        {"type": "eq", "fun": lambda x: x[1:].sum() - 1},
        {"type": "ineq", "fun": lambda x: [epsilon - x[1:] @ x[1:], *(x[0] - terms @ x[1:]), *(x[0] + terms @ x[1:])]},
    ]
    least = minimize(lambda x: x[0], np.eye(len(windows) + 1)[:2].sum(axis=0), constraints=limits, tol=1e-12).fun
    weights = stats.ensemble_weights(windows, alphabet_size, dims, 501, epsilon=epsilon)
    assert weights.sum() == pytest.approx(1)
    assert weights @ weights <= epsilon * (1 + 1e-9)
    assert np.abs(terms @ weights).max() <= least + 1e-7


def test_algorithm_1_survives_a_ratio_whose_exponential_overflows():
    x, y = [0] * 20_000, [0] * 10 + [1] * 9990
    assert stats.estimate_mi_divergence(x, y, alphabet_size=2, windows=[0]) == pytest.approx(999)


def test_algorithm_1_has_no_finite_value_where_the_reference_stays_empty():
    assert not math.isfinite(stats.estimate_mi_divergence([7] * 20, [0, 1] * 10, alphabet_size=8, windows=[1, 2]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.smooth_pmf([1, 2, 3, 4, 5], 2), "from 0 to 1"),
        (lambda: stats.smooth_pmf([0] * 5), "at least one sample"),
        (lambda: stats.ensemble_weights([1, 1], 12, 1, 100), "each once"),
        (lambda: stats.ensemble_weights([1, 2], 12, 1, 100, epsilon=0.4), "at least 1/2"),
        (lambda: stats.ensemble_weights([1, 2], 12, 1, 100, mu=1), "mu"),
        (lambda: stats.estimate_mi_divergence([0, 9], [0, 1], 8), "from 0 to 7"),
        (lambda: stats.estimate_mi_divergence([0] * 10, [0] * 4, 8), "at least 5 samples"),
    ],
)
def test_arguments_outside_the_papers_conditions_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
