"""Whole runs of a monitor: a backtest, the daily job after it, and the warnings of runs without its options."""

import io
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from spark_midiv.chain.period import score_period
from spark_midiv.cli import main
from spark_midiv.counting.histograms import pack
from spark_midiv.counting.in_memory import Arrays, histograms_on
from spark_midiv.errors import InputError
from spark_midiv.model import Model
from spark_midiv.output.kept import KeptScores
from spark_midiv.pipeline import run_detect, run_score
from spark_midiv.readers.read import table_of
from spark_midiv.settings import Settings
from tests.chain.days import DAILY, by_day, day, shops
from tests.engines.running import TwoTasks

MONITOR = Settings(**DAILY, id_cols=("shop",), group_col="region", lookback="6w", season="week", volume=True)
FITTED_DAYS = 66


def detected(rows, settings):
    with TwoTasks() as engine:
        return found_in(run_detect(table_of(engine, rows, settings, "the input"), None, settings))


def scored(rows, model):
    with TwoTasks() as engine:
        table = table_of(engine, rows, model.settings, "the input") if len(rows) else None
        return found_in(run_score(engine, table, model, model.settings))


def found_in(outcome):
    return by_day(KeptScores(outcome).to_pandas(), "shop"), saved_and_loaded(outcome.model), outcome.summary["warnings"]


def saved_and_loaded(model):
    return Model.read(io.BytesIO(model.to_bytes()), "the model")


def flagged(scores):
    return set(scores.index[scores.is_outlier])


@pytest.fixture(scope="module")
def year():
    rows = shops(100, ids=(1, 2, 3, 4, 5, 2**60 + 1))
    rows["region"] = np.where(rows.shop <= 3, "north", "south")
    rows.loc[(rows.day == 44) & (rows.shop == 1), "value"] += 1  # A Wednesday with a weekend's values.
    rows.loc[(rows.day >= 68) & (rows.region == "south"), "value"] += 3
    flood = rows[(rows.day == 52) & (rows.shop == 4)]
    is_lost = (rows.day == 50) & (rows.shop == 2) & (rows.index % 10 < 7)
    is_absent = (rows.day == 58) | ((rows.day == FITTED_DAYS + 1) & (rows.shop == 2**60 + 1))
    rows = pd.concat([rows[~is_lost & ~is_absent], flood, flood])
    scores, _, warnings = detected(rows, MONITOR)
    early, model, _ = detected(rows.query(f"day < {FITTED_DAYS}"), MONITOR)
    return SimpleNamespace(rows=rows, scores=scores, warnings=warnings, early=early, model=model)


def test_a_backtest_finds_the_holiday_the_loss_the_flood_and_the_absent_day(year):
    planted = {(44, 1), (50, 2), (52, 4)} | {(58, shop) for shop in year.rows.shop.unique()}
    assert planted <= flagged(year.early) and len(flagged(year.early) - planted) <= 3
    assert year.scores.loc[(58, 1)].n_samples == 0
    assert "absent" in year.scores.loc[(58, 1)].reason and "volume down" in year.scores.loc[(50, 2)].reason


def test_the_first_periods_say_that_they_have_too_little_history(year):
    assert set(year.scores.loc[:27].status) == {"too little history"}
    assert set(year.scores.loc[28:].status) == {"ok"}


def test_a_lasting_change_is_flagged_at_its_start_and_becomes_typical(year):
    south = year.scores[year.scores.region == "south"]
    assert south.loc[68:69].is_outlier.all()
    assert south.loc[93:].is_outlier.sum() <= 1


def test_a_verdict_uses_no_later_data(year):
    pd.testing.assert_frame_equal(year.early, year.scores.loc[: FITTED_DAYS - 1])


def test_daily_runs_give_the_backtests_verdicts_and_an_empty_input_is_the_next_day(year):
    first, model, warnings = scored(year.rows.query(f"day == {FITTED_DAYS}"), year.model)
    later, model, _ = scored(year.rows.query(f"day > {FITTED_DAYS} and day < 75"), model)
    pd.testing.assert_frame_equal(pd.concat([first, later]), year.scores.loc[FITTED_DAYS:74], check_dtype=False)
    assert warnings == []
    nothing, _, warnings = scored(year.rows.query("day < 0"), model)
    assert flagged(nothing) == set(nothing.index) == {(75, shop) for shop in year.rows.shop.unique()}
    assert "2024-03-16 is absent" in warnings[0]


def test_one_period_judged_without_spark_equals_the_batch(year):
    rows = year.rows[(year.rows.day == FITTED_DAYS) & (year.rows.region == "north")]
    counts = histograms_on(year.model.fits.grids()["=north"], Arrays(rows.shop.to_numpy() - 1, [rows.value]))
    columns = {"group": ["north"] * 3, "id_0": [1, 2, 3], "period": [day(FITTED_DAYS)] * 3, "fleet": ["=north"] * 3}
    columns |= {"n_samples": rows.groupby("shop").size(), "counts": pack(counts), "strays": pa.nulls(3, pa.binary())}
    found = score_period(year.model, year.model.fits.grids(), pa.table(columns)).sort_by("id_0").to_pandas()
    for name in ("divergence", "score", "q_value", "is_outlier"):
        np.testing.assert_allclose(found[name], year.scores.loc[FITTED_DAYS].loc[[1, 2, 3], name], rtol=1e-9)


def test_one_empty_folder_among_several_inputs_is_not_taken_for_an_absent_day(year, tmp_path, capsys):
    (tmp_path / "model.json").write_bytes(year.model.to_bytes())
    (tmp_path / "empty").mkdir()
    year.rows[year.rows.day == FITTED_DAYS].to_parquet(tmp_path / "day.parquet")
    inputs = [str(tmp_path / name) for name in ("day.parquet", "empty")]
    assert main(["score", *inputs, "--model", str(tmp_path), "-o", f"{tmp_path}-out", "--engine=local"]) == 2
    assert "empty holds no files" in capsys.readouterr().err


def test_a_model_keeps_its_periods(year, local):
    with pytest.raises(InputError, match="keeps its periods"):
        run_score(local, None, year.model, replace(MONITOR, period="12h"))


def test_a_run_without_the_options_warns_of_gaps_and_its_model_goes_stale_and_holds_no_ids():
    rows = shops(90, ids=("Aberdeen", "Bristol"), weekend=0)
    rows.loc[rows.day >= 70, "value"] += 1
    rows = rows[(rows.day != 65) | (rows.shop != "Bristol")]
    rows = rows[(rows.day != 20) & ((rows.day != 30) | (rows.index % 10 == 0))]
    settings = Settings(**DAILY, id_cols=("shop",))
    _, model, warnings = detected(rows.query("day < 60"), settings)
    absent, short = warnings
    assert absent.startswith("1 period is absent: 2024-01-21;") and "--volume" in absent
    assert short.startswith("1 period is far shorter than usual: 2024-01-31 (")
    assert b"Aberdeen" not in model.to_bytes()
    later = " ".join(scored(rows.query("day >= 60"), model)[2])
    assert "absent for 1 of the values of 'shop'" in later
    assert "looks stale" in later and "since 2024-03-11, are all flagged" in later and "--lookback 12w" in later


@pytest.mark.long
def test_a_reference_gives_the_season_and_the_volume_and_a_part_of_a_day_is_judged_as_such(run_job):
    rows = shops(70, samples=400)
    rows["value"] += 0.8 * (rows.time.dt.hour < 9)  # Mornings differ, and the input ends with one.
    rows.loc[(rows.day == 61) & (rows.shop == "a"), "value"] -= 1  # A Saturday with a working day's values.
    rows = rows[(rows.time < day(69) + pd.Timedelta(hours=9)) & ((rows.day < 65) | (rows.shop != "c"))]
    options = {"id_cols": ["shop"], "season": "week", "volume": True, "per_period": True, **DAILY}
    result = run_job("detect", rows.query("day >= 56"), "--reference", rows.query("day < 56"), **options)
    assert flagged(by_day(result.scores, "shop")) == {(61, "a")} | {(number, "c") for number in range(65, 70)}
    assert any("2024-03-10 is only partly covered" in line for line in result.summary["warnings"])


@pytest.mark.long
def test_without_periods_volume_compares_a_sequence_with_its_fleet(run_job):
    rng = np.random.default_rng(0)
    sizes = np.append(rng.poisson(300, 40), [60, 900])
    rows = pd.DataFrame({"sequence_id": np.repeat(np.arange(42), sizes), "value": rng.normal(size=sizes.sum())})
    result = run_job("detect", rows, volume=True, min_divergence=5.0)
    assert set(result.scores.query("is_outlier").sequence_id) == {40, 41}
    assert run_job("score", rows.query("sequence_id == 40"), "--model", result.output).scores.is_outlier.tolist() == [
        True
    ]


@pytest.mark.long
def test_both_engines_go_on_alike_from_a_backtest_to_an_absent_id_and_an_empty_input(year, run_job, tmp_path):
    (tmp_path / "model.json").write_bytes(year.model.to_bytes())
    first = run_job("score", year.rows.query(f"{FITTED_DAYS} <= day < 70"), "--model", tmp_path)
    assert by_day(first.scores, "shop").loc[(FITTED_DAYS + 1, 2**60 + 1)].n_samples == 0
    nothing = run_job("score", year.rows[:0], "--model", first.output)
    assert flagged(by_day(nothing.scores, "shop")) == {(70, shop) for shop in year.rows.shop.unique()}


def test_a_billing_run_on_each_first_is_typical_under_season_month():
    rows = shops(330, ids=("a",), weekend=0)
    rows.loc[rows.time.dt.day == 1, "value"] += 3
    plain, monthly = (
        {day(number).day for number, _ in flagged(detected(rows, Settings(**DAILY, id_cols=("shop",), season=one))[0])}
        for one in (None, "month")
    )
    assert 1 in plain and 1 not in monthly


def test_a_change_of_volume_below_the_least_is_not_flagged():
    rows = shops(60, ids=("a",), samples=5000, weekend=0)
    rows = rows[(rows.day != 50) | (rows.index % 7 > 0)]
    settings = Settings(**DAILY, id_cols=("shop",), volume=True)
    assert flagged(detected(rows, settings)[0]) == {(50, "a")}
    assert flagged(detected(rows, replace(settings, min_volume_change=0.2))[0]) == set()
