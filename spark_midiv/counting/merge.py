"""Add the tasks' partial histograms up into a row per sequence."""

import math
from collections.abc import Mapping

import pyarrow as pa

from spark_midiv.counting.histograms import STRAYS, most_cells, schema_of
from spark_midiv.counting.partials import Partial
from spark_midiv.counting.results import Kind
from spark_midiv.counting.rows import ENTRIES, WIDTH, Assembler
from spark_midiv.counting.scan import Scan, results_in
from spark_midiv.engines.base import Dataset
from spark_midiv.stats.cells import Grid

_SPARSE = pa.schema({ENTRIES: pa.binary(), WIDTH: pa.int8(), STRAYS: pa.binary()})
_MAX_BYTES_PER_TASK = 2**24
_CELLS_WORTH_A_TASK = 2**17


def merged(scan: Scan, keys: pa.Schema, grids: Mapping[str, Grid]) -> Dataset:
    """Return the rows of `Histograms`. Their partitions follow from their size, and set the later stages' tasks."""
    assembler, share = Assembler(keys, grids), scan.shares[Kind.COUNTS]
    cells = share.items * most_cells(grids)
    tasks = scan.engine.tasks_for(cells / _CELLS_WORTH_A_TASK, at_least=share.size / _MAX_BYTES_PER_TASK)
    if (results := scan.on_driver(Kind.COUNTS)) is not None:
        scan.release()
        total = Partial.total(list(map(assembler.in_cells, results))) if results else None
        pieces = list(total.pieces(math.ceil(len(total.keys) / tasks))) if total else []
        return scan.engine.scan(pieces, assembler.whole_rows, schema_of(keys))
    sparse = scan.blocks(Kind.COUNTS).map(
        lambda blocks: assembler.sparse_rows(results_in(blocks)), pa.schema([*keys, *_SPARSE])
    )
    return sparse.by_key(keys.names, tasks if keys.names else 1, order=()).map(assembler.merged_rows, schema_of(keys))
