"""Turn Arrow columns into small whole numbers, and count those."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spark_midiv.stats.cells import IntArray

Codes = NDArray[np.integer[Any]]

MAX_VOCABULARY = 1024
"""Up to this many distinct values, a column is counted by value."""
_SLOTS_WORTH_A_CODE = 8
"""Counting into this many slots for each code is still faster than sorting the codes."""


class Coded(NamedTuple):
    """Row i holds ``values[codes[i]]``. ``values`` is an array or a table, and may have entries that no row uses."""

    codes: Codes
    values: Any


def looks_discrete(column: pa.Array) -> bool:
    """Guess from the first rows whether coding the column is cheap. Only speed depends on the guess."""
    return pa.types.is_dictionary(column.type) or len(column[: 2 * MAX_VOCABULARY].unique()) <= MAX_VOCABULARY


def encode(column: pa.Array, span: int) -> Coded:
    """Code a column, null included. Integers that lie within ``span`` of each other need no hashing."""
    if pa.types.is_signed_integer(column.type) and len(column) and not column.null_count:
        numbers = column.to_numpy()
        low, high = int(numbers.min()), int(numbers.max())
        if high - low < span:
            start = 0 if 0 <= low <= (high - low) // 2 else low
            values = pa.array(np.arange(high - start + 1) + start, column.type)
            return Coded(np.subtract(numbers, start, dtype=np.int64) if start else numbers, values)
    if pa.types.is_null(column.type):
        return Coded(np.zeros(len(column), np.int64), pa.nulls(1))
    if not pa.types.is_dictionary(column.type):
        column = column.dictionary_encode()
    codes, values = column.indices, column.dictionary
    if codes.null_count:
        codes, values = codes.fill_null(len(values)), pa.concat_arrays([values, pa.nulls(1, values.type)])
    return Coded(codes.to_numpy(), values)


def encode_keys(keys: dict[str, pa.Array], rows: int) -> Coded:
    """Code the rows of several columns at once. With no columns, all rows are alike."""
    if not keys:
        return Coded(np.zeros(rows, np.int64), pa.table({"all": [True]}))
    (name, first), *others = ((name, encode(_as_key(column), rows)) for name, column in keys.items())
    codes, table = first.codes, pa.table({name: first.values})
    for name, other in others:
        width = len(other.values)
        codes, pairs = _compact(pair_codes(codes, other.codes, width), len(table) * width)
        table = table.take(pairs // width).append_column(name, other.values.take(pairs % width))
    return Coded(codes, table)


def unite_keys(tables: list[pa.Table]) -> tuple[list[Codes], pa.Table]:
    """Return where each table's rows lie among the distinct rows of all, and those rows."""
    whole = pa.concat_tables(tables)
    coded = encode_keys({name: whole[name].combine_chunks() for name in whole.column_names}, len(whole))
    codes, used = _compact(coded.codes, len(coded.values))
    return np.split(codes, np.cumsum([len(table) for table in tables[:-1]], dtype=np.int64)), coded.values.take(used)


def pair_codes(first: Codes, second: Codes, width: int) -> IntArray:
    """Return ``first * width + second``, with no overflow from narrow types."""
    pairs = np.multiply(first, width, dtype=np.int64)
    pairs += second
    return pairs


def tally(codes: Codes, size: int, weights: Codes | None = None) -> tuple[IntArray, IntArray]:
    """Return, rising, the codes below ``size`` that have any weight, and the weight of each."""
    if size <= _SLOTS_WORTH_A_CODE * len(codes):
        totals = add_up(codes, size, weights)
        found = np.flatnonzero(totals != 0)
        return found, totals[found]
    if weights is None:
        distinct, counts = np.unique(codes, return_counts=True)
        return distinct.astype(np.int64, copy=False), counts
    distinct, places = np.unique(codes, return_inverse=True)
    totals = add_up(places, len(distinct), weights)
    return distinct[totals > 0].astype(np.int64, copy=False), totals[totals > 0]


def add_up(codes: Codes, size: int, weights: Codes | None = None) -> IntArray:
    """Return each code's total weight, exactly: ``bincount`` would add weights as floats."""
    if weights is None:
        return np.bincount(codes, minlength=size)
    totals = np.zeros(size, np.int64)
    np.add.at(totals, codes, weights.astype(np.int64, copy=False))
    return totals


def narrow(numbers: Codes) -> Codes:
    """Return numbers that are not negative in the smallest type that holds them and still adds to an int64."""
    largest = int(numbers.max(initial=0))
    return numbers.astype(np.min_scalar_type(largest) if largest < 2**32 else np.int64, copy=False)


def split_rows(codes: Codes, size: int) -> list[IntArray]:
    """Return the rows that hold each code."""
    return np.split(np.argsort(narrow(codes), kind="stable"), np.cumsum(add_up(codes, size))[:-1])


def _compact(codes: Codes, size: int) -> tuple[Codes, IntArray]:
    """Number the codes that occur from 0 up, and return with the new codes the old one of each."""
    if size > _SLOTS_WORTH_A_CODE * len(codes):
        hashed = pa.array(codes).dictionary_encode()
        return hashed.indices.to_numpy(), hashed.dictionary.to_numpy()
    used = np.zeros(size, bool)
    used[codes] = True
    return (np.cumsum(used) - 1)[codes], np.flatnonzero(used)


def _as_key(column: pa.Array) -> pa.Array:
    """To Spark, -0.0 and 0.0 are one key and so are all NaNs; Arrow's hashing tells them apart."""
    if not pa.types.is_floating(column.type):
        return column
    zero, nan = pa.scalar(0.0, column.type), pa.scalar(np.nan, column.type)
    return pc.if_else(pc.is_nan(column), nan, pc.add(column, zero))
