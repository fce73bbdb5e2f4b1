"""The rows that every feed hands to the counter, and how their columns are read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spark_midiv.counting.arrays import Coded, Codes, encode, encode_keys, split_rows, without_unused
from spark_midiv.counting.histograms import EVERY_GROUP, fleet_name
from spark_midiv.errors import InputError
from spark_midiv.readers.columns import GROUP, POSITION, WEIGHT
from spark_midiv.stats.cells import IntArray

Batch = dict[str, pa.Array]
"""Columns under the pipeline's names. A value column may still have the type that it was stored in."""

Rows = IntArray | slice

_MAX_BATCH_ROWS = 2**20
_MAX_BATCH_VALUES = 2**23
_MAX_BATCH_BYTES = 2**26


@dataclass(frozen=True)
class Roles:
    """What each column of a batch is for. ``texts`` are those of the ``values`` that hold categories."""

    keys: tuple[str, ...]
    values: tuple[str, ...]
    texts: frozenset[str]
    weighted: bool
    ordered: bool = False

    @property
    def names(self) -> list[str]:
        return [*self.keys, *self.values, *[WEIGHT] * self.weighted, *[POSITION] * self.ordered]

    @property
    def batch_rows(self) -> int:
        return min(_MAX_BATCH_ROWS, _MAX_BATCH_VALUES // len(self.names))

    def sequences(self, batch: Batch) -> Coded:
        return encode_keys({name: batch[name] for name in self.keys}, len(batch[self.values[0]]))

    def read(self, name: str, column: pa.Array) -> NDArray[Any]:
        """Return a value column as `Bins.assign` takes it."""
        return as_texts(column).to_numpy(zero_copy_only=False) if name in self.texts else as_numbers(column)


def rebatched(pieces: Iterable[pa.RecordBatch], rows: int) -> Iterator[Batch]:
    """Join small pieces, since each batch has a cost for every sequence in it."""
    held: list[pa.RecordBatch] = []
    held_rows = held_bytes = 0
    for piece in filter(len, pieces):
        if held and (held_rows + len(piece) > rows or piece.schema != held[0].schema):
            yield _joined(held)
            held, held_rows, held_bytes = [], 0, 0
        held.append(piece)
        held_rows += len(piece)
        held_bytes += piece.get_total_buffer_size()
        if 2 * held_rows > rows or held_bytes > _MAX_BATCH_BYTES:
            yield _joined(held)
            held, held_rows, held_bytes = [], 0, 0
    if held:
        yield _joined(held)


def as_numbers(column: pa.Array) -> NDArray[np.float64]:
    """Return the doubles that Spark's casts give, with NaN for missing."""
    kind = column.type
    if pa.types.is_decimal(kind):
        # Arrow's own cast can miss the nearest double, and its parser does not.
        coded = encode(column, 0)
        return as_numbers(coded.values.cast(pa.string()))[coded.codes]
    if pa.types.is_timestamp(kind):
        return as_numbers(column.cast(pa.int64())) / 1e6
    if pa.types.is_date(kind):
        column = column.cast(pa.int32())
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def as_texts(column: pa.Array) -> pa.Array:
    return column.cast(pa.string())


def weights_of(batch: Batch) -> Codes | None:
    if WEIGHT not in batch:
        return None
    column = batch[WEIGHT]
    try:
        weights = column.cast(pa.int64())
    except pa.ArrowInvalid:
        weights = None
    if weights is None or weights.null_count or pc.min(weights).as_py() < 0:
        raise InputError("--count-col must hold whole numbers from 0 up, with none missing; mend or filter those rows")
    return weights.to_numpy()


def by_fleet(columns: Batch | pa.Table) -> Iterator[tuple[str, Rows]]:
    """Yield each fleet that has rows, with those rows."""
    if GROUP not in (columns.column_names if isinstance(columns, pa.Table) else columns):
        yield EVERY_GROUP, slice(None)
        return
    codes, fleets = _fleets(columns[GROUP].combine_chunks() if isinstance(columns, pa.Table) else columns[GROUP])
    yield from zip(fleets, split_rows(codes, len(fleets)), strict=True)


def coded_fleets(keys: pa.Table) -> Coded:
    """Return each key's place in a list of the fleets that occur."""
    if GROUP not in keys.column_names:
        return Coded(np.zeros(len(keys), np.uint8), [EVERY_GROUP])
    return _fleets(keys[GROUP].combine_chunks())


def _fleets(column: pa.Array) -> Coded:
    codes, groups = without_unused(encode_keys({GROUP: column}, len(column)))
    return Coded(codes, [fleet_name(_group_text(group)) for group in groups[GROUP].to_pylist()])


def _group_text(group: Any) -> str | None:
    """Spell a group the same whatever type it was read as, and whatever the session's time zone."""
    if isinstance(group, bool):
        return str(group).lower()
    if isinstance(group, float) and group.is_integer() and abs(group) < 2**53:
        return str(int(group))
    if isinstance(group, datetime) and group.tzinfo:
        return str(group.astimezone(timezone.utc).replace(tzinfo=None))
    if isinstance(group, bytes):
        return group.hex()
    return None if group is None else str(group)


def _joined(pieces: list[pa.RecordBatch]) -> Batch:
    if len(pieces) == 1:
        return dict(zip(pieces[0].schema.names, pieces[0].columns, strict=True))
    return {name: pa.concat_arrays([piece[name] for piece in pieces]) for name in pieces[0].schema.names}
