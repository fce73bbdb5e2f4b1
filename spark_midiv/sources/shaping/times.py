"""Any column that holds times, as instants."""

import re
from collections.abc import Sequence
from functools import partial

from spark_midiv.errors import InputError
from spark_midiv.sources.shaping import dates, numbers
from spark_midiv.sources.shaping.periods import DAY, SECOND, clock_of_date, clock_of_ntz, instant_of
from spark_midiv.sources.shaping.rows import Rows
from spark_midiv.sources.shaping.source import Field
from spark_midiv.sources.shaping.sql import literal

_SAMPLED = 2000
_SPREADSHEET_1970 = 25569
_OFFSET = r":\d\d(\.\d+)? ?([A-Za-z]|[+-]\d)"
_COMPACT = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)([0-5]\d)?)?$"


def instants(rows: Rows, field: Field) -> str:
    """Return the expression for a column's instants. A time without an offset is a clock time in the rows' zone."""
    if field.kind == "timestamp":
        return f"unix_micros({field.sql})"
    if field.kind == "timestamp_ntz":
        return instant_of(clock_of_ntz(field.sql), rows.zone)
    if field.kind == "date":
        return instant_of(clock_of_date(field.sql), rows.zone)
    if field.kind in ("whole", "fraction"):
        return _from_numbers(rows, field, f"nanvl(CAST({field.sql} AS DOUBLE), NULL)")
    if field.kind != "string":
        raise InputError(f"column {field.name!r} holds {field.type.simpleString()}, not times; name another column")
    texts = numbers.present(_sample(rows, field), rows.spelling)
    if texts and numbers.are_numbers(texts):
        _check_not_serial(texts, field, rows.spelling.dates)
        return _from_numbers(rows, field, rows.add(numbers.number_sql(field, rows.spelling)))
    return _from_texts(rows, field, texts)


def _sample(rows: Rows, field: Field) -> Sequence[str]:
    if field.sample is not None:
        return field.sample
    return [row[0].strip() for row in rows.frame.select(field.sql).dropna().take(_SAMPLED)]


def _check_not_serial(texts: Sequence[str], field: Field, told: str | None) -> None:
    if told is None and all(re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text) for text in texts):
        raise InputError(
            f"{texts[0]!r} in column {field.name!r} could be a spreadsheet's day number or seconds; "
            f"pass --dates {dates.SPREADSHEET} or --dates {dates.SECONDS}"
        )


def _from_numbers(rows: Rows, field: Field, number: str) -> str:
    """Seconds since 1970, or milli-, micro- or nanoseconds by their size; or digits like 20240131."""
    if rows.spelling.dates == dates.SPREADSHEET:
        return instant_of(f"CAST(round(({number} - {_SPREADSHEET_1970}) * {DAY // 1000}) AS BIGINT) * 1000", rows.zone)
    cases = [
        f"WHEN {number} IS NULL THEN NULL",
        f"WHEN abs({number}) < 1e11 THEN floor({number} * {SECOND})",
        f"WHEN abs({number}) < 1e14 THEN floor({number} * 1000)",
        f"WHEN abs({number}) < 1e17 THEN floor({number})",
        f"WHEN abs({number}) < 9e18 THEN floor({number} / 1000)",
    ]
    if rows.spelling.dates != dates.SECONDS:
        digits = f"CAST(CAST({number} AS BIGINT) AS STRING)"
        iso = f"regexp_replace(rpad({digits}, 14, '0'), {literal(_COMPACT)}, {literal('$1-$2-$3 $4:$5:$6')})"
        sized = " OR ".join(f"{number} BETWEEN 1.9e{power} AND 2.1e{power}" for power in (7, 11, 13))
        clock = clock_of_ntz(f"try_cast({iso} AS TIMESTAMP_NTZ)")
        cases.insert(1, f"WHEN ({sized}) AND {clock} IS NOT NULL THEN {instant_of(clock, rows.zone)}")
    return f"CASE {' '.join(cases)} ELSE {field.refuse('is too large to be a time; correct it')} END"


def _from_texts(rows: Rows, field: Field, texts: Sequence[str]) -> str:
    iso = f"trim({field.sql})"
    if order := dates.order_unless_iso(texts, rows.spelling.dates, field.name):
        iso = rows.rewritten(field, partial(dates.respelt, order=order)).sql
    clock = clock_of_ntz(f"try_cast({iso} AS TIMESTAMP_NTZ)")
    complaint = (
        "is not a date or time like 2024-01-31 09:30. Say how dates are written with --dates, "
        "or count it as missing with --missing WORD"
    )
    return (
        # Spark would read 12 as a year, and 12:30 as today.
        f"coalesce(CASE WHEN substr({iso}, 5, 1) != '-' THEN NULL "
        f"WHEN length({iso}) > 19 AND {iso} RLIKE {literal(_OFFSET)} THEN unix_micros(try_cast({iso} AS TIMESTAMP)) "
        f"ELSE {instant_of(clock, rows.zone)} END, {numbers.otherwise_sql(field, rows.spelling, complaint)})"
    )
