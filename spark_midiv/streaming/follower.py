"""Samples of files that arrive after a run was planned."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa

from spark_midiv.errors import EmptyInput, InputError, Unreadable
from spark_midiv.readers.columnar import ColumnarSource
from spark_midiv.readers.file_source import SplitSource
from spark_midiv.readers.names import matches
from spark_midiv.readers.read import files_table
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.shares import Split, SplitReader, read_splits
from spark_midiv.readers.source import HIDDEN_TYPES, Needs, Stored
from spark_midiv.readers.text_source import TextSource
from spark_midiv.settings import Settings
from spark_midiv.shaping.feed import Conversion
from spark_midiv.shaping.route import Samples
from spark_midiv.storage.listing import File, Listing


class Follower:
    """Reads new files in a task, without Spark, in the formats that the first files settled."""

    def __init__(self, samples: Samples, told: ReadSettings, settings: Settings) -> None:
        route, source = samples.route, samples.table.source
        self._conditions = [*route.filter.on_folders, *route.filter.conditions]
        assert isinstance(source, SplitSource)
        if sql := next((condition.sql for condition in self._conditions if condition.predicate is None), None):
            raise InputError(
                f"--where cannot be applied to a followed folder, since only Spark can evaluate {sql.strip()}; use "
                "comparisons, IN, BETWEEN, LIKE and null tests, or filter a streaming DataFrame in Python"
            )
        self._told, self._settings = replace(told, format=samples.table.reading["format"]), settings
        self._converter, self._names = route.converter, samples.names
        self._columnar = source.reader() if isinstance(source, ColumnarSource) else None
        needed = self._converter.inputs(list(self._converter.readings))
        needed += [stored for condition in self._conditions for stored in condition.inputs]
        self._needed = [name for name in needed if name not in HIDDEN_TYPES]

    def __call__(
        self, files: Sequence[File], needs: Needs | None = None, warnings: list[str] | None = None
    ) -> Iterator[pa.RecordBatch]:
        """Yield the files' samples, and add to ``warnings`` what the user should know of them."""
        for place, file in enumerate(files):
            try:
                table = files_table(None, Listing([file]), self._told, self._settings, file.path)
            except EmptyInput:
                continue
            if table is None or not isinstance(table.source, SplitSource):
                raise InputError(f"{file.path} cannot be read without Spark")
            in_file = {name: next(iter(matches(name, table.schema.names)), "") for name in self._needed}
            if lacking := [name for name in in_file if not in_file[name]]:
                raise InputError(
                    f"no column {lacking[0]!r} in {file.path}, though earlier files have it; correct or remove it"
                )
            read = self._columnar or partial(_renamed, table.source.reader(), in_file)
            splits = [Split(part, 0, part.size, place) for part in table.source.parts()]
            convert = Conversion(partial(read_splits, read), self._conditions, self._converter)
            try:
                yield from convert(splits, needs or self._names.copy)
            except Unreadable as reason:
                raise InputError(
                    f"{file.path} needs Spark's own reader, since {reason}; correct the file, or in --where compare "
                    "text with 'quoted' text"
                ) from None
            skipped = table.source.bad_rows.warning() if isinstance(table.source, TextSource) else None
            if warnings is not None:
                warnings += filter(None, [*table.warnings, skipped])


def _renamed(read: SplitReader, in_file: dict[str, str], split: Split, needs: Needs) -> Iterator[Stored]:
    names = needs()
    for columns in read(split, lambda: [in_file[name] for name in names]):
        yield {name: columns[in_file[name]] for name in names}
