"""A model carries answers to later runs, as histograms."""

import pandas as pd
import pytest
from pyspark.ml import Pipeline

from spark_midiv import InputError, MIDivergenceDetector
from spark_midiv.cli import main
from tests.chain.days import DAILY, by_day, shops
from tests.engines.running import run_on
from tests.job.fleets import as_frame
from tests.shortlist.fleets import HOT, SEQUENCES, WIDE, answers, fleet, outliers
from tests.streaming.sensors import FIRST_ID, SETTINGS, START, assert_as_batch, deliver, readings
from tests.streaming.test_transform import started

NAMES = [f"patient-{number:03}" for number in range(SEQUENCES)]


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    labels = answers(no=[NAMES[place] for place in WIDE[:3]])
    return run_on("local", tmp_path_factory.mktemp("taught"), "detect", fleet(ids=NAMES), "--labels", labels)


def test_score_follows_the_answers_of_a_model_that_holds_no_id(run_job, taught):
    assert "patient" not in (taught.output / "model" / "model.json").read_text()
    assert outliers(run_job("score", fleet(seed=1), "--model", taught.output).scores) == HOT


def test_score_gives_the_verdicts_of_detect_for_the_same_data(taught, tmp_path):
    again = run_on("local", tmp_path, "score", fleet(ids=NAMES), "--model", taught.output).scores
    pd.testing.assert_frame_equal(again.drop(columns="rank"), taught.scores.drop(columns="rank"))


def test_answers_add_up_along_a_chain_of_runs_and_a_later_one_replaces_an_earlier(taught, tmp_path):
    def score(name, samples, model, *more):
        return run_on("local", tmp_path / name, "score", samples, "--model", model.output, "--no-report", *more)

    second = score("2", fleet(seed=1), taught, "--labels", answers(no=HOT[:3]))
    assert outliers(score("3", fleet(seed=2), second).scores) == []
    revised = score("4", fleet(seed=1), second, "--labels", answers(yes=HOT[:3]))
    assert revised.summary["fleets"][0]["answers"] == 6
    assert outliers(score("5", fleet(seed=2), revised).scores) == HOT


@pytest.mark.long
def test_a_daily_monitor_keeps_its_answers_as_its_window_moves(tmp_path):
    samples = shops(80, weekend=0)
    samples.loc[(samples["shop"] == "a") & samples["day"].isin([33, 36, 75]), "value"] += 2
    samples.loc[(samples["shop"] == "b") & (samples["day"] == 76), "value"] -= 2
    labels = answers(no=["2024-02-03", "2024-02-06"], key="period", shop="a")
    early, middle, late = (samples[samples["day"].between(*days)] for days in ((0, 39), (40, 69), (70, 79)))
    run = run_on("local", tmp_path / "1", "detect", early, "--labels", labels, id_cols="shop", lookback="3w", **DAILY)
    for name, rows in (("2", middle), ("3", late)):
        run = run_on("local", tmp_path / name, "score", rows, "--model", run.output)
    scores = by_day(run.scores, "shop")
    assert list(scores.index[scores["is_outlier"]]) == [(76, "b")]


@pytest.mark.long
def test_a_stream_follows_its_models_answers(spark, tmp_path):
    history = pd.concat([readings(hour, faulty=[2] if hour > -4 else []) for hour in range(-8, 0)])
    hours = [START - pd.Timedelta(hours=ago) for ago in (1, 2, 3)]
    labels = answers(no=hours, key="period", sensor=FIRST_ID + 2, site="south")
    model = MIDivergenceDetector(labels=labels, **SETTINGS).fit(as_frame(spark, history, tmp_path))
    query, hour = started(spark, model, tmp_path), readings(0, faulty=[4, 5])
    try:
        for name, rows in (("a", hour), ("b", readings(1, (0, 1)))):
            deliver(rows, tmp_path / "in" / f"{name}.parquet")
            query.processAllAvailable()
    finally:
        query.stop()
    scores = assert_as_batch(spark.read.parquet(str(tmp_path / "out")), model, as_frame(spark, hour, tmp_path))
    assert outliers(scores, "sensor") == [str(FIRST_ID + 5)]


@pytest.mark.long
def test_a_pipeline_keeps_the_path_of_its_answers(spark, tmp_path):
    answers(no=WIDE[:3]).to_csv(path := tmp_path / "answers.csv", index=False)
    Pipeline(stages=[MIDivergenceDetector(labels=str(path))]).save(str(tmp_path / "pipeline"))
    samples = as_frame(spark, fleet(), tmp_path)
    assert outliers(Pipeline.load(str(tmp_path / "pipeline")).fit(samples).transform(samples).toPandas()) == HOT


def test_a_detector_is_not_saved_without_the_answers_that_it_holds_in_a_dataframe(spark, tmp_path):
    with pytest.raises(InputError, match="write them to a file"):
        MIDivergenceDetector(labels=as_frame(spark, answers(no=WIDE[:3]), tmp_path)).save(str(tmp_path / "detector"))


def test_a_followed_folder_takes_its_answers_from_the_model_alone(taught, tmp_path, capsys):
    arguments = [tmp_path, "--model", taught.output, "--follow", "--labels", "answers.csv", "-o", tmp_path / "out"]
    assert main(["score", *map(str, arguments)]) == 2
    assert "--labels" in capsys.readouterr().err
