"""How the input is to be read, where that cannot be told from the files."""

import codecs
import re
from dataclasses import dataclass
from typing import Any

from spark_midiv.errors import InputError
from spark_midiv.options import Options, one_of, option, switch, text, whole_number

LOG = "log"
"""The format of whatever --pattern reads."""

SPACES = " "
"""As a separator: runs of spaces or tabs."""

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "spaces": SPACES}
_DATE_FORMS = (
    *("day-first", "month-first", "year-first"),
    *("seconds", "milliseconds", "microseconds", "nanoseconds", "spreadsheet"),
)
_PATTERN_CODES = "YymbBdejaAHIpMSfzZFTRDGVUWuwcxX"
DECIMAL_MARKS = {"point": ".", "comma": ","}


def _separator(value: Any) -> str:
    separator = {**SEPARATORS, "\\t": "\t", "space": SPACES}.get(value, value)
    if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
        raise ValueError(f"must be one character, or one of {', '.join(SEPARATORS)}")
    return separator


def _encoding(value: Any) -> str:
    try:
        "".encode(text(value))
    except LookupError:
        raise ValueError("must name an encoding, such as utf-8, utf-16, cp1252 or shift_jis") from None
    return codecs.lookup(value).name


def _decimal(value: Any) -> str:
    return one_of(["point", "comma"])({".": "point", ",": "comma"}.get(value, value))


def _dates(value: Any) -> str:
    if "%" not in text(value):
        if value not in _DATE_FORMS:
            raise ValueError(f"must be one of {', '.join(_DATE_FORMS)}, or a pattern such as '%d.%m.%Y %H:%M'")
        return value
    codes = re.findall("%-?(.?)", value.replace("%%", ""))
    if len(set(codes)) < len(codes) or not all(code and code in _PATTERN_CODES for code in codes):
        raise ValueError(f"must use each code once, and only these: %{' %'.join(_PATTERN_CODES)}")
    return value


def _pattern(value: Any) -> str:
    from spark_midiv.parsing.patterns import LinePattern  # Arrow takes a while to load.

    LinePattern(text(value))
    return value


def _pair(value: Any) -> str:
    if "=" not in text(value)[1:]:
        raise ValueError("must be KEY=VALUE")
    return value


@dataclass(frozen=True, kw_only=True)
class ReadSettings(Options):
    """Each applies to the input and the reference alike."""

    format: str | None = option(
        None, "parquet, csv, json, orc, xlsx, or the name of any Spark source (default: from the files)", text, "NAME"
    )
    read_options: tuple[str, ...] = option(
        (), "an option for Spark's own reader", _pair, "KEY=VALUE", flag="--read-option", repeatable=True
    )
    pattern: str | None = option(
        None, "read a log: this RE2 pattern starts each record, and its named groups are the columns", _pattern, "REGEX"
    )
    separator: str | None = option(
        None, f"what parts the columns: a character, or {', '.join(SEPARATORS)} (default: detected)", _separator, "S"
    )
    encoding: str | None = option(
        None, "the encoding of text, such as cp1251 or shift_jis (default: detected)", _encoding, "NAME"
    )
    header_line: int | None = option(
        None, "the line with the column names, or 0 for none (default: detected)", whole_number(0, 1000), "N"
    )
    decimal: str | None = option(None, "the decimal mark: point or comma (default: detected)", _decimal, "MARK")
    dates: str | None = option(
        None,
        "day-first, month-first, year-first or a strftime pattern; for numbers, seconds, milliseconds and so on, "
        "or spreadsheet (default: detected)",
        _dates,
        "FORM",
    )
    multiline: bool = option(False, "quoted text may hold line breaks (default: detected in the first 32 MB)", switch)
    sheets: tuple[str, ...] = option(
        (), "a workbook's sheet, or '*' for all (default: detected)", text, "NAME", flag="--sheet", repeatable=True
    )
    skip_bad_rows: int = option(0, "leave out up to this many malformed rows of text", whole_number(0, 2**62), "N")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pattern and (self.format not in (None, LOG) or self.read_options):
            raise InputError("--pattern reads lines of plain text itself; leave out --format and --read-option")
        if self.pattern:
            object.__setattr__(self, "format", LOG)
        elif self.format == LOG:
            raise InputError("a log needs --pattern, as in --pattern '(?P<time>\\S+) (?P<message>.*)'")

    @property
    def spark_options(self) -> dict[str, str]:
        return dict(pair.split("=", 1) for pair in self.read_options)
