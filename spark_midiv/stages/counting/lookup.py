"""Find the cells of a batch's values, each in its own fleet's grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spark_midiv.stages.counting.arrays import MAX_VOCABULARY, Codes, chunks, encode, looks_discrete, tally
from spark_midiv.stages.counting.batches import Roles, Rows, as_numbers
from spark_midiv.stages.histograms import EVERY_GROUP
from spark_midiv.stats.cells import Bins, Grid

_SLOTS = 2**13
_UNSURE = 2**16 - 1


def grid_of(grids: Mapping[str, Grid], fleet: str) -> Grid | None:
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


def number_cells(bins: Bins, numbers: NDArray[np.float64]) -> Codes:
    """Return what ``bins.assign`` does, with a table of even slots in place of most of its searches."""
    edges = np.asarray(bins.points, np.float64)
    with np.errstate(all="ignore"):
        scale = _SLOTS / (edges[-1] - edges[0]) if bins.kind == "ranges" else 0
    if len(numbers) < _SLOTS or not 0 < scale < np.inf:
        return bins.assign(numbers)

    # A larger number never has a smaller slot, so all numbers in a slot that holds no edge share a cell.
    edge_slots = _slots(edges, edges[0], scale)
    table = np.searchsorted(edge_slots, np.arange(_SLOTS + 5)).astype(np.uint16)
    table[edge_slots], table[-1] = _UNSURE, bins.extra("missing")
    cells = np.empty(len(numbers), np.uint16)
    for rows in chunks(len(numbers)):
        cells[rows] = table.take(_slots(numbers[rows], edges[0], scale))
    unsure = np.flatnonzero(cells == _UNSURE)
    cells[unsure] = bins.assign(numbers[unsure])
    return cells


def _slots(numbers: NDArray[np.float64], low: float, scale: float) -> Codes:
    """Return slots from 0 to ``_SLOTS + 3`` that rise with the numbers, and the next one for NaN."""
    with np.errstate(over="ignore"):
        places = numbers - low
        places *= scale
    places += 1.5
    np.clip(places, 0, _SLOTS + 3, out=places)
    return np.fmin(places, _SLOTS + 4, out=places).astype(np.intp)
