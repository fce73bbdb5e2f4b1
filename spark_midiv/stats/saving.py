"""Fitted parameters as plain JSON: a dataclass is an object, and a tuple or an array of floats is a list."""

import json
import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import FloatArray

_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def encode(value: Any, kind: Any = None) -> Any:
    """Return the value exactly. Counts are many and small, so their bytes are deflated, and written in Base64."""
    if is_dataclass(value):
        return {
            field.name: encode(getattr(value, field.name), _hints(type(value))[field.name]) for field in fields(value)
        }
    if isinstance(value, tuple):
        return [encode(item, get_args(kind)[0]) for item in value]
    if kind == IntArray:
        width = (int(value.max(initial=0)).bit_length() + 7) // 8 if value.min(initial=0) >= 0 else 8
        planes = value.astype("<i8").reshape(-1, 1).view(np.uint8).T[:width]
        return {"shape": list(value.shape), "bytes": b64encode(zlib.compress(planes.tobytes())).decode()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def decode(kind: Any, saved: Any) -> Any:
    """Return the value of that type. Damaged input raises ``KeyError``, ``TypeError`` or ``ValueError``."""
    if isinstance(kind, UnionType):
        return None if saved is None else decode(get_args(kind)[0], saved)
    if kind == FloatArray:
        return np.array(saved, dtype=np.float64)
    if kind == IntArray:
        return _counts(saved["bytes"], saved["shape"])
    if get_origin(kind) is tuple:
        return tuple(decode(get_args(kind)[0], item) for item in saved)
    if is_dataclass(kind) and isinstance(kind, type):
        # A field that has a default may be newer than what was saved.
        names = (field.name for field in fields(kind) if field.name in saved or field.default is MISSING)
        return kind(**{name: decode(_hints(kind)[name], saved[name]) for name in names})
    return kind(saved)


def _counts(text: str, shape: list[int]) -> IntArray:
    try:
        planes = np.frombuffer(zlib.decompress(b64decode(text)), np.uint8).reshape(-1 if all(shape) else 0, *shape)
    except zlib.error as error:
        raise ValueError(error) from error
    return sum((plane.astype(np.int64) << 8 * place for place, plane in enumerate(planes)), np.zeros(shape, np.int64))


def canonical_json(content: Any) -> str:
    """Return JSON in ASCII with sorted keys and no spaces: the form that a model's checksum is taken of."""
    return json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
