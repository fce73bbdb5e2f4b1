"""What loggers and databases write around their rows is left out, and no row with it."""

import gzip

import pytest

from spark_midiv.errors import InputError
from spark_midiv.readers.text import files
from spark_midiv.readers.text.bad_rows import BadRows
from tests.sources.reading import write
from tests.sources.texts import rows_in, survey, table_in

NAMES = ["time", "site", "wind"]
ROWS = [[f"2024-03-01 {step // 60:02}:{step % 60:02}", f"s{step % 7:02}", f"{step % 11}.5"] for step in range(300)]
HEADER = "time,site,wind\n"
NAMED = {"id_cols": "site", "value_cols": "wind"}


def text(rows):
    return "".join(",".join(row) + "\n" for row in rows)


BODY, FIRST, SECOND = text(ROWS), text(ROWS[:150]), text(ROWS[150:])
SAME_TABLE = {
    "units and processing": '"LOG","mast","1"\n' + HEADER + '"TS","","meters/second"\n"","","Avg"\n' + BODY,
    "types": "# agency\n#\n" + HEADER + "20d,15s,14n\n" + BODY,
    "long names and units": HEADER + "Time of day,Station name,Wind speed at 10 m\nUTC,,m s-1\n" + BODY,
    "index names": HEADER + "Ticker,,MSFT\nDate,,\n" + BODY,
    "commented units": HEADER + "#utc,id,m/s\n" + BODY,
    "a rule and a count": HEADER + "----,----,----\n" + BODY + "\n(300 rows affected)\n",
    "a count": HEADER + BODY + "(300 rows)\n",
    "a count that starts with digits": HEADER + BODY + "300 rows selected.\n",
    "a fence": "```csv\n" + HEADER + BODY + "```\n",
    "an end mark": HEADER + BODY + "END\n",
    "notes": HEADER + BODY + '\nwind: speed, in m/s, at 10 m\n"(c) Agency, 2024"\n1 Provisional\n',
    "notes with no gap": HEADER + BODY + "Source: Agency\n# exported 2024-03-02\n",
    "padded notes": HEADER + BODY + ",,\nNotes,,\nAll times are local,,\n",
    "statistics": HEADER + BODY + "Minimum,,0.5\nMaximum,,10.5\nAverage,,5.4\n",
    "a summary table": HEADER + BODY + "\nSummary\nrows,300\nmean,5.4\n",
    "a total and a note": HEADER + BODY + ",Total,1630\n\nPrinted by A. Person\n",
    "quoted notes": HEADER + BODY + '\n"Some text\nover two lines"\n',
    "blocks with comments": f"#type,a,double\n{HEADER}{FIRST}\n#type,a,long\n#more\n{HEADER}{SECOND}",
    "blocks with titles": f"Run 1\n{HEADER},,m/s\n{FIRST}\nRun 2\n{HEADER},,m/s\n{SECOND}",
    "blocks with bare names": f"Berlin\n{HEADER}{FIRST}\nParis\n{HEADER}{SECOND}",
    "blocks with padded names": f"Berlin,,\n{HEADER}{FIRST},,\nParis,,\n{HEADER}{SECOND}",
    "blocks with settings": f"Serial,17\nRate,1\n{HEADER}{FIRST}Serial,18\nRate,2\n{HEADER}{SECOND}",
    "blocks with notes": f"{HEADER}{FIRST}(150 rows)\n\n{HEADER}{SECOND}(150 rows)\n",
    "blocks with other units": f"{HEADER}UTC,,m/s\n{FIRST}{HEADER}TS,,m/s\n{SECOND}",
    "blocks in another order": HEADER + FIRST + "\nwind,site,time\n" + text(row[::-1] for row in ROWS[150:]),
}


@pytest.mark.parametrize("settings", [NAMED, {"layout": "wide"}], ids=["named", "nameless"])
@pytest.mark.parametrize("case", SAME_TABLE)
def test_the_table_is_found_among_what_surrounds_it(tmp_path, case, settings):
    names, *rows = table_in(write(tmp_path / "a.csv", SAME_TABLE[case]), **settings)
    has_two_headers = settings != NAMED and case in ("types", "long names and units")
    assert rows == ROWS and (names == NAMES or has_two_headers)


@pytest.mark.parametrize("case", ["notes", "statistics", "blocks with comments", "blocks with titles"])
@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "utf-16.csv"])
def test_that_holds_far_beyond_the_start_of_a_file(tmp_path, monkeypatch, case, name):
    monkeypatch.setattr(files, "_DEPTH", 0)
    data = SAME_TABLE[case].replace(FIRST, FIRST * 30).encode("utf-16" if "16" in name else "utf-8")
    path = write(tmp_path / name, gzip.compress(data) if "gz" in name else data)
    assert table_in(path, **NAMED) == [NAMES, *ROWS[:150] * 30, *ROWS[150:]]


def test_a_later_block_may_have_other_columns(tmp_path):
    path = write(tmp_path / "a.csv", HEADER + FIRST + "\ntime,site,wind,gust\n" + SECOND.replace("\n", ",9\n"))
    table = table_in(path, **NAMED)
    assert (table[0], table[1], table[-1]) == ([*NAMES, "gust"], [*ROWS[0], ""], [*ROWS[-1], "9"])


@pytest.mark.parametrize(
    ("columns", "row"),
    [
        (slice(0, 3), ["2024-03-02 00:00", "new site", "Comm Fail"]),
        (slice(1, 3), ["s03", "Comm Fail"]),
        (slice(1, 3), ["s99", "ERR"]),
        (slice(1, 3), ["another", ""]),
        (slice(1, 3), ["another", "<0.5"]),
        (slice(1, 3), ["another", "1 NA 2.5"]),
        (slice(1, 3), ["Max", "3.5"]),
        (slice(1, 3), ["#7", "3.5"]),
        (slice(2, 3), ["Comm Fail"]),
    ],
    ids=str,
)
def test_an_odd_row_at_either_end_is_still_a_row(tmp_path, columns, row):
    table = [NAMES[columns], row, *(own[columns] for own in ROWS), row]
    assert table_in(write(tmp_path / "a.csv", "# note\n" + text(table)), **NAMED) == table
    del table[1]
    assert table_in(write(tmp_path / "a.csv", text(table)), **NAMED) == table


def test_a_first_row_of_a_list_and_an_odd_id_is_no_row_of_units(tmp_path):
    path = write(tmp_path / "a.csv", "sequence_id;levels\na b;1 1 NA 2,5\n007;3 4\n7;5\n")
    assert table_in(path, layout="array")[1] == ["a b", "1 1 NA 2,5"]


def test_sequences_that_blank_lines_set_apart_are_all_kept(tmp_path):
    rows = [[name, f"{step}.5"] for name in ("a", "bb", "The last") for step in range(40)]
    path = write(tmp_path / "a.csv", "site,wind\n" + "\n".join(text(rows[at : at + 40]) for at in (0, 40, 80)))
    assert table_in(path, **NAMED)[1:] == rows


def test_a_warning_says_which_lines_were_left_out_but_not_what_they_hold(tmp_path):
    path = write(tmp_path / "a.csv", f"Jane Doe\n12 High St\n\n{HEADER},,m/s\n{BODY}\nCall Jane\nor John\n")
    above, below = survey(path, **NAMED).warnings
    assert above.endswith("a.csv (lines 1-2, 5).") and below.endswith("a.csv (the last 2 lines).")


@pytest.mark.parametrize("last", ["2024-03-0", "2024-03-01 05:00,s0", "2024-03-01 05:00,s01,1,5", '2024,"s'])
def test_a_last_row_that_was_cut_short_is_no_note(tmp_path, last):
    with pytest.raises(InputError, match=r"malformed row in .*a\.csv: line 302 has .*--skip-bad-rows"):
        table_in(write(tmp_path / "a.csv", HEADER + BODY + last), **NAMED)


@pytest.mark.parametrize("bad", ["s01,2", "2024-03-01 05:00,s01,1,5", '2024-03-01 05:00,"s01,1', '"a"b,s01,1'])
@pytest.mark.parametrize("quote", ["", '"'])
def test_malformed_rows_are_left_out_up_to_the_limit_and_told(tmp_path, bad, quote):
    first, second = (part.replace(",s03,", f",{quote}s03{quote},") for part in (FIRST, SECOND))
    path = write(tmp_path / "a.csv", f"{HEADER}{first}{bad}\n{second}{bad}\n{second}")
    found, bad_rows = survey(path, {"skip_bad_rows": 2}, **NAMED), BadRows(2)
    assert rows_in(found, 999, bad_rows) == ROWS + ROWS[150:]
    assert bad_rows.warning().startswith("2 malformed rows were left out: ") and bad in bad_rows.warning()
    with pytest.raises(InputError, match="than the 1 that --skip-bad-rows allows"):
        rows_in(found, bad_rows=BadRows(1))


def test_the_limit_is_for_all_tasks_together():
    tally = BadRows(4)
    for _ in range(2):
        tally.merge(BadRows(4, 2, ["a", "b"]))
    tally.check()
    tally.merge(BadRows(4, 1, ["c"]))
    with pytest.raises(InputError, match=r"The first: a; b; a$"):
        tally.check()


@pytest.mark.parametrize("named", [NAMED, {}])
@pytest.mark.parametrize(
    ("head", "separator"),
    [
        ("#separator \\x09\n#path\tconn\n#fields\t{}\n#types\tcount\tstring\tinterval\n", "\t"),
        ("#Software: a web server\n#Fields: {}\n", " "),
    ],
)
def test_a_fields_line_names_the_columns_of_its_block(tmp_path, head, separator, named):
    rows = [[str(1709251200 + step), *row[1:]] for step, row in enumerate(ROWS)]

    def block(table):
        return head.format(separator.join(table[0])) + "".join(separator.join(row) + "\n" for row in table[1:])

    assert table_in(write(tmp_path / "a.log", block([NAMES, *rows]) + "#close\n"), **named) == [NAMES, *rows]
    turned = [row[::-1] for row in [NAMES, *rows]]
    assert table_in(write(tmp_path / "b.log", block([NAMES, *rows]) + block(turned)), **named) == [NAMES, *rows * 2]


@pytest.mark.parametrize(("separator", "quote"), [(",", '"'), (" ", '"'), ("\t", ""), (",", "")])
def test_rs_row_names_are_a_column_without_a_name(tmp_path, separator, quote):
    rows = [[str(number), *row[1:]] for number, row in enumerate(ROWS, 1)]
    lines = [[f"{quote}site{quote}", f"{quote}wind{quote}"]]
    lines += [[f"{quote}{name}{quote}", f"{quote}{site}{quote}", wind] for name, site, wind in rows]
    path = write(tmp_path / "a.txt", "".join(separator.join(line) + "\n" for line in lines))
    assert table_in(path, **NAMED) == [["column_1", "site", "wind"], *rows]
    assert "row names" in survey(path, **NAMED).warnings[0]


def test_decimal_commas_between_commas_are_not_taken_for_row_names(tmp_path):
    path = write(tmp_path / "a.csv", "site,wind\n" + "".join(f"{number},2,5\n" for number in range(1, 50)))
    with pytest.raises(InputError, match="3 fields, not 2"):
        table_in(path, **NAMED)


@pytest.mark.parametrize("place", [8, 10])
def test_an_empty_line_in_quotes_makes_no_note_of_the_rows_from_there_on(tmp_path, place):
    rows = [[f"s{number}", "a\n\nb" if number == place else "x", "1.5"] for number in range(11)]
    content = "sequence_id,note,value\n" + text(rows).replace("a\n\nb", '"a\n\nb"')
    assert table_in(write(tmp_path / "a.csv", content))[1:] == rows


def test_spaces_in_a_few_cells_between_tabs_are_text(tmp_path):
    table = [["sequence_id", "note", "value"], *([f"s{n}", "room 1" if n % 4 == 3 else "x", "1.5"] for n in range(40))]
    assert table_in(write(tmp_path / "a.tsv", "".join("\t".join(row) + "\n" for row in table))) == table


def test_a_quoted_title_above_two_columns_is_no_header_of_rs(tmp_path):
    path = write(tmp_path / "a.csv", '"Load"\n' + "".join(f'"2024-03-{day:02}",{day}.5\n' for day in range(1, 29)))
    assert table_in(path)[0] == ["column_1", "column_2"]
