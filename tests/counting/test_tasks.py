"""The counter on Arrow batches, with no Spark: the tasks of both scans and the merge, run in turn."""

import pickle

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spark_midiv.counting import counter, partials
from spark_midiv.counting.batches import Roles, rebatched
from spark_midiv.counting.counter import CellCounter
from spark_midiv.counting.counters import surveyor
from spark_midiv.counting.histograms import EVERY_GROUP, unpack
from spark_midiv.counting.notes import CoverageCounter
from spark_midiv.counting.profiler import Focus
from spark_midiv.counting.results import Kind, results_of
from spark_midiv.counting.rows import Assembler
from spark_midiv.counting.strays import particulars
from spark_midiv.errors import InputError
from tests.counting.fleets import counted_by_hand, grids_of


def roles_of(table):
    values = tuple(name for name in table.column_names if name.startswith("value"))
    keys = tuple(name for name in table.column_names if name not in (*values, "weight"))
    texts = frozenset(name for name in values if table[name].type == pa.string())
    return Roles(keys, values, texts, "weight" in table.column_names)


def scan(table, make_counter, tasks, batch_rows):
    results = {kind: [] for kind in Kind}
    for rows in np.array_split(np.arange(len(table)), tasks):
        batches = rebatched(table.take(rows).to_batches(max(1, batch_rows // 3)), batch_rows)
        for kind, result in results_of(make_counter(), batches):
            results[kind].append(pickle.loads(pickle.dumps(result)))
    return results


def count(table, *, tasks=3, batch_rows=700, grids=None):
    """Return the rows by key, the grids and the number of scans."""
    roles, scans = roles_of(table), []
    if grids is None:
        scans.append(scan(table, lambda: surveyor(roles, Focus()), tasks, batch_rows))
        grids = grids_of(scans[0][Kind.PROFILES], roles)
    if not scans or scans[0][Kind.UNCOUNTED]:
        scans.append(scan(table, lambda: CellCounter(roles, grids), tasks, batch_rows))
    assembler = Assembler(table.select(roles.keys).schema, grids)
    batches = assembler.merged_rows(assembler.sparse_rows(scans[-1][Kind.COUNTS]))
    rows = [row for batch in batches for row in batch.to_pylist()]
    by_key = {tuple(row[name] for name in roles.keys): row for row in rows}
    assert len(by_key) == len(rows)
    return by_key, grids, len(scans)


def assert_right(table, **layout):
    found, grids, scans = count(table, **layout)
    roles = roles_of(table)
    rows = [
        (tuple(row[name] for name in roles.keys), [row[name] for name in roles.values], row.get("weight", 1))
        for row in table.to_pylist()
    ]
    expected = counted_by_hand(rows, lambda key: grids[found[key]["fleet"]])
    assert {key: unpack([row["counts"]], len(expected[key]))[0].tolist() for key, row in found.items()} == expected
    assert sum(row["n_samples"] for row in found.values()) == sum(weight for *_, weight in rows)
    return grids, scans


@pytest.fixture
def mixed():
    random, rows = np.random.default_rng(0), 4000
    return pa.table(
        {
            "group": random.integers(3, size=rows),
            "id_0": pa.array(random.integers(9, size=rows).astype(str), mask=random.random(rows) < 0.05),
            "id_1": random.integers(2, size=rows) + 2**60,
            "value_0": pa.array(random.normal(size=rows), mask=random.random(rows) < 0.1),
            "value_1": random.integers(-3, 4, size=rows),
            "value_2": pa.array(random.integers(5, size=rows).astype(str), mask=random.random(rows) < 0.1),
            "weight": random.integers(4, size=rows),
        }
    )


@pytest.mark.parametrize("keys", [(), ("id_0",), ("group", "id_0", "id_1")])
@pytest.mark.parametrize(
    ("others", "scans"),
    [
        (("value_0",), 2),
        (("value_1",), 1),
        (("value_2", "weight"), 1),
        (("value_0", "weight"), 2),
        (("value_0", "value_1", "value_2"), 2),
        (("value_1", "value_2", "weight"), 2),
    ],
)
def test_counts_are_those_of_a_plain_loop_in_the_fewest_scans(mixed, keys, others, scans):
    assert assert_right(mixed.select([*keys, *others]), tasks=2)[1] == scans


@pytest.mark.parametrize("values", [["value_1"], ["value_0", "value_2"]])
def test_a_task_that_must_keep_letting_go_of_its_counts_loses_none(mixed, values, monkeypatch):
    monkeypatch.setattr(partials, "_LOAD_AT_ONCE", 100)
    monkeypatch.setattr(partials, "_MAX_LOAD", 2000 if len(values) > 1 else 450)
    monkeypatch.setattr(counter, "_MAX_BACKLOG_BYTES", 9000)
    assert_right(mixed.select(["group", "id_0", *values]), batch_rows=300)


@pytest.mark.parametrize("values", [["value_0"], ["value_0", "value_1", "value_2"]])
def test_the_layout_changes_nothing_even_when_it_changes_the_number_of_scans(mixed, values):
    table = mixed.select(["group", "id_0", *values])
    once, otherwise = count(table, tasks=1, batch_rows=10**6), count(table.sort_by("value_0"), tasks=9, batch_rows=99)
    assert once[:2] == otherwise[:2]


_KEYS = {
    pa.int64(): st.sampled_from([None, -(2**63), 2**63 - 1, 2**53, 2**53 + 1, 0, 1]),
    pa.int8(): st.sampled_from([-128, 127, 3]),
    pa.string(): st.sampled_from([None, "", "7", "007", "null", "é"]),
    pa.bool_(): st.sampled_from([None, True, False]),
}


@given(st.data(), st.sampled_from(list(_KEYS)), st.integers(1, 4))
def test_any_ids_floats_and_weights_are_counted_exactly(data, kind, tasks):
    weights = st.sampled_from([0, 1, 300, 2**53 + 1])
    rows = data.draw(st.lists(st.tuples(_KEYS[kind], st.none() | st.floats(), weights), min_size=1, max_size=90))
    columns = zip(zip(*rows, strict=True), (kind, pa.float64(), pa.int64()), strict=True)
    table = pa.table([pa.array(*column) for column in columns], ["group", "value_0", "weight"])
    assert_right(table, tasks=tasks, batch_rows=20)


def test_minus_zero_is_zero_and_null_is_nan():
    table = pa.table({"id_0": [0.0, -0.0, 0.0, -0.0], "value_0": [0.0, -0.0, None, -np.nan]})
    found, grids, _ = count(table, tasks=2)
    assert [str(point) for point in grids[EVERY_GROUP].bins[0].points] == ["0.0"]
    assert [list(row["counts"]) for row in found.values()] == [[2, 0, 0, 0, 2]]


def test_a_value_whose_rows_weigh_nothing_gets_no_cell_but_its_sequence_is_listed():
    found, grids, _ = count(pa.table({"id_0": ["a", "b"], "value_0": [1, 2], "weight": [5, 0]}))
    assert grids[EVERY_GROUP].bins[0].points == (1.0,)
    assert {key: row["n_samples"] for key, row in found.items()} == {("a",): 5, ("b",): 0}


@pytest.mark.parametrize("weight", [-1.0, 0.5, None])
def test_a_weight_that_is_no_count_is_refused(weight):
    with pytest.raises(InputError, match="--count-col"):
        count(pa.table({"value_0": [1, 2], "weight": [1.0, weight]}))


@pytest.mark.parametrize("groups", [[7, None], [7.0, None], ["7", None]])
def test_a_group_has_one_fleet_name_whatever_its_type(groups):
    assert set(count(pa.table({"group": groups, "value_0": [1, 2]}))[1]) == {"=7", "null"}


@pytest.mark.parametrize("values", [["value_1"], ["value_1", "value_2"]])
def test_a_group_without_a_grid_has_samples_but_no_counts(mixed, values):
    table = mixed.select(["group", *values])
    grid = count(table)[1]["=0"]
    found, _, scans = count(table, grids={"=0": grid})
    assert scans == 1
    assert [found[group,]["counts"] is None for group in range(3)] == [False, True, True]
    assert [found[group,]["n_samples"] for group in range(3)] == np.bincount(table["group"]).tolist()
    assert all(row["counts"] for row in count(table, grids={EVERY_GROUP: grid})[0].values())


def test_partial_counts_of_several_columns_are_smaller_than_the_samples():
    random = np.random.default_rng(0)
    columns = {f"value_{column}": random.normal(size=100_000) for column in range(5)}
    table = pa.table({"id_0": random.integers(200, size=100_000)} | columns)
    grids = count(table.slice(0, 5000))[1]
    results = scan(table, lambda: CellCounter(roles_of(table), grids), tasks=1, batch_rows=1000)
    assert len(pickle.dumps(results[Kind.COUNTS])) < table.nbytes / 10


@pytest.mark.parametrize("tasks", [1, 7])
def test_a_sequence_keeps_its_far_values_and_its_categories_without_a_cell(tasks):
    usual = {"id_0": ["a", "b"] * 500, "value_0": np.linspace(0, 50, 1000), "value_1": ["up", "down"] * 500}
    grids = count(pa.table(usual))[1]
    usual["value_0"] = np.linspace(20, 30, 1000)
    strange = {"id_0": ["b"] * 24, "value_0": [1e6, 1e7] + [25.0] * 22, "value_1": [*"tsrqponmlkjihgfedcba", *"dddb"]}
    table = pa.concat_tables([pa.table(usual), pa.table(strange)]).take(np.random.default_rng(0).permutation(1024))
    found, _, _ = count(table, tasks=tasks, batch_rows=100, grids=grids)
    assert found["a",]["strays"] is None
    assert particulars(found["b",]["strays"], grids[EVERY_GROUP]) == {
        0: ((), 1e6, 1e7),
        1: (tuple("dbacefgh"), None, None),
    }


def test_counting_by_value_keeps_far_values_too():
    values = np.append(np.arange(5000) % 100, -1e9)
    found, grids, scans = count(pa.table({"id_0": np.arange(5001) % 2, "value_0": values}))
    assert (scans, particulars(found[0,]["strays"], grids[EVERY_GROUP])) == (1, {0: ((), -1e9, -1e9)})


def test_sparse_rows_add_up_to_one_for_each_sequence(mixed):
    table = mixed.select(["id_0", "value_0", "value_2"])
    roles, grids = roles_of(table), count(table[:20])[1]
    assembler = Assembler(table.select(roles.keys).schema, grids)
    parts = list(assembler.sparse_rows(scan(table, lambda: CellCounter(roles, grids), 4, 500)[Kind.COUNTS]))
    added = list(assembler.added_up(parts))
    assert sum(map(len, added)) == 10 < sum(map(len, parts))
    assert list(assembler.merged_rows(added)) == list(assembler.merged_rows(parts))


def test_coverage_leaves_out_rows_without_a_time_or_a_weight():
    times = {"period": [0, 0, None, 100], "instant": [5, 70, None, 199]}
    batch = {name: pa.array(own, pa.timestamp("us", "UTC")) for name, own in times.items()}
    task = CoverageCounter(Roles(("period",), ("value_0",), frozenset(), True), 100)
    ((_, coverage),) = results_of(task, [batch | {"weight": pa.array([2, 1, 1, 0])}])
    assert (coverage.earliest, coverage.latest, coverage.phases.sum()) == (5, 70, 3)
