"""A filter in a task: which rows pass, and which partitions and row groups can hold any."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.errors import Unreadable
from spark_midiv.readers.arrow_types import FieldPath
from spark_midiv.readers.filters.casts import keeps_order, partition_value
from spark_midiv.readers.filters.expressions import Expression, condition

PartitionValues = Mapping[str, "str | pa.Scalar | None"]


class Bounds(NamedTuple):
    """What a row group holds in a column. ``ends`` are its least and greatest values and, for floats, NaN."""

    has_nulls: bool = True
    has_values: bool = True
    ends: pa.Array | None = None


@dataclass(frozen=True)
class Predicate:
    expression: Expression

    @property
    def paths(self) -> tuple[FieldPath, ...]:
        return tuple(self.expression.columns)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(path[0] for path in self.paths))

    def __and__(self, other: "Predicate") -> "Predicate":
        return Predicate(condition("and", self.expression, other.expression))

    def mask(self, columns: Mapping[str, pa.Array] | pa.RecordBatch) -> pa.BooleanArray:
        """Return whether each row passes. A filter that needs no column takes the number of rows from any."""
        try:
            passes = self.expression.evaluate({path: field_at(columns[path[0]], path[1:]) for path in self.paths})
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
            raise Unreadable(f"the filter meets a value that Spark must judge: {error}") from None
        if isinstance(passes, pa.Scalar):
            passes = pa.repeat(passes, len(next(iter(columns.values())) if isinstance(columns, Mapping) else columns))
        return passes.fill_null(False) if passes.null_count else passes

    def may_match(self, partition: PartitionValues) -> bool:
        return _can_be(True, self.expression, self._constants(partition), lambda _: Bounds())

    def row_groups(self, footer: Any, partition: PartitionValues | None = None) -> list[int]:
        """Return the row groups of a Parquet file that its statistics cannot rule out."""
        constants, paths = self._constants(partition or {}), [column.path.lower() for column in footer.schema]
        overridden = {key.lower() for key in partition or ()}

        def bounds(group: int, column: Expression) -> Bounds:
            name = ".".join(column.options).lower()
            if paths.count(name) != 1 or name in overridden or footer.schema[paths.index(name)].max_repetition_level:
                return Bounds()
            return _bounds(footer.row_group(group).column(paths.index(name)), column.type)

        groups = range(footer.num_row_groups)
        return [group for group in groups if _can_be(True, self.expression, constants, partial(bounds, group))]

    def _constants(self, partition: PartitionValues) -> dict[FieldPath, pa.Array]:
        constants: dict[FieldPath, pa.Array] = {}
        for path, kind in self.expression.columns.items():
            if len(path) == 1 and path[0] in partition and kind is not None:
                with suppress(Unreadable):
                    value = partition[path[0]]
                    constants[path] = pa.repeat(
                        value if isinstance(value, pa.Scalar) else partition_value(value, kind), 1
                    )
        return constants


def field_at(values: pa.Array, path: FieldPath) -> pa.Array:
    """Return a field of a struct. As in Spark, letter case does not matter, and an absent field is null."""
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    for name in path:
        names = [field.name.lower() for field in values.type] if pa.types.is_struct(values.type) else []
        if names.count(name.lower()) > 1:
            raise Unreadable(f"a struct has several fields named {name!r}")
        values = (
            pc.struct_field(values, [names.index(name.lower())]) if name.lower() in names else pa.nulls(len(values))
        )
    return values


def _bounds(chunk: Any, kind: pa.DataType | None) -> Bounds:
    known = chunk.statistics
    if known is None or kind is None:
        return Bounds()
    nulls = known.null_count if known.has_null_count else None
    bounds = Bounds(nulls != 0, nulls != chunk.num_values)
    # Some versions of pyarrow give a decimal's bounds without its scale. A bound of text may end within a character.
    with suppress(ValueError, OverflowError, pa.ArrowException):
        if known.has_min_max and known.logical_type.type != "DECIMAL" and known.min <= known.max:
            ends = pa.array([known.min, known.max])
            if pa.types.is_floating(kind) and (pa.types.is_floating(ends.type) or pa.types.is_integer(ends.type)):
                return bounds._replace(ends=pa.array([float(known.min), float(known.max), math.nan], kind))
            if ends.type.id == kind.id or (pa.types.is_integer(kind) and pa.types.is_integer(ends.type)):
                return bounds._replace(ends=ends.cast(kind))
    # A column of another type is parsed before the filter sees it, which may give nulls of its own.
    return bounds._replace(has_nulls=True)


def _can_be(
    truth: bool, node: Expression, constants: Mapping[FieldPath, pa.Array], bounds: Callable[[Expression], Bounds]
) -> bool:
    """Say whether a condition may have this truth, rather than the other or null, in some row."""
    if node.function == "not":
        return _can_be(not truth, node.arguments[0], constants, bounds)
    if node.function in ("and", "or"):
        join = all if (node.function == "and") == truth else any
        return join(_can_be(truth, term, constants, bounds) for term in node.arguments)
    with suppress(Unreadable, pa.ArrowException):
        if node.columns.keys() <= constants.keys():
            value = node.evaluate(constants)
            return (value if isinstance(value, pa.Scalar) else value[0]).as_py() is truth
        varying = [argument for argument in node.arguments if argument.function != "literal"]
        if len(varying) == 1 and (column := _in_order(varying[0])):
            return _within(truth, node, varying[0], column.options, bounds(column))
    return True


def _in_order(node: Expression) -> Expression | None:
    """Return the column whose order an expression keeps, if there is one."""
    while node.function == "cast" and keeps_order(node.arguments[0].type, *node.options):
        node = node.arguments[0]
    return node if node.function == "column" else None


def _within(truth: bool, node: Expression, operand: Expression, path: FieldPath, bounds: Bounds) -> bool:
    if node.function == "is_null":
        if operand.function == "cast" and bounds.has_values:
            if bounds.ends is None:
                return True
            operand.evaluate({path: bounds.ends})  # This raises where a value does not fit, which try_cast makes null.
        return bounds.has_nulls if truth else bounds.has_values
    if node.function not in ("less", "equal", "in", "starts_with"):
        return True
    if not bounds.has_values or bounds.ends is None:
        return bounds.has_values
    if truth in node.evaluate({path: bounds.ends}).to_pylist():
        return True
    least, greatest = operand.evaluate({path: bounds.ends})[:2]
    if node.function == "less" or least == greatest:
        return False
    if not truth:
        return True
    # Neither end passes, so what is looked for must lie between them.
    sought = node.options[0] if node.options else next(one for one in node.arguments if one is not operand).options[0]
    sought = sought if isinstance(sought, pa.Array) else pa.repeat(sought, 1)
    return bool(pc.any(pc.and_(pc.less(least, sought), pc.less(sought, greatest))).as_py())
