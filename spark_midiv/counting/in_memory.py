"""The product's grid and histograms of samples that are in memory, by the code that tasks run, without Spark."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spark_midiv.counting.batches import Roles, rebatched
from spark_midiv.counting.choice import Chooser
from spark_midiv.counting.counters import counter, surveyor
from spark_midiv.counting.histograms import EVERY_GROUP
from spark_midiv.counting.ordered import OrderedCounter
from spark_midiv.counting.profiler import Focus, add_profiles
from spark_midiv.counting.profiles import Profiles
from spark_midiv.counting.results import Counter, Kind, results_of
from spark_midiv.readers.columns import POSITION, WEIGHT
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid, IntArray

_ID = "id_0"


class Arrays(NamedTuple):
    """A row per sample, or per ``weights`` samples. Sequences are numbered from 0. ``positions`` switch order on.

    A column of objects or strings holds categories, with None for missing. Any other holds numbers, with NaN.
    """

    sequences: NDArray[Any]
    columns: Sequence[NDArray[Any]]
    weights: NDArray[Any] | None = None
    positions: NDArray[Any] | None = None

    @classmethod
    def of_rows(cls, matrix: NDArray[Any], *, ordered: bool = False) -> "Arrays":
        """Return the samples of a matrix with a sequence in each row."""
        sequences, positions = np.divmod(np.arange(matrix.size), matrix.shape[1])
        return cls(sequences, [matrix.ravel()], None, positions if ordered else None)


def count_arrays(
    samples: Arrays, reference: Arrays | None = None, settings: Settings | None = None
) -> tuple[Grid, IntArray, IntArray | None]:
    """Return the grid that `detect` would choose, and the histograms of the samples and of the reference."""
    grid = grid_for(reference or samples, settings)
    return grid, histograms_on(grid, samples), histograms_on(grid, reference) if reference else None


def grid_for(samples: Arrays, settings: Settings | None = None) -> Grid:
    roles, table = _as_table(samples)
    focus = Focus()
    while True:
        whole: Profiles = {}
        for part in scan_tables([table], partial(surveyor, roles, focus), roles.batch_rows)[Kind.PROFILES]:
            add_profiles(whole, part, {})
        ((_, choice),) = Chooser(roles, settings or Settings()).choices(whole)
        if choice.grid and not choice.is_coarse:
            return choice.grid
        focus = Focus(split_points={EVERY_GROUP: choice.split_points})


def histograms_on(grid: Grid, samples: Arrays) -> IntArray:
    """Return a row of counts for each sequence up to the last."""
    roles, table = _as_table(samples)
    counts = np.zeros((int(samples.sequences.max()) + 1, grid.size), np.int64)
    for result in scan_tables([table], partial(counter, roles, {EVERY_GROUP: grid}), roles.batch_rows)[Kind.COUNTS]:
        part = result.partial
        np.add.at(
            counts.ravel(), part.keys[_ID].to_numpy()[part.rows] * grid.size + part.cells, part.counts.astype(int)
        )
    return counts


def scan_tables(
    tables: Sequence[pa.Table], make_counter: Callable[[], Counter], batch_rows: int
) -> Mapping[Kind, list[Any]]:
    """Return by kind the results of a task for each table, and of stitching their runs."""
    results = defaultdict(list)
    for table in tables:
        for kind, result in results_of(make_counter(), rebatched(table.to_batches(batch_rows), batch_rows)):
            results[kind].append(result)
    if isinstance(stitcher := make_counter(), OrderedCounter):
        for kind, result in stitcher.stitch(results.pop(Kind.ENDS, [])):
            results[kind].append(result)
    return results


def _as_table(samples: Arrays) -> tuple[Roles, pa.Table]:
    values = {
        f"value_{index}": pa.array(column, pa.string() if column.dtype.kind in "OU" else None, from_pandas=True)
        for index, column in enumerate(map(np.asarray, samples.columns))
    }
    texts = frozenset(name for name, column in values.items() if column.type == pa.string())
    roles = Roles((_ID,), tuple(values), texts, samples.weights is not None, samples.positions is not None)
    columns = {_ID: samples.sequences.astype(np.int64), WEIGHT: samples.weights, POSITION: samples.positions} | values
    table = pa.table({name: columns[name] for name in roles.names})
    if samples.positions is not None:
        table = table.take(np.lexsort((samples.positions, samples.sequences)))
    return roles, table
