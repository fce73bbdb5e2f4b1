"""Fitted parameters as plain JSON: a dataclass is an object, and an array or a tuple is a list."""

from dataclasses import fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from spark_midiv.stats.fitted import FloatArray

_hints = cache(get_type_hints)


def encode(value: Any) -> Any:
    """Return the value with nine digits to each number, which is far more than any of them is known to."""
    if is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray | tuple | list):
        return [encode(item) for item in value]
    return float(f"{value:.9g}") if isinstance(value, float) else value


def decode(kind: Any, saved: Any) -> Any:
    """Return the value of that type. Damaged input raises ``KeyError``, ``TypeError`` or ``ValueError``."""
    if isinstance(kind, UnionType):
        return None if saved is None else decode(get_args(kind)[0], saved)
    if kind == FloatArray:
        return np.array(saved, dtype=np.float64)
    if get_origin(kind) is tuple:
        return tuple(decode(get_args(kind)[0], item) for item in saved)
    if is_dataclass(kind) and isinstance(kind, type):
        return kind(**{field.name: decode(_hints(kind)[field.name], saved[field.name]) for field in fields(kind)})
    return kind(saved)
