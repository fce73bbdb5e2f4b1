"""The demo, on the real flights."""

import runpy

import pandas as pd
import pytest

from tests.conftest import ROOT
from tests.deploy.results import STORMS, read_days

demo = runpy.run_path(str(ROOT / "scripts" / "demo.py"))["main"]


@pytest.fixture(scope="module")
def folder(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert demo([]) == 0
    return folder


def test_the_snowstorms_are_among_the_ten_highest_scores(folder):
    assert set(read_days(folder / "out" / "demo").nlargest(10, "score").index) >= STORMS


def test_every_flight_is_counted_on_its_own_day(folder):
    counted = read_days(folder / "out" / "demo")["n_samples"]
    dates = pd.to_datetime(pd.read_csv(folder / "data" / "flights.csv", usecols=["year", "month", "day"]))
    assert counted.sum() == 336_776
    assert counted.to_dict() == dates.astype(str).value_counts().to_dict()


def test_it_runs_again_and_says_where_the_report_is(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    assert demo([]) == 0
    assert "out/demo/report.html" in capsys.readouterr().out
    assert (folder / "out" / "demo" / "report.html").is_file()
