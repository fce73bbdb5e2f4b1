"""Count both tables into the same cells.

Each table is surveyed for cells of its own, and counted in the union of both. So a column has fine cells wherever
either table has values, however far apart they lie and however unequal the tables' sizes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from spark_midiv.comparison.options import CompareSettings
from spark_midiv.comparison.pairing import Shared
from spark_midiv.counting import count, grids_of
from spark_midiv.counting.histograms import COUNTS, EVERY_GROUP, STRAYS, Histograms, segments_in, unpack
from spark_midiv.counting.strays import particulars
from spark_midiv.errors import EmptyInput
from spark_midiv.output.summary import describe_input
from spark_midiv.parsing.types import ValueType
from spark_midiv.readers.arrow_types import plain
from spark_midiv.readers.columns import Columns
from spark_midiv.readers.names import matches
from spark_midiv.readers.source import Table
from spark_midiv.reasons.departure import Particulars
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from spark_midiv.shaping.fields import Field, Reading
from spark_midiv.shaping.route import Samples
from spark_midiv.shaping.values import as_doubles, value_reading
from spark_midiv.stats.binning import MAX_CELLS
from spark_midiv.stats.cells import Bins, Grid, IntArray
from spark_midiv.stats.segments import Segments
from spark_midiv.tuning.cells import CATEGORIES

_COLUMNS_AT_ONCE = MAX_CELLS // (CATEGORIES + 8)
"""So many fit in one histogram, whatever they hold."""
_NO_ID = "\0none"
"""No table has this column. Without an id's name, one called sequence_id would cut the table into sequences."""


class Side(NamedTuple):
    """One table's count in each cell of a column. ``constant`` is its number, if it has only one.

    ``segments`` has the same counts for each of those, though some may be too small to be listed.
    """

    counts: IntArray
    known: Particulars = Particulars()
    constant: float | None = None
    segments: Mapping[str, IntArray] = {}
    has_unlisted: bool = False


class Counted(NamedTuple):
    name: str
    type: ValueType
    bins: Bins
    before: Side
    after: Side


@dataclass
class Tally:
    """``inputs`` describe the two tables for the summary, and are None if no column was counted."""

    columns: list[Counted] = field(default_factory=list)
    inputs: Sequence[dict[str, Any] | None] = (None, None)
    warnings: list[str] = field(default_factory=list)


def tally(before: Table, after: Table, shared: Sequence[Shared], asked: CompareSettings) -> Tally:
    found = Tally()
    for first in range(0, len(shared), _COLUMNS_AT_ONCE):
        columns = shared[first : first + _COLUMNS_AT_ONCE]
        settings = [_settings(columns, side, asked) for side in range(2)]
        like = Columns(None, (), False, settings[0].value_cols, tuple(column.type for column in columns))
        earlier = _shaped(before, settings[0], like, columns)
        both = list(zip((earlier, _shaped(after, settings[1], earlier.columns, columns)), settings, strict=True))
        own = [_own_grid(*one) for one in both]
        grid = Grid(tuple(map(_united, own[0].bins, own[1].bins)))
        histograms = [count(*one, {EVERY_GROUP: grid}) for one in both]
        for table, counted in zip((before, after), histograms, strict=True):
            if not counted.samples:
                raise _empty(table.name)
        sides = map(partial(_sides, grid), own, histograms)
        found.columns += [
            Counted(column.names[0], column.type, *rest)
            for column, *rest in zip(columns, grid.bins, *sides, strict=True)
        ]
        found.inputs = list(map(describe_input, (before, after), histograms))
        found.warnings += [warning for one in histograms for warning in one.warnings]
    return found


def _settings(columns: Sequence[Shared], side: int, asked: CompareSettings) -> Settings:
    return Settings(
        id_cols=(_NO_ID,),
        value_cols=tuple(column.names[side] for column in columns),
        category_cols=tuple(column.names[side] for column in columns if column.is_code),
        message_cols=tuple(column.names[side] for column in columns if matches(column.names[0], asked.message_cols)),
        segment_cols=asked.segment_cols,
        count_col=asked.count_col,
        missing=asked.missing,
    )


def _shaped(table: Table, settings: Settings, like: Columns, columns: Sequence[Shared]) -> Samples:
    singles = {name for name, column in zip(settings.value_cols, columns, strict=True) if column.is_single}

    def read_value(column: Field, *others: Any, **details: Any) -> tuple[Reading, str]:
        reading, unit = value_reading(column, *others, **details)
        return replace(reading, then=_as_singles) if column.name in singles else reading, unit

    return shape(table, settings, is_reference=True, like=like, read_value=read_value)


def _as_singles(numbers: pa.Array) -> pa.Array:
    """0.1 in 32 bits is not 0.1 in 64, and would get a cell of its own."""
    return as_doubles(plain(numbers)).cast(pa.float32(), safe=False).cast(pa.float64())


def _own_grid(samples: Samples, settings: Settings) -> Grid:
    if (grid := grids_of(samples, settings).get(EVERY_GROUP)) is None:
        raise _empty(samples.table.name)
    return grid


def _united(one: Bins, other: Bins) -> Bins:
    """Categories are in the order of their texts, which favours neither table."""
    return Bins(one.kind if one.kind == other.kind else "ranges", tuple(sorted({*one.points, *other.points})))


def _sides(grid: Grid, own: Grid, histograms: Histograms) -> list[Side]:
    rows = histograms.rows.to_table()
    by = Segments.unpacked(packed) if (packed := segments_in(rows)[0]) else None
    (counts,), known = unpack(rows[COUNTS].to_pylist(), grid.size), particulars(rows[STRAYS][0].as_py(), grid)
    constants = (bins.points[0] if bins.kind == "values" and len(bins.points) == 1 else None for bins in own.bins)
    return [
        Side(counts[cells], known.get(column, Particulars()), constant, *_of_segments(by, cells))
        for column, (cells, constant) in enumerate(zip(grid.slices, constants, strict=True))
    ]


def _of_segments(by: Segments | None, cells: slice) -> tuple[dict[str, IntArray], bool]:
    return (dict(zip(by.names, by.counts[:, cells], strict=True)), by.unlisted > 0) if by else ({}, False)


def _empty(name: str) -> EmptyInput:
    return EmptyInput(f"{name} is empty: it has no rows; check that it is the right data")
