"""The user's filter, on the user's column names."""

import re
from collections.abc import Collection
from typing import TYPE_CHECKING

from spark_midiv.errors import InputError, did_you_mean
from spark_midiv.sources.shaping import numbers
from spark_midiv.sources.shaping.names import listed, matches, mentioned
from spark_midiv.sources.shaping.periods import clock_of, ntz_of
from spark_midiv.sources.shaping.rows import Rows
from spark_midiv.sources.shaping.source import Field
from spark_midiv.sources.shaping.sql import identifier
from spark_midiv.sources.shaping.times import instants
from spark_midiv.sources.shaping.values import key_sql, type_of, value_sql

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_PLAIN_TIME = re.compile(r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+)?")
_CODE = re.compile(r"0\d+|-?\d{16,}")


def filter_rows(rows: Rows, where: str, keys: Collection[str]) -> None:
    """Keep the rows that pass. The filter sees untyped text as the numbers or times that it spells."""
    seen: dict[str, str] = {}
    for word in mentioned(where):
        for name in matches(word, rows.names)[:1]:
            if name not in seen.values() or word.lower() not in map(str.lower, seen):
                seen[word] = name
    if any(f"'{text}'" in where for text in numbers.MISSING_TEXTS if text):  # as in country = 'NA'
        keys = [*keys, *(name for name in seen.values() if type_of(rows.fields[name], rows.spelling) == "text")]
    views = [f"{_view(rows, rows.fields[name], name in keys)} AS {identifier(word)}" for word, name in seen.items()]
    rows.frame = _filtered(rows.frame.selectExpr("*", *views), where, rows.names)


def _filtered(frame: "DataFrame", where: str, names: list[str]) -> "DataFrame":
    from pyspark.errors import AnalysisException, ParseException

    try:
        kept = frame.where(where)
        _ = kept.schema  # Spark Connect analyses a plan only when asked.
    except (AnalysisException, ParseException) as error:
        if unknown := re.search(r"UNRESOLVED_COLUMN.*? name `(.+?)`", str(error)):
            hint = did_you_mean(unknown[1], names) or " Put text in 'quotes' and odd names in `backticks`."
            raise InputError(f"--where names no column {unknown[1]!r}.{hint} Columns: {listed(names)}") from None
        reason = str(error).strip().splitlines()[0].split(" SQLSTATE")[0]
        raise InputError(f"--where {where!r} is not a Spark SQL condition; correct it. {reason}") from None
    return kept


def _view(rows: Rows, field: Field, is_key: bool) -> str:
    held = type_of(field, rows.spelling)
    if field.sample is None:
        session_zone = held == "timestamp" and rows.frame.sparkSession.conf.get("spark.sql.session.timeZone")
        return _clock(rows, field) if field.kind == "timestamp" and session_zone != rows.zone else field.sql
    # Spark does not move a costly expression down to the scan, and all of a partition column's values are known.
    is_partition = field.name in rows.table.partitions
    if held in ("date", "timestamp"):
        if is_partition and all(_PLAIN_TIME.fullmatch(text) for text in field.sample if text):
            return f"try_cast({field.sql} AS TIMESTAMP_NTZ)"
        return _clock(rows, field)
    if held == "boolean":
        return f"CAST({value_sql(rows, field, held)[0]} AS BOOLEAN)"
    texts = numbers.present(field.sample, rows.spelling)
    are_codes = any(map(_CODE.fullmatch, texts)) or (is_key and not any("." in text or "," in text for text in texts))
    if held == "number" and texts and not are_codes:
        return f"try_cast({field.sql} AS DOUBLE)" if is_partition else numbers.number_sql(field, rows.spelling)
    return key_sql(field) if is_key else value_sql(rows, field, "text")[0]


def _clock(rows: Rows, field: Field) -> str:
    """As a clock time, which Spark compares with '2024-01-31 09:00' without the session's zone."""
    return ntz_of(clock_of(instants(rows, field), rows.zone))
