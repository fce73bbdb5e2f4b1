import json

import pandas as pd
import pytest

from spark_midiv.cli import main


@pytest.fixture
def evaluate(each_engine, tmp_path, capsys):
    """Evaluate hand-written scores against the text of a CSV file; return the status and what was printed."""

    def run(scores, labels, *flags, zone="UTC"):
        folder = tmp_path / "out [1]"
        (folder / "scores").mkdir(parents=True)
        pd.DataFrame(scores).to_parquet(folder / "scores" / "part.parquet", coerce_timestamps="us")
        keys = {"group": "site" if "site" in scores else None, "ids": ["id"] * ("id" in scores)}
        columns = keys | {"has_period": "period" in scores, "values": ["value"], "value_types": ["number"]}
        (folder / "summary.json").write_text(json.dumps({"columns": columns, "settings": {"time_zone": zone}}))
        (tmp_path / "labels.csv").write_text(labels)
        return main(["evaluate", str(folder), "--labels", str(tmp_path / "labels.csv"), *flags]), *capsys.readouterr()

    return run


def test_rates_are_given_over_all_sequences_and_over_groups_and_what_is_left_out_is_said(evaluate):
    scores = {
        "site": ["a"] * 5 + ["b"] * 3,
        "id": ["007", "7", "8", "9", "10", "007", "7", "8"],
        "score": [3, 1, 1, 2, None, 0.5, 0, 9],
        "is_outlier": [True, False, False, True, False, False, False, True],
    }
    labels = "site,id,is_outlier\na,007,1\na,7,1\na,7,true\na,8,0\na,9,0\na,10,0\nb,007,yes\nb,7,0\nc,1,1\n"
    status, out, err = evaluate(scores, labels, "--json")
    figures = json.loads(out)
    assert status == 0
    assert figures.pop("groups") == pytest.approx(
        {"count": 2, "with_false_alarm": 1, "auc": (4.5 / 6 + 1) / 2, "precision": 0.5, "recall": 0.25, "f1": 0.25}
        | {"false_alarm_rate": 1 / 6}
    )
    assert figures == pytest.approx(
        {"without_label": 1, "without_sequence": 1, "without_score": 1, "sequences": 7, "outliers": 3, "flagged": 2}
        | {"found": 1, "auc": 8.5 / 12, "precision": 0.5, "recall": 1 / 3, "f1": 0.4, "false_alarm_rate": 0.25}
    )
    assert err.count("warning") == 3


def test_large_ids_stay_exact_and_periods_are_read_on_the_runs_clock(evaluate):
    midnight = pd.Timestamp("2013-02-08 05:00", tz="UTC")
    scores = {"id": [2**60, 2**60 + 1], "period": [midnight] * 2, "score": [1.0, 2.0], "is_outlier": [False] * 2}
    labels = f"ID;period;storm\n{2**60};2013-02-08;0\n{2**60 + 1};2013-02-08;1\n"
    status, out, err = evaluate(scores, labels, "--label-col", "storm", zone="America/New_York")
    assert (status, err) == (0, "")
    assert out.splitlines()[-1].split()[2:] == ["1.000", "-", "0.000", "0.000", "0.000"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("id,is_outlier\na,1\na,0\n", "'a' both as an outlier and as typical"),
        ("id,is_outlier\nz,1\n", "ids are written alike"),
        ("id,is_outlier\na,2\n", "is not a label"),
        ("name,is_outlier\na,1\n", "no column 'id'"),
        ("id,truth\na,1\n", "--label-col"),
    ],
)
def test_labels_that_cannot_be_used_are_refused(evaluate, labels, message):
    status, _, err = evaluate({"id": ["a"], "score": [1.0], "is_outlier": [False]}, labels)
    assert status == 2
    assert message in err


def test_a_folder_that_is_no_output_is_refused(tmp_path, capsys):
    assert main(["evaluate", str(tmp_path), "--labels", "labels.csv"]) == 2
    assert "summary.json" in capsys.readouterr().err
