"""Pieces of Spark SQL. Expressions are built as text, since each `Column` method is a round trip to the JVM."""

import re
from collections.abc import Iterable

from spark_midiv.errors import InputError

FILE = "__midiv_file"
"""The column in which a reader leaves each row's file, as a URI."""

FILE_PATH = f"regexp_replace(url_decode(replace({FILE}, '+', '%2B')), '^file:/+', '/')"

_HARMLESS = re.compile(r"[\w ,.:/+-]*", re.ASCII)
_CONTROL = r"[\x00-\x1f]"


def literal(text: str) -> str:
    """Return an expression for exactly this text, however the session treats backslashes and ``${variables}``."""
    return f"'{text}'" if _HARMLESS.fullmatch(text) else f"CAST(X'{text.encode(errors='replace').hex()}' AS STRING)"


def literals(texts: Iterable[str]) -> str:
    return ", ".join(map(literal, texts))


def identifier(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def fail(message: str, *values: str) -> str:
    """Return an expression that stops the job with an `InputError`; each ``{}`` stands for one of the expressions."""
    # In the form of a worker's traceback, which `input_errors_from_tasks` recognises.
    first, *rest = f"\n{InputError.__module__}.{InputError.__name__}: {message}\n".split("{}", len(values))
    parts = [literal(first)]
    for value, after in zip(values, rest, strict=True):
        parts += [f"regexp_replace(CAST({value} AS STRING), {literal(_CONTROL)}, ' ')", literal(after)]
    return f"raise_error(concat_ws('', {', '.join(parts)}))"
