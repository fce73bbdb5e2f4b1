"""Families of sequences that are adjusted and ranked together: a fleet or, per period, a fleet in its period.

A large family is cut into slices of some rising figure, so that no task holds all of it.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.counting.histograms import FLEET, Histograms
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, is_among, is_known, key_bounds, records, with_columns
from spark_midiv.engines.reducing import reduce_by_key, reduce_to_driver, totals
from spark_midiv.readers.columns import PERIOD
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import IntArray

SEQUENCES_A_TASK = 50_000
_MOST_SEQUENCES_A_TASK = 1_000_000
SLICES_A_TASK = 32
SLICE = {"family": pa.string(), "slice": pa.int64()}
SLICE_KEYS = list(SLICE)

Slice = tuple[str, int]
Place = TypeVar("Place")
Slicer = Callable[[pa.Table, int], IntArray]
"""Gives each row's slice, given about how many are wanted."""


@dataclass(frozen=True)
class Families:
    """The ``columns`` that name a family, the names of the ``large`` ones, and the number of tasks for them all."""

    columns: Sequence[str]
    large: Collection[str]
    tasks: int

    @classmethod
    def of(cls, rows: Dataset, histograms: Histograms, settings: Settings) -> "Families":
        total = histograms.total
        tasks = rows.engine.tasks_for(total / SEQUENCES_A_TASK, at_least=total / _MOST_SEQUENCES_A_TASK)
        large = [fleet for fleet, size in histograms.sequences.items() if size > SEQUENCES_A_TASK and tasks > 1]
        if not settings.per_period:
            return cls([FLEET], large, tasks)
        return cls([FLEET, PERIOD], large and _large_periods(rows.select(FLEET, PERIOD), tasks), tasks)

    def sliced(self, rows: Dataset, slicer: Slicer) -> Dataset:
        """Add the columns of `SLICE`. The slice is null in a small family."""

        def with_slices(table: pa.Table) -> Rows:
            names, numbers = _names(table, self.columns), slicer(table, self.tasks * SLICES_A_TASK)
            return with_columns(table, {"family": names, "slice": pa.array(numbers, mask=~is_among(names, self.large))})

        return rows.map_tables(with_slices, rows.schema_with(SLICE))

    def sizes(self, sliced: Dataset, counted: str) -> dict[Slice, tuple[int, int]]:
        """Return for each slice how many of its family's rows have the column ``counted``: in all, and below it."""
        ones = sliced.map_tables(partial(_ones, counted), pa.schema(SLICE | {"size": pa.int64()}))
        found: dict[Slice, tuple[int, int]] = {}
        sizes = sorted(records(reduce_to_driver(ones, totals(SLICE_KEYS), self.tasks * SLICES_A_TASK).to_batches()))
        for family, rows in groupby(sizes, itemgetter(0)):
            _, numbers, counts = zip(*rows, strict=True)
            *below, total = np.cumsum([0, *counts]).tolist()
            found |= {(family, number): (total, fewer) for number, fewer in zip(numbers, below, strict=True)}
        return found


def each_part(
    table: pa.Table, keys: Sequence[str], places: Mapping[Any, Place]
) -> Iterator[tuple[slice, Place | None]]:
    """Yield the rows of each family or slice of a sorted table, with its entry of ``places`` if it has one."""
    bounds = key_bounds(table, keys)
    names = records(table.select(keys).take(bounds[:-1]).to_batches()) if places else None
    for start, end in pairwise(bounds):
        yield slice(start, end), places.get(next(names)) if names else None


def _ones(counted: str, table: pa.Table) -> Rows:
    table = table.filter(is_known(table["slice"]) & is_known(table[counted]))
    return with_columns(table, {"size": np.ones(len(table), np.int64)})


def _names(table: pa.Table, columns: Sequence[str]) -> pa.ChunkedArray:
    if PERIOD not in columns:
        return table[FLEET]
    return pc.binary_join_element_wise(
        table[FLEET], table[PERIOD].cast(pa.int64()).cast(pa.string()).fill_null(""), "@"
    )


def _large_periods(rows: Dataset, tasks: int) -> list[str]:
    ones = rows.map_tables(
        lambda table: {"family": _names(table, [FLEET, PERIOD]), "size": np.ones(len(table), np.int64)},
        pa.schema({"family": pa.string(), "size": pa.int64()}),
    )
    sizes, most = reduce_by_key(ones, totals(["family"]), ["family"], tasks), SEQUENCES_A_TASK
    return (
        sizes.map_tables(lambda table: table.filter(pc.greater(table["size"], most))).to_table()["family"].to_pylist()
    )
