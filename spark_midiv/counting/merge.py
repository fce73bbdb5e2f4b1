"""Add the tasks' partial histograms up into a row per sequence."""

import math
from collections.abc import Iterator, Mapping

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import BinaryType, ByteType, LongType, StringType, StructField, StructType

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES
from spark_midiv.counting.partials import Partial
from spark_midiv.counting.results import Counts, Kind
from spark_midiv.counting.rows import ENTRIES, WIDTH, Assembler
from spark_midiv.counting.scan import Scan, arrow_field, unpacked
from spark_midiv.stats.cells import Grid

_WHOLE = [StructField(FLEET, StringType()), StructField(N_SAMPLES, LongType()), StructField(COUNTS, BinaryType())]
_SPARSE = [StructField(ENTRIES, BinaryType()), StructField(WIDTH, ByteType())]
_MAX_BYTES_PER_TASK = 2**24
_CELLS_WORTH_A_TASK = 2**17


def merged(spark: SparkSession, scan: Scan, keys: StructType, grids: Mapping[str, Grid], cores: int) -> DataFrame:
    """Return the frame of `Histograms`. Its partitions follow from its size, and set the later stages' parallelism."""
    assembler = Assembler(pa.schema(map(arrow_field, keys)), grids)
    share = scan.shares[Kind.COUNTS]
    cells = share.sequences * max((grid.size for grid in grids.values()), default=1)
    tasks = max(1, min(cores, cells // _CELLS_WORTH_A_TASK))
    results = scan.on_driver(Kind.COUNTS)
    if results is not None:
        scan.release()
        return _from_driver(spark, results, assembler, StructType([*keys, *_WHOLE]), tasks)

    tasks *= math.ceil(share.size / _MAX_BYTES_PER_TASK / tasks)
    sparse = scan.frame(Kind.COUNTS).mapInArrow(
        lambda batches: assembler.sparse_rows(unpacked(batches)), StructType([*keys, *_SPARSE])
    )
    together = sparse.repartition(tasks, *keys.names) if keys.names else sparse.repartition(1)
    return together.mapInArrow(assembler.merged_rows, StructType([*keys, *_WHOLE]))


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
