"""The counting stage: order, many groups, the warm-up, and what it tells the user."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_midiv.counting import grids, scan, stage, stitch
from spark_midiv.counting.in_memory import Arrays, count_arrays, grid_for
from spark_midiv.errors import InputError
from spark_midiv.readers import in_memory, shares
from spark_midiv.readers.read import table_of
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from spark_midiv.storage import lookup_table
from tests.counting.fleets import count, count_files


@pytest.fixture(autouse=True)
def two_tasks(monkeypatch):
    monkeypatch.setattr(shares, "_LEAST_BYTES_PER_TASK", 1)
    monkeypatch.setattr(in_memory, "_VALUES_A_PART", 1000)


def table(engine, rows, settings):
    return table_of(engine, pd.DataFrame(rows), settings, "rows")


@pytest.mark.parametrize("layout", ["by time", "by sequence", "shuffled"])
def test_order_is_exact_however_rows_are_spread_and_only_shuffled_rows_are_sorted(
    engine, tmp_path, monkeypatch, layout
):
    if layout == "by time":
        monkeypatch.setattr(stitch, "_BYTES_WORTH_A_TASK", 1)
    random = np.random.default_rng(0)
    ids, positions = random.integers(7, size=3000), np.arange(3000) // 4
    levels, words = random.normal(size=3000), random.integers(4, size=3000).astype(str)
    rows = pa.table({"sequence_id": ids.astype(str), "at": positions, "level": levels, "word": words})
    order = {"by time": np.arange(3000), "by sequence": ids.argsort(kind="stable"), "shuffled": levels.argsort()}
    for number, part in enumerate(np.array_split(order[layout], 5)):
        pq.write_table(rows.take(part), tmp_path / f"{number}.parquet")
    histograms, counts = count_files(engine, str(tmp_path), value_cols=("level", "word"), position_col="at")
    grid, expected, _ = count_arrays(Arrays(ids, [levels, words], None, positions))
    assert (histograms.feed == "sorted") == (layout == "shuffled")
    assert histograms.grids == {"*": grid}
    assert counts == {(str(name),): row for name, row in enumerate(expected.tolist())}


def test_the_papers_preset_refuses_order(local):
    settings = Settings(preset="paper", position_col="at")
    with pytest.raises(InputError, match="--preset paper"):
        count(table(local, {"sequence_id": [1], "at": [1], "value": [1]}, settings), settings)


def test_the_grids_of_many_groups_are_chosen_by_tasks_and_kept_on_disk(engine, monkeypatch):
    monkeypatch.setattr(grids, "MAX_DRIVER_PROFILES", 20)
    monkeypatch.setattr(grids, "_PROFILES_WORTH_A_TASK", 1)
    monkeypatch.setattr(lookup_table, "MAX_HELD_BYTES", 100)
    values = np.random.default_rng(0).normal(np.arange(30)[:, None], size=(30, 90))
    rows = {"site": np.repeat(np.arange(30), 90), "sequence_id": np.arange(2700) % 3, "value": values.ravel()}
    settings = Settings(group_col="site")
    histograms, counts = count(table(engine, rows, settings), settings)
    for site, own in enumerate(values):
        grid, expected, _ = count_arrays(Arrays(np.arange(90) % 3, [own]))
        assert histograms.grids[f"={site}"] == grid
        assert [counts[site, name] for name in range(3)] == expected.tolist()


@pytest.mark.parametrize("driver_bytes", [scan.MAX_DRIVER_BYTES, 0])
def test_with_a_warm_up_each_fleet_has_the_cells_of_its_own_first_periods(local, monkeypatch, driver_bytes):
    monkeypatch.setattr(scan, "MAX_DRIVER_BYTES", driver_bytes)
    hours = np.arange(24 * 9)
    first = pd.DataFrame({"site": "a", "hour": hours, "level": hours**1.5, "word": (hours // 24).astype(str)})
    rows = pd.concat([first, first[48:].assign(site="b")])
    rows["time"] = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(rows["hour"], "h")
    rows.loc[rows["hour"] == 200, "level"] = -9999
    named = {"group_col": "site", "id_cols": ("site",), "value_cols": ("level", "word")}
    settings = Settings(**named, time_col="time", period="1d", lookback="3d")
    histograms = stage.count(shape(table(local, rows, settings), settings), settings, warm_up=True)
    for site, early in (("a", first[:72]), ("b", first[48:120])):
        arrays = Arrays(np.zeros(72), [early["level"].to_numpy(), early["word"].to_numpy(object)])
        assert histograms.grids[f"={site}"] == grid_for(arrays, settings)
    assert any("--missing=-9999" in warning for warning in histograms.warnings)


def test_a_wild_value_and_a_running_total_are_named_and_the_wild_value_also_with_given_grids(local):
    winds = np.append(np.random.default_rng(0).weibull(2, 599) * 12, 1048.36)
    rows = {"sequence_id": np.arange(600) % 3, "wind": winds, "meter": np.arange(600.0)}
    settings = Settings(value_cols=("wind", "meter"))
    stored = table_of(local, pd.DataFrame(rows), settings, "rows")
    histograms, _ = count(stored, settings)
    wild, rising = histograms.warnings
    assert "'wind' of rows has the wild value 1048.36" in wild and wild.endswith("--missing=1048.36")
    assert rising.startswith("'meter' only ever rises") and "--position-col" in rising
    assert count(stored, settings, histograms.grids)[0].warnings == (wild,)
