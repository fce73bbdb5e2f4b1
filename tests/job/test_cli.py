import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from spark_midiv.cli import main
from tests.chain.days import shops
from tests.conftest import ROOT
from tests.job.fleets import OUTLIERS, assert_same, binomial_fleet, by_id, flagged

OUTPUT = {"scores", "outliers.csv", "shortlist.csv", "summary.json", "model", "report.html"}


def test_outliers_give_status_3_when_asked_and_a_whole_output(command_line_run):
    assert command_line_run.status == 3
    assert {path.name for path in command_line_run.output.iterdir()} == OUTPUT
    assert {path.name for path in command_line_run.output.parent.iterdir()} == {"fleet.parquet", "my [out] put"}


def test_the_command_line_and_python_agree(command_line_run, result):
    assert_same(by_id(pd.read_parquet(command_line_run.output / "scores")), by_id(result.scores))


def test_the_csv_holds_the_outliers_strongest_first(command_line_run):
    outliers = pd.read_csv(command_line_run.output / "outliers.csv")
    assert set(outliers["sequence_id"]) == OUTLIERS
    assert outliers["score"].is_monotonic_decreasing


def test_the_summary_says_which_path_ran_and_how_long_each_stage_took(command_line_run):
    summary = json.loads((command_line_run.output / "summary.json").read_text())
    assert (summary["format_version"], summary["input"]["feed"], summary["input"]["scans"]) == (1, "parquet", 1)
    assert {"count", "fit", "measure", "cluster", "write"} <= summary["seconds"].keys()


def test_results_go_to_standard_output_and_progress_to_standard_error(command_line_run):
    assert "s00" in command_line_run.out
    assert "Counting" in command_line_run.err
    assert "Counting" not in command_line_run.out


def test_score_gives_the_fitted_data_its_scores_again(command_line_run, result, run_job):
    again = run_job("score", command_line_run.data, "--model", command_line_run.output / "model")
    assert {path.name for path in again.output.iterdir()} == OUTPUT
    assert_same(by_id(again.scores), by_id(result.scores))


def test_score_takes_one_sequence_and_flags_win_over_the_config(command_line_run, tmp_path):
    binomial_fleet(sequences=1, seed=3).set_axis(["=id", "reading"], axis=1).to_csv(tmp_path / "one.csv", index=False)
    config = tmp_path / "job.toml"
    config.write_text(
        'id-col = "=id"\nvalue_cols = ["wrong"]\nfdr = 0.01\nestimator = "ensemble"\nreport = false\nengine = "local"'
    )
    model = ["--model", str(command_line_run.output / "model"), "--config", str(config)]
    assert main(["score", str(tmp_path / "one.csv"), *model, "--value-col", "reading", "-o", str(tmp_path / "o")]) == 0
    assert flagged(by_id(pd.read_parquet(tmp_path / "o" / "scores"), "=id")) == {"s00"}
    assert json.loads((tmp_path / "o" / "summary.json").read_text())["settings"]["fdr"] == 0.01
    assert (tmp_path / "o" / "outliers.csv").read_text().startswith('"\'=id",')
    assert not (tmp_path / "o" / "report.html").exists()


def run_watched(folder, *arguments, spark_allowed=False, **environment):
    """Run the command line in a process of its own, which ends with status 99 if it imported PySpark."""
    script = "import sys; from spark_midiv.cli import main; status = main(); "
    script += "sys.exit(status)" if spark_allowed else "sys.exit(99 if 'pyspark' in sys.modules else status)"
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("JAVA_HOME", "PYSPARK_GATEWAY"))
    }
    environment = inherited | {"PYTHONPATH": str(ROOT)} | environment
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    binomial_fleet(sequences=3, samples=2).to_csv(tmp_path / "in.csv", index=False)
    (tmp_path / "bad.toml").write_text("fdrr = 0.1")
    (tmp_path / "broken.toml").write_text("fdr = ")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_help_does_not_import_spark(folder):
    done = run_watched(folder, "detect", "--help")
    assert done.returncode == 0
    assert "--id-col" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("detect absent.csv -o out", "absent.csv"),
        ("detect in.csv -o out --reference absent.csv", "absent.csv"),
        ("detect in.csv -o out --value-col valeu", "Did you mean 'value'?"),
        ("detect in.csv", "-o DIR"),
        ("detect in.csv -o in.csv", "is a file"),
        ("detect in.csv -o . --overwrite", "holds the input"),
        ("detect in.csv -o out --fdr 5", "--fdr must be between 0 and 1"),
        ("detect in.csv -o out --omega nan", "--omega must be a number above 0"),
        ("detect in.csv -o out --divergence reny", "Did you mean 'renyi'?"),
        ("detect in.csv -o out --order 2", "--order applies to"),
        ("detect in.csv -o out --bins 3,1", "rising order"),
        ("detect in.csv -o out --bins 1000000000", "from 2 to 4,096"),
        ("detect in.csv -o out --period 1d", "--time-col and --period go together"),
        ("detect in.csv -o out --time-col t --period 5m", "--period must be"),
        ("detect in.csv -o out --time-zone Mars", "--time-zone must be"),
        ("detect in.csv -o out --group-col a --group-col b", "given twice"),
        ("detect in.csv -o out --config bad.toml", "Did you mean 'fdr'?"),
        ("detect in.csv -o out --config broken.toml", "not valid TOML"),
        ("detect in.csv -o out --config absent.toml", "cannot read --config"),
        ("detect in.csv -o out --engine sprak", "Did you mean 'spark'?"),
        ("detect in.csv -o out --engine local --where value>1", "needs Spark, since --where"),
        ("detect in.csv -o out --engine local --no-fast-path", "needs Spark, since the fast path is turned off"),
        ("detect table:t -o out --engine local", "needs Spark, since only Spark reads a catalog table"),
        ("detect hdfs://host/t -o out --engine local", "needs Spark, since only Hadoop can reach hdfs:"),
        ("score in.csv -o out --model m --follow --engine local", "--follow needs Spark"),
        ("score in.csv -o out", "score needs --model"),
        ("score in.csv -o out --model absent", "no model in absent"),
    ],
)
def test_bad_usage_gives_status_2_and_the_cause_before_spark_starts(folder, capsys, arguments, message):
    assert main(arguments.split()) == 2
    said = capsys.readouterr().err
    assert message in said
    assert "Starting Spark" not in said
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    ("java", "message"), [(None, "there is no java"), ("echo 'java version \"1.8.0\"' >&2", "is Java 8")]
)
def test_no_usable_java_gives_status_2_and_the_way_to_get_one(folder, java, message):
    if java:
        (folder / "java").write_text(f"#!/bin/sh\n{java}\n")
        (folder / "java").chmod(0o755)
    done = run_watched(folder, "detect", "in.csv", "-o", "out", "--engine=spark", spark_allowed=True, PATH=str(folder))
    assert done.returncode == 2
    assert message in done.stderr
    assert "apt-get install" in done.stderr


def test_a_daily_job_runs_with_no_java_and_never_imports_spark(folder):
    shops(40).to_csv(folder / "days.csv", index=False)
    daily = ["--id-col", "shop", "--time-col", "time", "--period", "1d", "--lookback", "4w", "--volume"]
    for command in (["detect", *daily, "-o", "first"], ["score", "--model", "first", "-o", "next"]):
        done = run_watched(folder, *command, "days.csv", PATH=str(folder))
        assert done.returncode == 0, done.stderr
    assert {path.name for path in (folder / "next").iterdir()} == OUTPUT
    assert json.loads((folder / "next" / "summary.json").read_text())["engine"] == "local"


def test_without_java_a_run_that_needs_spark_says_why(folder):
    done = run_watched(
        folder, "detect", "in.csv", "-o", "out", "--where", "value > 1", spark_allowed=True, PATH=str(folder)
    )
    assert done.returncode == 2
    assert "there is no java" in done.stderr and "needs Spark, since --where" in done.stderr
    assert not (folder / "out").exists()


@pytest.mark.slow
def test_a_process_of_its_own_shows_no_noise_from_spark(folder):
    binomial_fleet().to_csv(folder / "in.csv", index=False)
    config = str(ROOT / "conf" / "detect.toml")
    done = run_watched(
        folder, "detect", "in.csv", "-o", "out", "--config", config, "--engine=spark", spark_allowed=True
    )
    assert done.returncode == 0
    assert all(line.startswith("[") for line in done.stderr.splitlines()), done.stderr
    assert all(name in done.stdout for name in OUTLIERS)
