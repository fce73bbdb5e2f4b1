import sys
import zipfile
from datetime import datetime, time

import openpyxl
import pytest

from spark_midiv.errors import InputError
from tests.sources.reading import read_as_tasks_do, samples_of, write
from tests.sources.texts import rows_in, survey, table_in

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


def test_an_id_merged_down_its_rows_is_in_each_row_of_an_ods(tmp_path):
    def cell(text, more=""):
        return f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'

    gap = '<table:table-cell table:number-columns-repeated="2"/>'
    rows = [cell(NAMES[0]) + cell(NAMES[1]), cell("a", 'table:number-rows-spanned="2"') + cell(1)]
    rows += ["<table:covered-table-cell/>" + cell(2), cell("b") + cell(3)]
    body = f'<table:table-row table:number-rows-repeated="3">{gap}</table:table-row>'
    body += "".join(f"<table:table-row>{gap}{row}</table:table-row>" for row in rows)
    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    sheet = f'<office:spreadsheet><table:table table:name="data">{body}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f"<office:document-content {' '.join(spaces)}>{sheet}</office:document-content>")
    assert table_in(tmp_path / "a.ods")[1:] == [["a", "1"], ["a", "2"], ["b", "3"]]


@pytest.mark.parametrize("read", [{}, {"decimal": "comma"}])
def test_a_number_cell_keeps_its_value_beside_text_with_decimal_commas(local, tmp_path, read):
    rows = [[*NAMES, "other"], ["a", 5.001, 1.234], ["a", "5,25", 2.345], ["a", "1.234,5", 3.456]]
    samples = samples_of(local, workbook(tmp_path / "a.xlsx", data=rows), read=read, value_cols=("value", "other"))
    assert read_as_tasks_do(samples) == [("a", 5.001, 1.234), ("a", 5.25, 2.345), ("a", 1234.5, 3.456)]


def with_a_stray_cell(path, cell):
    book = openpyxl.load_workbook(workbook(path, data=[NAMES, *([f"s{n % 9}", n] for n in range(1000))]))
    book["data"][cell] = "x"
    book.save(path)
    return path


def test_a_word_in_a_sheets_last_row_is_a_note(tmp_path):
    path = with_a_stray_cell(tmp_path / "a.xlsx", "B1048576")
    found = survey(path)
    assert len(rows_in(found)) == 1000 and "Notes or totals" in found.warnings[0]


@pytest.mark.parametrize("cell", ["Z1048576", "XFD1048576", "XFD900"])
def test_a_stray_cell_that_would_fill_the_memory_is_named(tmp_path, cell):
    with pytest.raises(InputError, match=f"stray cell at {cell},"):
        survey(with_a_stray_cell(tmp_path / "a.xlsx", cell))
