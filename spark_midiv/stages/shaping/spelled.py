"""Untyped text that Arrow can read just as the SQL of `values` and `numbers` does, so that a task needs no JVM."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.errors import Unreadable
from spark_midiv.stages.samples import ValueType
from spark_midiv.stages.shaping import numbers
from spark_midiv.stages.shaping.source import Field, Spelling


@dataclass(frozen=True)
class Texts:
    missing: tuple[str, ...]

    def __call__(self, texts: pa.Array) -> pa.Array:
        return _without(texts, _is_in(texts, self.missing))


@dataclass(frozen=True)
class Numbers:
    """Bare numbers and missing values. Anything more, such as a unit or a thousands separator, is `Unreadable`."""

    column: str
    decimal: str
    missing: tuple[str, ...]

    def __call__(self, texts: pa.Array) -> pa.Array:
        is_missing = _is_in(pc.ascii_lower(texts), tuple(numbers.MISSING_WORDS))
        texts = _without(texts, pc.or_(is_missing, _is_in(texts, self.missing)) if self.missing else is_missing)
        if self.decimal == ",":
            texts = pc.replace_substring(pc.replace_substring(texts, ".", "?"), ",", ".")
        try:
            found = texts.cast(pa.float64())
        except pa.ArrowInvalid:
            found = None
        # Arrow takes more spellings of NaN than stand for a missing value.
        if found is None or pc.any(pc.is_nan(found)).as_py():
            raise Unreadable(f"column {self.column!r} holds more than bare numbers")
        return found


KEYS = Texts(("",))


def value_reader(field: Field, spelling: Spelling, wanted: ValueType, *, is_code: bool) -> Texts | Numbers | None:
    """Return what reads a column of untyped text, unless its type or its sample shows that it needs the SQL."""
    if wanted == "text" and not is_code:
        return Texts(spelling.missing + numbers.MISSING_TEXTS)
    if wanted != "number" or any(map(numbers.is_number, spelling.missing)):
        return None
    reader = Numbers(field.name, numbers.decimal_of(field, spelling), spelling.missing)
    try:
        reader(pa.array(field.sample, pa.string()))
    except Unreadable:
        return None
    return reader


def _is_in(texts: pa.Array, words: tuple[str, ...]) -> pa.Array:
    return pc.is_in(texts, pa.array(words, pa.string()))


def _without(texts: pa.Array, is_missing: pa.Array) -> pa.Array:
    return pc.if_else(is_missing, pa.scalar(None, pa.string()), texts) if is_missing.true_count else texts
