"""However the data arrived, the verdicts are those of one run over it as it now stands."""

import os
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.monitor.shops import EVERY, LEVELS, OPTIONS, Monitor, assert_same, date, days, payments, times, without


def one_run(monitor, as_of, *more):
    once = Monitor(monitor.data.parent, *monitor.options, output="once")
    shutil.rmtree(once.output, ignore_errors=True)
    return once.run(as_of, *more)


def daily(folder, rows, *options, kind="parquet"):
    monitor = Monitor(folder, *options)
    for day, own in rows.groupby("day"):
        monitor.put(f"{day:03}.{kind}", own)
    return monitor


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.long
def test_any_order_of_arrival_gives_the_verdicts_of_one_run(tmp_path, seed):
    rng, kind = np.random.default_rng(seed), ("parquet", "csv")[seed % 2]
    rows = without(days(0, 75, levels=LEVELS | {"N": 5}, size=90), "N", range(rng.integers(5, 40)))
    for shop in "ABC":
        first = rng.integers(22, 60)
        rows = times(rows, shop, rng.choice([0.4, 2]), first, first + rng.choice([1, 4, 40]))
    rows = without(rows, "C", range(first := rng.integers(25, 60), first + rng.choice([2, 40])))
    rows["tag"] = rng.choice(["x", "y", "z"], len(rows))
    # Most rows come on their day, and some early or much later.
    rows["comes"] = rows.day + rng.choice([0, -3, 2, 20], len(rows), p=[0.9, 0.01, 0.05, 0.04])
    options = (*EVERY, "--lookback", "4w", *[("--bins", "5,10,20,40,80,160"), (), ("--baseline", "fleet")][seed % 3])
    monitor, done = Monitor(tmp_path, *options), -99
    for today in [*sorted(rng.choice(np.arange(10, 75), 9, replace=False)), 75]:
        new = rows[(done <= rows.comes) & (rows.comes < today)].drop(columns="comes")
        monitor.put(f"{today}.{kind}", new.sample(frac=1, random_state=seed))
        files, mishap, done = sorted(monitor.data.iterdir()), rng.choice(["twice", "repair", "compact", "none"]), today
        read = pd.read_csv if kind == "csv" else pd.read_parquet
        if mishap == "twice":
            shutil.copy(rng.choice(files), monitor.data / f"again-{today}.{kind}")
        elif mishap == "repair":
            monitor.put((file := rng.choice(files)).name, read(file).query("shop != 'B'"))
        elif mishap == "compact":
            monitor.put(f"compact-{today}.{kind}", pd.concat(map(read, files[:3])))
            for file in files[:3]:
                file.unlink()
        found = monitor.run(int(today))
    assert found.flagged
    assert_same(found, one_run(monitor, 75))


def test_long_sequences_give_the_same_verdicts_however_they_are_split(tmp_path):
    rows = days(0, 32, levels={"A": 10}, size=12_000)
    rows["amount"] += np.random.default_rng(0).random(len(rows))
    monitor = Monitor(tmp_path).put("all.parquet", times(rows, "A", 1.1, 30, 31))
    whole = monitor.run(32)
    for part, own in pd.read_parquet(monitor.data / "all.parquet").groupby(np.arange(len(rows)) % 5):
        monitor.put(f"{part}.parquet", own.assign(**{f"other {part}": 0}))
    (monitor.data / "all.parquet").unlink()
    assert whole.flagged == {("A", 30)}
    assert_same(whole, monitor.run(32))


def test_a_run_reads_only_what_has_changed(tmp_path):
    monitor = daily(tmp_path, days(0, 40))
    monitor.run(40)
    for file in sorted(monitor.data.iterdir())[:-1]:
        stamp = file.stat()
        file.write_bytes(b"?" * stamp.st_size)
        os.utime(file, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert monitor.run(40).summary["input"]["samples"] == 0
    found = monitor.put("040.parquet", payments(40)).run(41)
    assert found.summary["input"]["samples"] == len(payments(40)) and found.scores.day.max() == 40
    assert monitor.put("late.parquet", payments(39)[:3]).run(41).summary["input"]["reading"]["files"] == 2


def test_removed_periods_keep_their_counts_and_late_rows_for_them_are_reported(tmp_path):
    monitor = daily(tmp_path, days(0, 50))
    before = monitor.run(50)
    for day in range(35):
        (monitor.data / f"{day:03}.parquet").unlink()
    assert_same(before, monitor.run(50))
    found = monitor.put("late.parquet", payments(30)[:20]).run(50)
    assert f"20 late rows came for {date(30)}, whose files have been removed" in found.said
    assert_same(before, found)
    assert monitor.put("back.parquet", times(days(30, 31), "A", 3, 0)).run(50).flagged == {("A", 30)}


def test_files_that_straddle_periods_can_be_cleared_away(tmp_path):
    rows = days(0, 50)
    monitor = daily(tmp_path, rows.assign(day=rows.day + (rows.time.dt.hour >= 15)))
    before = monitor.run(50)
    for day in range(40):
        (monitor.data / f"{day:03}.parquet").unlink()
        if day >= 37:
            assert_same(before, monitor.run(50))


def test_removing_a_file_that_came_twice_withdraws_its_flags(tmp_path):
    monitor = daily(tmp_path, days(0, 45)).put("again.parquet", payments(44))
    assert monitor.run(45).flagged == {(shop, 44) for shop in "ABC"}
    (monitor.data / "again.parquet").unlink()
    assert monitor.run(45).spans == []


def test_an_earlier_present_takes_later_verdicts_back(tmp_path):
    monitor = Monitor(tmp_path).put("all.parquet", times(days(0, 70), "A", 3, 50, 60))
    monitor.run(70)
    assert_same(monitor.run(55), one_run(monitor, 55))


@pytest.mark.long
def test_frequent_runs_leave_few_files(tmp_path):
    rows, monitor = days(3, 4), Monitor(tmp_path, *OPTIONS[:-1], "1h")
    for hour, own in rows.groupby(rows.time.dt.hour):
        found = monitor.put(f"{hour}.parquet", own).run(f"{date(3)} {hour:02}:59")
    assert len(list((monitor.output / "state").glob("summaries-*"))) < 10
    assert_same(found, one_run(monitor, f"{date(3)} 23:59"))


def test_ids_that_turn_into_floats_stay_the_same(tmp_path):
    levels = {1: 10, 2: 40}
    monitor = daily(tmp_path, days(0, 40, levels=levels), kind="csv")
    monitor.run(40)
    found = monitor.put("040.csv", payments(40, levels).astype({"shop": float})).run(41)
    assert found.flagged == set() and set(found.scores.shop) == {"1", "2"}


def test_the_order_of_dates_is_remembered_for_a_file_that_does_not_show_it(tmp_path):
    rows = days(0, 33)
    rows["time"] = rows.time.dt.strftime("%m/%d/%Y %H:%M")
    monitor = Monitor(tmp_path).put("history.csv", rows[rows.day < 32])
    monitor.run(32)
    assert monitor.put("new.csv", rows[rows.day == 32]).run(33).scores.query("day == 32").n_samples.all()


@pytest.mark.parametrize("kind", ["parquet", "csv"])
@pytest.mark.parametrize("change", ["gone", "added", "retyped"])
def test_a_changed_schema_is_reported_and_the_other_columns_are_judged(tmp_path, kind, change):
    rows = days(0, 42).assign(fee=lambda rows: np.random.default_rng(0).normal(5, 1, len(rows)))
    monitor = daily(tmp_path, rows[rows.day < 40], *EVERY, kind=kind)
    monitor.run(40)
    changed = {"gone": rows.drop(columns="fee"), "added": rows.assign(tip=1.5), "retyped": rows.assign(fee="high")}[
        change
    ]
    found = monitor.put(f"040.{kind}", changed.query("day == 40")).run(
        41, "--fail-on-outliers", status=3 * (change == "gone")
    )
    words = {"gone": "'fee' is gone", "added": "'tip' is new", "retyped": "'fee' has changed its type"}[change]
    assert f"{words} from {date(40)} on" in found.said and found.flagged == set()
    monitor.run(41, "--fail-on-outliers")
    found = monitor.put(f"041.{kind}", times(changed, "A", 3, 0).query("day == 41")).run(42)
    assert found.flagged == {("A", 41)}
    assert_same(found, one_run(monitor, 42))


def test_a_column_that_one_ids_files_have_lost_is_reported(tmp_path):
    monitor, new = daily(tmp_path, days(0, 40)), days(40, 41)
    monitor.run(40)
    monitor.put("a.parquet", new[new.shop == "A"].drop(columns="amount")).put("others.parquet", new[new.shop != "A"])
    found = monitor.run(41, "--fail-on-outliers", status=3)
    assert f"'amount' is gone from some files from {date(40)} on" in found.said and found.flagged == set()


def test_the_only_value_column_may_go(tmp_path):
    monitor = daily(tmp_path, days(0, 40))
    monitor.run(40)
    found = monitor.put("040.parquet", without(days(40, 41), "A", [40], 0.2).drop(columns="amount")).run(41)
    assert "'amount' is gone" in found.said and found.flagged == {("A", 40)}


def test_a_delta_table_is_followed_through_appends_deletes_and_compaction(tmp_path):
    deltalake, monitor = pytest.importorskip("deltalake"), Monitor(tmp_path)

    def append(rows):
        deltalake.write_deltalake(monitor.data, pa.Table.from_pandas(rows, preserve_index=False), mode="append")

    append(days(0, 40)), monitor.run(40), append(times(days(40, 41), "A", 3, 0))
    found = monitor.run(41)
    assert found.flagged == {("A", 40)} and found.summary["input"]["samples"] == len(payments(40))
    deltalake.DeltaTable(monitor.data).optimize.compact()
    assert_same(found, monitor.run(41))
    deltalake.DeltaTable(monitor.data).delete("shop = 'B' and day = 35")
    found = monitor.run(41)
    assert found.flagged == {("A", 40), ("B", 35)}
    assert_same(found, one_run(monitor, 41))


def test_long_ids_stay_the_same_when_a_file_has_them_as_floats(tmp_path):
    levels = {123456789: 10, 987654321: 40}
    monitor = daily(tmp_path, days(0, 35, levels=levels))
    monitor.run(35)
    found = monitor.put("035.parquet", payments(35, levels).astype({"shop": float}).assign(note="x")).run(36)
    assert found.flagged == set() and set(found.scores.shop) == set(levels)
    assert "new columns that are not judged: note" in found.said
