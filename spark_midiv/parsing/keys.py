"""The one spelling of an id, a group or a period as text, so that ``7`` is the same name whichever type holds it.

It is that of Spark's cast to a string, under which models remember their series. An instant is its microseconds since
1970, since its text would depend on a zone.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def key_texts(keys: pa.Array) -> list[str | None]:
    """Return each key's text. Bytes that are no UTF-8 are kept as surrogates, which JSON can hold."""
    spelled = _spelled(keys).to_pylist()
    return [None if text is None else text.decode(errors="surrogateescape") for text in spelled]


def key_bytes(keys: pa.Array) -> pa.Array:
    """Return what is hashed of each key: its text, or the eight bytes of an instant."""
    if is_instant(keys.type):
        return keys.view(pa.binary(8)).cast(pa.binary())
    return _spelled(keys)


def keys_of(texts: Sequence[str | None], kind: pa.DataType) -> pa.Array:
    """Return the keys that `key_texts` spelled, with null for a text that is no value of the type."""
    try:
        spelled = pa.array([text and text.encode(errors="surrogateescape") for text in texts], pa.binary())
        spelled = spelled if kind == pa.binary() else spelled.cast(pa.string())
        return (spelled.cast(pa.int64()) if _is_counted_in_micros(kind) else spelled).cast(kind)
    except pa.ArrowException:
        if (half := len(texts) // 2) == 0:
            return pa.nulls(len(texts), kind)
        return pa.concat_arrays([keys_of(texts[:half], kind), keys_of(texts[half:], kind)])


def as_key(column: pa.Array) -> pa.Array:
    """To Spark, -0.0 and 0.0 are one key and so are all NaNs; Arrow's hashing tells them apart."""
    if not pa.types.is_floating(column.type):
        return column
    zero, nan = pa.scalar(0.0, column.type), pa.scalar(np.nan, column.type)
    return pc.if_else(pc.is_nan(column), nan, pc.add(column, zero))


def clock_texts(times: pa.Array) -> pa.Array:
    """Return timestamps as Spark writes them, with no zeros at the end of a fraction."""
    return pc.replace_substring_regex(times.cast(pa.timestamp("us")).cast(pa.string()), r"\.0*$|(\.\d*[1-9])0*$", r"\1")


def float_text(number: np.floating) -> str:
    """Return a float as Spark writes it: 7.0, 0.001, 1.0E7."""
    if not np.isfinite(number):
        return "NaN" if np.isnan(number) else "Infinity" if number > 0 else "-Infinity"
    if number == 0 or 1e-3 <= abs(number) < 1e7:
        return np.format_float_positional(number, trim="0")
    digits, _, exponent = np.format_float_scientific(number, trim="0").partition("e")
    return f"{digits}E{int(exponent)}"


def _spelled(keys: pa.Array) -> pa.Array:
    kind = keys.type
    if pa.types.is_floating(kind):
        coded, number = keys.dictionary_encode(), np.float32 if kind == pa.float32() else np.float64
        texts = [float_text(number(value)) for value in coded.dictionary.to_pylist()]
        keys = pa.array(texts, pa.string()).take(coded.indices)
    elif _is_counted_in_micros(kind):
        keys = keys.cast(pa.int64())
    elif pa.types.is_timestamp(kind):
        keys = clock_texts(keys)
    return keys if kind == pa.binary() else keys.cast(pa.string()).cast(pa.binary())


def is_instant(kind: pa.DataType) -> bool:
    return bool(pa.types.is_timestamp(kind) and kind.tz)


def _is_counted_in_micros(kind: pa.DataType) -> bool:
    return is_instant(kind) or pa.types.is_duration(kind)
