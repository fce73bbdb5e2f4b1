"""The segment that accounts for an outlier, in `detect`, `score` and `monitor`."""

import numpy as np
import pandas as pd
import pytest

import spark_midiv
from spark_midiv.cli import main
from spark_midiv.errors import InputError
from tests.engines.running import run_on
from tests.monitor.shops import DAILY, Monitor, assert_same

COUNTRIES = {"DE": 0.4, "FR": 0.3, "PT": 0.2, "SE": 0.08, "IS": 0.02}
APPS = {"web": 0.5, "ios": 0.3, "android": 0.2}
BY_DAY = {"value_cols": ["amount", "wait"], "segment_cols": ["country", "app"], "time_col": "time", "period": "1d"}


def orders(days=60, size=1000, seed=0):
    """Each country has its own prices."""
    rng, rows = np.random.default_rng(seed), days * size
    country, day = rng.choice(len(COUNTRIES), rows, p=list(COUNTRIES.values())), np.arange(rows) // size
    return pd.DataFrame(
        {
            "day": day,
            "time": pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D"),
            "country": np.array(list(COUNTRIES))[country],
            "app": rng.choice(list(APPS), rows, p=list(APPS.values())),
            "amount": rng.lognormal(2 + np.array([0, 0.8, -0.6, 0.3, 0])[country], 0.5),
            "wait": np.where(rng.random(rows) < 0.02, np.nan, rng.exponential(5, rows)),
        }
    )


def changed(rows, where, **values):
    rows = rows.copy()
    for name, value in values.items():
        rows.loc[rows.eval(where), name] = value(rows[name]) if callable(value) else value
    return rows


def outliers(rows, **options):
    scores = spark_midiv.detect(rows, **BY_DAY | options, engine="local").to_pandas()
    assert scores.query("not is_outlier").get("segment", pd.Series()).isna().all()
    return scores.query("is_outlier")


@pytest.mark.parametrize(
    ("where", "values", "segment", "words"),
    [
        (
            "country == 'PT'",
            {"wait": np.nan},
            "country=PT",
            r"^wait missing: 2\d% of samples, typically 2%.*; all in country=PT$",
        ),
        ("country == 'FR' and app == 'ios'", {"amount": lambda x: 60 * x}, "country=FR, app=ios", "amount"),
        ("app == 'android'", {"wait": 7.0}, "app=android", "wait"),
    ],
)
def test_the_smallest_segment_that_accounts_for_an_outlier_is_named(where, values, segment, words):
    found = outliers(changed(orders(), f"day == 30 and {where}", **values))
    assert found.segment.to_dict() == {30: segment} and found.reason.str.contains(words).item()


def test_a_fault_in_a_fiftieth_of_the_rows_is_flagged_though_the_whole_hides_it():
    rows = changed(orders(), "day == 30 and country == 'IS'", amount=lambda x: 3 * x)
    assert outliers(rows, segment_cols=[]).empty
    found = outliers(rows)
    assert found.segment.to_dict() == {30: "country=IS"}
    assert found.reason.item().startswith("in country=IS (2% of samples), amount higher: median 2")


def test_a_changed_mix_is_told_from_a_change_within_a_segment():
    rows = orders()
    found = outliers(
        pd.concat(
            [rows.query("not (day == 40 and country == 'SE')"), *[rows.query("day == 20 and country == 'FR'")] * 3]
        )
    )
    assert found.segment.to_dict() == {20: "country=FR", 40: "country=SE"}
    assert found.reason[20].startswith("amount higher") and "a changed mix: country=FR has 6" in found.reason[20]
    assert "country=SE has 0% of samples, typically 8%" in found.reason[40]


@pytest.mark.parametrize("values", [{"amount": lambda x: 2 * x}, {"wait": lambda x: x.where(x.index % 3 > 0)}])
def test_a_general_departure_names_no_segment(values):
    found = outliers(changed(orders(), "day == 30", **values))
    assert list(found.index) == [30] and found.segment.isna().all()


def test_a_new_segment_is_named_for_what_is_wrong_in_it():
    rows = orders()
    found = outliers(
        changed(rows, "day == 59 and app == 'ios' and country != 'DE'", wait=np.nan).pipe(
            changed, "day == 59 and app == 'ios' and country != 'DE'", app="ios 2"
        )
    )
    assert found.segment.to_dict() == {59: "app=ios 2"} and found.reason.item().endswith("all in app=ios 2")


@pytest.mark.long
def test_clean_fleets_keep_their_false_discovery_rate():
    assert sum(not outliers(orders(40, (50, 300, 2000)[seed % 3], seed)).empty for seed in range(24)) <= 2


def test_a_weekly_pattern_in_the_mix_is_typical():
    assert outliers(orders(140).query("not (day % 7 == 5 and country == 'SE')")).empty


def test_rare_values_are_pooled():
    rows = changed(orders(30), "day == 9 and country == 'PT'", wait=np.nan).assign(
        user=lambda rows: rows.index.astype(str)
    )
    result = spark_midiv.detect(rows, **BY_DAY | {"segment_cols": ["user", "country"]}, engine="local")
    assert result.to_pandas().query("is_outlier").segment.to_dict() == {9: "country=PT"}


@pytest.mark.long
def test_both_engines_agree_a_model_remembers_and_the_page_charts_the_segment(run_job, tmp_path):
    rows = changed(orders(40), "day == 30 and country == 'IS'", wait=np.nan)
    fitted = run_job("detect", rows, **BY_DAY)
    assert list(fitted.scores)[-1] == "segment" and fitted.scores.segment.dropna().to_dict() == {30: "country=IS"}
    assert (
        fitted.summary["input"]["scans"]
        == run_on("local", tmp_path, "detect", rows, **BY_DAY | {"segment_cols": []}).summary["input"]["scans"]
    )
    page = (fitted.output / "report.html").read_text()
    assert ">country=IS</th>" in page and ">the rest</th>" in page
    later = changed(orders(3, seed=1), "day == 1 and app == 'ios' and country == 'PT'", amount=0.0)
    scored = run_job("score", later, "--model", fitted.output, fdr=0.005)
    assert scored.scores.segment.dropna().to_dict() == {1: "country=PT, app=ios"}
    with pytest.raises(AssertionError, match="knows nothing of segments"):
        run_on("local", tmp_path / "refused", "score", later, "--model", tmp_path / "local", "--segment-col", "app")


def test_a_reference_shows_what_is_typical_of_each_segment():
    rows = changed(orders(10, seed=1), "day >= 5 and country == 'SE'", amount=lambda x: 3 * x)
    for reference in (orders(30), orders(30).drop(columns="time")):
        assert outliers(rows, reference=reference).segment.to_dict() == dict.fromkeys(range(5, 10), "country=SE")


@pytest.mark.long
def test_a_lookback_learns_segments_from_the_periods_before_also_in_a_chain(tmp_path):
    rows = changed(orders(64), "day == 62 and country == 'IS'", wait=np.nan)
    whole = run_on("local", tmp_path / "whole", "detect", rows, **BY_DAY, lookback="6w")
    start = run_on("local", tmp_path / "start", "detect", rows.query("day < 50"), **BY_DAY, lookback="6w")
    rest = run_on("local", tmp_path / "rest", "score", rows.query("day >= 50"), "--model", start.output)
    assert whole.scores.segment.dropna().to_dict() == {62: "country=IS"}
    assert rest.scores.score.tolist() == whole.scores.score[50:].tolist()


@pytest.mark.long
def test_a_monitor_names_segments_however_the_rows_arrive(tmp_path):
    rows = changed(orders(50), "day == 40 and country == 'PT'", wait=np.nan)
    rows = changed(
        changed(rows, "day == 44", amount=lambda x: 2 * x), "day >= 48 and country == 'IS'", amount=lambda x: 60 * x
    )
    options = ("--value-col", "*", "--segment-col", "country", "--segment-col", "app", *DAILY)
    monitor = Monitor(tmp_path, *options).put("most.parquet", rows[rows.index % 9 > 0])
    monitor.run(45)
    found = monitor.put("late.parquet", rows[rows.index % 9 == 0]).run(50)
    named = found.scores.query("is_outlier").set_index("day").segment.fillna("")
    assert named.to_dict() == {40: "country=PT", 44: "", 48: "country=IS", 49: "country=IS"}
    assert found.spans == [(40, 40, False), (44, 44, False), (48, 49, True)]
    assert found.incidents.reason[2].endswith("; all in country=PT")
    assert ">the rest</th>" in (monitor.output / "report.html").read_text()
    assert_same(found, Monitor(tmp_path, *options, output="once").run(50))
    without_apps = monitor.put("next.parquet", orders(51).query("day == 50").drop(columns="app")).run(51)
    assert "no column app" in without_apps.said and without_apps.scores.status.iloc[-1] == "ok"


def test_a_monitor_keeps_only_the_largest_segments(tmp_path):
    rows = changed(orders(31, 400), "day == 30 and country == 'PT'", wait=np.nan).assign(app=lambda rows: rows.index)
    monitor = Monitor(tmp_path, "--value-col", "wait", "--segment-col", "country", "--segment-col", "app", *DAILY)
    assert monitor.put("all.parquet", rows).run(31).scores.segment.dropna().tolist() == ["country=PT"]
    stored = pd.concat(map(pd.read_parquet, (monitor.output / "state").glob("summaries-*")))
    assert stored.groupby("ordinal").segment.nunique().max() == 1 + 5 + 2 * 128


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"segment_cols": ["contry"]}, "Did you mean 'country'"),
        ({"segment_cols": list("abcde")}, "more than 4"),
        ({"ordered": True}, "does not go with --ordered"),
    ],
)
def test_what_cannot_be_done_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        outliers(orders(5), **options)


def compared(after, before=None):
    before = orders(40, seed=1) if before is None else before
    options = {"segment_cols": ["country", "app"], "exclude_cols": ["day", "time"], "engine": "local"}
    return spark_midiv.compare(before, after, **options).to_pandas().query("has_changed").set_index("column")


@pytest.mark.parametrize(
    ("where", "segment", "words"),
    [
        ("country == 'PT'", "country=PT", "; all in country=PT"),
        ("country == 'FR' and app == 'ios'", "country=FR, app=ios", "; all in country=FR, app=ios"),
        ("country == 'IS'", "country=IS", "in country=IS (2% of rows), amount"),
    ],
)
def test_compare_names_the_segment_of_a_change(where, segment, words):
    found = compared(changed(orders(30), where, amount=lambda x: 3 * x))
    assert found.segment.to_dict() == {"amount": segment} and words in found.reason.item()


def test_compare_tells_a_changed_mix_and_a_general_change():
    rows = orders(30)
    mixed = compared(pd.concat([rows, *[rows.query("country == 'FR'")] * 3]))
    assert set(mixed.index) == {"amount", "country"} and "a changed mix: country=FR has 6" in mixed.reason["amount"]
    assert compared(rows.assign(amount=2 * rows.amount)).segment.isna().to_dict() == {"amount": True}


@pytest.mark.parametrize("size", [30, 1000, 100_000])
def test_compare_finds_no_segment_between_two_samples_of_one_source(size):
    assert compared(orders(1, size), orders(1, size, seed=2)).empty


def test_the_page_of_a_comparison_charts_the_segment_beside_the_rest(tmp_path):
    orders(20).to_parquet(before := tmp_path / "before.parquet")
    changed(orders(20, seed=1), "app == 'ios'", wait=np.nan).to_parquet(after := tmp_path / "after.parquet")
    assert (
        main(
            [
                "compare",
                str(before),
                str(after),
                "-o",
                str(tmp_path / "out"),
                "--segment-col",
                "app",
                "--engine",
                "local",
            ]
        )
        == 0
    )
    assert pd.read_csv(tmp_path / "out" / "columns.csv").segment.dropna().tolist() == ["app=ios"]
    assert "In app=ios:" in (page := (tmp_path / "out" / "report.html").read_text()) and "In the rest:" in page
