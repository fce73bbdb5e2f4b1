"""Files that cannot be cut at any line end, or that are not UTF-8: a Python task reads each from start to end."""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import IO, TYPE_CHECKING, Any
from urllib.parse import quote, unquote

from spark_midiv.sources.filesystems import Disk, for_spark
from spark_midiv.sources.formats import unpacked
from spark_midiv.sources.shaping.sql import FILE
from spark_midiv.sources.text.excerpt import lines_of, not_decodable
from spark_midiv.sources.text.lines import FIELDS, LINE
from spark_midiv.sources.text.survey import Plan

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_TASK_BYTES = 8 * 2**20
_BATCH_BYTES = 4 * 2**20


def read_streams(spark: "SparkSession", plans: Sequence[Plan]) -> "DataFrame":
    """Return `FIELDS` (for JSON, `LINE`), `FILE`, and the partition keys, of files that have the same columns."""
    from pyspark.sql.types import ArrayType, StringType, StructField, StructType

    content = StructField(FIELDS, ArrayType(StringType())) if plans[0].dialect else StructField(LINE, StringType())
    schema = StructType([content, *(StructField(name, StringType()) for name in (FILE, *plans[0].file.keys))])
    if plans[0].file.is_local:
        tasks = min(len(plans), sum(plan.file.size for plan in plans) // _TASK_BYTES + 1)
        return spark.range(0, len(plans), 1, tasks).mapInArrow(partial(_from_disk, plans, schema.names), schema)
    # A worker has no way to Hadoop's file systems, so the JVM hands it each file's bytes.
    by_path = {plan.file.path: replace(plan, file=replace(plan.file, system=Disk())) for plan in plans}
    files = spark.read.load(list(map(for_spark, by_path)), "binaryFile", recursiveFileLookup=True)
    return files.select("path", "content").mapInArrow(partial(_from_bytes, by_path, schema.names), schema)


def _from_disk(plans: Sequence[Plan], names: list[str], batches: Iterable[Any]) -> Iterator[Any]:
    for batch in batches:
        for index in batch.column(0).to_pylist():
            with plans[index].file.open() as raw:
                yield from _batches(plans[index], raw, names)


def _from_bytes(plans: dict[str, Plan], names: list[str], batches: Iterable[Any]) -> Iterator[Any]:
    for batch in batches:
        for path, content in zip(batch.column(0).to_pylist(), batch.column(1), strict=True):
            yield from _batches(plans.get(path) or plans[unquote(path)], io.BytesIO(content.as_py()), names)


def rows_of(plan: Plan, raw: IO[bytes]) -> Iterator[Any]:
    """Yield the fields of each row of a delimited file, or each line of JSON."""
    path = plan.file.path
    with unpacked(raw, path) as stream:
        lines = lines_of(io.TextIOWrapper(stream, plan.encoding), path)
        try:
            yield from plan.dialect.rows(lines, path, plan.total) if plan.dialect else lines
        except UnicodeError:
            raise not_decodable(path, plan.encoding) from None


def _batches(plan: Plan, raw: IO[bytes], names: list[str]) -> Iterator[Any]:
    import pyarrow as pa

    constants = [quote(plan.file.path, safe="/:"), *(value for _, value in plan.file.partition)]
    rows, size = rows_of(plan, raw), 4
    while chunk := list(islice(rows, size)):
        content = pa.array(chunk, pa.list_(pa.string()) if plan.dialect else pa.string())
        columns = [pa.repeat(pa.scalar(constant, pa.string()), len(chunk)) for constant in constants]
        yield pa.RecordBatch.from_arrays([content, *columns], names)
        size = max(1, min(16 * size, 20_000, size * _BATCH_BYTES // content.nbytes))
