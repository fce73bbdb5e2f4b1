"""Count the malformed rows that --skip-bad-rows leaves out. It takes a pass, since the scans may meet a row twice."""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import pyarrow as pa

from spark_midiv.engines.batches import Batches, Rows, records
from spark_midiv.readers.source import Needs, Table
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text_source import TextSource
from spark_midiv.shaping.conditions import RowFilter
from spark_midiv.shaping.converter import Converter
from spark_midiv.shaping.fields import Field, Reading
from spark_midiv.shaping.route import Route

_TALLY = pa.schema({"rows": pa.int64(), "examples": pa.list_(pa.string())})


def without_bad_rows(table: Table) -> Table:
    """Return the table with a warning of the rows that are skipped, or refuse it if they are too many."""
    source = table.source
    if not (isinstance(source, TextSource) and (limit := source.bad_rows.limit)):
        return table
    tally, total, first = BadRows(limit), BadRows(limit), table.schema.names[0]

    def count(read: Callable[[Needs], Batches]) -> Iterator[Rows]:
        tally.count, tally.examples = 0, []  # Tasks that run in one process share it.
        deque(read(lambda: ["cell"]), maxlen=0)
        yield {"rows": [tally.count], "examples": [tally.examples]}

    tallying = replace(table, source=replace(source, bad_rows=tally))
    converter = Converter({"cell": Reading((Field(first, first, pa.string()),), pa.string())}, table.name)
    feed = Route.chosen(tallying, RowFilter(tallying.source), converter).feed
    for rows, examples in records(feed.scan(count, ["cell"], _TALLY, few_rows=True).collect()):
        total.merge(BadRows(limit, rows, examples))
    total.check()
    return replace(
        table,
        source=replace(source, bad_rows=BadRows(sys.maxsize)),
        warnings=(*table.warnings, *filter(None, [total.warning()])),
        reading={**table.reading, "bad_rows": total.count},
    )
