"""What answers teach, in every kind of run."""

import numpy as np
import pandas as pd
import pytest

from tests.chain.days import DAILY, by_day, day, shops
from tests.engines.running import run_on
from tests.job.test_stored_models import STORED
from tests.shortlist.fleets import FAINT, HOT, SEQUENCES, WIDE, answers, detect, fleet, outliers


@pytest.fixture(scope="module")
def untaught():
    found = detect(fleet()).to_pandas()
    assert outliers(found) == HOT + WIDE
    return found


def test_a_no_clears_its_like_and_a_yes_flags_its_like_on_both_engines(run_job, untaught):
    run = run_job("detect", fleet(), "--labels", answers(yes=FAINT[:3], no=WIDE[:2]))
    flagged = set(outliers(run.scores))
    assert flagged >= set(HOT) and len(flagged & set(FAINT)) >= 5 and len(flagged - {*HOT, *FAINT}) <= 0.03 * SEQUENCES
    assert not flagged & set(WIDE) and not run.scores["is_shortlisted"][WIDE[:2]].any()
    assert run.summary["answers"] == {"confirmed": 3, "dismissed": 2, "unused": 0}
    assert run.scores["reason"][FAINT[0]].startswith("value varies less")
    pd.testing.assert_series_equal(run.scores["p_value"], untaught["p_value"])


def test_a_yes_that_was_expected_still_flags_its_like():
    samples = fleet().query(f"sequence_id >= {FAINT[0]}")
    samples.loc[samples["sequence_id"].isin(FAINT), "value"] *= 0.4
    assert outliers(detect(samples, fdr=1e-12)) == []
    assert outliers(detect(samples, fdr=1e-12, labels=answers(yes=FAINT[:3]))) == FAINT


def test_answers_that_are_all_no_flag_nothing_new_and_spare_another_kind(untaught):
    typical = untaught.sort_values("rank")["sequence_id"][12:22]
    assert outliers(detect(fleet(), labels=answers(no=typical))) == HOT + WIDE
    assert outliers(detect(fleet(), labels=answers(no=[*HOT[:3], *typical]))) == WIDE


def test_a_wrong_answer_holds_for_its_own_sequence_and_is_outvoted_for_its_like(untaught):
    ordinary = untaught["sequence_id"][untaught["rank"].idxmax()]
    others = [place for place in range(20, 30) if place != ordinary]
    flagged = outliers(detect(fleet(), labels=answers(yes=[*HOT[1:4], ordinary], no=[HOT[0], *others])))
    assert set(flagged) >= {*HOT[1:], *WIDE, ordinary} and HOT[0] not in flagged
    assert len(set(flagged) - {*HOT, *WIDE}) <= 0.03 * SEQUENCES


def test_a_yes_does_not_flag_the_many_sequences_with_the_same_histogram():
    events = [["open", "close"] * 5] * 70 + [["open", "read"] * 5] * 30
    samples = pd.DataFrame({"sequence_id": np.arange(100).repeat(10), "value": np.ravel(events)})
    assert outliers(detect(samples, labels=answers(yes=[0]), max_outlier_share=0.2)) == [0]


def test_a_few_noes_clear_a_fleet_that_has_left_its_reference():
    samples, reference = fleet().eval("value = value + 2"), fleet(1)[lambda rows: rows["sequence_id"] > FAINT[-1]]
    first = detect(samples, reference=reference).to_pandas()
    assert len(outliers(first)) > 120
    flagged = outliers(detect(samples, reference=reference, labels=answers(yes=HOT[:2], no=range(20, 30))))
    assert set(flagged) >= set(HOT) and len(flagged) <= 25


def test_an_answer_teaches_its_own_group_alone(run_job):
    samples = pd.concat([fleet().assign(site="north"), fleet().assign(site="south")])
    scores = run_job("detect", samples, "--labels", answers(no=WIDE[:3], site="north"), group_col="site").scores
    assert {site: outliers(own) for site, own in scores.groupby("site")} == {"north": HOT, "south": HOT + WIDE}
    assert list(scores.groupby("site")["rank"].max()) == [SEQUENCES] * 2


def test_answers_tell_kinds_of_order_apart(run_job):
    noise, echoes = np.random.default_rng(0).normal(size=(100, 2001)), np.repeat([1, -1, 0], [4, 4, 92])[:, None]
    values = (noise[:, 1:] + echoes * noise[:, :-1]) / np.hypot(1, echoes)
    samples = pd.DataFrame({"sequence_id": np.arange(100).repeat(2000), "value": values.ravel()}).reset_index()
    assert outliers(detect(samples, position_col="index")) == list(range(8))
    run = run_job("detect", samples, "--labels", answers(no=[0, 1]), position_col="index")
    assert outliers(run.scores) == [4, 5, 6, 7]


@pytest.mark.parametrize("more", [{}, {"per_period": True}, {"lookback": "4w", "season": "week"}], ids=str)
@pytest.mark.long
def test_answers_for_some_days_hold_for_later_days_like_them(run_job, more):
    samples = shops(50, weekend=0)
    samples.loc[(samples["shop"] == "a") & samples["day"].isin([30, 32, 45]), "value"] += 2
    samples.loc[(samples["shop"] == "b") & (samples["day"] == 46), "value"] -= 2
    labels = answers(no=["2024-01-31", "2024-02-02"], key="period", shop="a")
    scores = by_day(run_job("detect", samples, "--labels", labels, id_cols="shop", **DAILY, **more).scores, "shop")
    assert list(scores.index[scores["is_outlier"]]) == [(46, "b")]


def test_an_absent_period_takes_an_answer_and_a_yes_for_volume_flags_no_ordinary_values():
    samples = shops(40, weekend=0).query("not (shop == 'a' and (day == 30 or day == 31 and index % 4 > 0))")
    labels = answers(yes=[day(31)], no=[day(30)], key="period", shop="a")
    for given, expected in ((None, [(30, "a"), (31, "a")]), (labels, [(31, "a")])):
        scores = by_day(detect(samples, labels=given, id_cols="shop", volume=True, **DAILY).to_pandas(), "shop")
        assert list(scores.index[scores["is_outlier"]]) == expected


def test_answers_that_match_no_sequence_are_named(run_job):
    run = run_job("detect", fleet(), "--labels", answers(yes=["seven", "999"], no=["0"]), "--no-report")
    assert run.summary["answers"] == {"confirmed": 0, "dismissed": 1, "unused": 2}
    assert "2 answers match no sequence (999; seven)" in run.summary["warnings"][0]


def test_an_earlier_model_takes_each_answer_for_its_own_sequence_and_says_so(tmp_path):
    folder = STORED / "format-2-regimes"
    first, *others = outliers(pd.read_csv(folder / "expected.csv"))
    run = run_on("local", tmp_path, "score", folder / "input.csv", "--model", folder, "--labels", answers(no=[first]))
    assert outliers(run.scores) == others
    assert "a model of an earlier release cannot learn" in run.summary["warnings"][-1]
