"""``outliers.csv`` and ``shortlist.csv``, written so that a spreadsheet shows users' text and never runs it."""

import csv
import io
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from spark_midiv.engines.batches import records
from spark_midiv.engines.sorting import Order, sorted_tables
from spark_midiv.output.outcome import Outcome
from spark_midiv.output.tables import Named
from spark_midiv.parsing.clock import instant_text, local_time
from spark_midiv.parsing.keys import is_instant
from spark_midiv.parsing.retyped import FORMULA
from spark_midiv.readers.columns import RANK

_COLLECTED_AT_ONCE = 20_000
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def write_outliers(path: Path, outcome: Outcome) -> None:
    _write(path, outcome.outliers(), outcome.strongest_first, outcome.summary["totals"]["outliers"], outcome)


def write_shortlist(path: Path, outcome: Outcome) -> None:
    order = [RANK, "-is_outlier", *outcome.strongest_first]
    _write(path, outcome.shortlist(), order, outcome.summary["totals"]["shortlisted"], outcome)


def _write(path: Path, table: Named, order: Order, number: int, outcome: Outcome) -> None:
    (rows, names), zone = table, outcome.summary["settings"]["time_zone"]
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as text:
        text.write(as_line(names))
        for some in sorted_tables(rows.collect(number / _COLLECTED_AT_ONCE) if number else [], order):
            text.writelines(lines_of(some, zone))
        text.seek(0)
        encoding = encoding_for(text)
        text.seek(0)
        with path.open("w", encoding=encoding, newline="") as file:
            shutil.copyfileobj(text, file)


def encoding_for(texts: Iterable[str]) -> str:
    """Without the byte-order mark, Excel reads UTF-8 as a legacy code page."""
    return "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"


def lines_of(table: pa.Table, zone: str) -> Iterator[str]:
    """Yield each row as a line, with instants on the zone's clock."""
    instants = list(map(is_instant, table.schema.types))
    plain = pa.schema((one.name, pa.int64() if is_instant(one.type) else one.type) for one in table.schema)
    for row in records(table.cast(plain).to_batches(_COLLECTED_AT_ONCE)):
        yield as_line(_as_time(value, zone) if is_time else value for is_time, value in zip(instants, row, strict=True))


def as_line(values: Iterable[Any]) -> str:
    line = io.StringIO()
    # Quoted, a semicolon in a text cannot start a cell in a spreadsheet that splits on semicolons.
    csv.writer(line, quoting=csv.QUOTE_NONNUMERIC).writerow(map(as_cell, values))
    return line.getvalue()


def as_cell(value: Any) -> Any:
    """Put an apostrophe before a text that a spreadsheet would take for a formula."""
    if isinstance(value, bytes | bytearray):
        value = value.decode(errors="backslashreplace")
    is_formula = isinstance(value, str) and FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if is_formula else value


def _as_time(micros: int | None, zone: str) -> str | None:
    """Return an instant on the zone's clock with its offset, or as seconds where it lies outside the calendar."""
    if micros is None:
        return None
    seconds, fraction = divmod(micros, 10**6)
    time = local_time(seconds, zone)
    return time.replace(microsecond=fraction).isoformat(" ") if time else instant_text(seconds, zone)
