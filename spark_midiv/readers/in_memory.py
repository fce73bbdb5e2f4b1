"""A table of pandas' or Arrow's as a source: its slices travel to the tasks, and never become Spark's rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.engines.base import Engine
from spark_midiv.errors import EmptyInput, InputError
from spark_midiv.readers.arrow_types import as_stored, field_of, nested_fields, plain, stored_type
from spark_midiv.readers.file_source import SplitSource
from spark_midiv.readers.filters.predicate import Predicate
from spark_midiv.readers.shares import Part, Split, SplitReader
from spark_midiv.readers.source import SAMPLED_ROWS, Needs, Stored, Table
from spark_midiv.storage.listing import Listing

_VALUES_A_PART = 2**21


def pandas_table(engine: Engine, data: Any, name: str) -> Table:
    """Return the table of a DataFrame or Series. An index that has a name, or holds times, is a column too."""
    frame = data.to_frame(data.name or "value") if data.ndim == 1 else data
    if frame.empty:
        raise EmptyInput(f"{name} has no rows")
    index = frame.index
    levels = [
        (level or "index", index.get_level_values(place))
        for place, level in enumerate(index.names)
        if (level or index.dtype.kind == "M") and (level or "index") not in frame.columns
    ]
    rows = _stored([(str(label), _arrow_column(cells)) for label, cells in (*levels, *frame.items())], name)
    return _table(engine, list(_slices(rows)), "pandas", name)


def arrow_table(engine: Engine, data: Any, name: str) -> Table:
    """Return the table of whatever offers an Arrow stream."""
    whole = read_stream(data, name)
    if not (whole.num_rows and whole.num_columns):
        raise EmptyInput(f"{name} has no rows; if it is a reader, which gives its rows only once, make a new one")
    # Slice by slice, since one array holds at most 2 GB of text.
    slices = [_stored(zip(rows.column_names, rows.columns, strict=True), name) for rows in _slices(whole)]
    return _table(engine, slices, "arrow", name)


def read_stream(data: Any, name: str) -> pa.Table:
    """Return all the rows of an Arrow stream. A stream of plain values is one column."""
    if isinstance(data, pa.Table):
        return data
    try:
        rows = pa.chunked_array(data)
    except (pa.ArrowException, OSError) as error:
        said = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"{name} cannot be read as an Arrow stream ({said}); correct it, or make a new one") from None
    if pa.types.is_struct(rows.type):
        return pa.table(rows.flatten(), [field.name for field in rows.type])
    return pa.table({getattr(data, "name", None) or "value": rows})


def _slices(rows: pa.Table | pa.RecordBatch) -> Iterator[Any]:
    size = max(1, _VALUES_A_PART // rows.num_columns)
    return (rows.slice(start, size) for start in range(0, len(rows), size))


def _stored(columns: Iterable[tuple[str, pa.Array | pa.ChunkedArray]], name: str) -> pa.RecordBatch:
    """Return the columns, and the fields in them, in their stored types."""
    names, arrays = [], []
    for label, column in columns:
        pieces = [piece for piece in getattr(column, "chunks", [column]) if len(piece)]
        for path, kind in nested_fields((), stored_type(column.type)):
            names.append(".".join((label, *path)))
            try:
                stored = [as_stored(field_of(piece, path), kind) for piece in pieces]
                arrays.append(stored[0] if len(stored) == 1 else pa.concat_arrays(stored))
            except pa.ArrowException:
                raise InputError(
                    f"column {label!r} of {name} holds {column.type}, which cannot be read; cast it, or leave it out"
                ) from None
    return pa.record_batch(arrays, names)


def _table(engine: Engine, slices: Sequence[pa.RecordBatch], form: str, name: str) -> Table:
    schema = pa.schema((field.name, stored_type(field.type)) for field in slices[0].schema)
    return Table(MemorySource(form, (), Listing(()), slices), schema, name, engine, reading={"format": form})


def _arrow_column(cells: Any) -> pa.Array:
    try:
        column = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Objects of several types.
        column = pa.array(list(map(str, cells)), mask=np.asarray(cells.isna()))
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


@dataclass(frozen=True)
class MemorySource(SplitSource):
    slices: Sequence[pa.RecordBatch]

    def parts(self) -> list[Part]:
        return [Part(content, None, len(content), is_splittable=False) for content in map(_packed, self.slices)]

    def reader(self, pruning: Predicate | None = None) -> SplitReader:
        return _read

    def sample(self, names: Sequence[str]) -> Stored:
        rows = np.unique(np.linspace(0, sum(map(len, self.slices)) - 1, SAMPLED_ROWS).astype(np.int64))
        numbers, places = np.divmod(rows, len(self.slices[0]))
        taken = [(self.slices[number], places[numbers == number]) for number in np.unique(numbers)]
        return {name: pa.concat_arrays([plain(one[name].take(own)) for one, own in taken]) for name in names}


def _packed(rows: pa.RecordBatch) -> bytes:
    """Return the rows as bytes. A slice would be pickled with all of the table that it is cut from."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write_batch(rows)
    return bytes(sink.getvalue())


def _read(split: Split, needs: Needs) -> Iterator[Stored]:
    for rows in pa.ipc.open_stream(split.part.content):
        yield {name: rows[name] for name in needs()}
