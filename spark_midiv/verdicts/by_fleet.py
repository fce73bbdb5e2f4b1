"""Work on each fleet's rows in tasks, and bring the results to the driver a few at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from spark_midiv.counting.histograms import FLEET
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Batches, each_key, of_records, records

_ROWS_AT_ONCE = 2000

Work = Callable[[str, pa.Table], Iterable[Mapping[str, Any]]]
"""Takes a fleet's name and its rows, and gives records."""


def each_fleet(rows: Dataset, work: Work, columns: Mapping[str, pa.DataType], tasks: int, by: str = FLEET) -> Dataset:
    """Return the name, in the column ``by``, and the ``columns`` of each record. A fleet has no fixed cost."""
    schema = pa.schema({by: pa.string(), **columns})

    def run(batches: Batches) -> Batches:
        found = ({by: name, **record} for name, table in each_key(batches, by) for record in work(name, table))
        return of_records(found, schema)

    return rows.by_key([by], tasks).map(run, schema)


def fetched(rows: Dataset, most_rows: int) -> Iterator[tuple[Any, ...]]:
    """Yield the rows, without the driver holding more than a few thousand."""
    return records(rows.collect(most_rows / _ROWS_AT_ONCE))
