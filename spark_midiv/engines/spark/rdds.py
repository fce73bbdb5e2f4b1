"""A caller's RDD as a table, whose rows are counted in the Python worker that makes them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from itertools import islice
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import SparkSession
from pyspark.sql.types import StructType

from spark_midiv.engines.base import Engine
from spark_midiv.engines.spark.frames import frame_table
from spark_midiv.engines.spark.types import arrow_type
from spark_midiv.errors import EmptyInput, InputError
from spark_midiv.readers.arrow_types import repeated
from spark_midiv.readers.names import listed, matches, mentioned, reads_every_column, wanted_names
from spark_midiv.readers.source import PLACE, Chunk, Needs, Table
from spark_midiv.settings import DEFAULT_ID_COL, DEFAULT_VALUE_COL, Settings

if TYPE_CHECKING:
    from pyspark import RDD

_SAMPLED = 1000
_VALUES_AT_ONCE = 2**17
_LEAST_SHARE_OF_NUMBERS = 0.9
"""A stray word among measurements is refused when it is met, and does not make them categories."""
_SQL_TYPES: list[tuple[Any, str]] = [
    (bool | np.bool_, "boolean"),
    (Integral, "bigint"),
    (Real | Decimal, "double"),
    (str, "string"),
    (bytes | bytearray, "binary"),
    (date, "date"),
]


def rdd_table(engine: Engine, spark: SparkSession, rdd: "RDD[Any]", settings: Settings, name: str) -> Table:
    """Return the table of an RDD of Rows, dicts or tuples.

    A plain tuple holds the group, the ids, the time, the position, the values and the count, as far as the settings
    have them.
    """
    sample = rdd.take(_SAMPLED)
    if not sample:
        raise EmptyInput(f"{name} has no rows")
    names = _names(sample, settings, name)
    cells = partial(_cells, names=names)
    words = wanted_names(settings) + mentioned(settings.where)
    used = {found for word in words for found in matches(word, names)}
    measured = {found for word in settings.value_cols or [DEFAULT_VALUE_COL] for found in matches(word, names)}
    if settings.layout == "long" and reads_every_column(settings):
        measured = set(names) - used - {found for word in settings.exclude_cols for found in matches(word, names)}
        used |= measured
    codes = {found for word in settings.category_cols for found in matches(word, names)}
    types, readers = [], []
    for index, (column, values) in enumerate(zip(names, zip(*map(cells, sample), strict=True), strict=True)):
        if column in used and all(map(_is_null, values)) and len(sample) == _SAMPLED:
            values = tuple(rdd.map(partial(_cell, cells, index)).filter(lambda value: not _is_null(value)).take(10))
        # A float may follow any number of ints.
        is_measured = (column in measured or settings.layout == "wide") and column not in codes
        is_used = column in used or settings.layout != "long"
        types.append(_type_of_column(values, is_measured or not is_used))
        readers.append(_reader(types[-1], column, is_used))
    rows = rdd.map(lambda row: tuple([read(cell) for read, cell in zip(readers, cells(row), strict=True)]))
    schema = ", ".join(f"c{index} {kind}" for index, kind in enumerate(types))
    frame = spark.createDataFrame(rows, schema, verifySchema=False).toDF(*names)
    return replace(frame_table(engine, frame, name, rdd=rows), reading={"format": "RDD"})


def read_rows(schema: StructType, names: Sequence[str], rows: Iterable[Sequence[Any]], needs: Needs) -> Iterator[Chunk]:
    """Yield the chunks of one partition of the table's tuples."""
    rest, task = iter(rows), TaskContext.get()
    place = task.partitionId() if task else 0
    while some := list(islice(rest, max(1, _VALUES_AT_ONCE // len(names)))):
        places = {name: names.index(name) for name in needs() if name != PLACE}
        columns = {name: _column([row[at] for row in some], schema[at].dataType, name) for name, at in places.items()}
        yield Chunk(columns | {PLACE: repeated(pa.scalar(place), len(some))})


def _column(cells: list[Any], kind: Any, name: str) -> pa.Array:
    try:
        # Spark's own conversion settles what a time without a zone means.
        return pa.array(list(map(kind.toInternal, cells)) if kind.needConversion() else cells, arrow_type(kind))
    except (pa.ArrowInvalid, TypeError, OverflowError, AttributeError) as error:
        raise InputError(
            f"column {name!r} has a value that is not of type {kind.simpleString()} ({error}); give it one type"
        ) from None


def _names(sample: Sequence[Any], settings: Settings, name: str) -> list[str]:
    """Return the columns' names: the rows' own, or for plain tuples those that the settings imply."""
    first = sample[0]
    if isinstance(first, Mapping):
        return list(dict.fromkeys(key for row in sample for key in row if isinstance(key, str)))
    if fields := getattr(first, "__fields__", None) or getattr(first, "_fields", None):
        return list(fields)
    width = len(first) if isinstance(first, tuple | list) else 1
    values = settings.value_cols or (DEFAULT_VALUE_COL,)
    order = (*settings.time_cols, settings.position_col)
    choices = [
        list(dict.fromkeys(filter(None, [group, *ids, *times, *values, settings.count_col])))
        for group, ids, times in [
            (settings.group_col, settings.id_cols or (DEFAULT_ID_COL,), order),
            (settings.group_col, (), order),
            (None, (), ()),
        ]
    ]
    for names in choices:
        if len(names) == width:
            return names
    raise InputError(
        f"the tuples of {name} have {width} items, and should be ({listed(choices[0])}); or use Rows or dicts"
    )


def _cells(row: Any, names: list[str]) -> Sequence[Any]:
    if type(row) is not tuple:
        if getattr(row, "__fields__", names) != names:
            row = row.asDict()
        if isinstance(row, Mapping):
            return [row.get(name) for name in names]
        if not isinstance(row, tuple | list):
            row = (row,)
    if len(row) != len(names):
        raise InputError(f"the row {row!r:.100} does not have the items ({listed(names)}); give all rows the same")
    return row


def _cell(cells: Callable[[Any], Sequence[Any]], index: int, row: Any) -> Any:
    return cells(row)[index]


def _is_null(value: Any) -> bool:
    return value is None or (isinstance(value, float | datetime) and value != value)


def _type_of_value(value: Any) -> str:
    if isinstance(value, datetime):
        return "timestamp" if value.tzinfo else "timestamp_ntz"
    return next((kind for types, kind in _SQL_TYPES if isinstance(value, types)), "other")


def _type_of_column(values: Sequence[Any], is_measured: bool) -> str:
    """Return the Spark SQL type for a column with these values."""
    present = [value for value in values if not _is_null(value)]
    if present and all(isinstance(value, list | tuple | np.ndarray) for value in present):
        return f"array<{_type_of_column([item for value in present for item in value[:100]], is_measured)}>"
    kinds = {_type_of_value(value) for value in present}
    if kinds == {"bigint"} and not is_measured:
        return "bigint" if all(abs(int(value)) < 2**63 for value in present) else "string"
    are_mostly_numbers = sum(isinstance(value, Real) for value in present) > _LEAST_SHARE_OF_NUMBERS * len(present)
    if kinds <= {"bigint", "double"} or (is_measured and are_mostly_numbers and kinds != {"boolean"}):
        return "double"
    return kinds.pop() if len(kinds) == 1 and kinds != {"other"} else "string"


def _reader(kind: str, column: str, is_used: bool) -> Callable[[Any], Any]:
    """Return the function that gives a cell the column's type."""
    if kind.startswith("array<"):
        item = _reader(kind[6:-1], column, is_used)
        return lambda cell: None if cell is None else [item(value) for value in cell]
    exact = {"boolean": bool, "bigint": int, "double": float, "string": str}.get(kind)

    def read(cell: Any) -> Any:
        if type(cell) is exact or cell is None:
            return cell
        if kind == "double" and type(cell) is int:
            return float(cell)
        if _is_null(cell):
            return None
        held = _type_of_value(cell)
        if held == kind or kind == "string" or (kind, held) == ("double", "bigint"):
            return exact(cell) if exact else cell
        if (kind, held) == ("bigint", "double") and float(cell).is_integer():
            return int(cell)
        if is_used:
            raise InputError(
                f"{cell!r:.80} in column {column!r} is not of type {kind}, as earlier rows are; give it one type"
            )
        return None

    return read
