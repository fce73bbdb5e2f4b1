"""The Arrow types that stored columns have: one for each of Spark's, whichever source they come from."""

import re
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

INSTANT_TYPE = pa.timestamp("us", "UTC")
CLOCK_TYPE = pa.timestamp("us")
OPAQUE_TYPE = pa.struct([])
"""Stands for a type of Spark's that Arrow lacks."""

FieldPath = tuple[str, ...]
"""A column's name, and then those of the fields that lead into it."""

_NAMED = {
    "void": pa.null(),
    "boolean": pa.bool_(),
    "tinyint": pa.int8(),
    "smallint": pa.int16(),
    "int": pa.int32(),
    "bigint": pa.int64(),
    "float": pa.float32(),
    "double": pa.float64(),
    "string": pa.string(),
    "binary": pa.binary(),
    "date": pa.date32(),
    "timestamp": INSTANT_TYPE,
    "timestamp_ntz": CLOCK_TYPE,
    "interval day to second": pa.duration("us"),
}
_WIDER = {
    **dict.fromkeys(["large_string", "string_view"], pa.string()),
    **dict.fromkeys(["large_binary", "binary_view"], pa.binary()),
    "uint8": pa.int16(),
    "uint16": pa.int32(),
    "uint32": pa.int64(),
    "uint64": pa.decimal128(20),
    "halffloat": pa.float32(),
    "date64[ms]": pa.date32(),
}


def is_list(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


def is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def stored_type(kind: pa.DataType, *, nanoseconds: pa.DataType | None = None) -> pa.DataType:
    """Return the type that Spark has too, and that holds the same values. A time of day becomes text."""
    if isinstance(kind, pa.BaseExtensionType):
        return stored_type(kind.storage_type)
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return stored_type(kind.value_type, nanoseconds=nanoseconds)
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, stored_type(field.type, nanoseconds=nanoseconds)) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(stored_type(kind.key_type), stored_type(kind.item_type, nanoseconds=nanoseconds))
    if is_list(kind):
        return pa.list_(stored_type(kind.value_type, nanoseconds=nanoseconds))
    if pa.types.is_timestamp(kind):
        return nanoseconds if nanoseconds and kind.unit == "ns" else INSTANT_TYPE if kind.tz else CLOCK_TYPE
    if pa.types.is_decimal(kind):
        return pa.decimal128(kind.precision, kind.scale) if kind.precision <= 38 else pa.float64()
    if pa.types.is_duration(kind):
        return pa.duration("us")
    if pa.types.is_fixed_size_binary(kind):
        return pa.binary()
    return pa.string() if pa.types.is_time(kind) else _WIDER.get(str(kind), kind)


def as_stored(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """Return the column in a stored type. Text that is coded by a dictionary stays so, since it is counted faster."""
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_run_end_encoded(column.type):
        column = pc.run_end_decode(column)
    if pa.types.is_float16(column.type):  # Older versions of Arrow cannot cast it.
        column = pa.array(column.to_numpy(zero_copy_only=False).astype("float32"), from_pandas=True)
    if pa.types.is_dictionary(column.type):
        column = column.cast(pa.dictionary(pa.int32(), kind)) if kind == pa.string() else plain(column)
        if kind == pa.string() and column.dictionary.null_count:  # Arrow cannot merge dictionaries that hold nulls.
            column = plain(column).dictionary_encode()
    if column.type == kind or pa.types.is_dictionary(column.type):
        return column
    if "dictionary<values=string_view" in str(column.type):  # Arrow cannot decode those of Polars as they are.
        column = column.cast(_with_plain_dictionaries(column.type), safe=False)
    return column.cast(kind, safe=pa.types.is_integer(kind))


def _with_plain_dictionaries(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _with_plain_dictionaries(field.type)) for field in kind])
    if is_list(kind):
        return pa.list_(_with_plain_dictionaries(kind.value_type))
    return pa.dictionary(pa.int32(), stored_type(kind)) if pa.types.is_dictionary(kind) else kind


def plain(column: pa.Array) -> pa.Array:
    """Return a column without its dictionary."""
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def type_name(kind: pa.DataType) -> str:
    """Return Spark's name for a stored type. Models and checkpoints hold those of their keys."""
    if kind == OPAQUE_TYPE:
        return "a type that cannot be compared"
    if pa.types.is_struct(kind):
        return f"struct<{','.join(f'{field.name}:{type_name(field.type)}' for field in kind)}>"
    if pa.types.is_map(kind):
        return f"map<{type_name(kind.key_type)},{type_name(kind.item_type)}>"
    if is_list(kind):
        return f"array<{type_name(kind.value_type)}>"
    if pa.types.is_decimal(kind):
        return f"decimal({kind.precision},{kind.scale})"
    return next((name for name, known in _NAMED.items() if known == kind), str(kind))


def type_named(name: str) -> pa.DataType:
    """Return the type of a key, given its `type_name`."""
    if name.startswith("decimal"):
        return pa.decimal128(*map(int, re.findall(r"\d+", name)))
    return _NAMED.get(name, pa.string())


def nested_fields(path: FieldPath, kind: pa.DataType) -> Iterator[tuple[FieldPath, pa.DataType]]:
    """Yield a column and every field in it. A field of the structs in a list is a list itself, as in Spark."""
    yield path, kind
    is_listed = is_list(kind)
    inner = kind.value_type if is_listed else kind
    for field in inner if pa.types.is_struct(inner) else ():
        yield from nested_fields((*path, field.name), pa.list_(field.type) if is_listed else field.type)


def find_field(fields: Sequence[pa.Field], name: str) -> pa.Field | None:
    """Return the field of this name, or else one that differs only in letter case."""
    exact = (field for field in fields if field.name == name)
    return next(exact, None) or next((field for field in fields if field.name.lower() == name.lower()), None)


def field_of(column: pa.Array, names: FieldPath) -> pa.Array:
    """Return the field that the names lead to, which is null wherever a struct above it is."""
    if not names:
        return column
    if is_list(column.type):
        lists = column if pa.types.is_list(column.type) else column.cast(pa.list_(column.type.value_type))
        offsets = pa.array(lists.offsets.to_numpy())
        return pa.ListArray.from_arrays(offsets, field_of(lists.values, names), mask=lists.is_null())
    return field_of(pc.struct_field(column, [column.type.get_field_index(names[0])]), names[1:])


def repeated(value: pa.Scalar, rows: int) -> pa.Array:
    if value.type != pa.string() or not value.is_valid:
        return pa.repeat(value, rows)
    return pa.DictionaryArray.from_arrays(pa.repeat(pa.scalar(0, pa.int32()), rows), pa.repeat(value, 1))
