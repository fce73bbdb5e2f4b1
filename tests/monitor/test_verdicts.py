"""What a monitor flags, and how flags become incidents."""

import numpy as np
import pandas as pd
import pytest

from tests.monitor.shops import EVERY, LEVELS, OPTIONS, Monitor, date, days, times, without


@pytest.fixture
def backtest(tmp_path):
    def run(rows, *more, as_of=None, options=OPTIONS, name="all.parquet"):
        return Monitor(tmp_path, *options).put(name, rows).run(as_of or int(rows.day.max()) + 1, *more)

    return run


def test_each_id_is_judged_by_its_own_past(backtest):
    found = backtest(times(days(0, 70), "A", 4, 50, 51))
    assert found.flagged == {("A", 50)} and found.spans == [("A", 50, 50, False)]
    assert found.incidents.reason.item().startswith("amount higher: median 4")
    assert found.incidents.reason.item().endswith("on Tuesdays")
    assert set(found.scores.query("day < 28").status) == {"too little history"}
    assert set(found.scores.query("day >= 28").status) == {"ok"} and len(found.scores) == 210


def test_under_baseline_fleet_an_id_is_judged_by_all(backtest):
    levels = dict.fromkeys("ABCDEFGH", 10) | {"Z": 30}
    found = backtest(days(0, 100, levels=levels), "--baseline", "fleet")
    assert {shop for shop, _ in found.flagged} == {"Z"} and len(found.flagged) > 70


@pytest.mark.long
def test_clean_days_are_seldom_flagged(backtest):
    rows = days(0, 328, levels={f"s{number}": 1.5**number for number in range(20)}, size=60)
    found = backtest(rows.assign(amount=rows.amount * 1.005**rows.day), options=(*OPTIONS[:4], *OPTIONS[6:]))
    assert found.summary["settings"]["fdr"] == 0.01
    assert len({day for _, day in found.flagged}) <= 3


def test_a_new_id_is_listed_until_it_has_history(tmp_path):
    rows = days(0, 110, levels=LEVELS | {"N": 1000})
    rows = times(without(rows, "N", range(60)), "N", 3, 100, 101)
    monitor = Monitor(tmp_path).put("all.parquet", rows)
    early = monitor.run(70)
    assert early.summary["new_ids"] == ["shop N"] and "shop N" in early.said
    assert early.scores.query("shop == 'N'").status.tolist() == ["too little history"] * 10
    late = monitor.run(110)
    assert late.flagged == {("N", 100)} and late.summary["new_ids"] == []


def test_an_id_that_stops_is_one_incident_which_closes_after_a_lookback(tmp_path):
    monitor = Monitor(tmp_path).put("all.parquet", without(days(0, 160), "B", range(50, 160)))
    assert monitor.run(120).spans == [("B", 50, 119, True)]
    found = monitor.run(160)
    assert found.spans == [("B", 50, 133, False)] and found.scores.query("shop == 'B'").day.max() == 133
    assert found.incidents.reason.item().startswith("absent: no rows, typically 1")
    assert "no rows for 12 weeks" in found.incidents.reason.item()


def test_an_id_with_few_rows_that_stops_is_found_in_time(backtest):
    ((shop, first, _, is_open),) = backtest(without(days(0, 100, size=4), "B", range(85, 100))).spans
    assert (shop, is_open) == ("B", True) and 84 <= first <= 90


def test_an_id_that_comes_back_from_a_long_outage_is_typical_again(backtest):
    assert backtest(without(days(0, 150), "B", range(60, 115))).spans == [("B", 60, 114, False)]


def test_closed_sundays_are_typical_and_part_no_incident(backtest):
    rows = without(days(0, 80), "A", range(6, 80, 7))
    assert backtest(without(rows, "A", range(66, 73), kept=0.3)).spans == [("A", 66, 72, False)]


def test_a_lasting_change_becomes_typical_at_half_of_the_lookback(backtest):
    found = backtest(times(times(days(0, 170), "B", 1.6, 60), "B", 1.6, 140, 141))
    assert found.spans == [("B", 60, 101, False), ("B", 140, 140, False)]
    assert found.incidents.query("first == 60").reason.item().endswith("is now typical")


def test_a_change_on_one_weekday_is_learned_whichever_day_it_is(backtest):
    rows = days(0, 190, levels=dict.fromkeys("ABCDEFG", 10))
    is_hit = (rows.day >= 84) & (rows.day % 7 == rows.shop.map(ord) - ord("A"))
    found = backtest(rows.assign(amount=rows.amount * np.where(is_hit, 2, 1)))
    assert {shop for shop, _ in found.flagged} == set("ABCDEFG") and max(day for _, day in found.flagged) < 140


def test_one_incident_hides_no_other(backtest):
    rows = without(times(days(0, 80), "B", 2, 60), "B", [70], kept=0.3)
    rows.loc[(rows.shop == "B") & (rows.day == 74) & (rows.index % 3 == 0), "amount"] = np.nan
    found = backtest(rows)
    assert found.spans == [("B", 60, 79, True), ("B", 70, 70, False), ("B", 74, 74, False)]
    reasons = dict(zip(found.incidents["first"], found.incidents.reason, strict=True))
    assert "% fewer rows" in reasons[70] and reasons[74].startswith("amount missing: 3")


def test_flags_that_depart_in_opposite_ways_are_two_incidents(backtest):
    found = backtest(times(times(days(0, 70), "A", 3, 60, 62), "A", 0.3, 62, 64))
    assert found.spans == [("A", 60, 61, False), ("A", 62, 63, False)]


@pytest.mark.parametrize("first", [29, 85])
@pytest.mark.parametrize("fault", ["absent", "thinned", "dearer"])
def test_the_same_fault_on_four_tuesdays_is_flagged_four_times(backtest, first, fault):
    tuesdays, rows = range(first, first + 28, 7), days(0, first + 25)
    for day in tuesdays:
        rows = (
            times(rows, "A", 2, day, day + 1)
            if fault == "dearer"
            else without(rows, "A", [day], 0.3 * (fault != "absent"))
        )
    assert backtest(rows).flagged == {("A", day) for day in tuesdays}


def test_a_feed_that_dies_at_one_is_an_incident_once_the_day_has_ended(tmp_path):
    rows = days(0, 61)
    monitor = Monitor(tmp_path).put("all.parquet", rows[rows.time < f"{date(60)} 01:00"])
    during = monitor.run(f"{date(60)} 23:00", "--fail-on-outliers")
    assert during.scores.day.max() == 59 and "waiting to be judged" in during.said
    assert monitor.run(f"{date(61)} 00:30", "--lateness", "1h").scores.day.max() == 59
    assert monitor.run(f"{date(61)} 01:00", "--fail-on-outliers", status=3).flagged == {(shop, 60) for shop in "ABC"}
    monitor.run(f"{date(61)} 02:00", "--fail-on-outliers")
    assert monitor.run(63).spans == [(shop, 60, 61, True) for shop in "ABC"]


def test_rows_from_the_future_wait_and_rows_without_a_time_are_reported(backtest):
    rows = days(0, 50)
    rows.loc[0, "time"], rows.loc[1:2, "time"] = pd.Timestamp("2031-05-05"), pd.NaT
    found = backtest(rows)
    assert found.flagged == set() and found.scores.day.max() == 49 and found.summary["totals"]["waiting"] == 1
    assert "2031-05-05" in found.said and "2 rows without a time" in found.said


def test_a_stray_old_row_changes_no_verdict(backtest):
    rows = days(0, 60)
    rows.loc[0, "time"], rows.loc[1, "time"] = pd.Timestamp("1970-01-01"), pd.Timestamp("2023-11-15")
    found = backtest(rows)
    assert found.flagged == set() and (found.scores.query("day >= 28").status == "ok").all()


def test_a_small_change_of_volume_is_flagged_only_if_asked(tmp_path):
    monitor = Monitor(tmp_path).put("all.parquet", without(days(0, 50, size=4000), "A", [45], kept=0.85))
    assert monitor.run(50).flagged == set()
    found = monitor.run(50, "--min-volume-change", "0.05")
    assert found.flagged == {("A", 45)} and "% fewer rows" in found.incidents.reason.item()


def test_a_billing_run_is_typical_under_season_month_which_the_run_suggests(tmp_path):
    rows = days(0, 250)
    billed = rows[(rows.time.dt.day == 1) & (rows.shop == "A") & (rows.time.dt.month < 9)]
    monitor = Monitor(tmp_path).put("all.parquet", times(pd.concat([rows, *[billed] * 3]), "B", 2, 200, 201))
    weekly = monitor.run(250)
    assert len(weekly.flagged) == 8 and "add --season month" in weekly.said
    monthly = monitor.run(250, "--season", "month")
    # On 1 September there was no billing run.
    assert monthly.flagged == {("B", 200), ("A", 244)} and "--season" not in monthly.said


def test_holidays_are_neither_flagged_nor_learned_from(tmp_path):
    shut = [35, 42, 49, 56, 63]
    monitor = Monitor(tmp_path).put("all.parquet", without(days(0, 75), "A", [*shut, 70], kept=0.2))
    (file := tmp_path / "holidays.txt").write_text("date,name\n" + "".join(f"{date(day)},Rest day\n" for day in shut))
    found = monitor.run(75, "--holidays", file)
    assert found.flagged == {("A", 70)} and set(found.scores.query("status == 'holiday'").day) == set(shut)
    file.write_text(file.read_text() + f"{date(70)}\n")
    assert monitor.run(75).flagged == set()
    file.unlink()
    assert "that the last run read" in monitor.run(75).said


def test_a_country_gives_its_holidays(tmp_path):
    pytest.importorskip("holidays")
    monitor = Monitor(tmp_path).put("all.parquet", days(0, 75))
    assert set(monitor.run(75, "--holidays", "AU-VIC").scores.query("status == 'holiday'").day) == {0, 25, 70}
    assert "neither a file nor a known code" in monitor.refusal(75, "--holidays", "XX")


def test_a_new_category_is_named_then_learned_and_hides_no_other(backtest):
    rows, rng = days(0, 130, levels={"A": 10}), np.random.default_rng(0)
    rows["event"] = rng.choice(["view", "cart", "pay"], len(rows))
    rows.loc[(rows.day >= 50) & (rng.random(len(rows)) < 0.2), "event"] = "share"
    rows.loc[(rows.day == 120) & (rng.random(len(rows)) < 0.1), "event"] = "crash"
    found = backtest(rows, options=EVERY)
    assert found.spans == [("A", 50, 91, False), ("A", 120, 120, False)]
    assert "'crash'" in found.incidents.reason[0] and "'share'" in found.incidents.reason[1]


@pytest.mark.long
def test_cells_follow_values_that_drift_far(backtest):
    rows = days(0, 400, levels={"A": 10})
    rows = times(rows.assign(amount=rows.amount * 1.008**rows.day), "A", 2.5, 390, 391)
    found = backtest(rows)
    assert ("A", 390) in found.flagged and len(found.flagged) <= 3


def test_a_weekdays_values_at_other_hours_are_flagged(backtest):
    clock = pd.date_range("2024-01-01", periods=60 * 24, freq="h")
    rush = 100 + 900 * np.isin(clock.hour, (8, 9, 17, 18))
    values = np.random.default_rng(0).poisson(rush)
    values[50 * 24 : 51 * 24] = np.roll(values[50 * 24 : 51 * 24], 4)
    found = backtest(pd.DataFrame({"shop": "A", "time": clock, "amount": values, "day": np.arange(len(clock)) // 24}))
    assert found.flagged == {("A", 50)} and "other hours" in found.incidents.reason.item()


def test_words_in_one_ids_numbers_are_flagged(backtest):
    rows = days(0, 50).astype({"amount": object})
    rows.loc[(rows.shop == "C") & (rows.day == 45), "amount"] = "ERR"
    found = backtest(rows, name="all.csv")
    assert found.flagged == {("C", 45)} and "words among its numbers, such as 'ERR'" in found.incidents.reason.item()


def test_a_column_of_times_is_compared_from_its_periods_start(backtest):
    rows = days(0, 60)
    delays = np.random.default_rng(0).exponential(6, len(rows)) + 72 * ((rows.shop == "A") & (rows.day == 50))
    found = backtest(rows.assign(shipped=rows.time + pd.to_timedelta(delays.round(), "h")), options=EVERY)
    assert found.flagged == {("A", 50)}


def test_counts_alone_are_watched(backtest):
    rows = days(0, 60).groupby(["shop", "day"], as_index=False).agg(time=("time", "min"), orders=("amount", "size"))
    rows["time"] = rows.time.dt.floor("D")
    rows.loc[(rows.shop == "B") & (rows.day == 50), "orders"] = 40
    options = ("--id-col", "shop", "--count-col", "orders", "--time-col", "time", "--period", "1d")
    assert backtest(rows, options=options).flagged == {("B", 50)}


@pytest.mark.parametrize(("period", "last"), [("1h", 23), ("15min", 95), ("1w", 0)])
@pytest.mark.long
def test_other_periods_have_defaults_that_suit_them(tmp_path, period, last):
    length = 140 if period == "1w" else 36
    fault = range(133, 140) if period == "1w" else [35]
    rows = without(days(0, length, levels={"A": 10, "B": 20}, size=150 if period == "1w" else 3000), "A", fault)
    found = Monitor(tmp_path, *OPTIONS[:-1], period).put("all.parquet", rows).run(length)
    outliers = found.scores.query("is_outlier and day >= @fault[0] and shop == 'A'")
    assert len(outliers) == last + 1 and found.incidents.is_open.sum() == 1
    assert found.scores.is_outlier.sum() - len(outliers) <= 0.01 * len(found.scores) / 2


def test_a_mild_lasting_change_is_one_incident(backtest):
    found = backtest(without(days(0, 95, size=300), "B", range(60, 95), kept=0.72))
    assert [(shop, is_open) for shop, _, _, is_open in found.spans] == [("B", True)]


def test_an_hour_is_judged_when_it_has_ended_on_the_zones_own_clock(tmp_path):
    monitor = Monitor(tmp_path, *OPTIONS[:-1], "1h", "--time-zone", "Asia/Kolkata").put("all.parquet", days(0, 1))
    assert monitor.run(f"{date(0)} 12:40").summary["last_period"] == f"{date(0)} 11:00"
    assert monitor.run(f"{date(0)} 12:10").summary["last_period"] == f"{date(0)} 11:00"


@pytest.mark.parametrize(("every", "value", "words"), [(1, 12, "amount stuck at 12: 100%"), (4, 0, "amount = 0: 2")])
def test_a_value_that_has_become_common_is_named(backtest, every, value, words):
    rows = days(0, 45)
    rows.loc[(rows.shop == "A") & (rows.day == 44) & (rows.index % every == 0), "amount"] = value
    assert backtest(rows).incidents.reason.item().startswith(words)


def test_one_figure_a_day_is_enough(backtest):
    rows = times(days(0, 70), "A", 2.5, 60, 61).groupby(["shop", "day"], as_index=False)
    assert backtest(rows.agg(time=("time", "min"), amount=("amount", "sum"))).flagged == {("A", 60)}


@pytest.mark.parametrize("seed", range(6))
def test_odd_columns_get_a_verdict_and_a_reason(backtest, seed):
    rng, rows = np.random.default_rng(seed), days(0, 50, size=(8, 30, 100)[seed % 3])
    odd = [0.0, -0.0, 1.0, 1e-320, 1.7e308, -1.7e308, np.inf, -np.inf, np.nan, 2.0**53]
    rows["constant"], rows["text"] = rng.choice(odd), rng.choice(["", "a", None], len(rows))
    rows["mixed"], rows["rare"] = rng.choice(odd, len(rows)), np.where(rng.random(len(rows)) < 0.01, 1, np.nan)
    for day in range(30, 50):
        rows.loc[(rows.day == day) & (rows.shop != "C"), rng.choice(["amount", "constant", "mixed", "rare"])] = (
            rng.choice(odd)
        )
    found = backtest(rows, options=EVERY)
    assert found.flagged and found.scores.query("is_outlier").reason.str.len().min() > 10
    assert found.scores.query("status == 'ok'").score.between(-3, 37).all() and "fault" not in found.said


def test_a_few_wild_values_are_flagged_also_in_a_young_window_with_gaps(backtest):
    rows = without(days(0, 40), "A", [3, 16])
    rows.loc[rows.query("shop == 'A' and day == 39").index[:8], "amount"] = [-9999, 9999] * 4
    assert backtest(rows).flagged == {("A", 39)}


def test_a_new_category_is_seen_among_a_hundred_others(backtest):
    rows, rng = days(0, 45, levels={"A": 10}, size=1000), np.random.default_rng(0)
    rows["event"] = np.char.add("kind ", rng.integers(0, 100, len(rows)).astype(str))
    rows.loc[(rows.day == 44) & (rng.random(len(rows)) < 0.03), "event"] = "crash"
    assert "'crash'" in backtest(rows, options=EVERY).incidents.reason.item()
