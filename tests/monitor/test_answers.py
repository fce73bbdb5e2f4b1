"""An answer covers its incident, and is saved."""

import pandas as pd
import pytest

from tests.monitor.shops import Monitor, assert_same, date, days, times, without


@pytest.fixture
def price_rise(tmp_path):
    """B's prices rise on day 60, and the monitor has seen four days of that."""

    def start(rows=None):
        monitor = Monitor(tmp_path).put("all.parquet", times(days(0, 200) if rows is None else rows, "B", 1.6, 60))
        assert monitor.run(64).spans == [("B", 60, 63, True)]
        return monitor

    return start


@pytest.mark.parametrize("day", [60, 62, 63])
def test_no_accepts_the_change_from_its_start_and_is_saved(price_rise, day):
    monitor = price_rise()
    found = monitor.run(64, *monitor.answer(("B", day, "no")))
    assert found.flagged == set() and not found.incidents.is_open.any()
    assert "you answered no" in found.incidents.reason.item() and "for no incident" not in found.said
    assert monitor.run(150).flagged == set()


@pytest.mark.parametrize("day", [67, 100])
def test_a_fault_after_an_accepted_change_is_flagged(price_rise, day):
    monitor = price_rise(times(days(0, 120), "B", 1.8, day, day + 1))
    assert monitor.run(120, *monitor.answer(("B", 61, "no"))).flagged == {("B", day)}


def test_yes_keeps_a_fault_flagged_until_it_ends(price_rise):
    monitor = price_rise(times(days(0, 260), "B", 1 / 1.6, 230))
    monitor.run(64, *monitor.answer(("B", 62, "yes")))
    assert monitor.run(200).spans == [("B", 60, 199, True)]
    found = monitor.run(260)
    assert found.spans == [("B", 60, 229, False)] and set(found.scores.query("day > 28").status) == {"ok"}


def test_the_like_of_a_confirmed_incident_stays_flagged(tmp_path):
    tuesdays = range(57, 200, 7)
    monitor = Monitor(tmp_path).put("all.parquet", without(days(0, 200), "A", tuesdays, kept=0.3))
    assert len(monitor.run(200).flagged) < 8
    assert monitor.run(200, *monitor.answer(("A", 57, "yes"))).flagged == {("A", day) for day in tuesdays}


def test_a_later_answer_replaces_an_earlier_one_for_the_same_incident(price_rise):
    monitor = price_rise()
    monitor.run(70, *monitor.answer(("B", 65, "yes")))
    assert monitor.run(70, *monitor.answer(("B", 60, "no"))).flagged == set()
    assert monitor.run(120, *monitor.answer(("B", 60, "yes"))).spans == [("B", 60, 119, True)]


def test_answers_may_be_typed_into_incidents_csv(price_rise):
    monitor = price_rise()
    path = monitor.output / "incidents.csv"
    pd.read_csv(path).assign(answer="no").to_csv(path, index=False, sep=";")
    assert monitor.run(65).flagged == set() and monitor.run(70, "--labels", path).flagged == set()


def test_answers_give_the_same_verdicts_whenever_they_come(price_rise, tmp_path):
    monitor = price_rise(without(days(0, 130), "A", range(80, 95), kept=0.4))
    monitor.run(90), monitor.run(101, *monitor.answer(("A", 92, "no"))), monitor.run(120)
    step_by_step = monitor.run(130, *monitor.answer(("B", 75, "yes")))
    assert_same(
        step_by_step, Monitor(tmp_path, output="once").run(130, *monitor.answer(("A", 92, "no"), ("B", 75, "yes")))
    )


def test_yes_makes_a_typical_period_an_outlier(price_rise):
    monitor = price_rise()
    found = monitor.run(64, *monitor.answer(("A", 40, "yes")))
    assert ("A", 40, 40, False) in found.spans and found.scores.query("is_outlier").reason.notna().all()


def test_an_answer_that_fits_nothing_is_reported_and_a_contradiction_refused(price_rise):
    monitor = price_rise()
    assert (
        f"for no incident; check the id and the period: shop Q in {date(61)}"
        in monitor.run(64, *monitor.answer(("Q", 61, "no"))).said
    )
    assert "both yes and no" in monitor.refusal(64, *monitor.answer(("B", 61, "no"), ("B", 61, "yes")))
