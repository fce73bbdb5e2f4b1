"""Spark's casts, for the values on which its versions and modes all agree."""

import re
from collections.abc import Callable
from typing import Any
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.types import is_boolean, is_date, is_decimal, is_floating, is_integer, is_string, is_timestamp

from spark_midiv.errors import Unreadable
from spark_midiv.parsing.zones import clocks_of, instants_of
from spark_midiv.readers.arrow_types import CLOCK_TYPE, INSTANT_TYPE

_DAY = r"[1-9]\d{3}-\d\d-\d\d"
_PLAIN_TEXTS = {
    is_integer: r"-?\d+",
    is_floating: r"-?\d+(\.\d+)?([eE][-+]?\d\d?)?",
    is_boolean: "true|false",
    is_date: _DAY,
    is_timestamp: _DAY + r"([ T]\d\d:\d\d(:[0-5]\d(\.\d{1,6})?)?)?",
}


def is_time(kind: pa.DataType) -> bool:
    return is_date(kind) or is_timestamp(kind)


def named_zone(zone: str) -> str:
    """Return one of Spark's zones under its name in the tz database."""
    # In that database, the sign of an offset is the other way round.
    if hours := re.fullmatch(r"(?:GMT|UTC)?([+-])0?(\d\d?)(?::00)?", zone):
        zone = f"Etc/GMT{'-' if hours[1] == '+' else '+'}{int(hours[2])}"
    try:
        return "UTC" if zone in ("Z", "UTC", "Etc/UTC", "GMT") else ZoneInfo(zone).key
    except (KeyError, ValueError):
        raise Unreadable(f"the time zone {zone} has no name") from None


def keeps_order(source: pa.DataType, target: pa.DataType, zone: str) -> bool:
    """Say whether a cast never swaps two values, so that it maps the bounds of a row group to bounds."""
    if is_time(source) and is_time(target):
        return zone == "UTC" or INSTANT_TYPE not in (source, target)
    return all(is_integer(kind) or is_floating(kind) for kind in (source, target))


def cast(values: pa.Array, target: pa.DataType, zone: str) -> pa.Array:
    """Raise ``Unreadable`` for a pair of types that is not offered, even without values, and for a doubtful value."""
    source = values.type
    if source == target:
        return values
    if is_string(source):
        values = _plain(values, target).cast(CLOCK_TYPE if target == INSTANT_TYPE else target)
        return cast(values, target, zone)
    if is_time(source) and is_time(target):
        clocks = _shifted(values, clocks_of, zone) if source == INSTANT_TYPE else values.cast(CLOCK_TYPE)
        return _shifted(clocks, instants_of, zone).cast(INSTANT_TYPE) if target == INSTANT_TYPE else clocks.cast(target)
    if is_string(target) and (is_integer(source) or is_boolean(source) or is_date(source)):
        return _plain(values.cast(target), source)
    if is_floating(target) and (is_integer(source) or is_floating(source) or is_boolean(source)):
        return values.cast(target, safe=False)
    if is_integer(target) and (is_integer(source) or is_boolean(source) or is_floating(source)):
        return (pc.trunc(values) if is_floating(source) else values).cast(target)
    if is_decimal(target) and (is_integer(source) or is_decimal(source)):
        return (values.cast(pa.decimal128(19)) if is_integer(source) else values).cast(target)
    if is_decimal(source) and target == pa.float64():
        return values.cast(pa.string()).cast(target)  # Arrow's direct cast may be off in the last bit.
    raise Unreadable(f"the filter casts {source} to {target}")


def partition_value(text: str | None, kind: pa.DataType) -> pa.Scalar:
    """Return a partition's value. A time without an offset is in UTC."""
    texts = pa.array([text], pa.string())
    try:
        if text is None:
            return pa.scalar(None, kind)
        is_clock = is_timestamp(kind) and not (text.endswith("Z") or set(text[10:]) & set("+-"))
        return (texts.cast(CLOCK_TYPE) if is_clock else texts).cast(kind)[0]
    except pa.ArrowException:
        raise Unreadable(f"the partition value {text!r} is not plainly of type {kind}") from None


def _plain(texts: pa.Array, kind: pa.DataType) -> pa.Array:
    pattern = next((pattern for is_kind, pattern in _PLAIN_TEXTS.items() if is_kind(kind)), None)
    if pattern is None or pc.all(pc.match_substring_regex(texts, f"^({pattern})$")).as_py() is False:
        raise Unreadable(f"the filter takes a text for type {kind}, which it is not plainly")
    return texts


def _shifted(times: pa.Array, shift: Callable[[Any, str], Any], zone: str) -> pa.Array:
    if zone == "UTC" or times.null_count == len(times):
        return times.cast(CLOCK_TYPE)
    micros = times.cast(pa.int64())
    nulls = micros.is_null().to_numpy(zero_copy_only=False) if micros.null_count else None
    filled = micros if nulls is None else micros.fill_null(pc.min(micros))
    return pa.array(shift(filled.to_numpy(), zone), mask=nulls).cast(CLOCK_TYPE)
