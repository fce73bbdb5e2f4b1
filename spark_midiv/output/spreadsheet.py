"""``outliers.csv``, written so that a spreadsheet shows users' text and never runs it."""

import csv
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import records
from spark_midiv.engines.sorting import sorted_tables
from spark_midiv.output.outcome import Outcome
from spark_midiv.parsing.clock import instant_text, local_time
from spark_midiv.parsing.keys import is_instant

_COLLECTED_AT_ONCE = 20_000
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def write_outliers(path: Path, outcome: Outcome) -> None:
    rows, names = outcome.outliers()
    instants = list(map(is_instant, rows.schema.types))
    zone = outcome.summary["settings"]["time_zone"]
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as text:
        # Quoted, a semicolon in a text cannot start a cell in a spreadsheet that splits on semicolons.
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(as_cell, names))
        for row in _strongest_first(outcome, rows):
            writer.writerow(
                _as_time(value, zone) if is_time else as_cell(value)
                for is_time, value in zip(instants, row, strict=True)
            )
        text.seek(0)
        plain = all(line.isascii() for line in text)
        text.seek(0)
        # Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
        with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
            shutil.copyfileobj(text, file)


def as_cell(value: Any) -> Any:
    """Put an apostrophe before a text that a spreadsheet would take for a formula."""
    if isinstance(value, bytes | bytearray):
        value = value.decode(errors="backslashreplace")
    is_formula = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if is_formula else value


def _as_time(micros: int | None, zone: str) -> str | None:
    """Return an instant on the zone's clock with its offset, or as seconds where it lies outside the calendar."""
    if micros is None:
        return None
    seconds, fraction = divmod(micros, 10**6)
    time = local_time(seconds, zone)
    return time.replace(microsecond=fraction).isoformat(" ") if time else as_cell(instant_text(seconds, zone))


def _strongest_first(outcome: Outcome, rows: Dataset) -> Iterator[tuple[Any, ...]]:
    """Yield the rows, with instants in microseconds since 1970."""
    number = outcome.summary["totals"]["outliers"]
    plain = pa.schema((one.name, pa.int64() if is_instant(one.type) else one.type) for one in rows.schema)
    for table in sorted_tables(rows.collect(number / _COLLECTED_AT_ONCE) if number else [], outcome.strongest_first):
        yield from records(table.cast(plain).to_batches(_COLLECTED_AT_ONCE))
