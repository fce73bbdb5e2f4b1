"""The type of each value column, and the expressions for values, keys and counts."""

import re
from collections.abc import Sequence

from spark_midiv.errors import InputError
from spark_midiv.sources.samples import ValueType
from spark_midiv.sources.shaping import dates, numbers
from spark_midiv.sources.shaping.periods import SECOND, clock_of, days_of
from spark_midiv.sources.shaping.rows import Rows
from spark_midiv.sources.shaping.source import Field, Spelling
from spark_midiv.sources.shaping.sql import literal, literals
from spark_midiv.sources.shaping.times import instants

_TYPES: dict[str, ValueType] = {
    "whole": "number",
    "fraction": "number",
    "void": "number",
    "daytimeinterval": "number",
    "string": "text",
    "binary": "text",
    "boolean": "boolean",
    "date": "date",
    "timestamp": "timestamp",
    "timestamp_ntz": "timestamp",
}
_TIMES = ("date", "timestamp")
_MOST = 0.9


def type_of(field: Field, spelling: Spelling) -> ValueType | None:
    """Return what a column holds, judging untyped text by its sample; None if it holds no single values."""
    if field.sample is None:
        return _TYPES.get(field.kind)
    texts = numbers.present(field.sample, spelling)
    if numbers.are_numbers(texts):
        return "number"
    if sum(text.lower() in ("true", "false") for text in texts) >= _MOST * len(texts):
        return "boolean"
    times = [text for text in texts if dates.is_time(text)]
    if len(times) >= _MOST * len(texts):
        return "timestamp" if any(re.search(r":|\dT\d", text) for text in times) else "date"
    return "text"


def value_sql(rows: Rows, field: Field, wanted: ValueType, *, is_code: bool = False) -> tuple[str, bool]:
    """Return the expression that reads a column as the wanted type, and whether that is a mere cast."""
    held = _TYPES[field.kind]
    if wanted == "text":
        return _text(field, rows.spelling, is_code)
    if field.kind == "void":
        return "CAST(NULL AS DOUBLE)", False
    if wanted in _TIMES and held in (*_TIMES, "text"):
        return _time(rows, field, wanted)
    if wanted in _TIMES or held in _TIMES or field.kind == "binary":
        raise InputError(
            f"column {field.name!r} of {rows.table.name} holds {held} values, and is compared with {wanted} values; "
            "give both the same type"
        )
    if held == "text":
        read = numbers.number_sql if wanted == "number" else _boolean
        return read(field, rows.spelling), False
    if field.kind == "daytimeinterval":
        return f"CAST(CAST(CAST({field.sql} AS INTERVAL SECOND) AS DECIMAL(19, 6)) AS DOUBLE)", False
    number = f"CAST({field.sql} AS DOUBLE)"
    return numbers.without_codes(number, rows.spelling), not rows.spelling.missing


def _time(rows: Rows, field: Field, wanted: ValueType) -> tuple[str, bool]:
    if field.kind == wanted == "date":
        return f"CAST(unix_date({field.sql}) AS DOUBLE)", True
    instant = instants(rows, field)
    if wanted == "date":
        return f"CAST({days_of(clock_of(instant, rows.zone))} AS DOUBLE)", False
    return f"({instant} / {SECOND}D)", field.kind == "timestamp" or (field.kind, rows.zone) == ("timestamp_ntz", "UTC")


def _boolean(field: Field, spelling: Spelling) -> str:
    complaint = "is not true or false. Count it as missing with --missing WORD, or pass --category-col"
    otherwise = numbers.otherwise_sql(field, spelling, complaint)
    return f"CAST(coalesce(try_cast({field.sql} AS BOOLEAN), {otherwise}) AS DOUBLE)"


def _text(field: Field, spelling: Spelling, is_code: bool) -> tuple[str, bool]:
    """A code is the same text whether the source held 7, 7.0 or "7"."""
    column = field.sql
    if field.kind == "binary":
        return f"hex({column})", False
    if field.kind == "timestamp":
        return f"CAST(convert_timezone('UTC', {column}) AS STRING)", False
    text = f"CAST({column} AS STRING)"
    if field.kind == "fraction":
        whole = f"try_cast({column} AS DECIMAL(38, 0))"
        fraction = f"CAST(nanvl(CAST({column} AS DOUBLE), NULL) AS STRING)"
        text = f"IF({whole} = {column}, CAST({whole} AS STRING), {fraction})"
    elif field.kind == "string" and is_code:
        text = f"regexp_replace({column}, {literal('^(-?[0-9]+)[.,]0+$')}, {literal('$1')})"
    missing: Sequence[str] = spelling.missing + (() if field.sample is None else numbers.MISSING_TEXTS)
    if missing:
        return f"IF({text} IN ({literals(missing)}), NULL, {text})", False
    return text, field.kind == "whole" or (field.kind == "string" and not is_code)


def key_sql(field: Field) -> str:
    if field.kind in ("array", "map", "struct", "variant"):
        raise InputError(
            f"column {field.name!r} holds {field.kind}s, which cannot name a sequence; name another column"
        )
    if field.sample is not None:
        return f"IF({field.sql} = '', NULL, {field.sql})"
    return f"CAST({field.sql} AS STRING)" if field.kind == "void" else field.sql


def count_sql(rows: Rows, field: Field) -> str:
    if field.kind not in ("whole", "fraction", "string"):
        raise InputError(
            f"--count-col {field.name!r} holds {field.type.simpleString()}; name a column of whole numbers"
        )
    count = rows.add(numbers.number_sql(field, rows.spelling)) if field.kind == "string" else field.sql
    whole = f"try_cast({count} AS BIGINT)"
    refusal = field.refuse("is not a count; --count-col needs a whole number from 0 up in every row")
    return f"IF({count} >= 0 AND {count} = {whole}, {whole}, {refusal})"
