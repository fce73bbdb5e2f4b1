"""Pieces of Spark SQL. Expressions are built as text, since each `Column` method is a round trip to the JVM."""

import re

_HARMLESS = re.compile(r"[\w ,.:/+-]*", re.ASCII)


def literal(text: str) -> str:
    """Return an expression for exactly this text, however the session treats backslashes and ``${variables}``."""
    return f"'{text}'" if _HARMLESS.fullmatch(text) else f"CAST(X'{text.encode(errors='replace').hex()}' AS STRING)"


def identifier(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def clock_time_sql(micros: str) -> str:
    """Return the TIMESTAMP_NTZ so many microseconds after 1970, whatever the session's zone."""
    seconds = f"CAST({micros} AS DECIMAL(19, 0)) / 1000000"
    return f"(TIMESTAMP_NTZ'1970-01-01 00:00:00' + make_dt_interval(0, 0, 0, {seconds}))"
