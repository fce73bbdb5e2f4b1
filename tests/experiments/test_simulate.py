import json
import shlex
from dataclasses import replace

import pandas as pd
import pytest

from spark_midiv.cli import main
from spark_midiv.experiments.kinds import KINDS
from spark_midiv.experiments.simulation import Simulation


def test_the_commands_that_simulate_prints_find_its_outliers(each_engine, tmp_path, capsys):
    sizes = ["--sequences", "40", "--samples", "1000", "--fleets", "2", "--reference-sequences", "30"]
    assert main(["simulate", "both-sides", "-o", str(tmp_path / "a fleet"), *sizes]) == 0
    detect, evaluate = (shlex.split(line)[1:] for line in capsys.readouterr().out.splitlines()[-2:])
    samples, reference = (pd.read_parquet(tmp_path / "a fleet" / name) for name in ("samples", "reference"))
    assert samples.groupby(["fleet", "sequence_id"]).size().tolist() == [1000] * 80
    assert reference.groupby("fleet")["sequence_id"].nunique().tolist() == [30, 30]
    assert abs(samples["value"].autocorr()) < 0.05

    assert main([*detect, "--no-report"]) == 0
    capsys.readouterr()
    assert main([*evaluate, "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert (figures["sequences"], figures["outliers"], figures["groups"]["count"]) == (80, 8, 2)
    assert figures["auc"] > 0.99


def test_a_sequence_longer_than_a_block_is_written_whole(engine, tmp_path):
    Simulation(replace(KINDS["twenty-columns"], sequences=3, samples=60_000), 1, 0).write(engine, str(tmp_path))
    samples, labels = pd.read_parquet(tmp_path / "samples"), pd.read_parquet(tmp_path / "labels")
    means = samples.groupby("sequence_id").mean().loc[labels["sequence_id"]] / 11
    assert samples["sequence_id"].value_counts().tolist() == [60_000] * 3
    assert means["value_8"].round(2).tolist() == [0.49 if label else 0.45 for label in labels["is_outlier"]]
    assert (means.drop(columns="value_8").round(2) == 0.45).all(axis=None)


@pytest.mark.parametrize("command", ["simulate", "reproduce"])
@pytest.mark.parametrize("output", ["", "notes.txt", "notes.txt/below"])
def test_a_path_that_holds_anything_is_left_alone(command, output, tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    assert main([command, "-o", str(tmp_path / output)]) == 2
    assert "choose another" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["bursts"], "Did you mean 'bursty'"), (["--outlier-share", "20"], "from 0 to 1"), ([], "-o DIR")],
)
def test_bad_usage_names_the_way_out(arguments, message, capsys):
    assert main(["simulate", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_the_list_describes_every_kind(capsys):
    assert main(["simulate", "--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(KINDS)
