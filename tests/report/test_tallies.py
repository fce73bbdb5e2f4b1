"""Tallies merge to the same table however the rows were split."""

import numpy as np
import pandas as pd

from spark_midiv.report.tallies import MOST_STRETCHES, POINT, merge, tally


def points(measure, time=None, name=None):
    given = {"measure": measure, "is_outlier": False, "time": time, "name": name, "n_samples": 3, "expected": 2.7}
    return pd.DataFrame(dict.fromkeys(POINT) | given)


def test_parts_that_join_periods_differently_merge_to_the_whole():
    rng = np.random.default_rng(0)
    whole = points(rng.normal(size=30_000), np.sort(rng.integers(-90_000, 90_000, 30_000)) * 3600.0, "=a")
    parts = [tally(part, 4.0) for part in (whole[:50], whole[50:900], whole[900:])]
    pd.testing.assert_frame_equal(merge(parts[::-1]), tally(whole, 4.0))
    assert MOST_STRETCHES / 2 < (merge(parts)["chart"] == "time").sum() <= MOST_STRETCHES


def test_columns_of_nothing_but_nulls_merge():
    table = tally(points([1.0, 1.0]), 4.0).assign(first=None, last=None)
    assert merge([table, table])["sequences"].tolist() == [4]


def test_sequences_with_no_measure_count_in_their_group_and_in_the_volume_alone():
    table = tally(points([None, None], 0.0, "=a"), 4.0)
    assert table[["chart", "sequences", "samples"]].to_numpy().tolist() == [["group", 2, 6], ["time", 0, 6]]
