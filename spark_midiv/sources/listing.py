"""The files that the user's paths name. Spark's own listing skips subfolders in silence, and cannot run early."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING
from urllib.parse import unquote

from spark_midiv.errors import InputError, did_you_mean
from spark_midiv.sources.filesystems import GLOB, Disk, Entry, FileSystem, Hadoop, for_spark
from spark_midiv.sources.storage import local_path

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_TABLE_MARKS = {"_delta_log": "delta", ".hoodie": "hudi", "metadata": "iceberg"}
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class File:
    """``root`` is the path that it was found under; ``partition`` holds its ``key=value`` folders below ``base``."""

    path: str
    size: int
    root: str
    base: str = ""
    partition: tuple[tuple[str, str | None], ...] = ()
    system: FileSystem = field(default=Disk(), compare=False)

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def is_local(self) -> bool:
        return isinstance(self.system, Disk)

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(key for key, _ in self.partition)

    def open(self) -> IO[bytes]:
        return self.system.open(self.path)


@dataclass(frozen=True)
class Listing:
    """``table`` is the format and path of a Delta, Iceberg or Hudi table, whose files must not be read bare."""

    files: Sequence[File]
    table: tuple[str, str] | None = None

    def for_spark(self, files: Sequence[File]) -> tuple[list[str], dict[str, str]]:
        """Return the paths and options with which Spark reads just these, which share their partition keys."""
        chosen, held = (Counter(file.root for file in some) for some in (files, self.files))
        # Spark wants no path above the partitions' base.
        paths = dict.fromkeys(
            max(file.root, file.base, key=len) if chosen[file.root] == held[file.root] else file.path for file in files
        )
        base = "file:" * files[0].is_local + files[0].base
        options = {"basePath": base} if files[0].partition else {"recursiveFileLookup": "true"}
        return list(map(for_spark, paths)), options


def is_hidden(name: str) -> bool:
    """Say whether Spark passes over a file or folder of this name."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("._COPYING_")


def list_files(paths: Sequence[str], spark: "SparkSession | None" = None) -> Listing:
    files: dict[str, File] = {}
    cleared: set[str] = set()
    for path in paths:
        local = local_path(path)
        system = Disk() if local else Hadoop(spark, path)
        roots, top = _roots(system, str(local or path), path)
        for root in roots:
            if table := _enclosing_table(system, root, cleared):
                if table[1] != root.path or len(paths) > 1 or len(roots) > 1:
                    raise _part_of_table(path, *table)
                return Listing((), table)
        found = [_file(system, entry, root, top) for root in roots for entry in _below(system, root)]
        if not found:
            raise InputError(f"{path} holds no files; names that start with . or _ do not count")
        # Of overlapping paths, each file is read once, under its own name.
        if any(file.path in files for file in found) or len({file.path for file in found}) < len(found):
            found = [replace(file, root=file.path) for file in (*files.values(), *found)]
        files |= {file.path: file for file in found}
    return Listing([files[path] for path in sorted(files)])


def _roots(system: FileSystem, path: str, given: str) -> tuple[list[Entry], int]:
    """Return what a path names, and how many of its leading folders cannot be partitions."""
    if entry := system.entry(path):
        return [entry], 0 if entry.is_folder else entry.path.count("/")
    if (glob := GLOB.search(path)) is None:
        raise InputError(f"no file or folder {given}.{_similar(given) or ' Check the path.'}")
    fixed = path[: glob.start()].count("/")
    roots = [entry for entry in system.matching(path) if not any(map(is_hidden, entry.path.split("/")[fixed:]))]
    if "**" in path:
        roots = [entry for entry in roots if not entry.is_folder]
    if not roots:
        raise InputError(f"no file matches {given}. Check the pattern")
    return roots, 0


def _similar(given: str) -> str:
    path = Path(given)
    return did_you_mean(path.name, (near.name for near in path.parent.iterdir())) if path.parent.is_dir() else ""


def _below(system: FileSystem, entry: Entry) -> Iterator[Entry]:
    if not entry.is_folder:
        yield entry
        return
    children = system.children(entry.path)
    for child in children:
        if child.is_folder and (table := _table_marked_by(system, child)):
            raise _part_of_table(entry.path, table, entry.path)
    for child in children:
        if not is_hidden(child.name):
            yield from _below(system, child)


def _file(system: FileSystem, entry: Entry, root: Entry, top: int) -> File:
    folders = entry.path.split("/")[:-1]
    partition: list[tuple[str, str | None]] = []
    while len(folders) > top and (pair := re.fullmatch(r"([^=]+)=(.+)", folders[-1])):
        partition.insert(0, (unquote(pair[1]), None if pair[2] == _NULL_PARTITION else unquote(pair[2])))
        folders.pop()
    return File(entry.path, entry.size, root.path, "/".join(folders) if partition else "", tuple(partition), system)


def _enclosing_table(system: FileSystem, entry: Entry, cleared: set[str]) -> tuple[str, str] | None:
    folder = entry.path if entry.is_folder else entry.path.rpartition("/")[0]
    while folder and not folder.endswith((":", "/")) and folder not in cleared:
        cleared.add(folder)
        for name in _TABLE_MARKS:
            mark = system.entry(f"{folder}/{name}")
            if mark and mark.is_folder and (table := _table_marked_by(system, mark)):
                return table, folder
        folder = folder.rpartition("/")[0]
    return None


def _table_marked_by(system: FileSystem, folder: Entry) -> str | None:
    table = _TABLE_MARKS.get(folder.name)
    if table == "iceberg" and not any(".metadata.json" in child.name for child in system.children(folder.path)):
        return None
    return table


def _part_of_table(path: str, table: str, folder: str) -> InputError:
    return InputError(
        f"{path} takes in files of the {table.title()} table {folder}, which may hold deleted rows; "
        "name that table alone, and choose rows with --where"
    )
