"""Find the cells of a batch's values, each in its own fleet's grid."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spark_midiv.counting.arrays import CHUNK, MAX_VOCABULARY, Codes, chunks, encode, looks_discrete, tally
from spark_midiv.counting.batches import Roles, Rows, as_numbers
from spark_midiv.counting.histograms import EVERY_GROUP
from spark_midiv.stats.cells import Bins, Grid

_SLOT_BITS = 19
_TABLES_KEPT = 32
_AT_AN_EDGE = 2**15
"""A slot that holds one edge has its number, plus this. One that holds several is `_UNSURE`."""
_UNSURE = 2**16 - 1


def find_grid(grids: Mapping[str, Grid], fleet: str) -> Grid | None:
    return grids.get(fleet) or grids.get(EVERY_GROUP)


def column_cells(roles: Roles, name: str, column: pa.Array, fleets: list[tuple[Bins, Rows]]) -> Codes:
    """Return each row's cell. Rows of no listed fleet get cell 0."""
    cells = np.zeros(len(column), np.uint16)
    if name in roles.texts or looks_discrete(column):
        codes, distinct = encode(column, MAX_VOCABULARY)
        values = roles.read(name, distinct)
        for bins, rows in fleets:
            cells[rows] = coded_cells(bins, codes[rows], values)
    else:
        values = as_numbers(column)
        for bins, rows in fleets:
            cells[rows] = number_cells(bins, values[rows])
    return cells


def coded_cells(bins: Bins, codes: Codes, values: NDArray[Any]) -> Codes:
    """Return the cell of ``values[codes]``, looking each value up once."""
    used = slice(None) if len(values) * 64 < len(codes) else tally(codes, len(values))[0]
    table = np.zeros(len(values), np.uint16)
    table[used] = bins.assign(values[used])
    return table.take(codes)


def number_cells(bins: Bins, numbers: NDArray[Any]) -> Codes:
    """Return what ``bins.assign`` does, with a table in place of most of its searches."""
    if len(numbers) < CHUNK:
        return bins.assign(numbers)
    if numbers.dtype == np.int16:
        low, high = int(numbers.min()), int(numbers.max())
        return bins.assign(np.arange(low, high + 1.0)).astype(np.uint16).take(numbers - np.intp(low).reshape(1))
    if bins.kind != "ranges":
        codes, distinct = encode(pa.array(numbers), 0)
        return coded_cells(bins, codes, distinct.to_numpy())
    points = np.array(bins.points)
    if not np.isfinite(points).all():
        return bins.assign(numbers)
    middle = points[len(points) // 4 : len(points) - len(points) // 4]
    centre = 0.0 if 0.0 in middle else float(points[len(points) // 2])
    table = _cells_by_slot(bins, centre)
    cells = np.empty(len(numbers), np.uint16)
    for rows in chunks(len(numbers)):
        table.take(_slots(numbers[rows], centre), out=cells[rows], mode="clip")
    near = np.flatnonzero(cells >= _AT_AN_EDGE)
    edges, own = cells[near] - _AT_AN_EDGE, numbers[near]
    cells[near] = edges + (own >= points.take(edges, mode="clip"))
    unsure = np.flatnonzero(edges == _UNSURE - _AT_AN_EDGE)
    cells[near[unsure]] = bins.assign(own[unsure])
    return cells


def _slots(numbers: NDArray[np.float64], centre: float) -> Codes:
    """Return the leading bits of each number's distance from the centre, which resolve any offset and any scale."""
    with np.errstate(over="ignore", invalid="ignore"):
        bits = (numbers - centre).view(np.uint64)
    bits >>= np.uint64(64 - _SLOT_BITS)
    return bits.view(np.int64)


@lru_cache(_TABLES_KEPT)
def _cells_by_slot(bins: Bins, centre: float) -> NDArray[np.uint16]:
    """On each side of the centre, slots grow with the distance; so the numbers in one that has no edge share a cell."""
    edges = np.array([-np.inf, *bins.points, np.inf]) + 0.0  # no edge is -0.0
    slots = _slots(edges, centre)
    table = np.full(2**_SLOT_BITS, bins.extra("missing"), np.uint16)
    minus_zero = len(table) // 2
    for cell, (low, high) in enumerate(pairwise(slots.tolist())):
        if low < minus_zero:
            table[low:high] = cell
        else:
            table[max(high, minus_zero) : low] = cell
    _, firsts, sharing = np.unique(slots, return_index=True, return_counts=True)
    table[slots] = _UNSURE
    alone = firsts[(sharing == 1) & (firsts > 0) & (firsts < len(slots) - 1)]
    table[slots[alone]] = _AT_AN_EDGE + alone - 1
    table[minus_zero] = _UNSURE
    return table
