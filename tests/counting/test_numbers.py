"""Profiles of numbers, the table that finds their cells, and how files are shared out."""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spark_midiv.counting.batches import as_numbers
from spark_midiv.counting.buckets import MAX_BUCKETS
from spark_midiv.counting.choice import bins_of
from spark_midiv.counting.lookup import number_cells
from spark_midiv.counting.profiles import NumberProfile
from spark_midiv.readers.shares import Part, share_out
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Bins
from tests.engines.running import TwoTasks

_NOISE = np.random.default_rng(0).normal(size=300_000)
COLUMNS = {
    "normal": _NOISE,
    "far from zero": 1e9 + _NOISE,
    "negative": -np.exp(_NOISE),
    "every magnitude": np.sign(_NOISE[::-1]) * 10 ** np.clip(100 * _NOISE, -320, 308),
    "with wild values": np.append(_NOISE, [1e300, -1e300, np.inf, -np.inf, np.nan, -0.0, 0.0, -1.0, -5e-324]),
}


def profile_of(*parts):
    whole = NumberProfile()
    for part in parts:
        profile = NumberProfile()
        profile.add(part, None)
        whole.merge(profile)
    return whole


@pytest.mark.parametrize("numbers", COLUMNS.values(), ids=COLUMNS)
def test_a_profile_is_the_same_in_any_order_and_gives_ranges_of_equal_share(numbers):
    one, other = profile_of(numbers), profile_of(*np.array_split(np.sort(numbers), 17))
    assert one.missing == other.missing
    np.testing.assert_equal(vars(one.whole()), vars(other.whole()))
    assert one.load <= MAX_BUCKETS
    bins, totals = bins_of(one, Settings(bins=10))
    assert totals.tolist() == np.bincount(bins.assign(numbers), minlength=bins.size).tolist()
    assert totals[:10] / len(numbers) == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize(("distinct", "is_exact"), [(MAX_BUCKETS, True), (MAX_BUCKETS + 1, False)])
def test_a_profile_is_exact_up_to_its_limit(distinct, is_exact):
    assert (profile_of(_NOISE[:distinct]).whole().shift == 0) == is_exact


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20, unique=True))
def test_the_table_finds_the_cells_that_a_search_does_even_beside_an_edge(edges):
    edges = np.sort(edges)
    with np.errstate(over="ignore"):
        near = [edges, np.nextafter(edges, np.inf), np.nextafter(edges, -np.inf), edges[:-1] / 2 + edges[1:] / 2]
    numbers = np.concatenate([*near, [np.inf, -np.inf, np.nan, -0.0], _NOISE[:40_000]])
    expected = np.where(np.isnan(numbers), len(edges) + 1, (numbers[:, None] >= edges).sum(axis=1))
    assert np.array_equal(number_cells(Bins("ranges", tuple(edges)), numbers), expected)


def test_a_decimal_becomes_the_nearest_double():
    decimals = [Decimal(int(number * 1e15)).scaleb(-10) for number in _NOISE[:2000]]
    assert as_numbers(pa.array(decimals, pa.decimal128(38, 18))).tolist() == list(map(float, decimals))


@given(sizes=st.lists(st.integers(0, 2**33) | st.integers(0, 2**18), max_size=20))
def test_every_byte_of_every_file_goes_to_one_task(sizes):
    parts = [Part(name, None, size) for name, size in enumerate(sizes)]
    splits = [split for share in share_out(parts, TwoTasks()) for split in share]
    for part in parts:
        spans = sorted((split.start, split.end) for split in splits if split.part == part)
        assert [0, *(end for _, end in spans)] == [*(start for start, _ in spans), part.size]


def test_one_huge_file_keeps_every_core_busy(local):
    assert [len(share) for share in share_out([Part("huge", None, 10**9)], local)] == [1, 1]
