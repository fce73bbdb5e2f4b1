"""Answers as spreadsheets save them, and outputs that hold some."""

import csv

import openpyxl
import pandas as pd
import pytest

from spark_midiv import InputError
from spark_midiv.cli import main
from tests.chain.days import DAILY, shops
from tests.engines.running import run_on
from tests.shortlist.fleets import HOT, SEQUENCES, WIDE, answers, detect, fleet, outliers

ODD_IDS = ["007", "=1+1", "Zürich; Süd", "1.50", "2024-03-25", "TRUE", "-x", " a ", "1e3", 'say "no"', "NA", "12345"]
AS_SAVED = {"007": "7", "1.50": "1,5", "2024-03-25": "25.03.2024", "'-x": "-x", "1e3": "1,00E+03", "TRUE": "TRUE"}
SAMPLES = fleet(ids=ODD_IDS + [f"unit {number}" for number in range(len(ODD_IDS), SEQUENCES)])


def shortlist_of(run):
    with (run.output / "shortlist.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def save(path, rows, encoding="utf-8", **dialect):
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.DictWriter(file, rows[0], **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.fixture(scope="module")
def dismissed(tmp_path_factory):
    rows = shortlist_of(run_on("local", tmp_path_factory.mktemp("first"), "detect", SAMPLES, "--no-report"))
    return [row | {"answer": "No " if row["is_outlier"] == "True" else ""} for row in rows]


def assert_all_are_used(path):
    found = detect(SAMPLES, labels=path)
    assert (found.summary["answers"], outliers(found)) == ({"confirmed": 0, "dismissed": 12, "unused": 0}, [])


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"encoding": "utf-8-sig", "delimiter": ";"},
        {"encoding": "cp1252"},
        {"encoding": "utf-16", "delimiter": "\t"},
    ],
    ids=str,
)
def test_a_filled_in_shortlist_reads_back(dismissed, tmp_path, form):
    assert_all_are_used(save(tmp_path / "shortlist.csv", dismissed, **form))


def test_ids_that_a_spreadsheet_took_for_numbers_or_dates_still_match(dismissed, tmp_path):
    rows = [
        row
        | {"sequence_id": AS_SAVED.get(row["sequence_id"], row["sequence_id"]), "answer": row["answer"] and "FALSCH"}
        | {"score": row["score"].replace(".", ",")}
        for row in dismissed
    ]
    assert_all_are_used(save(tmp_path / "shortlist.csv", rows, delimiter=";"))


def test_a_workbook_reads_back(dismissed, tmp_path):
    book, numbers = openpyxl.Workbook(), {"007": 7, "1.50": 1.5, "12345": 12345, "TRUE": True}
    book.active.append(["sequence_id", "answer"])
    for row in dismissed:
        book.active.append([numbers.get(row["sequence_id"], row["sequence_id"]), False if row["answer"] else None])
    book.save(tmp_path / "answers.xlsx")
    assert_all_are_used(tmp_path / "answers.xlsx")


@pytest.mark.parametrize("period", ["2024-01-21 00:00:00+09:00", "2024-01-21", "21.01.2024 00:00", "1/21/24 0:00"])
def test_a_period_is_read_on_the_clock_of_the_run(tmp_path, period):
    labels = save(tmp_path / "answers.csv", [{"shop": "b", "period": period, "answer": "yes"}])
    found = detect(shops(30, weekend=0), labels=labels, id_cols="shop", time_zone="Asia/Tokyo", **DAILY)
    assert outliers(found, "period") == [pd.Timestamp("2024-01-21", tz="Asia/Tokyo")]


def test_a_shortlist_that_is_not_filled_in_changes_no_flag_and_is_remarked_on(dismissed, tmp_path):
    found = detect(SAMPLES, labels=save(tmp_path / "shortlist.csv", [row | {"answer": ""} for row in dismissed]))
    assert outliers(found) == sorted(ODD_IDS)
    assert "--labels has no answers" in found.summary["warnings"][0]


def test_of_two_files_the_later_holds_and_that_is_said():
    found = detect(fleet(), labels=[answers(no=WIDE), answers(yes=WIDE)])
    assert outliers(found) == HOT + WIDE
    assert "6 answers differ from an earlier one" in found.summary["warnings"][0]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (answers(yes=[1], no=[1]), "answers both yes and no for 1"),
        (answers(yes=[1]).assign(answer="perhaps"), "'perhaps'.* is not a label"),
        (answers(yes=[1], key="unit"), "no column 'sequence_id'"),
        (answers(yes=[1]).drop(columns="answer"), "no column 'answer'"),
        (answers(yes=range(100_001)), "limit of 100,000 answers"),
    ],
)
def test_answers_that_cannot_be_followed_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        detect(fleet(), labels=labels)


@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("name", ["shortlist.csv", "answers.csv"])
def test_no_run_overwrites_answers(tmp_path, capsys, name, is_given):
    run = run_on("local", tmp_path, "detect", fleet(), "--no-report")
    path = save(run.output / name, [row | {"answer": "yes"} for row in shortlist_of(run)])
    saved, arguments = path.read_bytes(), [tmp_path / "table-0.parquet", "-o", run.output, "--overwrite"]
    assert main(["detect", *map(str, arguments + ["--labels", path] * is_given)]) == 2
    assert name in capsys.readouterr().err
    assert path.read_bytes() == saved
