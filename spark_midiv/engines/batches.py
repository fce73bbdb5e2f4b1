"""Arrow batches as steps take and give them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Batches: TypeAlias = Iterator[pa.RecordBatch]
Rows: TypeAlias = "pa.RecordBatch | pa.Table | Mapping[str, Any]"
"""Columns by name. In a NumPy array or a list, NaN stands for null."""

ROWS_AT_ONCE = 2**16
_BYTES_AT_ONCE = 2**24
_RECORDS_AT_ONCE = 200


def conformed(pieces: Iterable[Rows], schema: pa.Schema) -> Batches:
    """Yield the rows with just the schema's columns and types, and no batch that is empty."""
    for piece in pieces:
        if not (isinstance(piece, pa.RecordBatch | pa.Table) and piece.schema == schema):
            columns = _by_name(piece)
            size = len(next(iter(columns.values())))
            typed = [_typed(columns.get(one.name, pa.nulls(0)), one.type, size) for one in schema]
            piece = pa.table(typed, schema=schema)
        yield from filter(len, piece.to_batches() if isinstance(piece, pa.Table) else [piece])


def with_columns(table: pa.Table, columns: Mapping[str, Any]) -> dict[str, Any]:
    return {**_by_name(table), **columns}


def of_records(records: Iterable[Mapping[str, Any]], schema: pa.Schema) -> Batches:
    rest = iter(records)
    while some := list(islice(rest, _RECORDS_AT_ONCE)):
        yield pa.RecordBatch.from_pylist(some, schema)


def records(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[Any, ...]]:
    """Yield each row as a tuple of Python's values."""
    for batch in batches:
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def tables(
    batches: Iterable[pa.RecordBatch], most_bytes: int = _BYTES_AT_ONCE, rows: float = ROWS_AT_ONCE
) -> Iterator[pa.Table]:
    """Join small batches, since a vectorised function has a fixed cost for each call."""
    held: list[pa.RecordBatch] = []
    held_rows = held_bytes = 0
    for batch in batches:
        held.append(batch)
        held_rows, held_bytes = held_rows + len(batch), held_bytes + batch.nbytes
        if held_rows >= rows or held_bytes >= most_bytes:
            table, held, held_rows, held_bytes = pa.Table.from_batches(held).combine_chunks(), [], 0, 0
            yield table
    if held:
        yield pa.Table.from_batches(held).combine_chunks()


def key_bounds(table: pa.Table, keys: Sequence[str]) -> NDArray[np.int64]:
    """Return where each run of rows with equal keys starts, and where the last one ends. Null equals null."""
    starts = np.zeros(len(table) + 1, bool)
    starts[[0, -1]] = True
    for key in keys:
        codes = table[key].combine_chunks().dictionary_encode("encode").indices.to_numpy()
        starts[1:-1] |= codes[1:] != codes[:-1]
    return np.flatnonzero(starts)


def whole_keys(batches: Iterable[pa.RecordBatch], keys: Sequence[str]) -> Iterator[pa.Table]:
    """Yield rows that are sorted by some keys, in tables that part no key's rows."""
    held: list[pa.Table] = []
    for table in tables(batches):
        before = [held[-1][-1:]] if held else []
        last = key_bounds(pa.concat_tables([*before, table]), keys)[-2] - len(before)
        if last >= 0 and (held or last):
            yield pa.concat_tables([*held, table[:last]]).combine_chunks()
            held = []
        held.append(table[max(last, 0) :])
    if held:
        yield pa.concat_tables(held).combine_chunks()


def each_key(batches: Iterable[pa.RecordBatch], key: str) -> Iterator[tuple[Any, pa.Table]]:
    """Yield each value of a key with its rows, given rows that are sorted by it."""
    for table in whole_keys(batches, [key]):
        for start, end in pairwise(key_bounds(table, [key])):
            yield table[key][start].as_py(), table[start:end]


def rows_by_name(names: pa.ChunkedArray, wanted: NDArray[np.bool_] | None = None) -> Iterator[tuple[str, Any]]:
    """Yield each text of a column that has no nulls, with the numbers of those of its rows that are ``wanted``."""
    rows = np.arange(len(names)) if wanted is None else np.flatnonzero(wanted)
    coded = names.take(rows).combine_chunks().dictionary_encode()
    codes = coded.indices.to_numpy()
    ordered, ends = rows[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))
    return zip(coded.dictionary.to_pylist(), np.split(ordered, ends[:-1]), strict=False)


def is_known(column: pa.ChunkedArray) -> NDArray[np.bool_]:
    return column.is_valid().to_numpy()


def is_among(column: pa.ChunkedArray, values: Iterable[Any]) -> NDArray[np.bool_]:
    return pc.is_in(column, pa.array(list(values), column.type)).to_numpy()


def null_where(condition: NDArray[np.bool_], column: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(condition, pa.scalar(None, column.type), column)


def matrix_of(lists: pa.ChunkedArray, width: int) -> NDArray[np.float64]:
    """Return lists of so many doubles as the rows of a matrix, with NaN for null."""
    matrix = np.full((len(lists), width), np.nan)
    matrix[is_known(lists)] = pc.list_flatten(lists).to_numpy().reshape(-1, width)
    return matrix


def packed(batch: pa.RecordBatch) -> bytes:
    """Return a batch as bytes. A slice would be pickled with all that it was cut from."""
    return batch.serialize().to_pybytes()


def unpacked(schema: pa.Schema, content: bytes | bytearray) -> pa.RecordBatch:
    return pa.ipc.read_record_batch(pa.py_buffer(content), schema)


def _by_name(rows: Rows) -> Mapping[str, Any]:
    return rows if isinstance(rows, Mapping) else dict(zip(rows.schema.names, rows.columns, strict=True))


def _typed(column: Any, kind: pa.DataType, size: int) -> pa.Array | pa.ChunkedArray:
    if not isinstance(column, pa.Array | pa.ChunkedArray):
        return pa.array(column, kind, from_pandas=True)
    if column.type == pa.null():
        return pa.nulls(size, kind)
    return column if column.type == kind else column.cast(kind)
