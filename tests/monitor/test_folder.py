"""The folder: whole after any crash, locked, versioned, and the same on both engines and on S3."""

import itertools
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from spark_midiv.cli import main
from spark_midiv.engines.local import LocalEngine
from spark_midiv.monitor import folder
from tests.engines.running import run_on, stored_types
from tests.monitor.shops import OPTIONS, Monitor, assert_same, date, days, payments, read, times
from tests.storage.stores import new_bucket, s3_server, upload

ROWS = times(days(0, 46), "B", 2, 44)


@pytest.fixture
def monitor(tmp_path):
    return Monitor(tmp_path).put("history.parquet", ROWS[ROWS.day < 40])


class Killed(BaseException):
    pass


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.long
def test_a_run_that_dies_at_any_step_is_completed_by_the_next(monitor, tmp_path, monkeypatch, is_first):
    if not is_first:
        monitor.run(40)
        shutil.copytree(monitor.output, tmp_path / "before")
    monitor.put("new.parquet", ROWS[ROWS.day >= 40]).put("late.parquet", payments(20)[:5])
    expected, move = Monitor(tmp_path, output="once").run(46), folder.Folder._move
    for step in itertools.count():
        shutil.rmtree(monitor.output, ignore_errors=True)
        if not is_first:
            shutil.copytree(tmp_path / "before", monitor.output)
        moves = itertools.count()

        def dying(*arguments, moves=moves, step=step):
            if next(moves) == step:
                raise Killed
            move(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(folder.Folder, "_move", dying)
            patch.setattr(folder.shutil, "rmtree", lambda *_, **__: None)  # A killed process clears nothing up.
            try:
                monitor.call(46)
                break
            except Killed:
                pass
        assert monitor.output.exists() != is_first
        assert is_first or not read(monitor.output).scores.duplicated(["shop", "day"]).any()
        assert_same(expected, monitor.run(46, "--fail-on-outliers", status=3))
        state = (monitor.output / "state" / "state.json").read_text()
        assert {path.name for path in (monitor.output / "state").iterdir() if f'"{path.name}"' not in state} == {
            "lock",
            "state.json",
        }
    assert step > 8


def test_a_second_run_is_refused_while_one_holds_the_folder(monitor):
    with pytest.raises(Killed), LocalEngine() as engine, folder.opened(engine, str(monitor.output)):
        assert "another run is writing" in monitor.refusal(40)
        raise Killed
    monitor.run(40)
    with LocalEngine() as engine, folder.opened(engine, str(monitor.output)):
        assert "another run is writing" in monitor.refusal(40)


def test_scores_that_were_deleted_come_back(monitor):
    before = monitor.run(40)
    shutil.rmtree(monitor.output / "scores")
    assert_same(before, monitor.run(40))


def test_scores_have_the_columns_and_types_of_detect(monitor, tmp_path):
    monitor.run(40)
    detected = run_on("local", tmp_path / "detect", "detect", monitor.data, *OPTIONS)
    assert stored_types(monitor.output / "scores") == stored_types(detected.output / "scores")
    assert list(pd.read_csv(monitor.output / "incidents.csv")) == [
        "shop",
        "first_period",
        "last_period",
        "is_open",
        "reason",
    ]


@pytest.mark.parametrize("more", [(), ("--no-fast-path", "--where", "length(shop) = 1")])
def test_the_engines_agree_and_take_over_from_each_other(monitor, tmp_path, spark, more):
    monitor.run(40, "--engine", "spark", *more)
    monitor.put("new.parquet", ROWS[ROWS.day >= 40]).run(43, "--engine", "spark" if more else "local")
    found = monitor.run(46, "--engine", "spark")
    assert found.summary["engine"] == "spark" and found.spans == [("B", 44, 45, True)]
    assert_same(found, Monitor(tmp_path, output="once").run(46))


def test_input_that_only_spark_reads_is_counted_whole(monitor, tmp_path, spark):
    more = "--engine", "spark", "--read-option", "mergeSchema=true"
    assert "every run counts all of it" in monitor.run(40, *more).said
    assert "give mergeSchema again" in monitor.put("new.parquet", ROWS[ROWS.day >= 40]).refusal(46)
    assert_same(monitor.run(46, *more), Monitor(tmp_path, output="once").run(46))


@pytest.mark.long
def test_input_and_folder_may_lie_on_s3(monitor, tmp_path):
    pytest.importorskip("moto")
    with s3_server() as client:
        data, output = upload(client, monitor.data), f"{new_bucket(client)}/monitor"
        assert main(["monitor", data, "-o", output, *OPTIONS, "--as-of", date(40), "--engine", "local"]) == 0
        new = monitor.put("new.parquet", ROWS[ROWS.day >= 40]).data / "new.parquet"
        client.put_object(Bucket=data.split("/")[2], Key="data/new.parquet", Body=new.read_bytes())
        assert main(["monitor", data, "-o", output, "--as-of", date(46), "--engine", "local"]) == 0
        bucket = output.split("/")[2]
        for key in (one["Key"] for one in client.list_objects_v2(Bucket=bucket)["Contents"] if one["Size"]):
            (path := tmp_path / "copy" / key).parent.mkdir(parents=True, exist_ok=True)
            client.download_file(bucket, key, str(path))
    found, expected = read(tmp_path / "copy" / "monitor"), monitor.run(46)
    assert found.summary["input"]["reading"]["files"] == 1 and found.spans == expected.spans
    assert found.scores.score.equals(expected.scores.score)


def test_a_setting_that_the_counts_cannot_serve_is_refused_with_the_way_out(monitor):
    before = monitor.run(40)
    refusal = monitor.refusal(40, "--period", "1h", "--time-zone", "Asia/Tokyo")
    assert "another --period and --time-zone" in refusal and "--overwrite" in refusal
    assert_same(before, monitor.run(40, *OPTIONS))
    assert len(monitor.run(40, "--period", "1w", "--overwrite").scores) == 3 * 5


def test_a_setting_that_they_can_serve_judges_all_again_and_is_saved(monitor, tmp_path):
    monitor.run(40), monitor.run(40, "--lookback", "3w")
    assert_same(monitor.run(40), Monitor(tmp_path, output="once").run(40, "--lookback", "3w"))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (("--ordered",), "leave out --ordered"),
        (("--reference", "known"), "takes no --reference"),
        (("--preset", "paper"), "--preset paper"),
        (("--layout", "files"), "id=7"),
        (("--value-col", "amuont"), "Did you mean 'amount'?"),
        (("--as-of", "soon"), "--as-of must be a time"),
        (("--as-of", "2024-13-45"), "--as-of must be a time"),
        (("--holidays", "nowhere.txt"), "no file"),
        (("--webhook", "file:///etc/hosts"), "must be a URL"),
        ((), f"add --as-of '{date(40)}'"),
    ],
)
def test_a_first_run_that_is_refused_leaves_nothing(monitor, tmp_path, more, words):
    assert words in monitor.refusal(None, *more)
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


def test_other_folders_are_left_alone(monitor, tmp_path):
    assert "lies inside the input" in Monitor(tmp_path, output="data/monitor").refusal(40)
    monitor.output.mkdir()
    (monitor.output / "notes.txt").write_text("mine")
    assert "holds notes.txt" in monitor.refusal(40, *OPTIONS, "--overwrite")
    assert [path.name for path in monitor.output.iterdir()] == ["notes.txt"]


def test_a_state_that_is_damaged_or_of_a_later_format_is_refused(monitor):
    monitor.run(40)
    path = monitor.output / "state" / "state.json"
    saved = path.read_text()
    path.write_text(json.dumps(json.loads(saved) | {"format_version": 99}))
    assert "format 99" in monitor.refusal(40)
    path.write_text(saved[:100])
    assert "is damaged" in monitor.refusal(40)
    path.write_text(saved)
    next(path.parent.glob("summaries-*")).unlink()
    assert "gone or damaged" in monitor.refusal(40)


def test_a_folder_of_format_1_opens_whole(tmp_path):
    """Its input is long gone. A's outage was dismissed, and B's prices, which tripled on day 38, were confirmed."""
    monitor = Monitor(tmp_path)
    shutil.copytree(Path(__file__).parent / "stored" / "format-1", monitor.output)
    before = read(monitor.output)
    found = monitor.put("new.parquet", times(days(45, 95, levels={"A": 10, "B": 40}, size=40), "B", 3, 0)).run(95)
    assert found.spans == [("A", 33, 34, False), ("B", 38, 94, True)]
    assert found.scores.query("day < 45").n_samples.tolist() == before.scores.n_samples.tolist()
    assert found.summary["open_incidents"][0]["id"] == before.summary["open_incidents"][0]["id"]
