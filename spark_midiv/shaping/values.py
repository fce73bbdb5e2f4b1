"""What each column holds, and the `Reading` that makes a value, key, count, time or position of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.errors import InputError
from spark_midiv.parsing import dates, types
from spark_midiv.parsing.keys import clock_texts, float_text
from spark_midiv.parsing.numbers import NumberFormat, is_number, number_format, parse_booleans, parse_numbers
from spark_midiv.parsing.periods import DAY, SECOND, micros_of
from spark_midiv.parsing.spelling import (
    ANY_WORD,
    MISSING_TEXTS,
    BadValue,
    Spelling,
    are_missing,
    as_mask,
    nulled,
    present,
    without,
)
from spark_midiv.parsing.templates import templates_of
from spark_midiv.parsing.time_formats import time_format
from spark_midiv.parsing.times import TimeFormat, parse_times
from spark_midiv.parsing.types import ValueType
from spark_midiv.parsing.zones import clocks_of
from spark_midiv.readers.arrow_types import CLOCK_TYPE, INSTANT_TYPE, is_numeric, plain, type_name
from spark_midiv.shaping.fields import Field, Fields, Reading, texts_of

_TIMES = ("date", "timestamp")
_READ_AS_CATEGORIES = ", or read the column as categories with --category-col"
_FIT_ON_CATEGORIES = ", or run detect again so that the model takes the column for categories"
_TYPES: dict[pa.DataType, ValueType] = {
    pa.null(): "number",
    pa.duration("us"): "number",
    pa.string(): "text",
    pa.binary(): "text",
    pa.bool_(): "boolean",
    pa.date32(): "date",
    INSTANT_TYPE: "timestamp",
    CLOCK_TYPE: "timestamp",
}


def stored_as(field: Field) -> ValueType | None:
    """Return what a column's type says that it holds, or None if that is no single value."""
    return "number" if is_numeric(field.type) else _TYPES.get(field.type)


def type_of(field: Field, fields: Fields) -> ValueType | None:
    """Return what a column holds, judging untyped text by its sample."""
    is_text = field.is_untyped and field.type == pa.string()
    return types.type_of(fields.texts(field), fields.spelling) if is_text else stored_as(field)


def value_reading(
    field: Field, fields: Fields, wanted: ValueType, *, is_code: bool = False, unit: str | None = None
) -> tuple[Reading, str]:
    """Return how a column is read as the wanted type, and the unit in which its numbers come out."""
    held, spelling = stored_as(field), fields.spelling
    advice = _FIT_ON_CATEGORIES if fields.is_scoring else _READ_AS_CATEGORIES
    if wanted == "text":
        missing = spelling.missing + MISSING_TEXTS * field.is_untyped
        is_ready = pa.types.is_integer(field.type) or (field.type == pa.string() and not is_code)
        read = None if is_ready and not missing else partial(by_value, partial(_categories, is_code, missing))
        return Reading((field,), pa.string(), read), ""
    if field.type == pa.null():
        return Reading((field,), pa.float64(), as_doubles), ""
    if wanted in _TIMES and held in (*_TIMES, "text") and field.type != pa.binary():
        if field.type == (pa.date32() if wanted == "date" else INSTANT_TYPE):
            return Reading((field,), pa.float64()), ""
        instants, _ = time_reading([field], fields)
        return replace(instants, type=pa.float64(), then=partial(_days, fields.zone) if wanted == "date" else None), ""
    if wanted in _TIMES or held in _TIMES or field.type == pa.binary():
        raise InputError(
            f"column {field.name!r} of {fields.table.name} holds {held} values, and is compared with {wanted} values; "
            "give both the same type"
        )
    if held == "text" and wanted == "boolean":
        return Reading((field,), pa.float64(), partial(parse_booleans, spelling=spelling), advice=advice), ""
    if field.type == pa.duration("us"):
        return Reading((field,), pa.float64(), as_doubles), ""
    if held != "text" and not spelling.missing:
        return Reading((field,), pa.float64()), ""
    form = number_format(fields.texts(field) if held == "text" else (), spelling, field.name, unit)
    return Reading((field,), pa.float64(), partial(parse_numbers, form=form), advice=advice), form.unit * (
        held == "text"
    )


def message_reading(field: Field, fields: Fields) -> Reading:
    missing = fields.spelling.missing + MISSING_TEXTS * field.is_untyped
    return Reading((field,), pa.string(), partial(by_value, partial(_templates, missing)))


def presence_reading(field: Field, fields: Fields) -> Reading:
    """Return the reading of a column that a model has only seen empty: any value but a number is read as 0."""
    return Reading((field,), pa.float64(), partial(_numbers_or_zero, fields.spelling.missing))


def constant_reading(field: Field) -> Reading:
    """Return the reading of 0 for each row of a column."""
    return Reading((field,), pa.float64(), _zeros)


def time_reading(columns: Sequence[Field], fields: Fields) -> tuple[Reading, TimeFormat]:
    """Return how one column, or several between them, give instants."""
    for field in columns:
        if stored_as(field) in (None, "boolean") or field.type == pa.binary():
            raise InputError(f"column {field.name!r} holds {type_name(field.type)}, not times; name another column")
    are_typed = all(stored_as(field) in _TIMES for field in columns)
    samples = [pa.array([], field.type) for field in columns] if are_typed else fields.samples(columns)
    form = time_format(samples, [field.name for field in columns], fields.spelling, fields.zone)
    fields.warnings += form.warnings
    return Reading(tuple(columns), INSTANT_TYPE, partial(_instants, form)), form


def count_reading(field: Field, fields: Fields) -> Reading:
    if not (is_numeric(field.type) or field.type == pa.string()):
        raise InputError(f"--count-col {field.name!r} holds {type_name(field.type)}; name a column of whole numbers")
    return Reading((field,), pa.int64(), partial(_counts, _plain_numbers(field, fields)))


def position_reading(field: Field, fields: Fields) -> Reading:
    """Return the reading of a column of numbers or times, as numbers in the same order."""
    is_text = field.type == pa.string()
    held = types.type_of(fields.texts(field), fields.spelling) if is_text else stored_as(field)
    if held in _TIMES or (held == "number" and _are_told_dates(field, fields)):
        return as_position(time_reading([field], fields)[0])
    if held != "number":
        raise InputError(f"column {field.name!r} holds neither numbers nor times, and so gives no order; name another")
    # As doubles, neighbours among long counters or nanoseconds would tie.
    texts = present(fields.texts(field), fields.spelling) if is_text else []
    if pa.types.is_integer(field.type) or (texts and all(text.isdecimal() and 15 < len(text) < 20 for text in texts)):
        return Reading((field,), pa.int64(), _whole_numbers)
    read = partial(parse_numbers, form=_plain_numbers(field, fields)) if is_text else as_doubles
    return Reading((field,), pa.float64(), read)


def _are_told_dates(field: Field, fields: Fields) -> bool:
    """Say whether a column's numbers are dates as --dates describes them. 010324 does not come before 290224."""
    told = fields.spelling.dates or ""
    if not (dates.is_pattern(told) or told in dates.ORDERS):
        return False
    texts = list(dict.fromkeys(present(texts_of(fields.samples([field])[0]), fields.spelling)))
    return (
        dates.share_of_dates(texts, told) == 1 if dates.is_pattern(told) else bool(dates.pattern_in_order(texts, told))
    )


def as_position(instants: Reading) -> Reading:
    return replace(instants, type=pa.int64(), then=_whole_numbers)


def as_doubles(column: pa.Array) -> pa.Array:
    """Return a value that is not text as the number that is compared."""
    if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
        return pc.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), float(SECOND))
    if pa.types.is_null(column.type):
        return column.cast(pa.float64())
    return parse_numbers(column.cast(pa.int32()) if pa.types.is_date(column.type) else column, NumberFormat())


def by_value(read: Callable[[pa.Array], pa.Array], column: pa.Array) -> pa.Array:
    """Return what ``read`` makes of a column, calling it on each distinct value once."""
    if pa.types.is_null(column.type):
        return column.cast(pa.string())
    coded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    new = read(coded.dictionary).dictionary_encode()
    return pa.DictionaryArray.from_arrays(new.indices.take(coded.indices), new.dictionary)


def _plain_numbers(field: Field, fields: Fields) -> NumberFormat:
    """A code for a missing value, such as 0 or -1, is an ordinary count or position."""
    words = tuple(word for word in fields.spelling.missing if not is_number(word))
    spelling: Spelling = replace(fields.spelling, missing=words)
    return number_format(fields.texts(field) if field.type == pa.string() else (), spelling, field.name)


def _categories(is_code: bool, missing: tuple[str, ...], values: pa.Array) -> pa.Array:
    """A code is the same text whether the source held 7, 7.0 or "7"."""
    kind = values.type
    if pa.types.is_binary(kind):
        texts = pa.array([value.hex().upper() for value in values.to_pylist()], pa.string())
    elif pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        codes = parse_numbers(values, NumberFormat(missing=missing)).is_null().to_pylist()
        numbers = zip(values.to_pylist(), codes, strict=True)
        texts = pa.array([None if is_null else number_text(number) for number, is_null in numbers], pa.string())
    elif pa.types.is_timestamp(kind):
        texts = clock_texts(values)
    else:
        texts = values.cast(pa.string())
        texts = pc.replace_substring_regex(texts, r"^(-?[0-9]+)[.,]0+$", r"\1") if is_code else texts
    return without(texts, missing)


def _templates(missing: tuple[str, ...], messages: pa.Array) -> pa.Array:
    return templates_of(_categories(False, missing, messages))


def number_text(number: float | Decimal) -> str | None:
    """Return a number as saved models hold their categories: a whole one in digits, and others as `float_text`."""
    if math.isfinite(number) and number == int(number) and abs(float(number)) < 1e38:
        return str(int(Decimal(str(number))))
    return None if math.isnan(number) else float_text(np.float64(number))


def _zeros(column: pa.Array) -> pa.Array:
    return pa.array(np.zeros(len(column)))


def _numbers_or_zero(missing: tuple[str, ...], column: pa.Array) -> pa.Array:
    column = plain(column)
    if column.type != pa.string():
        return nulled(_zeros(column), column.is_null())
    numbers = parse_numbers(column, NumberFormat(missing=(ANY_WORD,))).fill_null(0)
    return nulled(numbers, are_missing(pc.utf8_trim_whitespace(column), missing))


def _instants(form: TimeFormat, *columns: pa.Array) -> pa.Array:
    return parse_times(columns, form)


def _days(zone: str, instants: pa.Array) -> pa.Array:
    return pa.array(clocks_of(micros_of(instants), zone) // DAY, mask=as_mask(instants.is_null()))


def _whole_numbers(column: pa.Array) -> pa.Array:
    if column.type not in (pa.string(), pa.dictionary(pa.int32(), pa.string())):
        return column.cast(pa.int64())
    texts = without(plain(column), MISSING_TEXTS)
    is_whole = pc.match_substring_regex(texts, r"^-?(\d{1,18}|[1-8]\d{18})$")
    if (row := pc.index(is_whole, False).as_py()) >= 0:
        raise BadValue(texts[row].as_py(), row, "is not a whole number, as the other positions are; correct it")
    return texts.cast(pa.int64())


def _counts(form: NumberFormat, column: pa.Array) -> pa.Array:
    complaint = "is not a count; --count-col needs a whole number from 0 up in every row"
    try:
        counts = column if pa.types.is_integer(column.type) else parse_numbers(column, form)
    except BadValue as error:
        raise BadValue(error.text, error.row, complaint) from None
    numbers = counts.to_numpy(zero_copy_only=False)
    are_counts = numbers >= 0
    if numbers.dtype.kind == "f":
        are_counts &= (numbers == np.floor(numbers)) & (numbers < 2.0**63)
    if not are_counts.all():
        row = int(np.argmin(are_counts))
        raise BadValue(plain(column[row : row + 1]).cast(pa.string())[0].as_py() or "", row, complaint)
    return counts.cast(pa.int64(), safe=False)
