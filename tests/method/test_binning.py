"""Choosing cells."""

import numpy as np
import pytest

from spark_midiv.errors import InputError
from spark_midiv.stats.binning import category_bins, make_grid, numeric_bins
from spark_midiv.stats.cells import Bins
from spark_midiv.tuning.cells import CATEGORIES

THOUSAND = np.arange(1000.0)


def test_up_to_64_distinct_values_get_a_cell_each():
    assert numeric_bins(np.arange(64.0), np.ones(64), True, None) == Bins("values", tuple(range(64)))
    assert numeric_bins(np.arange(65.0), np.ones(65), True, None).kind == "ranges"


def test_a_count_of_bins_gives_ranges_of_equal_share():
    assert numeric_bins(np.arange(8.0), np.ones(8), True, 4) == Bins("ranges", (2, 4, 6))


def test_given_edges_are_kept():
    assert numeric_bins(THOUSAND, np.ones(1000), True, (0.0, 10.0)) == Bins("ranges", (0, 10))


def test_a_very_common_value_gets_a_range_and_leaves_the_others_to_the_rest():
    counts = np.where(THOUSAND == 0, 10**6, 1)
    assert numeric_bins(THOUSAND, counts, True, 4).points == pytest.approx((1, 334, 667), abs=1)


def test_values_far_beyond_the_data_are_told_from_those_just_beyond():
    cells = numeric_bins(THOUSAND, np.ones(1000), True, None).assign(np.array([-1e4, -200, 0, 999, 1200, 1e4]))
    assert (np.diff(cells) > 0).all()


@pytest.mark.parametrize("values", [[-np.inf, np.inf], [-np.inf, *THOUSAND, 1e300], np.linspace(-1, 1, 99) * 1.7e308])
def test_edges_are_finite_whatever_the_values(values):
    assert np.isfinite(numeric_bins(values, np.ones(len(values)), False, None).points).all()


def test_few_categories_are_all_kept_commonest_first():
    assert category_bins(["b", "a", "z"], [1, 1, 10**9], 10**9 + 2).points == ("z", "a", "b")


def test_many_categories_are_bounded_and_the_rare_ones_pooled():
    texts = [f"{number:04}" for number in range(1000)]
    assert category_bins(texts, np.ones(1000), 1000).points == tuple(texts[:CATEGORIES])
    assert category_bins(texts, [10**6] + [1] * 999, 10**6 + 999).points == ("0000",)


def grid_of_columns(columns, paper):
    bins = numeric_bins(THOUSAND, np.ones(1000), True, None)
    return make_grid([bins] * columns, [np.bincount(bins.assign(THOUSAND), minlength=bins.size)] * columns, paper)


@pytest.mark.parametrize(("columns", "joints"), [(1, 0), (2, 1), (3, 4), (8, 28), (20, 19), (500, 28)])
def test_joint_views_are_bounded(columns, joints):
    assert len(grid_of_columns(columns, paper=False).joints) == joints


def test_the_papers_full_grid_is_refused_over_the_limit():
    grid = grid_of_columns(2, paper=True)
    assert grid.joints[0].shape == (grid.bins[0].size,) * 2
    with pytest.raises(InputError, match="limit of 100,000 cells"):
        grid_of_columns(20, paper=True)
