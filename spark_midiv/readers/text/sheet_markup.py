"""What calamine does not tell of a sheet, from the workbook's XML: a stray cell, and the merged cells of an .ods."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

Merged = tuple[tuple[int, int], tuple[int, int]]
"""The row and the column, from 0, of a range's first cell and of its last."""

MOST_SPARSE_CELLS = 2**23
"""calamine holds every cell of the rectangle around a sheet's content, at 32 bytes each."""
_LEAST_FILLED_SHARE = 0.05
_CHUNK = 2**20
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,7})"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})(\d{1,7})"[^<>]*(?<!/)><(?!/)')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def stray_cell(book: zipfile.ZipFile, sheet: str) -> str | None:
    """Return the name of the farthest cell of an .xlsx sheet, if it makes a vast rectangle that is nearly empty."""
    if (member := _member_of(book, sheet)) is None:
        return None
    filled, lowest, widest, rest = 0, (0, b"A"), (1, b"A", 0), b""
    with book.open(member) as markup:
        while chunk := markup.read(_CHUNK):
            told = None if filled else _DIMENSION.search(chunk)
            if told and _column_number(told[1]) * int(told[2]) <= MOST_SPARSE_CELLS:
                return None
            whole, mark, rest = (rest + chunk).rpartition(b"row>")
            for letters, row in _FILLED_CELL.findall(whole + mark):
                filled += 1
                lowest, widest = max(lowest, (int(row), letters)), max(widest, (len(letters), letters, int(row)))
            if told and filled and book.getinfo(member).file_size > 10 * _column_number(told[1]) * int(told[2]):
                return None  # So much markup fills the rectangle.
    rows, columns = lowest[0], _column_number(widest[1])
    if rows * columns <= max(MOST_SPARSE_CELLS, filled / _LEAST_FILLED_SHARE):
        return None
    return f"{lowest[1].decode()}{rows}" if rows > filled else f"{widest[1].decode()}{widest[2]}"


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def _member_of(book: zipfile.ZipFile, sheet: str) -> str | None:
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(book.namelist()):
        return None
    sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    ids = {value for one in sheets if one.get("name") == sheet for key, value in one.items() if key.endswith("}id")}
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    members = (posixpath.join("xl", link.get("Target", "")).lstrip("/") for link in links if link.get("Id") in ids)
    return next((member for member in members if member in book.namelist()), None)


def merged_in_ods(book: zipfile.ZipFile, sheet: str) -> Iterator[Merged]:
    """Yield the ranges of an .ods sheet that span several rows."""
    if "content.xml" not in book.namelist():
        return
    row, is_sheet = 0, False
    with book.open("content.xml") as markup:
        for event, element in ElementTree.iterparse(markup, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                row, is_sheet = 0, element.get(f"{_TABLE}name") == sheet
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                column = 0
                for cell in element if is_sheet else ():
                    if (rows := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                        yield (row, column), (row + rows - 1, column)
                    column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                row += int(element.get(f"{_TABLE}number-rows-repeated", 1))
                element.clear()
