"""The command's folder, on both engines."""

import json

import numpy as np
import pandas as pd
import pytest

import spark_midiv
from spark_midiv.cli import main
from tests.comparison.orders import compared, orders

BEFORE = orders(3000, 1)
AFTER = orders(2000, 2).assign(miles=lambda rows: rows.miles * 5, temperature=lambda rows: rows.temperature + 1.5)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*options, before=BEFORE, after=AFTER, engine="local"):
        before.to_parquet("before.parquet", coerce_timestamps="us")
        after.to_csv("after.csv", index=False)
        return main(["compare", "before.parquet", "after.csv", "-o", "out", "--engine", engine, *options])

    return run


def test_the_folder_has_the_columns_most_changed_first_a_summary_and_a_chart_of_each(run, tmp_path, capsys):
    assert run() == 0
    rows = pd.read_csv("out/columns.csv")
    assert list(rows) == ["column", "divergence", "has_changed", "reason", "status"]
    assert rows.column[rows.has_changed].tolist() == ["miles", "temperature"]
    assert rows.divergence.is_monotonic_decreasing
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["totals"], summary["after"]["samples"]) == ({"columns": 8, "changed": 2}, 2000)
    page = (tmp_path / "out/report.html").read_text()
    assert page.count("The distribution of") + page.count('class="bars"') == 8
    assert rows.reason[0] in capsys.readouterr().out


def test_both_engines_and_sparks_dataframes_give_the_same_rows(run, spark, tmp_path):
    tables = []
    for engine in ("local", "spark"):
        assert run("--overwrite", engine=engine) == 0
        assert json.loads((tmp_path / "out/summary.json").read_text())["engine"] == engine
        tables.append((tmp_path / "out/columns.csv").read_text())
    assert tables[0] == tables[1]
    frame = spark.read.parquet(str(tmp_path / "before.parquet")).repartition(3)
    found = spark_midiv.compare(frame, AFTER).to_pandas().set_index("column")
    pd.testing.assert_frame_equal(found, compared(BEFORE, AFTER))


def test_an_earlier_output_is_replaced_only_on_request_and_a_change_can_fail_the_run(run, tmp_path, capsys):
    assert run("--fail-on-outliers") == 3
    assert run() == 2
    assert "add --overwrite" in capsys.readouterr().err
    assert run("--overwrite", "--no-report", "--fail-on-outliers", after=orders(2000, 2)) == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"columns.csv", "summary.json"}


def test_users_text_stays_text(run, tmp_path):
    name, script = "=1+1 é", "<script>alert(1)</script>, typically"
    assert run(before=pd.DataFrame({name: ["a"] * 50, "x": 1}), after=pd.DataFrame({name: [script] * 50, "x": 1})) == 0
    first = pd.read_csv("out/columns.csv").iloc[0]
    assert (first.column, first.reason) == (
        f"'{name}",
        f"'{name} has a new category, '{script}': 100% of values, was 0%",
    )
    assert "<script" not in (tmp_path / "out/report.html").read_text()


def test_extreme_and_empty_columns_are_judged_and_drawn(run):
    ramp = np.arange(200.0)
    kinds = [ramp, ramp * 1e305, -ramp * 1e-310, ramp % 2, 0.0, np.nan, np.inf, np.where(ramp % 2, ramp, -np.inf)]
    pairs = {f"c{i}_{j}": (old, new) for i, old in enumerate(kinds) for j, new in enumerate(kinds)}
    before, after = (pd.DataFrame({name: pair[side] for name, pair in pairs.items()}) for side in range(2))
    assert run(before=before, after=after) == 0
    rows = pd.read_csv("out/columns.csv")
    assert set(rows.column[~rows.has_changed]) == {f"c{i}_{i}" for i in range(len(kinds))}


def test_an_empty_table_is_refused_and_leaves_no_folder(run, tmp_path, capsys):
    assert run(before=BEFORE[:0]) == 2
    assert "before.parquet" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_glob_that_the_shell_expanded_is_refused(capsys):
    assert main(["compare", "a.csv", "b.csv", "c.csv", "-o", "out"]) == 2
    assert "a glob in quotes" in capsys.readouterr().err
