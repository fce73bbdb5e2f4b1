"""Totals and first rows of a dataset. Each task reduces its own rows, so that only the results move."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import key_bounds, tables
from spark_midiv.engines.sorting import Order, in_order

Reducer = Callable[[pa.Table], pa.Table]
"""Gives fewer rows with the same columns, and the same ones whether or not parts of its input were reduced before."""

_ROWS_ON_THE_DRIVER = 500_000


def totals(keys: Sequence[str], **others: str) -> Reducer:
    """Return the reducer to a row for each key. Its other columns are summed, unless named with ``min`` or ``max``."""

    def reduce(table: pa.Table) -> pa.Table:
        ways = [(name, others.get(name, "sum")) for name in table.column_names if name not in keys]
        found = table.group_by(keys, use_threads=False).aggregate(ways)
        return found.rename_columns({f"{name}_{way}": name for name, way in ways}).select(table.column_names)

    return reduce


def first_rows(order: Order, most: int, of_each: Sequence[str] = ()) -> Reducer:
    """Return the reducer to the first rows, in order: of all, or of each key."""

    def reduce(table: pa.Table) -> pa.Table:
        if not of_each:
            return in_order(table, order, most)
        table = in_order(table, [*of_each, *order])
        bounds = key_bounds(table, of_each)
        return table.filter(np.arange(len(table)) - np.repeat(bounds[:-1], np.diff(bounds)) < most)

    return reduce


def reduced(reducer: Reducer, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Yield the one table that the batches reduce to, unless there are none."""
    held: list[pa.Table] = []
    for table in tables(batches):
        held.append(reducer(table))
        # Waiting for the rows to double keeps the cost of all the reducing in proportion to the input.
        if sum(map(len, held)) > 2 * len(held[0]):
            held = [reducer(pa.concat_tables(held))]
    yield from [reducer(pa.concat_tables(held))] if len(held) > 1 else held


def reduce_to_driver(rows: Dataset, reducer: Reducer, most_rows: int = 1) -> pa.Table:
    """Return what all the rows reduce to, which is expected to be no more than ``most_rows``."""
    partials = rows.map(partial(reduced, reducer)).collect((rows.partitions or 1) * most_rows / _ROWS_ON_THE_DRIVER)
    return next(reduced(reducer, partials), rows.schema.empty_table())


def reduce_by_key(rows: Dataset, reducer: Reducer, keys: Sequence[str], tasks: int) -> Dataset:
    """Return what the rows reduce to, given a reducer that treats each key alone."""
    step = partial(reduced, reducer)
    return rows.map(step).by_key(keys, tasks, order=()).map(step)


def count_where(rows: Dataset, condition: Callable[[pa.Table], Any]) -> int:
    counts = rows.map_tables(
        lambda table: {"rows": [np.count_nonzero(condition(table))]}, pa.schema({"rows": pa.int64()})
    )
    return sum(counts.to_table()["rows"].to_pylist())
