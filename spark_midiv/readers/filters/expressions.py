"""The expressions that a filter is made of, and their values on Arrow arrays, by Spark's rules for null and NaN."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.readers.arrow_types import FieldPath
from spark_midiv.readers.filters.casts import cast


@dataclass(frozen=True, eq=False)
class Expression:
    """``function`` is "column", "literal" or one of `FUNCTIONS`. ``type`` is None for what only a null test takes.

    ``options`` holds a column's path, a literal's scalar, or what a function takes after its arguments.
    """

    function: str
    type: pa.DataType | None
    arguments: tuple["Expression", ...] = ()
    options: tuple[Any, ...] = ()

    @cached_property
    def columns(self) -> dict[FieldPath, pa.DataType | None]:
        if self.function == "column":
            return {self.options: self.type}
        return {path: kind for argument in self.arguments for path, kind in argument.columns.items()}

    def evaluate(self, columns: Mapping[FieldPath, pa.Array]) -> pa.Array | pa.Scalar:
        if self.function == "literal":
            return self.options[0]
        if len(self.columns) == 1:
            (path,) = self.columns
            if pa.types.is_dictionary(columns[path].type):
                return self._by_dictionary(path, columns[path])
        if self.function == "column":
            values = columns[self.options]
            return values if self.type in (None, values.type) else values.cast(self.type, safe=False)
        return FUNCTIONS[self.function](*(argument.evaluate(columns) for argument in self.arguments), *self.options)

    def _by_dictionary(self, path: FieldPath, coded: pa.DictionaryArray) -> pa.Array:
        """Evaluate once for each distinct value."""
        values, codes = coded.dictionary, coded.indices
        if codes.null_count:
            codes = codes.cast(pa.int32()).fill_null(len(values))
            values = pa.concat_arrays([values, pa.nulls(1, values.type)])
        return self.evaluate({path: values}).take(codes)


def condition(function: str, *arguments: Expression, options: tuple[Any, ...] = ()) -> Expression:
    return Expression(function, pa.bool_(), arguments, options)


def literal(value: Any, kind: pa.DataType) -> Expression:
    return Expression("literal", kind, options=(pa.scalar(value, kind),))


def _less(left: Any, right: Any) -> pa.Array:
    """To Spark, NaN is above all other numbers."""
    less = pc.less(left, right)
    return pc.or_(less, pc.and_not(pc.is_nan(right), pc.is_nan(left))) if _has_nan(right) else less


def _equal(left: Any, right: Any) -> pa.Array:
    equal = pc.equal(left, right)
    return pc.or_(equal, pc.and_(pc.is_nan(left), pc.is_nan(right))) if _has_nan(right) else equal


def _has_nan(values: Any) -> bool:
    if not pa.types.is_floating(values.type):
        return False
    is_nan = pc.is_nan(values)
    return bool((is_nan if isinstance(is_nan, pa.Scalar) else pc.any(is_nan)).as_py())


def _same(left: Any, right: Any) -> pa.Array:
    return pc.coalesce(_equal(left, right), pc.and_(pc.is_null(left), pc.is_null(right)))


def _is_in(values: pa.Array, choices: pa.Array) -> pa.Array:
    found, unknown = pc.is_in(values, choices), pa.scalar(None, pa.bool_())
    return pc.if_else(values.is_valid(), found, unknown) if values.null_count else found


def _part_of_time(values: pa.Array, part: str) -> pa.Array:
    return pc.call_function(part, [values]).cast(pa.int32())


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "and": lambda *terms: reduce(pc.and_kleene, terms),
    "or": lambda *terms: reduce(pc.or_kleene, terms),
    "not": pc.invert,
    "less": _less,
    "equal": _equal,
    "same": _same,
    "in": _is_in,
    "is_null": pc.is_null,
    "is_nan": lambda values: pc.is_nan(values).fill_null(False),
    "starts_with": pc.starts_with,
    "ends_with": pc.ends_with,
    "contains": pc.match_substring,
    "matches": pc.match_substring_regex,
    "length": pc.utf8_length,
    "bytes": pc.binary_length,
    "part_of_time": _part_of_time,
    "cast": cast,
}
