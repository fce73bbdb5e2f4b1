import shlex
import subprocess
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spark_midiv.cli import main
from spark_midiv.commands.suggestions import glance
from tests.job.test_cli import run_watched

SENSORS, DAYS, ODD_SENSOR, ODD_DAY = 15, 20, 4, 11
BY_SENSOR, BY_DAY = "Which sensors are unlike the rest?", "Which days were odd?"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def readings():
    """Return hourly readings sorted by sensor, with one odd sensor and one odd day."""
    hours = pd.date_range("2024-03-01", periods=24 * DAYS, freq="h")
    sensors, times = np.arange(SENSORS).repeat(len(hours)), pd.DatetimeIndex(np.tile(hours, SENSORS))
    noise = np.random.default_rng(0).normal(20, 1, len(times))
    temp = noise + 2 * (sensors == ODD_SENSOR) + 2 * (times.day == ODD_DAY)
    return pd.DataFrame({"sensor": sensors, "time": times, "temp": temp.round(2)})


def wide():
    return readings().pivot(index="time", columns="sensor", values="temp").add_prefix("s").reset_index()


@pytest.fixture
def ask(capsys):
    def ask(*arguments):
        """Return each question's command, and keep the refusal as ``error``."""
        before = set(Path().iterdir())
        capsys.readouterr()
        assert main(["detect", "--engine", "local", *arguments]) == 2
        out, ask.error = capsys.readouterr()
        assert ask.error.startswith("error: ") and ask.error.count("\n") == 1
        assert set(Path().iterdir()) == before
        lines = [line.strip() for line in out.splitlines() if line]
        assert len(lines) <= 6 and all(map(str.isprintable, lines))
        return dict(zip(lines[::2], lines[1::2], strict=True))

    return ask


def run(command):
    """Run a command as a shell splits it, and return the sequence that ranks first."""
    echoed = subprocess.run(["sh", "-c", f"printf '%s\\0' {command}"], capture_output=True, text=True, check=True)
    program, *words = echoed.stdout.split("\0")[:-1]
    assert program == "spark-midiv"
    assert main([*words, "--no-report"]) == 0
    return (
        pd.read_parquet(Path(words[words.index("-o") + 1], "scores"))
        .sort_values("score")
        .dropna(subset="score")
        .iloc[-1]
    )


def values_of(command, flag="--value-col"):
    words = shlex.split(command)
    return [word for before, word in pairwise(words) if before == flag]


@pytest.mark.parametrize("name", ["in.csv", "in.parquet"])
def test_the_commands_run_one_after_another_and_answer_their_questions(ask, name):
    table = readings().assign(n=lambda rows: rows.index, ref=lambda rows: rows.sample(frac=1, random_state=0).index)
    table.to_csv(name, index=False) if name.endswith("csv") else table.to_parquet(name)
    Path("odd-days").mkdir()
    commands = ask(name)
    assert "-o DIR" in ask.error
    assert [values_of(command) for command in commands.values()] == [["temp"]] * 3
    first = {question: run(command) for question, command in commands.items()}
    assert int(first[BY_SENSOR].sensor) == ODD_SENSOR
    assert first[BY_DAY].period.day == first["Which days were odd, and for which sensor?"].period.day == ODD_DAY
    assert not any(Path("odd-days").iterdir())


def test_odd_names_and_paths_survive_the_shell(ask):
    names = {"sensor": "-unit id", "time": "when\nread", "temp": "it's $(touch x) `°C`"}
    readings().rename(columns=names).assign(**{"\x1b[2J": 1}).to_parquet("-my file's.parquet")
    commands = ask("--", "-my file's.parquet")
    assert len(commands) == 3
    for command in commands.values():
        run(command)
    assert not Path("x").exists()


def test_the_options_that_were_given_are_kept(ask):
    readings().assign(other=lambda rows: rows.temp * 2).to_csv("in.csv", index=False)
    Path("job.toml").write_text("seed = 3")
    commands = ask("in.csv", "-o", "mine", "--value-col", "other", "--fdr", "0.01", "--config", "job.toml")
    assert "no column 'sequence_id'" in ask.error
    for command in commands.values():
        assert [values_of(command, flag) for flag in ("--value-col", "--fdr", "--config")] == [
            ["other"],
            ["0.01"],
            ["job.toml"],
        ]
    outputs = [values_of(command, "-o")[0] for command in commands.values()]
    assert outputs[0] == "mine" and len(set(outputs)) == 3


def test_a_time_column_without_a_period_gets_one(ask):
    readings().to_csv("in.csv", index=False)
    assert run(ask("in.csv", "--time-col", "time")[BY_DAY]).period.day == ODD_DAY


@pytest.mark.parametrize("given", [("--value-col", "tmep"), ("--id-col", "senser", "--value-col", "temp")])
def test_a_mistyped_column_gets_its_correction_and_no_command(ask, given):
    readings().to_csv("in.csv", index=False)
    assert ask("in.csv", "-o", "out", *given) == {}
    assert "Did you mean" in ask.error


@pytest.mark.parametrize(
    "written",
    [
        lambda time: {"year": time.dt.year, "month": time.dt.month, "day": time.dt.day, "hour": time.dt.hour},
        lambda time: {"date": time.dt.date, "hour": time.dt.hour},
        lambda time: {"date": time.dt.strftime("%d/%m/%Y"), "clock": time.dt.strftime("%H:%M")},
        lambda time: {"ts": (time - pd.Timestamp(0)) // pd.Timedelta("1s")},
    ],
)
def test_times_in_any_form_are_periods_and_never_values(ask, written):
    table = readings()
    table.assign(**written(table.pop("time"))).drop(columns="time", errors="ignore").to_csv("in.csv", index=False)
    commands = ask("in.csv")
    assert all(values_of(command) == ["temp"] for command in commands.values())
    assert run(commands[BY_DAY]).period.day == ODD_DAY


@pytest.mark.parametrize(("step", "period"), [("1s", "1min"), ("1min", "1h"), ("1h", "1d"), ("1D", "1mo")])
def test_the_period_suits_the_span_and_the_resolution(ask, step, period):
    times = pd.date_range("2020-01-01", periods=1500, freq=step)
    pd.DataFrame({"time": times, "temp": readings().temp[:1500]}).to_csv("in.csv", index=False)
    assert [values_of(command, "--period") for command in ask("in.csv").values()] == [[period]]


def test_two_days_by_date_and_hour_are_cut_into_hours(ask):
    rows = np.arange(48 * 30)
    table = {"date": np.where(rows < 720, "2024-03-01", "2024-03-02"), "hour": rows // 30 % 24}
    pd.DataFrame(table).assign(temp=readings().temp).to_csv("in.csv", index=False)
    assert values_of(ask("in.csv")["Which hours were odd?"], "--time-col") == ["date", "hour"]


def test_ambiguous_dates_are_neither_periods_nor_values(ask):
    table = readings()
    table.assign(time=[f"0{1 + row % 9}/0{1 + row % 7}/2024" for row in table.index]).to_csv("in.csv", index=False)
    commands = ask("in.csv")
    assert list(commands) == [BY_SENSOR]
    assert int(run(commands[BY_SENSOR]).sensor) == ODD_SENSOR


def test_a_stray_word_among_numbers_is_declared_missing(ask):
    table = readings().astype({"temp": object})
    table.loc[5001, "temp"] = "ERR"
    table.to_csv("in.csv", index=False)
    assert int(run(ask("in.csv")[BY_SENSOR]).sensor) == ODD_SENSOR


def test_a_column_per_sensor_is_wide(ask):
    wide().to_csv("in.csv")
    assert run(ask("in.csv")["Which columns are unlike the rest?"]).sequence_id == f"s{ODD_SENSOR}"


@pytest.mark.parametrize("as_lists", [False, True])
def test_a_row_per_sequence_is_an_array(ask, as_lists):
    rows = wide().drop(columns="time").T.add_prefix("t")
    rows = pd.DataFrame({"temp": rows.to_numpy().tolist()}, rows.index) if as_lists else rows
    rows.rename_axis("sensor").reset_index().to_parquet("in.parquet")
    assert run(ask("in.parquet")[BY_SENSOR]).sensor == f"s{ODD_SENSOR}"


def test_a_file_per_sequence_is_files_and_no_output_lands_among_them(ask, monkeypatch):
    Path("data").mkdir()
    monkeypatch.chdir("data")
    for sensor, rows in readings().groupby("sensor"):
        rows.drop(columns="sensor").to_csv(f"s{sensor}.csv", index=False)
    first = {question: run(command) for question, command in ask(".").items()}
    assert first["Which files are unlike the rest?"].sequence_id == f"s{ODD_SENSOR}"


@pytest.mark.parametrize("order", ["sensor", "time"])
@pytest.mark.parametrize("name", ["in.csv", "in.parquet"])
def test_a_sorted_table_too_large_to_read_is_judged_from_all_along_it(ask, monkeypatch, order, name):
    monkeypatch.setattr(glance, "MOST_CELLS", 4000)
    monkeypatch.setattr(glance, "MOST_TEXT_BYTES", 1500)
    table = readings().sort_values(order, kind="stable")
    table.to_csv(name, index=False) if name.endswith("csv") else table.to_parquet(name, index=False, row_group_size=300)
    assert {BY_SENSOR, BY_DAY} <= ask(name).keys()


@pytest.mark.parametrize("content", ["a,b\n1,2\n3,5\n", "a,b\n", "sensor,temp\nx,1\nx,2\ny,3\ny,4\n"])
def test_a_table_that_answers_nothing_gets_the_refusal_alone(ask, content):
    Path("in.csv").write_text(content)
    assert ask("in.csv") == {}


def test_suggesting_needs_no_java(tmp_path):
    readings().to_csv("in.csv", index=False)
    done = run_watched(tmp_path, "detect", "in.csv", PATH=str(tmp_path))
    assert done.returncode == 2
    assert f"{BY_DAY}\n  spark-midiv detect in.csv " in done.stdout


@pytest.mark.parametrize("order", ["sensor", "time", "temp"])
def test_numbers_that_name_things_are_ids_whatever_the_column_is_called(ask, order):
    readings().sort_values(order, kind="stable").rename(columns={"sensor": "pump"}).to_csv("in.csv", index=False)
    commands = ask("in.csv")
    assert "Which pumps are unlike the rest?" in commands
    assert all(values_of(command) == ["temp"] for command in commands.values())


def test_a_lookback_gets_no_command(ask):
    readings().to_csv("in.csv", index=False)
    assert ask("in.csv", "--time-col", "time", "--period", "1d", "--lookback", "2w") == {}


def test_every_column_leaves_out_times_and_row_numbers(ask):
    readings().rename_axis("n").to_csv("in.csv")
    assert set(values_of(ask("in.csv", "--value-col", "*")[BY_SENSOR], "--exclude-col")) == {"n", "time"}


def test_a_logs_messages_are_compared_by_their_templates(ask):
    lines = (
        f"{time} [{row}] {'lost the link to' if temp > 21.5 else 'sent a reading to'} port {row}\n"
        for row, (_, time, temp) in readings().iterrows()
    )
    Path("in.log").write_text("".join(lines))
    command = ask("in.log", "--pattern", r"(?P<time>\S+ \S+) \[(?P<pid>\d+)\] (?P<text>.*)")[BY_DAY]
    assert values_of(command, "--message-col") == ["text"]
    assert run(command).period.day == ODD_DAY


def test_a_zoned_time_beside_an_hour_is_offered_alone(ask):
    table = readings().assign(hour=lambda rows: rows.time.dt.hour, time=lambda rows: rows.time.dt.tz_localize("UTC"))
    table[table.time.dt.day < 4].to_parquet("in.parquet")
    assert values_of(ask("in.parquet")["Which hours were odd?"], "--time-col") == ["time"]


def test_a_segment_column_gets_no_second_role(ask):
    readings().to_csv("in.csv", index=False)
    assert list(ask("in.csv", "--segment-col", "sensor")) == [BY_DAY]
