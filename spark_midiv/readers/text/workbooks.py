"""A workbook's sheets as comma-separated text, so that their headers and notes are found as in any other file."""

import csv
import io
import zipfile
from collections.abc import Iterable, Sequence
from typing import IO, Any
from xml.etree.ElementTree import ParseError

from spark_midiv.errors import InputError, did_you_mean
from spark_midiv.parsing.numbers import shown_decimal
from spark_midiv.readers.names import listed
from spark_midiv.readers.settings import DECIMAL_MARKS
from spark_midiv.readers.text.sheet_markup import Merged, merged_in_ods, stray_cell

EVERY_SHEET = "*"
_LONGEST_GAP = 1000
"""More empty rows are left out, so that a note far below the data is seen with the rows before it."""
_AS_CSV = "save the sheet as CSV (File > Save As > CSV UTF-8) and pass that"


def sheet_texts(raw: IO[bytes], path: str, names: Sequence[str], decimal: str | None = None) -> dict[str, bytes]:
    """Return the text of the named sheets, or else of all that are visible. A line is a row of the sheet.

    ``decimal`` is what --decimal says of the numbers that are stored as text.
    """
    try:
        import python_calamine as calamine
    except ImportError:
        raise InputError(
            f"{path} is a workbook; install the extra spark-midiv[xlsx] to read it, or {_AS_CSV}"
        ) from None
    try:
        book = calamine.CalamineWorkbook.from_filelike(raw)
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        visible = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]
        for name in set(names) - {EVERY_SHEET, *book.sheet_names}:
            raise InputError(f"no sheet {name!r} in {path}.{did_you_mean(name, visible)} Sheets: {listed(visible)}")
        chosen = visible if set(names) <= {EVERY_SHEET} else [name for name in names if name != EVERY_SHEET]
        archive = zipfile.ZipFile(raw) if zipfile.is_zipfile(raw) else None
        texts = {}
        for name in chosen:
            if archive and (cell := stray_cell(archive, name)):
                raise InputError(
                    f"sheet {name!r} of {path} has a stray cell at {cell}, far from the rest; clear it, or {_AS_CSV}"
                )
            sheet = book.get_sheet_by_name(name)
            merged = getattr(sheet, "merged_cell_ranges", None) or (merged_in_ods(archive, name) if archive else ())
            texts[name] = _text_of(_rows_of(sheet, merged), decimal)
        return texts
    except (calamine.CalamineError, zipfile.BadZipFile, ParseError) as error:
        raise InputError(f"{path} is a workbook that cannot be read ({str(error)[:100]}); {_AS_CSV}") from None


def _rows_of(sheet: Any, merged: Iterable[Merged]) -> dict[int, list[Any]]:
    """Return the rows that hold something, by their numbers from 0."""
    if sheet.start is None:
        return {}
    rows = {number: row for number, row in enumerate(sheet.iter_rows()) if row.count("") < len(row)}
    # Cells that are merged down a column all show the first one's value, as an id beside its rows does.
    for (first, column), (last, _) in merged:
        if first in rows and first > sheet.start[0] and 0 <= (place := column - sheet.start[1]) < sheet.width:
            for number in range(first + 1, min(last, sheet.end[0]) + 1):
                rows.setdefault(number, [""] * sheet.width)[place] = rows[first][place]
    return dict(sorted(rows.items()))


def _text_of(rows: dict[int, list[Any]], decimal: str | None) -> bytes:
    """A number cell has no decimal mark, so it is written with that of the numbers which its column has as text."""
    columns = zip(*rows.values(), strict=True)
    shown = [shown_decimal(cell.strip() for cell in column if isinstance(cell, str)) for column in columns]
    marks = [DECIMAL_MARKS.get(decimal or "", mark or ".") for mark in shown]
    has_commas = "," in marks and decimal is None
    text, previous = io.StringIO(), -1
    lines = csv.writer(text, lineterminator="\n")
    for number, row in rows.items():
        text.write("\n" * min(number - previous - 1, _LONGEST_GAP))
        lines.writerow([_cell(value, mark, has_commas) for value, mark in zip(row, marks, strict=True)])
        previous = number
    return text.getvalue().encode()


def _cell(value: Any, mark: str, has_commas: bool) -> str:
    if isinstance(value, float):
        number = repr(value).removesuffix(".0")
        # Beside decimal commas 1.234 could be a thousand, and 1.2340 cannot.
        return (number + "0" * (has_commas and len(number.partition(".")[2]) == 3 and "e" not in number)).replace(
            ".", mark
        )
    return str(value).lower() if isinstance(value, bool) else " ".join(str(value).splitlines())
