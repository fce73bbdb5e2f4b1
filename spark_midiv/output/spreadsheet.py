"""``outliers.csv``, written so that a spreadsheet shows users' text and never runs it."""

import csv
import math
import re
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyspark.sql import Row

from spark_midiv.output.outcome import MEASURES, Outcome
from spark_midiv.parsing.clock import instant_text, local_time
from spark_midiv.verdicts.instants import instant_columns, with_micros

_COLLECTED_AT_ONCE = 20_000
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def write_outliers(path: Path, outcome: Outcome) -> None:
    keys = outcome.columns.keys
    names, instants = [*keys, *MEASURES], instant_columns(outcome.rows)
    zone = outcome.summary["settings"]["time_zone"]
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as text:
        # Quoted, a semicolon in a text cannot start a cell in a spreadsheet that splits on semicolons.
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(as_cell, [*keys.values(), *MEASURES]))
        for row in _outliers(outcome, names):
            writer.writerow(
                _as_time(value, zone) if name in instants else as_cell(value)
                for name, value in zip(names, row, strict=True)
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


def _outliers(outcome: Outcome, names: list[str]) -> Iterable[Row]:
    number = outcome.summary["totals"]["outliers"]
    rows = with_micros(outcome.rows.select(*names))
    if number <= _COLLECTED_AT_ONCE:
        return outcome.strongest_first(rows).take(number) if number else []
    # The driver holds a partition at a time, and a plain sort would make as few as the session's settings say.
    order: list[Any] = [rows["score"].desc(), *outcome.columns.keys]
    parts = rows.where("is_outlier").repartitionByRange(math.ceil(number / _COLLECTED_AT_ONCE), *order)
    return parts.sortWithinPartitions(*order).toLocalIterator(prefetchPartitions=True)
