"""The rows that the tests store in lake tables, and how they read them back."""

from collections import Counter
from datetime import date
from itertools import pairwise

import pyarrow as pa

from spark_midiv.engines.spark.handover import hand_over
from spark_midiv.readers.read import read_table
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.shares import Split
from spark_midiv.settings import Settings

CITIES = ["Zürich", "a/b%41 c", None]
ROWS = [(n, CITIES[n % 3], date(2024, 1, 1 + n % 2), n / 2) for n in range(12)]
TABLE = pa.table(list(map(list, zip(*ROWS, strict=True))), ["id", "city", "day", "value"])


def read(engine, path):
    """Return a table's rows as tasks read them; on Spark, they must be the same through the JVM."""
    table = read_table(engine, [str(path)], ReadSettings(), Settings())
    source, names = table.source, table.schema.names
    names = [name for name in names if "." not in name]

    def rows_in(chunks):
        columns = ([chunk[name].to_pylist() for name in names] for chunk in chunks)
        return Counter(tuple(map(hashable, row)) for some in columns for row in zip(*some, strict=True))

    found = []
    if engine.jvm:
        given = hand_over(engine, engine.spark, source, names)
        batches = given.frame.toArrow().to_batches() if engine.is_spark_4 else given.frame._collect_as_arrow()
        found.append(rows_in(chunk.columns for chunk in given.decode(batches, lambda: names)))
    if not source.obstacle:
        splits = (Split(part, *span, 0) for part in source.parts() for span in pairwise([0, part.size // 2, part.size]))
        found.append(rows_in(chunk for split in splits for chunk in source.reader()(split, lambda: names)))
    assert found[0] == found[-1]
    return found[0]


def hashable(value):
    return repr(value) if isinstance(value, dict | list) else value
