"""Any source's rows by way of the JVM: through Spark's own reader where that can read them."""

import io
import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from spark_midiv.engines.base import Engine
from spark_midiv.engines.spark.columnar_handover import columnar_by_spark
from spark_midiv.engines.spark.files import FILE_SQL, OFFSET_SQL, SPARK_FILE, SPARK_OFFSET, Places, load
from spark_midiv.engines.spark.frames import FrameSource
from spark_midiv.engines.spark.spark_input import SparkInput
from spark_midiv.readers.arrow_types import repeated
from spark_midiv.readers.columnar import ColumnarSource
from spark_midiv.readers.file_source import SplitSource
from spark_midiv.readers.filters.predicate import Predicate
from spark_midiv.readers.shares import SplitReader, read_splits, share_out
from spark_midiv.readers.source import FILE, HIDDEN_TYPES, PLACE, Chunk, Needs, Source
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text.files import TextFile
from spark_midiv.readers.text_source import TextSource
from spark_midiv.storage import from_spark

_CONTENT = "content"


def hand_over(
    engine: Engine, spark: SparkSession, source: Source, names: Sequence[str], pruning: Predicate | None = None
) -> SparkInput:
    """Return the named columns. Rows that ``pruning`` rules out may be left out."""
    if isinstance(source, ColumnarSource) and source.frame:
        source = source.frame
    if isinstance(source, FrameSource):
        return source.hand_over(names)
    assert isinstance(source, SplitSource)
    rows = None
    if source.files and all(file.in_spark for file in source.files):
        if isinstance(source, ColumnarSource):
            rows = columnar_by_spark(engine, spark, source, names)
        elif isinstance(source, TextSource):
            rows = _text_by_spark(spark, source)
    return rows or hand_over_shares(engine, spark, source, pruning)


def hand_over_shares(
    engine: Engine, spark: SparkSession, source: SplitSource, pruning: Predicate | None = None
) -> SparkInput:
    """Offer the source's own reader as a DataFrame, with a row for each task's share."""
    # Pickled one by one, so that a task unpacks only its share.
    packed = [pickle.dumps(share) for share in share_out(source.parts(), engine)]
    numbers = spark.range(0, len(packed), 1, len(packed))
    return SparkInput(numbers, partial(_read_numbered, source.reader(pruning), packed))


def _read_numbered(
    read: SplitReader, packed: list[bytes], batches: Iterable[pa.RecordBatch], needs: Needs
) -> Iterator[Chunk]:
    for batch in batches:
        for number in batch.column(0).to_pylist():
            yield from read_splits(read, pickle.loads(packed[number]), needs)


def _text_by_spark(spark: SparkSession, source: TextSource) -> SparkInput | None:
    texts = source.text_files()
    lined, whole = ([text.file for text in texts if text.has_plain_lines == has] for has in (True, False))
    if whole and not source.obstacle:
        return None
    frames = []
    if lined:
        lines = load(spark, source.listing, lined, "text")
        frames.append(lines.selectExpr(f"CAST(value AS BINARY) AS {_CONTENT}", FILE_SQL, OFFSET_SQL))
    if whole:
        frames.append(load(spark, source.listing, whole, "binaryFile").selectExpr(_CONTENT, FILE_SQL, OFFSET_SQL))
    decode = partial(_read_contents, {text.file.path: text for text in texts}, Places.of(source.files), source.bad_rows)
    return SparkInput(reduce(lambda first, second: first.union(second), frames), decode)


def _read_contents(
    files: Mapping[str, TextFile], places: Places, bad_rows: BadRows, batches: Iterable[pa.RecordBatch], needs: Needs
) -> Iterator[Chunk]:
    """Yield the rows of the lines, or whole files, that the JVM has read."""
    for batch in filter(len, batches):
        uris, offsets = batch[SPARK_FILE], batch[SPARK_OFFSET]
        changes = pc.or_(pc.not_equal(uris[1:], uris[:-1]), pc.not_equal(offsets[1:], offsets[:-1]))
        for start, end in pairwise([0, *(np.flatnonzero(changes.to_numpy(zero_copy_only=False)) + 1), len(batch)]):
            path, content = from_spark(uris[start].as_py()), batch[_CONTENT][start:end]
            file, names = files[path], [name for name in needs() if name not in HIDDEN_TYPES]
            if file.has_plain_lines:
                pieces = file.read_lines(content, names, bad_rows)
            else:
                pieces = file.read(0, file.size, names, bad_rows, io.BytesIO(content[0].as_py()))
            place = places.of_rows([path], np.zeros(1, np.int64), offsets[start : start + 1].to_numpy())[0]
            for columns in pieces:
                hidden = {FILE: repeated(pa.scalar(path), len(columns[0])), PLACE: repeated(place, len(columns[0]))}
                yield Chunk(dict(zip(names, columns, strict=True)) | hidden, path)
