"""The seam's operations give the same rows on both engines, in memory and on disk."""

import os
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from spark_midiv.engines import batches, local, sorting
from spark_midiv.engines.local import LocalEngine
from spark_midiv.engines.reducing import first_rows, reduce_by_key, reduce_to_driver, totals
from spark_midiv.engines.spark import packing
from spark_midiv.engines.spark.engine import SparkEngine
from spark_midiv.errors import InputError
from tests.conftest import ROOT

SCHEMA = pa.schema({"key": pa.int64(), "number": pa.int64()})
KEYS = [None, *range(2**60, 2**60 + 6)]


def numbered(engine, splits=3, rows=700):
    keys = KEYS

    def read(split):
        numbers = range(split * rows, (split + 1) * rows)
        return [{"key": pa.array([keys[number % 7] for number in numbers]), "number": np.array(numbers)}]

    return engine.scan(range(splits), read, SCHEMA)


def test_all_rows_of_a_key_meet_in_one_task_in_order(engine):
    def whole(rows):
        found = batches.each_key(rows, "key")
        return ({"key": pa.array([key], pa.int64()), "numbers": [table["number"].to_pylist()]} for key, table in found)

    together = numbered(engine).by_key(["key"], 4, ["key", "-number"])
    found = together.map(whole, pa.schema({"key": pa.int64(), "numbers": pa.list_(pa.int64())})).collect(pieces=2)
    assert sorted(batches.records(found), key=lambda row: row[0] or 0) == [
        (key, list(range(place, 2100, 7))[::-1]) for place, key in enumerate(KEYS)
    ]


def test_the_shorthands_compose(engine):
    rows = numbered(engine).cached()
    doubled = rows.with_columns(
        lambda table: {"twice": table["number"].to_numpy() * 2.0}, ["number"], pa.schema({"twice": pa.float64()})
    )
    some = doubled.where("number", 1, 7).select("twice", "key")
    assert (
        sorted(batches.records(some.union(some).collect()), key=lambda row: row[0])
        == [(2, KEYS[1])] * 2 + [(14, None)] * 2
    )
    sums = reduce_to_driver(reduce_by_key(rows, totals(["key"]), ["key"], 2), first_rows(["-number"], 2))
    assert sums.to_pydict() == {"key": KEYS[:4:-1], "number": [sum(range(place, 2100, 7)) for place in (6, 5)]}


def test_no_splits_give_no_rows(engine):
    assert numbered(engine, splits=0).by_key(["key"], 1).cached().to_table() == SCHEMA.empty_table()


def test_large_results_wait_on_disk_and_go_with_the_engine(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(local, "MAX_HELD_BYTES", 100)
    with LocalEngine(cores=1) as engine:
        rows = numbered(engine).by_key(["key"], 2).cached()
        assert list(tmp_path.glob("*/*"))
        assert sorted(rows.to_table()["number"].to_pylist()) == list(range(2100))
    assert list(tmp_path.iterdir()) == []


@given(
    st.lists(st.tuples(st.none() | st.integers(0, 3), st.none() | st.text("ab", max_size=2)), max_size=200),
    st.integers(1, 30),
)
def test_a_sort_in_runs_is_a_sort_and_parts_no_key(rows, run_rows):
    schema = pa.schema({"a": pa.int64(), "b": pa.string()})
    pieces = pa.Table.from_pylist([dict(zip("ab", row, strict=True)) for row in rows], schema).to_batches(run_rows)
    expected = sorted(rows, key=lambda row: (row[1] is not None, row[1] or ""), reverse=True)
    expected.sort(key=lambda row: -1 if row[0] is None else row[0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sorting, "RUN_BYTES", 1)
        patch.setattr(sorting, "_PIECES_OF_A_RUN", 3)
        patch.setattr(batches.tables, "__defaults__", (1, 1))
        found = list(batches.conformed(sorting.sorted_tables(filter(len, pieces), ["a", "-b"]), schema))
        keys = [set(table["a"].to_pylist()) for table in batches.whole_keys(found, ["a"])]
    assert list(batches.records(found)) == expected
    assert sum(map(len, keys)) == len({key for key, _ in rows})


def test_workers_start_for_enough_work_and_hand_back_results_refusals_and_their_own_death(tmp_path):
    driver = os.getpid()

    def run(name, elsewhere):
        def read(_):
            if os.getpid() != driver:
                (tmp_path / name).touch()
                elsewhere()
            while not (tmp_path / name).exists():  # Else the driver might take every task.
                time.sleep(0.01)
            return [{"process": [os.getpid()]}]

        return set(engine.scan(range(4), read, pa.schema({"process": pa.int64()})).to_table()["process"].to_pylist())

    def refuse():
        raise InputError("a bad row")

    with LocalEngine(cores=2) as engine:
        assert (engine.tasks_for(3), engine.tasks_for(1000)) == (1, 2)
        assert run("plain", int) - {driver}
        with pytest.raises(InputError, match="a bad row"):
            run("refusing", refuse)
        with pytest.raises(OSError, match="a worker process died"):
            run("dying", lambda: os._exit(1))


def test_numpy_keeps_to_one_thread_beside_the_workers_and_only_for_so_long():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = threads()
        with LocalEngine(cores=2) as engine:
            engine.tasks_for(1000)
            assert threads() <= {1}
        assert threads() == before


def test_a_run_with_workers_exits_where_no_other_program_is_installed():
    """loky needs psutil for that, so the package must require it, and not only its tests."""
    required = (ROOT / "pyproject.toml").read_text().partition("[project.optional-dependencies]")[0]
    assert '"psutil' in required
    program = "from spark_midiv.engines.local import LocalEngine\nwith LocalEngine(2) as engine: engine.tasks_for(1000)"
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, env={"PATH": ""}, capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.slow
def test_workers_end_with_a_driver_that_is_killed():
    program = """
import os, time, pyarrow as pa
from spark_midiv.engines.local import LocalEngine
engine = LocalEngine(2)
engine.tasks_for(1000)
engine.scan(range(2), lambda _: print(os.getpid(), flush=True) or time.sleep(100), pa.schema({"a": pa.int8()})).cached()
"""
    with subprocess.Popen([sys.executable, "-c", program], cwd=ROOT, stdout=subprocess.PIPE) as driver:
        workers = [psutil.Process(int(driver.stdout.readline())) for _ in range(2)]
        driver.kill()

    def are_gone():
        return all(not one.is_running() or one.status() == psutil.STATUS_ZOMBIE for one in workers)

    assert any(time.sleep(0.2) or are_gone() for _ in range(150))


def test_a_run_that_a_scheduler_ends_leaves_no_temporary_files(tmp_path):
    program = """
import time, numpy as np, pyarrow as pa
from spark_midiv.engines.local import LocalEngine
engine = LocalEngine(2)
engine.tasks_for(1000)
rows = pa.table({"a": np.random.default_rng(0).random(2_000_000)})
engine.scan(range(2), lambda _: [rows], rows.schema).cached()
print(flush=True)
time.sleep(100)
"""
    env = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", program], cwd=ROOT, env=env, stdout=subprocess.PIPE) as driver:
        driver.stdout.readline()
        were_written = list(tmp_path.glob("*/*"))
        driver.terminate()
    assert were_written
    assert driver.returncode == -signal.SIGTERM
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("tasks", [2, 3, 7, 200])
def test_spark_sends_each_shard_to_a_task_of_its_own(spark, tasks):
    shards = spark.createDataFrame(list(enumerate(packing.shards_for(tasks))), "task int, shard int")
    assert shards.where(f"pmod(hash(shard), {tasks}) = task").count() == tasks


def test_columns_are_added_to_the_right_rows_however_many_and_wide_they_are(engine):
    """On Spark these rows fill many packed values, some of them alone."""
    sizes = np.tile([0, 10, 300, 90_000], 400)
    rows = pa.table({"size": sizes, "content": [b"x" * size for size in sizes]})
    measured = engine.scan([0, 1], lambda _: [rows], rows.schema).with_columns(
        lambda table: {"found": pc.binary_length(table["content"])}, ["content"], pa.schema({"found": pa.int64()})
    )
    found = measured.by_key(["size"], 3).cached().select("size", "found").to_table()
    assert sorted(batches.records(found.to_batches())) == [(size, size) for size in sorted([*sizes] * 2)]


def test_spark_measures_in_a_pandas_udf(spark):
    with SparkEngine(spark) as engine:
        rows = numbered(engine).with_columns(
            lambda table: {"same": table["key"]}, ["key"], pa.schema({"same": pa.int64()})
        )
        assert "ArrowEvalPython" in rows.frame._jdf.queryExecution().executedPlan().toString()
        assert {row.same for row in rows.frame.collect()} == set(KEYS)
