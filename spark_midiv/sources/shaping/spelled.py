"""Untyped text, read by Arrow where it gives just what the SQL of `values`, `numbers` and `times` does."""

import re
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.errors import Unreadable
from spark_midiv.sources.samples import Reader, ValueType
from spark_midiv.sources.shaping import dates, numbers
from spark_midiv.sources.shaping.source import Field, Spelling

_OFFSET = re.compile(r":\d\d(\.\d+)?[Z+-]")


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
        texts = _present(texts, self.missing)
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


@dataclass(frozen=True)
class Times:
    """Times in ISO 8601, or, given the ``order`` of day and month, in any spelling. Without an offset they are UTC."""

    column: str
    order: str | None
    missing: tuple[str, ...]

    def __call__(self, texts: pa.Array) -> pa.Array:
        texts = _present(texts, self.missing)
        if self.order is None:
            return self._parsed(texts)
        coded = texts.dictionary_encode()
        respelt = pa.array([dates.respelt(text, self.order) for text in coded.dictionary.to_pylist()], pa.string())
        if respelt.null_count:
            raise self._unreadable()
        return self._parsed(respelt).take(coded.indices)

    def _parsed(self, texts: pa.Array) -> pa.Array:
        # Spark takes an offset only after seconds. A cast that fails is slow, so the first text decides which to try.
        given = texts.drop_null()
        has_offset = len(given) and _OFFSET.search(given[0].as_py()) and pc.min(pc.binary_length(given)).as_py() > 19
        try:
            return texts.cast(pa.timestamp("us", "UTC" if has_offset else None))
        except pa.ArrowInvalid:
            raise self._unreadable() from None

    def _unreadable(self) -> Unreadable:
        return Unreadable(f"column {self.column!r} holds more than times that are written alike")


KEYS = Texts(("",))


def value_reader(field: Field, spelling: Spelling, wanted: ValueType, *, is_code: bool) -> Texts | Numbers | None:
    """Return what reads a column of untyped text, unless its type or its sample shows that it needs the SQL."""
    if wanted == "text" and not is_code:
        return Texts(spelling.missing + numbers.MISSING_TEXTS)
    if wanted != "number" or any(map(numbers.is_number, spelling.missing)):
        return None
    reader = Numbers(field.name, numbers.decimal_of(field, spelling), spelling.missing)
    return reader if _reads_the_sample(reader, field) else None


def time_reader(field: Field, spelling: Spelling) -> Times | None:
    texts = numbers.present(field.sample or (), spelling)
    if numbers.are_numbers(texts) or any(map(dates.is_time, spelling.missing)):
        return None
    reader = Times(field.name, dates.order_unless_iso(texts, spelling.dates, field.name), spelling.missing)
    return reader if _reads_the_sample(reader, field) else None


def _reads_the_sample(reader: Reader, field: Field) -> bool:
    try:
        reader(pa.array(field.sample, pa.string()))
    except Unreadable:
        return False
    return True


def _present(texts: pa.Array, missing: tuple[str, ...]) -> pa.Array:
    is_missing = _is_in(pc.ascii_lower(texts), tuple(numbers.MISSING_WORDS))
    return _without(texts, pc.or_(is_missing, _is_in(texts, missing)) if missing else is_missing)


def _is_in(texts: pa.Array, words: tuple[str, ...]) -> pa.Array:
    return pc.is_in(texts, pa.array(words, pa.string()))


def _without(texts: pa.Array, is_missing: pa.Array) -> pa.Array:
    return pc.if_else(is_missing, pa.scalar(None, pa.string()), texts) if is_missing.true_count else texts
