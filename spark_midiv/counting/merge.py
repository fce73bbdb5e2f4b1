"""Add the tasks' partial histograms up into a row per sequence."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import BinaryType, ByteType, LongType, StringType, StructField, StructType

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, STRAYS
from spark_midiv.counting.partials import Partial
from spark_midiv.counting.results import Counts, Kind
from spark_midiv.counting.rows import ENTRIES, WIDTH, Assembler
from spark_midiv.counting.scan import Scan, arrow_field, unpacked
from spark_midiv.engines.spark.deployment import tasks_for
from spark_midiv.stats.cells import Grid

_STRAYS = StructField(STRAYS, BinaryType())
WHOLE = [
    StructField(FLEET, StringType()),
    StructField(N_SAMPLES, LongType()),
    StructField(COUNTS, BinaryType()),
    _STRAYS,
]
_SPARSE = [StructField(ENTRIES, BinaryType()), StructField(WIDTH, ByteType()), _STRAYS]
_MAX_BYTES_PER_TASK = 2**24
_CELLS_WORTH_A_TASK = 2**17
_GRIDS_SAMPLED = 16


def merged(scan: Scan, keys: StructType, grids: Mapping[str, Grid]) -> DataFrame:
    """Return the frame of `Histograms`. Its partitions follow from its size, and set the later stages' parallelism."""
    spark, assembler = scan.spark, Assembler(pa.schema(map(arrow_field, keys)), grids)
    share = scan.shares[Kind.COUNTS]
    cells = share.items * max((grid.size for grid in islice(grids.values(), _GRIDS_SAMPLED)), default=1)
    tasks = tasks_for(spark, cells / _CELLS_WORTH_A_TASK, at_least=share.size / _MAX_BYTES_PER_TASK)
    results = scan.on_driver(Kind.COUNTS)
    if results is not None:
        scan.release()
        return _from_driver(spark, results, assembler, StructType([*keys, *WHOLE]), tasks)

    sparse = scan.frame(Kind.COUNTS).mapInArrow(
        lambda batches: assembler.sparse_rows(unpacked(batches)), StructType([*keys, *_SPARSE])
    )
    together = sparse.repartition(tasks, *keys.names) if keys.names else sparse.repartition(1)
    return together.mapInArrow(assembler.merged_rows, StructType([*keys, *WHOLE]))


def _from_driver(
    spark: SparkSession, results: list[Counts], assembler: Assembler, schema: StructType, tasks: int
) -> DataFrame:
    total = Partial.total(list(map(assembler.in_cells, results))) if results else None
    pieces = list(total.pieces(math.ceil(len(total.keys) / tasks))) if total else []

    def rows(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for index in batch["id"].to_pylist():
                yield from assembler.whole_rows(pieces[index])

    return spark.range(0, len(pieces), 1, max(1, len(pieces))).mapInArrow(rows, schema)
