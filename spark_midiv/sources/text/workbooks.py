"""A workbook's sheets as comma-separated text, so that their headers and notes are found as in any other file."""

import csv
import io
from collections.abc import Sequence
from typing import IO, Any

from spark_midiv.errors import InputError, did_you_mean
from spark_midiv.sources.names import listed

EVERY_SHEET = "*"
_AS_CSV = "save the sheet as CSV (File > Save As > CSV UTF-8) and pass that"


def sheet_texts(raw: IO[bytes], path: str, names: Sequence[str]) -> dict[str, bytes]:
    """Return the text of the named sheets, or else of all that are visible. A line is a row of the sheet."""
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
        return {name: _text_of(book.get_sheet_by_name(name)) for name in chosen}
    except calamine.CalamineError as error:
        raise InputError(f"{path} is a workbook that cannot be read ({str(error)[:100]}); {_AS_CSV}") from None


def _text_of(sheet: Any) -> bytes:
    rows, (top, left) = sheet.to_python(), sheet.start or (0, 0)
    # Cells that are merged down a column all show the first one's value, as an id beside its rows does.
    for (first, column), (last, _) in getattr(sheet, "merged_cell_ranges", None) or ():
        for row in rows[first - top + 1 : last - top + 1] if first > top and column >= left else ():
            row[column - left : column - left + 1] = rows[first - top][column - left : column - left + 1]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([[]] * top + [list(map(_cell, row)) for row in rows])
    return text.getvalue().encode()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).lower() if isinstance(value, bool) else " ".join(str(value).splitlines())
