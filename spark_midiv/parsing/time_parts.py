"""A time spread over several columns: a date and a clock time, or a year, a month, a day and so on."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.errors import InputError
from spark_midiv.parsing import dates
from spark_midiv.parsing.digits import PARTS, split_digits
from spark_midiv.parsing.numbers import Floats, NumberFormat, parse_numbers
from spark_midiv.parsing.spelling import BadValue, Spelling, are_missing, nulled, present
from spark_midiv.parsing.zones import DAY, MINUTE, SECOND

DATE, CLOCK = "date", "clock"
NO_TIME = (
    "is not a date and a time. Give --time-col in the order year, month, day, hour, "
    "or count a code as missing with --missing CODE"
)

_FRACTION = "fraction of a day"
_PACKED = {"hhmm": ["hour", "minute"], "hhmmss": ["hour", "minute", "second"]}
_NAMES = {
    "year": "y|yr|yy|yyyy|year",
    "month": "mo|mon|mth|month",
    "day": "d|dd|dy|day|doy",
    "hour": "h|hh|hr|hour",
    "minute": "mi|mn|min|minute",
    "second": "s|ss|sec|second",
}
_CLOCK = re.compile(r"(?i)\d\d?(?:[:h]\d\d?|\.\d\d\.\d\d| ?[ap]\.?m)(?![-/\d]).*|[ap]m|[a-z]{1,5}|[+-]\d\d:?\d\d")
_DATE_BEFORE_CLOCK = r"^(?:\d+[-/.]\d+[-/.]\d+[T ]|0 days )"


def is_numeric(stored: pa.DataType) -> bool:
    return pa.types.is_integer(stored) or pa.types.is_floating(stored) or pa.types.is_decimal(stored)


def joined(columns: Sequence[pa.Array], missing: Sequence[str]) -> pa.Array:
    """Return each row's texts with spaces between, or null if any is missing."""
    texts = [pc.utf8_trim_whitespace(column.cast(pa.string())) for column in columns]
    return pc.binary_join_element_wise(*(nulled(own, are_missing(own, missing)) for own in texts), " ")


def clock_texts(column: pa.Array) -> pa.Array:
    """Return times of day as text, less the date that a spreadsheet or a database puts before them."""
    if pa.types.is_duration(column.type):
        column = column.cast(pa.int64()).cast(pa.timestamp(column.type.unit))
    elif pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))
    return pc.replace_substring_regex(column.cast(pa.string()), _DATE_BEFORE_CLOCK, "")


def roles_of(samples: Sequence[pa.Array], names: Sequence[str], spelling: Spelling) -> tuple[tuple[str, ...], int]:
    """Return what each column holds, and their resolution. Parts go by their names, or else by their order."""
    texts = [present(sample.cast(pa.string()).to_pylist(), spelling) for sample in samples]
    sizes = [_sizes(own) for own in texts]
    roles: list[str | None] = [None] * len(samples)
    for place, sample in enumerate(samples):
        if pa.types.is_time(sample.type) or pa.types.is_duration(sample.type):
            roles[place] = CLOCK
        elif sizes[place] is None or pa.types.is_temporal(sample.type):
            is_clock = texts[place] and 2 * sum(map(bool, map(_CLOCK.fullmatch, texts[place]))) > len(texts[place])
            roles[place] = CLOCK if is_clock or DATE in roles else DATE
    largest = [0.0 if own is None or not len(own) else float(np.quantile(own, 0.95, method="lower")) for own in sizes]
    if DATE not in roles and roles[0] is None and (largest[0] > 9999 or "date" in names[0].lower()):
        roles[0] = DATE
    places = [place for place, role in enumerate(roles) if role is None]
    order = list(PARTS)[3 * (DATE in roles) :]
    if DATE not in roles and len(places) > 1 and largest[places[0]] < 32 and spelling.dates != dates.YEAR_FIRST:
        order[:3] = {dates.DAY_FIRST: ["day", "month", "year"], dates.MONTH_FIRST: ["month", "day", "year"]}.get(
            spelling.dates or "", order[:3]
        )
    named = {place: part for place in places if (part := _named_part(names[place])) in order}
    if order[:2] == ["year", "month"] and len(places) > 1 and largest[places[1]] > 12 and "month" not in named.values():
        order.remove("month")  # The day is that of the year.
    free = [part for part in order if part not in named.values()]
    if "day" in named.values() and "month" in free and places.index(_place_of("day", named)) == 1:
        free.remove("month")
    for place in places:
        roles[place] = named.get(place) or (free.pop(0) if free else None)
    year = largest[roles.index("year")] if "year" in roles else 0
    is_unclear = "year" in roles and year < 32 and any(size > 366 for size in largest[: roles.index("year") + 3])
    if None in roles or len(set(named.values())) < len(named) or not {DATE, "year"} & set(roles) or is_unclear:
        raise InputError(
            f"the columns {', '.join(map(repr, names))} do not make a time; give --time-col a date and then a time, "
            "or year, month, day, hour in that order"
        )
    if "hour" in roles and "minute" not in roles:
        hour = roles.index("hour")
        roles[hour] = _hour_role(texts[hour], largest[hour])
    finest = {CLOCK: SECOND, "hhmm": MINUTE, "hhmmss": SECOND, _FRACTION: SECOND, DATE: DAY} | PARTS
    is_exact = all(own is None or not (own % 1).any() for own in sizes)
    return tuple(map(str, roles)), min(finest[str(role)] for role in roles) if is_exact else SECOND


def _place_of(part: str, named: dict[int, str]) -> int:
    return next(place for place, own in named.items() if own == part)


def _named_part(name: str) -> str | None:
    words = re.findall("[a-z]+", name.lower())
    return next((part for word in words for part, known in _NAMES.items() if re.fullmatch(known, word)), None)


def _sizes(texts: Sequence[str]) -> Floats | None:
    """Return a sample's numbers, those of months' names too; None if most are neither."""
    sizes = [size for text in texts if (size := _size(text)) is not None]
    return np.array(sizes, float) if 2 * len(sizes) >= len(texts) else None


def _size(text: str) -> float | None:
    try:
        return float(text.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", text) else dates.month_number(text)
    except ValueError:
        return None


def _hour_role(texts: Sequence[str], largest: float) -> str:
    """Return whether the last column has hours, digits like 0930 or 93000, or a spreadsheet's part of a day."""
    width = max((len(text) for text in texts if text.isdigit() and text.startswith("0")), default=0)
    if largest > 2400 or width > 4:
        return "hhmmss"
    return "hhmm" if largest > 24 or width > 2 else _FRACTION if 0 < largest < 1 else "hour"


def numbers_of(columns: Sequence[pa.Array], roles: Sequence[str], missing: tuple[str, ...]) -> dict[str, Floats]:
    """Return the numbers of those of `PARTS` that the columns hold, with NaN for missing ones."""
    parts: dict[str, Floats] = {}
    for column, role in zip(columns, roles, strict=True):
        if role in (DATE, CLOCK):
            continue
        if pa.types.is_string(column.type):
            coded = column.dictionary_encode()
            texts = coded.dictionary.to_pylist()
            spelt = [text if text in missing or _size(text) is None else str(_size(text)) for text in texts]
            column = pa.array(spelt, pa.string()).take(coded.indices)
        try:
            numbers = parse_numbers(column, NumberFormat(missing=missing)).to_numpy(zero_copy_only=False)
        except BadValue as error:
            raise BadValue(error.text, error.row, NO_TIME) from None
        if role in _PACKED:
            parts |= split_digits(numbers, _PACKED[role])
        elif role == "year":
            parts[role] = np.where(numbers < 100, numbers + np.where(numbers > 68, 1900, 2000), numbers)
        else:
            parts |= {"hour": np.round(numbers * 86400, 3) / 3600} if role == _FRACTION else {role: numbers}
    return parts
