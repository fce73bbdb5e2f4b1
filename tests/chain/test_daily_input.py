"""What reaches a daily job in its second week: late rows, wrong times, a stuck export, and columns that change."""

import numpy as np
import pandas as pd
import pytest

import spark_midiv
from spark_midiv.chain.levels import has_own_level
from spark_midiv.cli import main
from spark_midiv.model import load_model
from spark_midiv.verdicts.series import remembered_samples
from tests.chain.days import MONDAY, day, shops
from tests.engines.running import run_on

TODAY = 42
ROWS = shops(TODAY + 2, ids=(1, 2, 3)).assign(wait=lambda rows: rows.time.dt.second, note=None)
DAILY = "--id-col shop --time-col time --period 1d --lookback 4w --volume"


def run(command, rows, folder, *arguments, suffix="csv", job=None):
    """Run on the local engine, or by ``job`` on both."""
    folder.mkdir(exist_ok=True)
    getattr(rows.drop(columns="day"), f"to_{suffix}")(path := folder / f"rows.{suffix}", index=False)
    found = job(command, path, *arguments) if job else run_on("local", folder, command, path, *arguments)
    found.scores["day"] = (pd.to_datetime(found.scores.period, utc=True) - MONDAY).dt.days
    found.flagged = {(row.day, str(row.shop)) for row in found.scores.query("is_outlier").itertuples()}
    found.said, found.model = " ".join(found.summary["warnings"]), load_model(str(found.output))
    return found


@pytest.fixture(scope="module")
def backtest(run_job, tmp_path_factory):
    rows = pd.concat([ROWS[ROWS.day < TODAY], ROWS[:1].assign(time=day(-19000)), ROWS[:1].assign(time=day(400))])
    options = f"{DAILY} --season week --value-col * --no-report"
    return run("detect", rows, tmp_path_factory.mktemp("backtest"), *options.split(), job=run_job)


@pytest.fixture
def score(backtest, tmp_path):
    return lambda rows, *more, **how: run("score", rows, tmp_path, "--model", backtest.output, *more, **how)


def counts_by_day(model):
    first = MONDAY.value // (86400 * 10**9)
    return {ordinal - first: number for ordinal, number in remembered_samples(model.history).items()}


def test_a_backtest_ends_where_its_data_does(backtest):
    assert backtest.flagged == set() and max(counts_by_day(backtest.model)) == TODAY - 1
    assert sorted(backtest.scores.day[backtest.scores.status == "stray time"]) == [-19000, 400]
    assert "--group-col" not in backtest.said


def test_late_rows_and_one_from_the_future_are_named_and_change_nothing(score, run_job):
    today = ROWS[ROWS.day == TODAY]
    late = pd.concat([ROWS[ROWS.day == 25][:1], ROWS[(ROWS.day == TODAY - 1) & (ROWS.shop == 3)]])
    found = score(pd.concat([today, late, today[:1].assign(time=day(TODAY + 365))]), job=run_job)
    assert found.flagged == set() and 'id="time"' not in (found.output / "report.html").read_text()
    assert dict(zip(found.scores.day, found.scores.status, strict=True)) == {
        25: "late",
        TODAY - 1: "late",
        TODAY: "ok",
        TODAY + 365: "stray time",
    }
    assert "(first: shop=1) lay apart from all the other rows, in 2025-02-11" in found.said
    assert f"{len(late)} samples (first: shop=1) came late, for 2024-01-26 and 2024-02-11" in found.said
    counts = counts_by_day(found.model)
    assert max(counts) == TODAY and counts.items() <= ROWS.groupby("day").size().to_dict().items()


def test_nothing_but_late_rows_leaves_the_model_as_it_was(score, backtest):
    found = score(ROWS[ROWS.day == TODAY - 2][::60])
    assert set(found.scores.status) == {"late"} and found.model.to_bytes() == backtest.model.to_bytes()


def test_a_whole_old_day_beside_todays_does_not_make_the_days_between_absent(score):
    found = score(ROWS[ROWS.day.isin([35, TODAY])], "--no-report")
    assert found.flagged == set() and set(found.scores.day) == {35, TODAY} and "already seen 2024-02-05" in found.said
    assert counts_by_day(found.model).items() <= ROWS.groupby("day").size().to_dict().items()


def test_yesterdays_rows_again_are_said_to_be_no_news_in_python_too(backtest):
    model = spark_midiv.MIDivergenceModel.load(str(backtest.output))
    with pytest.warns(UserWarning, match="no new period"):
        assert model.transform(ROWS[ROWS.day == TODAY - 1]).where("is_outlier").count() == 0


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_ids_that_turn_into_floats_are_the_same_ids(score, run_job, suffix):
    found = score(ROWS[ROWS.day == TODAY].astype({"shop": float}), "--no-report", suffix=suffix, job=run_job)
    assert found.flagged == set() and sorted(found.scores.shop) == ["1", "2", "3"] and ".0" in found.said


def test_rows_that_carry_their_loads_time_are_a_whole_day(score):
    rows = ROWS[(ROWS.day == TODAY) & ((ROWS.shop != 2) | (ROWS.index % 5 == 0))]
    found = score(rows.assign(time=day(TODAY) + pd.Timedelta(hours=3)), "--no-report")
    assert found.flagged == {(TODAY, "2")} and "time of their load" in found.said


def test_two_days_are_drawn_and_words_in_an_always_empty_column_are_flagged(score):
    rows = ROWS[ROWS.day >= TODAY]
    found = score(rows.assign(note=np.where((rows.day > TODAY) & (rows.shop == 2), "till broken", None)))
    assert found.flagged == {(TODAY + 1, "2")} and found.scores.reason.dropna().item().startswith("note")
    assert 'id="columns"' in (found.output / "report.html").read_text()


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (lambda rows: rows.drop(columns="wait"), "put the column back"),
        (lambda rows: rows.assign(wait="x"), "run detect"),
    ],
)
def test_score_advises_only_what_it_accepts(backtest, tmp_path, capsys, change, advice):
    change(ROWS[ROWS.day == TODAY]).to_csv(tmp_path / "rows.csv", index=False)
    arguments = [tmp_path / "rows.csv", "--model", backtest.output, "-o", tmp_path / "out", "--engine=local"]
    assert main(["score", *map(str, arguments)]) == 2
    error = capsys.readouterr().err.splitlines()[-1]
    assert "'wait'" in error and advice in error and "--category-col" not in error


@pytest.mark.parametrize("part", ["page.render_page", "digest.digest"])
def test_a_fault_in_the_report_costs_neither_the_scores_nor_the_model(score, monkeypatch, part):
    monkeypatch.setattr(f"spark_midiv.report.{part}", lambda *_, **__: 1 / 0)
    found = score(ROWS[ROWS.day == TODAY])
    assert len(found.scores) == 3 and max(counts_by_day(found.model)) == TODAY
    assert "report.html could not be made" in found.said and not (found.output / "report.html").exists()


def test_ids_with_their_own_levels_are_told_of_group_col_which_finds_the_change(tmp_path):
    rows = ROWS[["shop", "day", "time"]].assign(value=ROWS.value + 2 * (ROWS.shop > 1), shop=ROWS.shop * 1.0)
    rows.loc[(rows.day == TODAY) & (rows.shop == 1), "value"] += 2
    history, options = rows[rows.day < TODAY], [*DAILY.split(), "--season", "week", "--no-report"]
    assert "--group-col shop" in run("detect", history, tmp_path / "a", *options).said
    own = run("detect", history, tmp_path / "b", *options, "--group-col", "shop")
    assert "--group-col" not in own.said
    today = rows[rows.day == TODAY].astype({"shop": int})  # The groups were floats, and are no longer.
    assert run("score", today, tmp_path / "c", "--model", own.output, "--no-report").flagged == {(TODAY, "1.0")}


def test_one_odd_period_or_a_short_sequence_is_no_level_of_its_own():
    rng, (ids, days) = np.random.default_rng(0), np.divmod(np.arange(50 * 30), 30)
    shares = np.tile([0.1, 0.4, 0.4, 0.1], (len(ids), 1))
    shares[(ids == 3) & (days == 7)] = [0.9, 0.1, 0, 0]
    assert not has_own_level(ids, days, rng.multinomial(np.where(ids < 10, 20, 300), shares))
    shares[ids == 40] = [0.25, 0.45, 0.25, 0.05]
    assert has_own_level(ids, days, rng.multinomial(300, shares))


def test_counts_need_no_value_column_to_be_judged_by_volume(tmp_path):
    counts = ROWS.groupby(["shop", "day"]).size().rename("orders").reset_index()
    counts["time"] = counts.day.map(day).dt.date
    counts.loc[(counts.day == TODAY) & (counts.shop == 2), "orders"] = 20
    options = [*DAILY.split(), "--count-col", "orders", "--season", "week", "--no-report"]
    fitted = run("detect", counts[counts.day < TODAY], tmp_path / "a", *options)
    today = run("score", counts[counts.day == TODAY], tmp_path / "b", "--model", fitted.output)
    assert fitted.flagged == set() and today.flagged == {(TODAY, "2")}
