"""The feed for a caller's RDD: its rows are counted in the Python worker that makes them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import DataType

from spark_midiv.counting.batches import Roles, rebatched
from spark_midiv.counting.results import Block, Counter, run_task
from spark_midiv.counting.scan import as_blocks
from spark_midiv.errors import InputError

if TYPE_CHECKING:
    from pyspark import RDD

_VALUES_AT_ONCE = 2**17


class RddFeed:
    name = "rdd"

    def __init__(self, rdd: "RDD[Any]", frame: DataFrame, fields: Mapping[str, pa.Field], roles: Roles) -> None:
        self._rdd, self._frame, self._fields, self._rows = rdd, frame, fields, roles.batch_rows
        self.tasks: int | None = rdd.getNumPartitions()

    def blocks(self, make_counter: Callable[[], Counter]) -> DataFrame:
        schema, fields, batch_rows = self._frame.schema, self._fields, self._rows
        places = {name: schema.names.index(field.name) for name, field in fields.items()}

        def pieces(rows: Iterator[Sequence[Any]], counter: Counter) -> Iterator[pa.RecordBatch]:
            while chunk := list(islice(rows, max(1, _VALUES_AT_ONCE // len(schema)))):
                wanted = {name: places[name] for name in counter.needs()}
                yield pa.RecordBatch.from_pydict(
                    {name: _column(chunk, at, schema[at].dataType, fields[name]) for name, at in wanted.items()}
                )

        def count(rows: Iterable[Sequence[Any]]) -> Iterator[Block]:
            counter = make_counter()
            return run_task(counter, rebatched(pieces(iter(rows), counter), batch_rows))

        return as_blocks(self._frame.sparkSession, self._rdd.mapPartitions(count))


def _column(rows: list[Sequence[Any]], place: int, kind: DataType, field: pa.Field) -> pa.Array:
    cells = [row[place] for row in rows]
    try:
        # Spark's own conversion settles what a time without a zone means.
        return pa.array(list(map(kind.toInternal, cells)) if kind.needConversion() else cells, field.type)
    except (pa.ArrowInvalid, TypeError, OverflowError, AttributeError) as error:
        raise InputError(
            f"column {field.name!r} has a value that is not a {kind.simpleString()} ({error}); give it one type"
        ) from None
