"""From the command line's inputs to a streaming source."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from spark_midiv.engines.spark.engine import SparkEngine
from spark_midiv.engines.spark.frames import frame_table
from spark_midiv.engines.spark.internals.hadoop import hadoop_path
from spark_midiv.engines.spark.sources import read_catalog
from spark_midiv.errors import EmptyInput, InputError
from spark_midiv.model import Model
from spark_midiv.readers.formats import FORMATS, choose_format, is_of_format
from spark_midiv.readers.read import CATALOG, as_told, files_table, name_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.source import Table
from spark_midiv.storage import local_path
from spark_midiv.storage.listing import File, Listing, list_files
from spark_midiv.streaming.empty_files import Pointers
from spark_midiv.streaming.files import EVERY_FILE, SOURCE_OPTIONS, FileReader, is_unfinished, listed_files, once_quiet
from spark_midiv.streaming.follower import Follower
from spark_midiv.streaming.plan import StreamSource, samples_for

_MOST_FIRST_FILES = 100


@dataclass(frozen=True)
class Opened:
    """``first_files`` are those from which the types and formats of the columns were learned.

    With ``pointers``, a file that Spark finds empty is read later.
    """

    source: StreamSource
    form: str
    first_files: Sequence[str] = ()
    pointers: Pointers | None = None


@dataclass(frozen=True)
class Inputs:
    paths: Sequence[str]
    reading: ReadSettings

    @property
    def are_files(self) -> bool:
        return self.reading.format in (None, *FORMATS) and not self.paths[0].startswith(CATALOG)

    @property
    def tasks_read(self) -> bool:
        """Whether tasks read the files themselves, as they do unless there are options for Spark's own reader."""
        return self.are_files and all(option.lower() in SOURCE_OPTIONS for option in self.reading.spark_options)

    @property
    def identity(self) -> dict[str, list[str]]:
        """What the checkpoint's offsets refer to."""
        folders = [local_path(path) if self.are_files else None for path in self.paths]
        places = (os.path.normpath(own) if own else path for own, path in zip(folders, self.paths, strict=True))
        return {"INPUT": [name_of([place.rstrip("/")]) for place in places]}

    def check(self, output: str) -> None:
        """Refuse, without Spark, what cannot be followed."""
        if self.reading.pattern:
            raise InputError("--follow reads a file only once, and a log grows; leave it out, or use monitor")
        folder = local_path(output)
        folders = [path.resolve() for path in map(local_path, self.paths) if path and self.are_files]
        for index, path in enumerate(folders):
            if path.is_file():
                raise InputError(f"{path} is a file, and --follow waits for new files; give the folder that they go to")
            if folder and folder.resolve().is_relative_to(path):
                raise InputError(
                    f"the output {output} is inside {path}, so it would be read as input; choose another -o"
                )
            if any(path.is_relative_to(other) or other.is_relative_to(path) for other in folders[:index]):
                raise InputError(f"{path} overlaps another input, so rows would count twice; name only the outer one")

    def open(
        self, engine: SparkEngine, model: Model, first_files: Sequence[str], pointers: Pointers | None = None
    ) -> Opened:
        """Return the source, or raise `EmptyInput` while there is no row to learn the columns from."""
        if self.paths[0].startswith(CATALOG):
            return self._of_table(
                frame_table(engine, read_catalog(engine.spark, self.paths, streaming=True)), "table", model
            )
        if not self.are_files:
            return self._by_spark(engine, str(self.reading.format), model)
        for path in self.paths:
            if not local_path(path):
                hadoop_path(engine.spark, path)  # Spark's file source lists only what Hadoop can reach.
        listing = self._listing(engine)
        if listing.table:
            return self._by_spark(engine, listing.table[0], model)
        form, files, _ = choose_format(listing.files, self.reading.format)
        files = [once_quiet(file) for file in _first(files, first_files) if is_of_format(file, form)]
        if not files:
            raise EmptyInput(f"{name_of(self.paths)} holds no {form} files")
        told = replace(self.reading, read_options=())
        # Under --volume, a batch takes files without rows for an absent period. They tell nothing of the columns.
        settings = replace(model.settings, volume=False, fast_path=True)
        table = files_table(engine, Listing(files), told, settings, name_of(self.paths)) if self.tasks_read else None
        if table is None:
            return self._by_spark(engine, form, model)

        samples = samples_for(model, replace(as_told(table, told, settings), engine=engine), settings)
        in_tasks = all(file.in_tasks for file in files)
        pointers = pointers if in_tasks else None
        systems = {file.root: file.system for file in files}  # These have found out how a task reaches them.
        roots = [(systems.get(root, system), root) for system, root in map(engine.locate, self.paths)]
        reader = FileReader(roots, form, Follower(samples, told, settings), pointers)
        frame = listed_files(engine.spark, self.paths, self.reading.spark_options, pointers, content=not in_tasks)
        return Opened(StreamSource(frame, reader, samples), form, [file.path for file in files], pointers)

    def _listing(self, engine: SparkEngine) -> Listing:
        files: list[File] = []
        for path in self.paths:
            try:
                listing = list_files([path], engine.locate)
            except EmptyInput:
                continue
            if listing.table:
                return listing
            files += (file for file in listing.files if file.size and not is_unfinished(file.path))
        if not files:
            raise EmptyInput(f"{name_of(self.paths)} holds no files")
        return Listing(files)

    def _by_spark(self, engine: SparkEngine, form: str, model: Model) -> Opened:
        if len(self.paths) > 1:
            raise InputError(f"Spark's {form} source follows one INPUT; name one folder, or a glob")
        options = EVERY_FILE if self.are_files else {}
        table = engine.read_source(self.paths, form, options | self.reading.spark_options, streaming=True)
        return self._of_table(table, form, model)

    def _of_table(self, table: Table, form: str, model: Model) -> Opened:
        named = replace(as_told(table, self.reading, model.settings), name=name_of(self.paths))
        return Opened(StreamSource.of(samples_for(model, named, model.settings)), f"{form}, read by Spark")


def _first(files: Sequence[File], earlier: Sequence[str]) -> list[File]:
    """Return the files that the first run learned from, so that a restart reads alike; or else some of all."""
    kept = [file for file in files if file.path in earlier]
    return kept or list(files[:: math.ceil(len(files) / _MOST_FIRST_FILES)])
