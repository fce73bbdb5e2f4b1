import sys
from datetime import datetime, time

import openpyxl
import pytest

from spark_midiv.errors import InputError
from tests.sources.reading import write
from tests.sources.texts import survey, table_in

NAMES = ["sequence_id", "value"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_sheets_table_is_found_as_in_a_text_file(tmp_path):
    rows = [[None, 7, 1.234, datetime(2024, 3, 1, 9, 30), time(9, 30), True, 'a, "b"\nc']] * 30
    head = [[], [None, "Report, May"], [], [None, *NAMES, "at", "clock", "on", "note"], [None, None, "kg"]]
    path = workbook(tmp_path / "a.xlsx", data=[*head, *rows, [None, "Total", 37.02], [], [None, "Source: us"]])
    names, *found = table_in(path)
    assert names == [*NAMES, "at", "clock", "on", "note"]
    assert found == [["7", "1.234", "2024-03-01 09:30:00", "09:30:00", "true", 'a, "b" c']] * 30
    assert survey(path).usual_decimal == "." and survey(path).reading["header_line"] == 4


def test_the_sheet_with_the_columns_is_read_and_the_others_can_be_asked_for(tmp_path):
    months = {name: [NAMES, [name, 1], [name, 2]] for name in ("May", "June")}
    path = workbook(tmp_path / "a.xlsx", About=[["Made by us"]], **months)
    assert [row[0] for row in table_in(path)[1:]] == ["May"] * 2
    assert "--sheet '*'" in survey(path).warnings[0] and "June of a.xlsx" in survey(path).warnings[0]
    assert [row[0] for row in table_in(path, {"sheets": "June"})[1:]] == ["June"] * 2
    assert [row[0] for row in table_in(path, {"sheets": "*"})[1:]] == ["May"] * 2 + ["June"] * 2
    with pytest.raises(InputError, match=r"no sheet 'Jun'.*Did you mean 'June'"):
        survey(path, {"sheets": "Jun"})


def test_an_id_merged_down_its_rows_is_in_each(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path / "a.xlsx", data=[NAMES, ["a", 1], [None, 2], ["b", 3]]))
    book["data"].merge_cells("A2:A3")
    book.save(path)
    assert table_in(path)[1:] == [["a", "1"], ["a", "2"], ["b", "3"]]


def test_a_file_is_read_as_what_it_is_whatever_its_name(tmp_path):
    table = [NAMES, ["a", "1"]]
    assert table_in(workbook(tmp_path / "a.csv", data=table)) == table
    assert table_in(write(tmp_path / "a.xls", "sequence_id\tvalue\na\t1\n")) == table


def test_without_the_extra_the_refusal_names_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"spark-midiv\[xlsx\].*save the sheet as CSV"):
        survey(workbook(tmp_path / "a.xlsx", data=[NAMES]))
