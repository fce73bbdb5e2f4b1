"""The fast path for delimited text: each task reads its own lines, so no sample passes through the JVM."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame

from spark_midiv.counting.batches import Roles
from spark_midiv.counting.results import Counter
from spark_midiv.counting.shares import Split, count_shares, share_out
from spark_midiv.sources.samples import Reader, Table, TextFile


class TextFeed:
    name = "text"

    def __init__(
        self, table: Table, sources: Mapping[str, str], readers: Mapping[str, Reader], roles: Roles, cores: int
    ) -> None:
        self._spark, self._rows = table.frame.sparkSession, roles.batch_rows
        self._read = partial(_read, sources, readers)
        shares = share_out({path: file.size for path, file in table.text.items()}, cores)
        self._shares = [[(table.text[split.uri], split) for split in share] for share in shares]
        self.tasks: int | None = len(shares)

    def blocks(self, make_counter: Callable[[], Counter]) -> DataFrame:
        return count_shares(self._spark, self._shares, self._read, self._rows, make_counter)


def _read(
    sources: Mapping[str, str],
    readers: Mapping[str, Reader],
    part: tuple[TextFile, Split],
    needs: Callable[[], list[str]],
) -> Iterator[pa.RecordBatch]:
    (file, split), names = part, needs()
    for columns in file.read(split.start, split.end, [sources[name] for name in names]):
        yield pa.RecordBatch.from_arrays([readers[name](own) for name, own in zip(names, columns, strict=True)], names)
