"""`score --follow`, in this process."""

import os
import shutil

import pandas as pd
import pytest

from spark_midiv.cli import main
from tests.streaming.following import follow, totals
from tests.streaming.sensors import FIRST_ID, SENSORS, as_frame, assert_as_batch, deliver, readings


@pytest.mark.long
def test_a_folder_is_followed_past_a_backlog_late_rows_and_a_corrupt_file(
    spark, sensor_model, saved_model, tmp_path, capsys
):
    source, output = tmp_path / "in [1]", tmp_path / "my [out] put"
    command = [source, "--model", saved_model, "-o", output]
    hours = [readings(0, faulty=[1]), readings(1), readings(2, (0, 30), faulty=[6]), readings(2, (30, 60), faulty=[6])]

    def arrive(rows, name):
        for site, own in rows.groupby("site"):
            deliver(own.drop(columns="site"), source / f"site={site}" / name)
            os.utime(source / f"site={site}" / name, (0, 1e9 - own["time"].max().hour))  # old, and in no order

    for name, rows in zip("cab", hours, strict=False):
        arrive(rows, f"{name}.parquet")
    (source / "site=north" / "d.parquet.tmp").write_bytes((source / "site=north" / "a.parquet").read_bytes())
    corrupt = source / "site=north" / "broken.parquet"
    status = follow(
        command,
        lambda: totals(output).get("sequences") == 2 * SENSORS,
        lambda: corrupt.write_bytes(b"PAR1 and no more"),
        lambda: False,
    )
    first = capsys.readouterr()
    assert status == 2
    assert str(corrupt) in first.err.splitlines()[-1]
    assert len(pd.read_parquet(output / "scores")) == 2 * SENSORS

    corrupt.unlink()
    arrive(pd.concat([hours[3], readings(1, (0, 1)), readings(3, (0, 1))]), "e.parquet")
    (source / "README.md").write_text("Readings")
    status = follow([*command, "--fail-on-outliers"], lambda: totals(output)["sequences"] == 3 * SENSORS)
    second = capsys.readouterr()
    assert status == 3

    scores = spark.read.parquet(str(output / "scores").replace("[", r"\[").replace("]", r"\]"))
    expected = assert_as_batch(scores, sensor_model, as_frame(spark, hours, tmp_path / "all.parquet"))
    printed = (first.out + second.out).splitlines()
    assert len(printed) == expected["is_outlier"].sum() == totals(output)["outliers"]
    assert any(line.startswith(f"2024-03-30 22:00  site=south  sensor={FIRST_ID + 6}  score") for line in printed)
    assert totals(output)["late_rows"] == pd.read_parquet(output / "late")["n_samples"].sum() == 2 * SENSORS
    assert "48 late rows" in second.err
    assert "README.md is not parquet data" in second.err

    for change, message in [
        (["--period", "2h"], "was started with --period 1h, and cannot go on with --period 2h"),
        (["--where", "value > 0"], "was started with no --where"),
    ]:
        assert main(["score", *map(str, command), "--follow", *change]) == 2
        assert message in capsys.readouterr().err
    assert main(["score", str(tmp_path / "other"), *map(str, command[1:]), "--follow"]) == 2
    assert "cannot go on with INPUT" in capsys.readouterr().err


@pytest.mark.parametrize("form", ["csv", pytest.param("json", marks=pytest.mark.slow)])
@pytest.mark.long
def test_text_that_arrives_in_an_empty_folder_is_cut_into_days_of_a_zone(spark, saved_model, tmp_path, form, capsys):
    source, output = tmp_path / "in", tmp_path / "out"
    source.mkdir()
    days = ["--model", saved_model, "--period", "1d", "--time-zone", "Europe/Paris", "--where", "site = 'north'"]
    # In Paris, 31 March has 23 hours: it ends as hour 26 begins.
    early, last = pd.concat([readings(2), readings(3), readings(25, (0, 30))]), readings(25, (30, 60))
    status = follow(
        [source, *days, "-o", output],
        lambda: "Waiting for the first rows" in capsys.readouterr().err,
        lambda: len(deliver(early, source / f"0.{form}")),
        lambda: totals(output).get("sequences"),
        lambda: len(deliver(pd.concat([last, readings(26, (0, 1))]), source / f"1.{form}")),
        lambda: totals(output)["sequences"] == SENSORS,
    )
    assert status == 0
    scores = pd.read_parquet(output / "scores")
    assert scores.groupby(scores["period"].astype(str))["n_samples"].agg(set).to_dict() == {
        "2024-03-29 23:00:00": {120},
        "2024-03-30 23:00:00": {240},
    }
    assert set(map(int, scores["sensor"])) == set(range(FIRST_ID + 1, FIRST_ID + SENSORS, 2))


@pytest.mark.slow
def test_any_streaming_source_is_followed_by_its_format(spark, saved_model, tmp_path):
    columns = ["--time-col", "timestamp", "--period", "1s", "--id-col", "value", "--group-col", "value"]
    source = ["rate", "--format", "rate-micro-batch", "--read-option", "rowsPerBatch=5"]
    source += ["--read-option", "startTimestamp=1700000000000"]
    output = tmp_path / "out"
    command = [*source, *columns, "--model", saved_model, "-o", output]
    assert follow(command, lambda: totals(output).get("sequences")) == 0
    assert set(pd.read_parquet(output / "scores")["value"]) >= set(range(5))


@pytest.mark.slow
def test_storage_that_only_hadoop_reaches_is_followed_and_overwrite_spares_the_same_stream(
    spark, saved_model, tmp_path
):
    spark.conf.set("fs.viewfs.mounttable.streams.link./data", tmp_path.as_uri())
    source, output = tmp_path / "in", tmp_path / "out"
    command = ["viewfs://streams/data/in", "--model", saved_model, "-o", "viewfs://streams/data/out", "--overwrite"]
    deliver(pd.concat([readings(0), readings(1)]), source / "0.csv")
    assert follow(command, lambda: totals(output).get("sequences") == SENSORS) == 0

    (source / "0.csv").unlink()
    deliver(pd.concat([readings(2), readings(3)]), source / "1.csv")
    assert follow(command, lambda: totals(output).get("sequences") == 3 * SENSORS) == 0
    assert set(pd.read_parquet(output / "scores")["n_samples"]) == {120}

    deliver(readings(4), source / "2.csv")
    assert follow([*command, "--period", "2h"], lambda: totals(output).get("sequences") == SENSORS) == 0
    assert set(pd.read_parquet(output / "scores")["n_samples"]) == {240}


def test_a_place_that_cannot_be_followed_or_written_is_refused_before_spark_starts(saved_model, tmp_path, capsys):
    deliver(readings(0), tmp_path / "in" / "0.parquet")
    shutil.copytree(tmp_path / "in", tmp_path / "mine")
    for source, output, message in [
        ("in/0.parquet", "out", "give the folder"),
        ("in", "in/out", "would be read as input"),
        ("in", "mine", "which spark-midiv did not write"),
    ]:
        command = [tmp_path / source, "--model", saved_model, "-o", tmp_path / output, "--follow", "--overwrite"]
        assert main(["score", *map(str, command)]) == 2
        assert message in capsys.readouterr().err


@pytest.mark.long
def test_a_file_that_is_empty_when_spark_finds_it_is_read_once_it_has_rows(spark, sensor_model, saved_model, tmp_path):
    source, output = tmp_path / "in {a,b} [1]", tmp_path / "out, {c}"
    command, hours = [source, "--model", saved_model, "-o", output], [readings(0), readings(1), readings(2, (0, 1))]
    deliver(hours[0], source / "a.csv")
    (source / "b.csv").touch()

    def is_waiting(files):
        return len(list(output.glob("checkpoint/pointers/*/*/.waiting"))) == files

    def write(name, rows):
        return (source / name).write_text(rows.to_csv(index=False))

    def has_closed(periods):
        return totals(output).get("sequences") == periods * SENSORS

    def touch():
        return (source / "c.csv").write_text("") == 0

    steps = [lambda: is_waiting(1), lambda: write("b.csv", hours[1]), lambda: has_closed(1), touch]
    assert follow(command, *steps, lambda: is_waiting(1)) == 0
    write("c.csv", hours[2])
    assert follow(command, lambda: has_closed(2)) == 0
    assert totals(output)["samples"] == len(hours[0]) + len(hours[1]) and totals(output)["late_rows"] == 0


def test_a_value_that_only_spark_could_filter_stops_a_followed_folder_with_the_cause(
    spark, saved_model, tmp_path, capsys
):
    deliver(readings(0).assign(code="+5"), tmp_path / "in/a.parquet")
    command = [tmp_path / "in", "--model", saved_model, "-o", tmp_path / "out", "--where", "code = 5"]
    assert follow(command, lambda: False) == 2
    assert "a.parquet needs Spark's own reader" in capsys.readouterr().err
