"""Order views without Spark: tasks and their stitching give the counts of a plain loop, however rows are spread."""

import json
from collections import defaultdict
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spark_midiv.counting import ordered, runs
from spark_midiv.counting.batches import Roles
from spark_midiv.counting.counters import counter, surveyor
from spark_midiv.counting.histograms import unpack
from spark_midiv.counting.in_memory import Arrays, count_arrays, scan_tables
from spark_midiv.counting.profiler import Focus
from spark_midiv.counting.results import Kind
from spark_midiv.counting.rows import Assembler
from spark_midiv.stats.cells import Grid
from tests.counting.fleets import grids_of, ordered_by_hand


def count(tables, batch_rows):
    """Return the grids and the counts by key, or None if the rows would have to be sorted."""
    names = tables[0].column_names
    values = tuple(name for name in names if name.startswith("value"))
    keys = tuple(name for name in ("group", "id_0") if name in names)
    roles = Roles(keys, values, frozenset({"value_1"} & set(values)), "weight" in names, True)
    profiled = scan_tables(tables, partial(surveyor, roles, Focus()), batch_rows)
    if profiled[Kind.UNORDERED]:
        return None
    grids = grids_of(profiled[Kind.PROFILES], roles)
    results = scan_tables(tables, partial(counter, roles, grids), batch_rows)
    assembler = Assembler(tables[0].select(keys).schema, grids)
    batches = assembler.merged_rows(assembler.sparse_rows(results[Kind.COUNTS]))
    rows = [row for batch in batches for row in batch.to_pylist()]
    return grids, {
        tuple(map(row.get, keys)): unpack([row["counts"]], grids[row["fleet"]].size)[0].tolist() for row in rows
    }


def by_hand(table, grids):
    values = [name for name in table.column_names if name.startswith("value")]
    keys = [name for name in ("group", "id_0") if name in table.column_names]
    rows = [
        (tuple(map(row.get, keys)), row["position"], list(map(row.get, values)), row.get("weight", 1))
        for row in table.to_pylist()
    ]
    return ordered_by_hand(rows, lambda key: grids[f"={key[0]}" if "group" in keys else "*"])


def cut(table, parts):
    return [table.take(rows) for rows in np.array_split(np.arange(len(table)), parts)]


@pytest.fixture(scope="module")
def log():
    """Six long sequences with ties, gaps, and missing positions and values."""
    random, rows = np.random.default_rng(0), 1500
    ids = random.integers(6, size=rows)
    return pa.table(
        {
            "group": ids % 2,
            "id_0": ids.astype(str),
            "position": pa.array(np.cumsum(random.random(rows) < 0.4) ** 2, mask=random.random(rows) < 0.02),
            "value_0": pa.array(random.normal(size=rows).round(1), mask=random.random(rows) < 0.05),
            "value_1": pa.array(random.integers(11, size=rows).astype(str), mask=random.random(rows) < 0.05),
        }
    )


LAYOUTS = {
    "by time": lambda log: cut(log, 4),
    "by sequence": lambda log: cut(log.sort_by("id_0"), 5),
    "newest first": lambda log: cut(log.take(np.arange(len(log))[::-1]), 3),
    "files dealt out": lambda log: [pa.concat_tables(cut(log, 6)[task::2]) for task in range(2)],
    "a row a task": lambda log: [*cut(log[:40], 40), log[40:]],
}


@pytest.mark.parametrize("batch_rows", [70, 10**6])
@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_rows_stored_in_order_need_no_sort_and_give_the_same_grids_and_counts(log, layout, batch_rows, monkeypatch):
    monkeypatch.setattr(ordered, "_BLOCK_ROWS", 100)
    log = log.set_column(2, "position", pa.compute.sqrt(log["position"]))
    grids, counts = count(layout(log), batch_rows)
    assert grids == count([log], 10**6)[0]
    assert counts == by_hand(log, grids)
    assert {(view.kind, view.lag) for view in grids["=0"].orders} >= {("steps", 16), ("transitions", 1)}


def test_shuffled_rows_are_sorted_by_a_task_that_has_them_all_and_else_left_to_spark(log):
    shuffled = log.take(np.random.default_rng(0).permutation(len(log)))
    assert count([shuffled], 10**6) == count([log], 10**6)
    assert count(cut(shuffled, 2), 10**6) is None
    assert count([shuffled], 500) is None


_ROW = st.tuples(
    st.integers(0, 1),
    st.none() | st.integers(0, 60) | st.sampled_from([-(2**63), 2**63 - 1]),
    st.sampled_from([None, 0.0, -0.0, 1.0, 2.5, np.inf]),
    st.sampled_from([None, "a", "", "1:a"]),
    st.sampled_from([0, 1, 1, 1, 2, 17, 40]),
)


@given(st.lists(_ROW, min_size=30, max_size=90), st.integers(1, 4), st.integers(2, 50), st.booleans())
def test_any_layout_is_exact_or_asks_for_a_sort_after_which_it_is_exact(rows, tasks, batch_rows, breaks_at_falls):
    kinds = (pa.int64(), pa.int64(), pa.float64(), pa.string(), pa.int64())
    columns = [pa.array(*column) for column in zip(zip(*rows, strict=True), kinds, strict=True)]
    table = pa.table(columns, ["id_0", "position", "value_0", "value_1", "weight"])
    with pytest.MonkeyPatch.context() as patch:
        if breaks_at_falls:
            patch.setattr(runs, "_ROWS_SORTED_FOR_FREE", -(10**9))
        expected = count([table.sort_by([("id_0", "ascending"), ("position", "ascending")])], batch_rows)
        assert expected[1] == by_hand(table, expected[0])
        assert count(cut(table, tasks), batch_rows) in (None, expected)
        assert count(cut(table.sort_by("position"), tasks), batch_rows) == expected


def test_small_whole_numbers_count_as_their_doubles_do():
    walks = np.random.default_rng(0).integers(-3, 4, size=(3, 30_000)).cumsum(axis=1)
    for whole in (walks, walks % 7, walks * 40):
        np.testing.assert_equal(*(count_arrays(Arrays.of_rows(own, ordered=True)) for own in (whole, whole * 1.0)))


def test_only_the_ends_of_a_run_leave_its_task():
    table = pa.table({"id_0": np.arange(10**5) % 10, "position": np.arange(10**5), "value_0": np.ones(10**5)})
    task = surveyor(Roles(("id_0",), ("value_0",), frozenset(), False, True), Focus())
    results = [
        result
        for batch in table.to_batches(7000)
        for result in task.add(dict(zip(table.column_names, batch.columns, strict=True)))
    ]
    assert sum(len(ends) for kind, ends in [*results, *task.finish()] if kind == Kind.ENDS) == 10 * (2 + 2 * 16)


def shares_by_view(grid, counts):
    shares = defaultdict(dict)
    for view, cells in zip(grid.orders, grid.slices[1:], strict=True):
        shares[view.kind][view.lag] = counts[cells] / counts[cells].sum()
    return shares


def test_a_repeat_has_a_cell_of_its_own():
    walks = np.random.default_rng(0).normal(size=(5, 201)).cumsum(axis=1)
    walks[0] = np.repeat(walks[0], 2)[:201]
    grid, counts, _ = count_arrays(Arrays.of_rows(walks, ordered=True))
    repeats = [shares_by_view(grid, row)["steps"][1][grid.orders[0].repeat_cell] for row in counts]
    assert repeats == [0.5, 0, 0, 0, 0]
    assert Grid.from_json(json.loads(json.dumps(grid.to_json()))) == grid


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_steps_that_are_equal_on_paper_share_a_cell_at_any_level(kind):
    ramps = (np.arange(20)[:, None] * 70 + np.arange(300)) / 10
    grid, counts, _ = count_arrays(Arrays.of_rows(ramps.astype(kind), ordered=True))
    assert shares_by_view(grid, counts.sum(axis=0))["steps"][1].max() == 1


@pytest.mark.parametrize(("length", "lags"), [(1, {1}), (31, {1}), (32, {1, 4}), (128, {1, 4, 16})])
def test_a_lag_is_used_where_sequences_hold_it_eight_times(length, lags):
    grid, _, _ = count_arrays(Arrays.of_rows(np.random.default_rng(0).normal(size=(4, length)), ordered=True))
    assert {view.lag for view in grid.orders} == lags
