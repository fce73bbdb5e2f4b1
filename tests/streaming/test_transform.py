"""A model's transform on a streaming DataFrame."""

from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest
from pyspark.errors import StreamingQueryException

from spark_midiv.errors import InputError
from spark_midiv.ml import MIDivergenceDetector, MIDivergenceModel
from tests.streaming.sensors import FIRST_ID, SENSORS, SETTINGS, START, as_frame, assert_as_batch, deliver, readings

SCHEMA = "site string, sensor long, time timestamp, value double"


def started(spark, model, folder):
    (folder / "in").mkdir(exist_ok=True)
    scores = model.transform(spark.readStream.schema(SCHEMA).parquet(str(folder / "in")))
    writer = scores.writeStream.outputMode("append").option("checkpointLocation", str(folder / "checkpoint"))
    return writer.format("parquet").start(str(folder / "out"))


def total(query, model, metric):
    return [one["observedMetrics"][model.uid][metric] for one in query.recentProgress if one.get("observedMetrics")]


@pytest.fixture(scope="module")
def run(spark, sensor_model, tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("stream"), sensor_model.copy().setLateness("10min")
    odd = readings(0, (30, 40), sensors=3).assign(site=lambda rows: rows["site"].replace("north", "new"))
    odd.loc[odd["sensor"] == FIRST_ID, "sensor"] = None
    untimed = readings(0, (0, 1), sensors=2).assign(time=lambda rows: rows["time"].where(rows["value"] > 99))
    wild = readings(24 * 365 * 100, (0, 1), sensors=1)
    on_time = [
        [readings(0, (0, 30), faulty=[3]), readings(1, (0, 9)), odd],
        [readings(0, (30, 60), faulty=[3]), readings(1, (9, 11))],
        [readings(1, (11, 60), faulty=[4, 5])],
    ]
    others = [[wild], [untimed], [readings(0, (58, 59)), readings(-5, (0, 1)), readings(2, (10, 11))]]
    query, closed = started(spark, model, folder), []
    try:
        for step, (some, more) in enumerate(zip(on_time, others, strict=True)):
            deliver(pd.concat(some + more), folder / "in" / f"{step}.parquet")
            query.processAllAvailable()
            closed.append(sum(len(pd.read_parquet(part)) for part in folder.glob("out/*.parquet")))
        late_rows, warnings = total(query, model, "late_rows"), total(query, model, "warnings")
    finally:
        query.stop()
    counted = as_frame(spark, [rows for some in on_time for rows in some], folder / "on-time.parquet")
    return SimpleNamespace(**locals())


def test_a_stream_gives_what_a_batch_gives_per_period(spark, run):
    expected = assert_as_batch(spark.read.parquet(str(run.folder / "out")), run.model, run.counted)
    assert {str(FIRST_ID + faulty) for faulty in (3, 4, 5)} <= set(expected["sensor"][expected["is_outlier"]])
    assert expected["sensor"].isna().sum() == 1
    assert "group not in the model" in set(expected["status"])


def test_a_period_closes_when_the_lateness_has_passed_and_no_sooner(run):
    assert run.closed == [0, SENSORS + 2, 2 * SENSORS + 2]


def test_late_rows_and_rows_without_a_time_are_counted_one_by_one(run):
    assert [rows for rows in run.late_rows if rows] == [len(run.untimed), 2 * SENSORS * 2]


def test_a_time_far_ahead_is_warned_of(run):
    (warning,) = [warning for some in run.warnings for warning in some]
    assert "more than a year from now" in warning


def test_a_checkpoint_refuses_another_model(spark, run):
    other = MIDivergenceModel(replace(run.model._fitted, boundary=1.5))
    deliver(readings(3), run.folder / "in" / "next.parquet")
    with pytest.raises(StreamingQueryException, match="the checkpoint was started with another model"):
        started(spark, other, run.folder).processAllAvailable()


@pytest.mark.long
def test_state_is_released_as_200_periods_close(spark, sensor_model, tmp_path):
    query, states = started(spark, sensor_model, tmp_path), []
    try:
        for first in range(0, 200, 50):
            hours = [readings(hour, (0, 5), sensors=4) for hour in range(first, first + 50)]
            # The open period gets many more samples each time, and its histograms hardly grow.
            hours += [readings(first + 50, sensors=4)] * (1 + first)
            deliver(pd.concat(hours), tmp_path / "in" / f"{first}.parquet")
            query.processAllAvailable()
            (state,) = query.lastProgress["stateOperators"]
            states.append((state["numRowsTotal"], state["customMetrics"]["stateOnCurrentVersionSizeBytes"]))
    finally:
        query.stop()
    rows, sizes = zip(*states, strict=True)
    assert set(rows) == {2 + 1}  # A row for each site's open period, and one that names the model.
    assert max(sizes) < 1.2 * sizes[0]
    periods = pd.concat(map(pd.read_parquet, tmp_path.glob("out/*.parquet")))["period"]
    assert len(periods) == 200 * 4
    assert periods.max() == START.tz_localize(None) + pd.Timedelta(hours=199)


@pytest.mark.parametrize(
    ("change", "columns", "message"),
    [
        ({"time_col": None, "period": None}, {"has_period": False}, "a stream needs a model with periods"),
        ({"ordered": True}, {}, r"a stream cannot compare order \(--ordered\)"),
    ],
)
def test_what_a_stream_cannot_do_is_refused_by_name(spark, sensor_model, tmp_path, change, columns, message):
    fitted = sensor_model._fitted
    other = replace(fitted, settings=replace(fitted.settings, **change), columns=replace(fitted.columns, **columns))
    with pytest.raises(InputError, match=message):
        started(spark, MIDivergenceModel(other), tmp_path)


def test_the_default_error_rate_follows_per_period_and_a_chosen_one_stays(sensor_model):
    per_period = sensor_model.copy().setPerPeriod(True)
    assert (sensor_model.getFdr(), per_period._current().settings.fdr) == (0.05, 0.01)
    assert per_period.setFdr(0.05)._current().settings.fdr == 0.05


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a stream judges --volume")
@pytest.mark.parametrize(
    "settings",
    [
        {"value_cols": ["value", "state"], "group_col": None, "volume": True, "season": "day", "count_col": "copies"},
        {"id_cols": [], "group_col": None},
    ],
    ids=["columns and volume", "no keys"],
)
def test_other_models_score_as_in_a_batch_under_the_streams_own_watermark(spark, tmp_path, settings):
    def hours(some, **faults):
        rows = pd.concat(readings(hour, sensors=6, **faults) for hour in some)
        return rows.assign(state=rows["value"].gt(20).map({True: "on", False: "off"}), copies=2)

    history = as_frame(spark, [hours(range(-96, 0))], tmp_path / "history.parquet")
    model = MIDivergenceDetector(**SETTINGS | settings).fit(history)
    new = pd.concat([hours([0], faulty=[1]), hours([1])], ignore_index=True)
    new.loc[new["sensor"] == FIRST_ID + 2, "state"] = "jammed"
    new.loc[new["sensor"] == FIRST_ID + 3, "copies"] = 20
    closed = as_frame(spark, [new], tmp_path / "in" / "0.parquet")
    deliver(hours([2]), tmp_path / "in" / "1.parquet")
    stream = spark.readStream.schema(closed.schema).parquet(str(tmp_path / "in")).withWatermark("time", "5 minutes")
    writer = model.transform(stream).writeStream.trigger(availableNow=True)
    writer.start(str(tmp_path / "out"), checkpointLocation=str(tmp_path / "checkpoint")).awaitTermination()
    assert assert_as_batch(spark.read.parquet(str(tmp_path / "out")), model, closed)["is_outlier"].any()
