"""Turn Arrow columns into small whole numbers, and count those."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spark_midiv.parsing.keys import as_key
from spark_midiv.stats.cells import IntArray

Codes = NDArray[np.integer[Any]]

MAX_VOCABULARY = 1024
"""Up to this many distinct values, a column is counted by value."""
CHUNK = 2**15
"""Working on this many numbers at a time keeps the steps between in the processor's cache."""
_FEW = 64
_SLOTS_WORTH_A_CODE = 4
_MAX_SLOTS = 2**23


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
        low, high = 0, int(np.bitwise_or.reduce(numbers))  # one pass bounds numbers that are not negative
        if not 0 <= high < min(span, _FEW):
            low, high = int(numbers.min()), int(numbers.max())
        if high - low < span:
            values = pa.array(np.arange(high - low + 1) + low, column.type)
            return Coded(np.subtract(numbers, low, dtype=np.int64) if low else numbers, values)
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
    (name, first), *others = ((name, encode(as_key(column), rows)) for name, column in keys.items())
    codes, table = first.codes, pa.table({name: first.values})
    for name, other in others:
        width = len(other.values)
        codes, pairs = _compact(pair_codes(codes, other.codes, width), len(table) * width)
        table = table.take(pairs // width).append_column(name, other.values.take(pairs % width))
    return Coded(codes, table)


def unite_keys(tables: list[pa.Table]) -> tuple[list[Codes], pa.Table]:
    """Return where each table's rows lie among the distinct rows of all, and those rows."""
    whole = pa.concat_tables(tables)
    columns = {name: whole[name].combine_chunks() for name in whole.column_names}
    codes, keys = without_unused(encode_keys(columns, len(whole)))
    return np.split(codes, np.cumsum([len(table) for table in tables[:-1]], dtype=np.int64)), keys


def without_unused(coded: Coded) -> Coded:
    codes, used = _compact(coded.codes, len(coded.values))
    return Coded(codes, coded.values.take(used))


def pair_codes(first: Codes, second: Codes, width: int) -> IntArray:
    """Return ``first * width + second``, with no overflow from narrow types."""
    pairs = np.multiply(first, width, dtype=np.int64)
    pairs += second
    return pairs


def tally(codes: Codes, size: int, weights: Codes | None = None) -> tuple[IntArray, IntArray]:
    """Return, rising, the codes below ``size`` that have any weight, and the weight of each."""
    if fits_a_table(size, len(codes)):
        return nonzero(add_up(codes, size, weights))
    if weights is None:
        distinct, counts = np.unique(codes, return_counts=True)
        return distinct.astype(np.int64, copy=False), counts
    distinct, places = np.unique(codes, return_inverse=True)
    totals = add_up(places, len(distinct), weights)
    return distinct[totals > 0].astype(np.int64, copy=False), totals[totals > 0]


def add_up_pairs(first: Codes, second: Codes, shape: tuple[int, int], weights: Codes | None) -> IntArray:
    """Return the table of each pair's total weight."""
    totals = np.zeros(shape[0] * shape[1], np.int64)
    for rows in chunks(len(first), max(CHUNK, 4 * len(totals)) if weights is None else CHUNK):
        pairs = pair_codes(first[rows], second[rows], shape[1])
        if weights is None:
            totals += np.bincount(pairs, minlength=len(totals))
        else:
            np.add.at(totals, pairs, weights[rows].astype(np.int64, copy=False))
    return totals.reshape(shape)


def add_up(codes: Codes, size: int, weights: Codes | None = None) -> IntArray:
    """Return each code's total weight, exactly: ``bincount`` would add weights as floats."""
    if weights is None:
        return np.bincount(codes, minlength=size)
    totals = np.zeros(size, np.int64)
    np.add.at(totals, codes, weights.astype(np.int64, copy=False))
    return totals


def fits_a_table(slots: int, codes: int) -> bool:
    """Say whether counting into a slot for every possible code beats sorting the codes."""
    return slots <= min(_SLOTS_WORTH_A_CODE * codes, _MAX_SLOTS)


def nonzero(totals: IntArray) -> tuple[IntArray, IntArray]:
    found = np.flatnonzero(totals != 0)
    return found, totals.ravel()[found]


def offsets(lengths: Codes) -> IntArray:
    """Return where each of some runs starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def ranges(starts: Codes, lengths: Codes) -> IntArray:
    """Return the numbers of several ranges, end to end."""
    within = offsets(lengths)
    return np.repeat(starts - within[:-1], lengths) + np.arange(within[-1])


def changes(numbers: NDArray[Any]) -> NDArray[np.bool_]:
    """Say of each number whether it differs from the one before, as the first does."""
    changed = np.ones(len(numbers), bool)
    np.not_equal(numbers[1:], numbers[:-1], out=changed[1:])
    return changed


def chunks(rows: int, size: int = CHUNK) -> list[slice]:
    return [slice(start, start + size) for start in range(0, rows, size)]


def narrow(numbers: Codes) -> Codes:
    """Return numbers that are not negative in the smallest type that holds them and still adds to an int64."""
    largest = int(numbers.max(initial=0))
    return numbers.astype(np.min_scalar_type(largest) if largest < 2**32 else np.int64, copy=False)


def split_rows(codes: Codes, size: int) -> list[IntArray]:
    """Return the rows that hold each code."""
    order = np.argsort(narrow(codes), kind="stable")
    return [order[start:end] for start, end in pairwise(offsets(add_up(codes, size)).tolist())]


def _compact(codes: Codes, size: int) -> tuple[Codes, IntArray]:
    """Number the codes that occur from 0 up, and return with the new codes the old one of each."""
    if not fits_a_table(size, len(codes)):
        hashed = pa.array(codes).dictionary_encode()
        return hashed.indices.to_numpy(), hashed.dictionary.to_numpy()
    used = np.zeros(size, bool)
    used[codes] = True
    return narrow(np.cumsum(used) - used).take(codes), np.flatnonzero(used)
