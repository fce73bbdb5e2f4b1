"""Work on each fleet's rows in tasks, and bring the results to the driver a few at a time."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame, Row

from spark_midiv.counting.histograms import FLEET

_ROWS_AT_ONCE = 2000

Work = Callable[[str, list[tuple[Any, ...]]], Iterable[tuple[Any, ...]]]
"""Takes a fleet's name and its rows, and gives rows. Neither kind of row holds the name."""


def each_fleet(frame: DataFrame, work: Work, schema: str, tasks: int) -> DataFrame:
    """Return ``fleet`` and the columns of ``schema``. Unlike ``applyInPandas``, it has no fixed cost for each fleet.

    ``tasks`` is given since the session's shuffle setting would give a small input 200, and adaptive execution would
    give costly fits a single one, seeing only their few bytes.
    """
    others = [name for name in frame.columns if name != FLEET]
    names = [FLEET, *(column.split()[0] for column in schema.split(","))]

    def run(batches: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        rows = chain.from_iterable(batch.itertuples(index=False, name=None) for batch in batches)
        fleets = ((fleet, [row[1:] for row in own]) for fleet, own in groupby(rows, itemgetter(0)))
        results = ((fleet, *result) for fleet, own in fleets for result in work(fleet, own))
        while some := list(islice(results, _ROWS_AT_ONCE)):
            yield pd.DataFrame(some, columns=names)

    together = frame.select(FLEET, *others).repartition(tasks, FLEET).sortWithinPartitions(FLEET)
    return together.mapInPandas(run, f"{FLEET} string, {schema}")


def fetched(frame: DataFrame, most_rows: int) -> Iterator[Row]:
    """Yield the rows, without the driver holding more than a few thousand."""
    if most_rows <= _ROWS_AT_ONCE:
        return iter(frame.collect())
    # The iterator runs one partition at a time. Behind a shuffle, the work itself still runs in parallel.
    return frame.repartition(math.ceil(most_rows / _ROWS_AT_ONCE)).toLocalIterator()
