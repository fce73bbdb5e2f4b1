"""Fold histograms that were counted by segment into a row for each sequence."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.counting.arrays import add_up, changes, chunks, encode_keys, offsets, without_unused
from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, SEGMENTS, STRAYS, grid_of, keys_in, pack, unpack
from spark_midiv.counting.strays import STRAY, reduced
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Batches, Rows, key_bounds, records, whole_keys
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.segments import Segments, column_sets, name_of, value_cells
from spark_midiv.tuning.segments import KEPT

_CELLS_AT_ONCE = 2**21


def folded(rows: Dataset, columns: Sequence[str], grids: Mapping[str, Grid]) -> Dataset:
    """Return the rows of `Histograms` with `SEGMENTS`, given one for each value of these columns in each sequence."""
    keys = keys_in(rows.names)
    schema = rows.select(*(name for name in rows.names if name not in columns)).schema_with({SEGMENTS: pa.binary()})
    return rows.by_key([FLEET, *keys], rows.partitions).map(partial(_sequences, keys, columns, grids), schema)


class _Grouping(NamedTuple):
    """The segments of one set of columns. A row's ``rank`` is that of its segment by size within its sequence.

    ``names`` and ``sizes`` are in that order, and each sequence's lie between two ``bounds``.
    """

    rank: IntArray
    names: list[str | None]
    sizes: IntArray
    bounds: IntArray

    @classmethod
    def of(cls, table: pa.Table, sequences: IntArray, columns: Sequence[str], some: tuple[int, ...]) -> "_Grouping":
        values = {columns[at]: table[columns[at]].combine_chunks() for at in some}
        codes, groups = without_unused(encode_keys({"sequence": pa.array(sequences), **values}, len(table)))
        groups = groups.append_column("size", pa.array(add_up(codes, len(groups), table[N_SAMPLES].to_numpy())))
        by_size = [("sequence", "ascending"), ("size", "descending"), *((name, "ascending") for name in values)]
        groups = groups.take(order := pc.sort_indices(groups, by_size).to_numpy())
        own, sizes = groups["sequence"].to_numpy(), groups["size"].to_numpy()
        bounds = offsets(np.bincount(own))
        ranks, names = np.arange(len(groups)) - bounds[own], np.full(len(groups), None)
        kept, name = np.flatnonzero((ranks < KEPT) & (sizes > 0)), cache(partial(name_of, some))
        names[kept] = list(map(name, records(groups.select(list(values)).take(kept).to_batches())))
        return cls(ranks[np.argsort(order)][codes], names.tolist(), sizes, bounds)


def _sequences(keys: list[str], columns: Sequence[str], grids: Mapping[str, Grid], batches: Batches) -> Iterator[Rows]:
    for table in whole_keys(batches, [FLEET, *keys]):
        bounds = key_bounds(table, [FLEET, *keys])
        sequences = np.arange(len(bounds) - 1).repeat(np.diff(bounds))
        groupings = [_Grouping.of(table, sequences, columns, some) for some in column_sets(len(columns))]
        packed, strays = table[COUNTS].to_numpy(), table[STRAYS].to_numpy()
        found = np.full((3, len(bounds) - 1), None)
        firsts = {name: table[name].take(bounds[:-1]) for name in (FLEET, *keys)}
        for at, (fleet, rows) in enumerate(
            zip(firsts[FLEET].to_pylist(), starmap(slice, pairwise(bounds)), strict=True)
        ):
            if packed[rows.start] is not None:
                own = reduced(np.frombuffer(b"".join(filter(None, strays[rows])), STRAY)).tobytes() or None
                found[:, at] = *_added_up(packed[rows], grid_of(grids, fleet), groupings, at, rows), own
        sizes = {N_SAMPLES: np.add.reduceat(table[N_SAMPLES].to_numpy(), bounds[:-1])}
        yield firsts | sizes | dict(zip((COUNTS, SEGMENTS, STRAYS), found, strict=True))


def _added_up(
    packed: np.ndarray, grid: Grid, groupings: Sequence[_Grouping], sequence: int, rows: slice
) -> tuple[bytes, bytes | None]:
    """Return a sequence's histogram and its segments, both packed."""
    names, targets, unlisted = list[str](), [], 0
    for one in groupings:
        first, end = one.bounds[sequence : sequence + 2]
        own = list(filter(None, one.names[first : min(first + KEPT, end)]))
        targets.append(np.where(one.rank[rows] < len(own), one.rank[rows] + len(names), -1))
        names, unlisted = names + own, max(unlisted, int(one.sizes[first + len(own) : end].max(initial=0)))
    # The last row takes the segments that are not kept.
    whole, counts = np.zeros(grid.size, np.int64), np.zeros((len(names) + 1, value_cells(grid)), np.int64)
    for part in chunks(len(packed), max(_CELLS_AT_ONCE // grid.size, 1)):
        cells = unpack(packed[part], grid.size)
        whole += cells.sum(axis=0)
        for target in targets:
            order = np.argsort(target[part])
            firsts = np.flatnonzero(changes(target[part][order]))
            counts[target[part][order[firsts]]] += np.add.reduceat(cells[order, : counts.shape[1]], firsts)
    segments = Segments(names, counts[:-1], whole[: counts.shape[1]], unlisted)
    return pack(whole[None])[0], segments.packed() if names else None
