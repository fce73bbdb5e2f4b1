"""The `Reading` of an id or a group.

One null among whole numbers makes pandas write them all as floats. So a model that knows 7 takes 7.0 for it, and the
other way round.
"""

import re
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.errors import InputError
from spark_midiv.parsing.spelling import without
from spark_midiv.readers.arrow_types import plain, type_name
from spark_midiv.shaping.fields import Field, Fields, Reading
from spark_midiv.shaping.values import number_text

WHOLE_NUMBER = re.compile(r"^(-?[0-9]+)(\.0+)?$")
"""Its groups are the digits and the ending."""
_FLOATS = {"double": pa.float64(), "float": pa.float32()}


def key_reading(field: Field, fields: Fields, ending: str | None = None, known_type: str | None = None) -> Reading:
    """``ending`` and ``known_type`` are what the model's `Habits` have for this key."""
    if pa.types.is_nested(field.type):
        raise InputError(
            f"column {field.name!r} holds {type_name(field.type)}, which cannot name a sequence; name another column"
        )
    is_integer, is_float = pa.types.is_integer(field.type), pa.types.is_floating(field.type)
    if is_integer and known_type in _FLOATS:
        _warn(field, fields, "7", "7.0")
        return Reading((field,), _FLOATS[known_type], partial(_as_floats, _FLOATS[known_type]))
    if known_type and known_type not in _FLOATS and ((is_float and ending == "") or (is_integer and ending)):
        _warn(field, fields, "7.0" if is_float else "7", f"7{ending}")
        return Reading((field,), pa.string(), partial(_written_keys, ending, False))
    if field.is_untyped or field.type == pa.null():
        if ending is not None and field.type == pa.string():
            numbers = filter(None, map(WHOLE_NUMBER.match, fields.texts(field)))
            if odd := next((number for number in numbers if number[0] != number[1] + ending), None):
                _warn(field, fields, odd[0], odd[1] + ending)
        return Reading((field,), pa.string(), partial(_written_keys, ending, True))
    if ending is not None and field.type == pa.string():
        return Reading((field,), pa.string(), partial(_written_keys, ending, False))
    return Reading((field,), field.type)


def _warn(field: Field, fields: Fields, written: str, known: str) -> None:
    fields.warnings.append(
        f"column {field.name!r} of {fields.table.name} writes whole numbers like {written}, and the model like "
        f"{known}; they are taken for the same names"
    )


def _as_floats(kind: pa.DataType, keys: pa.Array) -> pa.Array:
    try:
        return plain(keys).cast(kind)
    except pa.ArrowInvalid:
        raise InputError("the model's ids are floats, and these are too long for floats; run detect again") from None


def _written_keys(ending: str | None, is_untyped: bool, keys: pa.Array) -> pa.Array:
    keys = plain(keys)
    if ending is None:
        return without(keys.cast(pa.string()), [""])
    coded = keys.dictionary_encode()
    if pa.types.is_floating(keys.type):
        texts = pa.array(map(number_text, coded.dictionary.to_pylist()), pa.string())
    else:
        texts = without(coded.dictionary.cast(pa.string()), [""] * is_untyped)
    return pc.replace_substring_regex(texts, WHOLE_NUMBER.pattern, rf"\1{ending}").take(coded.indices)
