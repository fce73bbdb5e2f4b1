"""A pandas DataFrame as a source: its slices travel to the tasks, and never become Spark's rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.engines.base import Engine
from spark_midiv.errors import EmptyInput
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
    fields, columns = [], []
    for label, cells in (*levels, *frame.items()):
        whole = _arrow_column(cells)
        for path, kind in nested_fields((), stored_type(whole.type)):
            fields.append(pa.field(".".join((str(label), *path)), kind))
            columns.append(as_stored(field_of(whole, path), kind))
    rows = pa.record_batch(columns, [field.name for field in fields])
    source = MemorySource("pandas", (), Listing(()), rows)
    return Table(source, pa.schema(fields), name, engine, reading={"format": "pandas"})


def _arrow_column(cells: Any) -> pa.Array:
    try:
        column = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Objects of several types.
        column = pa.array(list(map(str, cells)), mask=np.asarray(cells.isna()))
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


@dataclass(frozen=True)
class MemorySource(SplitSource):
    rows: pa.RecordBatch

    def parts(self) -> list[Part]:
        size = max(1, _VALUES_A_PART // self.rows.num_columns)
        packed = (_packed(self.rows.slice(start, size)) for start in range(0, len(self.rows), size))
        return [Part(content, None, len(content), is_splittable=False) for content in packed]

    def reader(self, pruning: Predicate | None = None) -> SplitReader:
        return _read

    def sample(self, names: Sequence[str]) -> Stored:
        rows = np.unique(np.linspace(0, len(self.rows) - 1, SAMPLED_ROWS).astype(np.int64))
        return {name: plain(self.rows[name].take(rows)) for name in names}


def _packed(rows: pa.RecordBatch) -> bytes:
    """Return the rows as bytes. A slice would be pickled with all of the table that it is cut from."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write_batch(rows)
    return bytes(sink.getvalue())


def _read(split: Split, needs: Needs) -> Iterator[Stored]:
    for rows in pa.ipc.open_stream(split.part.content):
        yield {name: rows[name] for name in needs()}
