"""The files that the user's paths name. Spark's own listing skips subfolders in silence, and cannot run early."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

from spark_midiv.errors import EmptyInput, InputError, did_you_mean
from spark_midiv.storage import GLOB, Disk, Entry, FileSystem, Locate, for_spark, locate

Partition = tuple[tuple[str, str | None], ...]

_SINK_LOG = "_spark_metadata"
_MARKS = {"_delta_log": "delta", ".hoodie": "hudi", "metadata": "iceberg", _SINK_LOG: "sink"}
_ICEBERG_FILE = re.compile(r"\.metadata\.json(\.gz)?$")
_VERSIONED = re.compile(r"(v\d+|\d{5,}-[0-9a-f-]{36})\.")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_PARTITION = re.compile(r"([^=]+)=(.*)", re.DOTALL)


@dataclass(frozen=True, slots=True)
class File:
    """``root`` is the path that it was found under; ``partition`` holds its ``key=value`` folders below ``base``."""

    path: str
    size: int
    root: str
    base: str = ""
    partition: Partition = ()
    system: FileSystem = field(default=Disk(), compare=False)
    modified: int = field(default=0, compare=False)

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(key for key, _ in self.partition)

    @property
    def is_local(self) -> bool:
        return isinstance(self.system, Disk)

    @property
    def in_tasks(self) -> bool:
        """Whether a Python task can open it. Ask on the driver, before the file is sent to one."""
        return self.system.in_tasks(self.path)

    @property
    def in_spark(self) -> bool:
        """Whether Spark's own readers can open it."""
        return self.system.in_spark

    def open(self) -> IO[bytes]:
        return self.system.open(self.path)

    def open_arrow(self) -> Any:
        return self.system.open_arrow(self.path)


@dataclass(frozen=True)
class Listing:
    """``table`` is the format and path of a Delta, Iceberg or Hudi table, whose files must not be read bare."""

    files: Sequence[File]
    table: tuple[str, str] | None = None
    warnings: tuple[str, ...] = ()

    def for_spark(self, files: Sequence[File]) -> tuple[list[str], dict[str, str]]:
        """Return the paths and options with which Spark reads just these, which share their partition keys."""
        chosen, held = (Counter(file.root for file in some) for some in (files, self.files))
        # Spark wants no path above the partitions' base, and passes over plain folders below a partition.
        nested = any(file.partition and "=" not in file.path.split("/")[-2] for file in files)
        paths = dict.fromkeys(
            max(file.root, file.base, key=len) if chosen[file.root] == held[file.root] and not nested else file.path
            for file in files
        )
        base = "file:" * files[0].is_local + files[0].base
        options = {"basePath": base} if files[0].partition else {"recursiveFileLookup": "true"}
        return list(map(for_spark, paths)), options


def is_hidden(name: str) -> bool:
    """Say whether Spark passes over a file or folder of this name."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("._COPYING_")


def list_files(paths: Sequence[str], locate: Locate = locate) -> Listing:
    files: dict[str, File] = {}
    warnings: list[str] = []
    for given in paths:
        system, path = locate(given)
        roots, path, is_glob = _roots(system, path, given)
        if (
            len(paths) == len(roots) == 1
            and _ICEBERG_FILE.search(roots[0].path)
            and (_VERSIONED.match(roots[0].name) or "/metadata/" in roots[0].path)
        ):
            return Listing((), ("iceberg", roots[0].path))
        marked = _marked(system, _marks_around(system, path, is_glob))
        if len(paths) == len(roots) == 1 and marked.get(roots[0].path, "sink") != "sink":
            return Listing((), (marked[roots[0].path], roots[0].path))
        _refuse_tables(given, marked, roots)
        below = system.walk([root.path for root in roots if root.is_folder], is_hidden)
        marked |= _marked(system, below)
        _refuse_tables(given, marked, [*roots, *below])
        fixed = (GLOB.split(path)[0] if is_glob else f"{path}/").count("/")
        found = _files(system, roots, below, fixed, partitioned=is_glob or roots[0].is_folder)
        for sink in (folder for folder, kind in marked.items() if kind == "sink"):
            found = _committed(system, sink, found, warnings if not is_glob and sink.startswith(path) else [])
        if not found:
            uncommitted = ", nor do files that a stream has not committed" * bool(marked)
            raise EmptyInput(f"{given} holds no files; names that start with . or _ do not count{uncommitted}")
        # Of overlapping paths, each file is read once, under its own name.
        if any(file.path in files for file in found) or len({file.path for file in found}) < len(found):
            found = [replace(file, root=file.path) for file in (*files.values(), *found)]
        files |= {file.path: file for file in found}
    return Listing([files[path] for path in sorted(files)], warnings=tuple(warnings))


def file_below(system: FileSystem, root: str, path: str, size: int) -> File:
    """Return a file as `list_files` would, had it found it under the folder or glob ``root``."""
    fixed = (f"{root}/" if path.startswith(f"{root}/") else GLOB.split(root)[0]).count("/")
    return File(path, size, root, *(_partition(path.rpartition("/")[0], fixed) if path != root else ("", ())), system)


def _roots(system: FileSystem, path: str, given: str) -> tuple[list[Entry], str, bool]:
    """Return what a path names, the path in its plain form, and whether it was taken for a glob."""
    glob = GLOB.search(path)
    try:
        if entry := system.entry(path):
            return [entry], entry.path, False
    except (OSError, InputError):
        if glob is None:  # Credentials may forbid the question whether a file has a pattern itself for its name.
            raise
    if glob is None:
        raise InputError(f"no file or folder {given}.{_similar(given) or ' Check the path.'}")
    if isinstance(system, Disk) and (top := system.entry(path[: glob.start()].rpartition("/")[0] or "/")):
        path = top.path.rstrip("/") + path[path.rindex("/", 0, glob.start()) :]
    fixed = GLOB.split(path)[0].count("/")
    roots = [entry for entry in system.matching(path) if not any(map(is_hidden, entry.path.split("/")[fixed:]))]
    if "**" in path:
        roots = [entry for entry in roots if not entry.is_folder]
    if not roots:
        raise EmptyInput(f"no file matches {given}. Check the pattern")
    return roots, path, True


def _similar(given: str) -> str:
    path = Path(given)
    return did_you_mean(path.name, (near.name for near in path.parent.iterdir())) if path.parent.is_dir() else ""


def _marks_around(system: FileSystem, path: str, is_glob: bool) -> Iterator[Entry]:
    """Yield the marks of a table or a sink in a path and in the folders above it, as far as one may look."""
    while path and not path.endswith((":", "/")):
        for name in _MARKS:
            with suppress(OSError, InputError):
                mark = f"{path}/{name}"
                yield from (
                    system.matching(mark) if is_glob and GLOB.search(path) else filter(None, [system.entry(mark)])
                )
        path = path.rpartition("/")[0]


def _marked(system: FileSystem, entries: Iterator[Entry] | Sequence[Entry]) -> dict[str, str]:
    """Return the folders that these entries mark as a table or a sink, and the kind of each."""
    marked: dict[str, str] = {}
    for entry in entries:
        if entry.is_folder and (kind := _MARKS.get(entry.name)):
            with suppress(OSError, InputError):
                if kind != "iceberg" or any(_ICEBERG_FILE.search(one.name) for one in system.children([entry.path])):
                    folder = entry.path.rpartition("/")[0]
                    marked[folder] = min(kind, marked.get(folder, kind))  # A Delta table may also pose as Iceberg.
    return marked


def _refuse_tables(given: str, marked: dict[str, str], entries: Sequence[Entry]) -> None:
    for folder, kind in marked.items():
        if kind != "sink" and any(f"{entry.path}/".startswith(f"{folder}/") for entry in entries):
            raise InputError(
                f"{given} takes in files of the {kind.title()} table {folder}, which may hold deleted rows; "
                "name that table alone, and choose rows with --where"
            )


def _files(system: FileSystem, roots: list[Entry], below: list[Entry], fixed: int, partitioned: bool) -> list[File]:
    tops = {root.path for root in roots}
    files = []
    for entry in (*roots, *(entry for entry in below if not is_hidden(entry.name))):
        if not entry.is_folder:
            root = entry.path
            while root and root not in tops:
                root = root.rpartition("/")[0]
            base, partition = _partition(entry.path.rpartition("/")[0], fixed) if partitioned else ("", ())
            files.append(File(entry.path, entry.size, root, base, partition, system, entry.modified))
    return files


@lru_cache(maxsize=64)
def _partition(folder: str, fixed: int) -> tuple[str, Partition]:
    """Return a folder's base and partition. Among the ``fixed`` names that the user wrote, a plain one ends it."""
    names = folder.split("/")
    values: dict[str, str | None] = {}
    base = ""
    for depth in reversed(range(len(names))):
        if pair := _PARTITION.fullmatch(names[depth]):
            values.setdefault(_decoded(pair[1]), None if pair[2] == _NULL_PARTITION else _decoded(pair[2]))
            base = "/".join(names[:depth])
        elif depth < fixed:
            break
    return base, tuple(reversed(values.items()))


def _decoded(text: str) -> str:
    """pandas and pyarrow escape the bytes of UTF-8. Hive escapes characters, which then are no UTF-8."""
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:
        return unquote(text, "latin-1")


def _committed(system: FileSystem, sink: str, files: list[File], warnings: list[str]) -> list[File]:
    """Return the files less those of a stream's sink that its log lacks. Names are unique, and outlive a move."""
    logs = {
        int(batch[1]): entry
        for entry in system.children([f"{sink}/{_SINK_LOG}"])
        if (batch := re.fullmatch(r"(\d+)(\.compact)?", entry.name))
    }
    first = max((batch for batch, entry in logs.items() if entry.name.endswith(".compact")), default=0)
    names = set()
    for log in (logs[batch].path for batch in logs if batch >= first):
        with system.open(log) as stream:
            records = stream.read().splitlines()[1:]
        try:
            names |= {unquote(json.loads(record)["path"].rpartition("/")[2]) for record in records}
        except (ValueError, KeyError):
            raise InputError(f"{log}, a stream's list of committed files, is damaged; restore it from a copy") from None
    if gone := sorted(names - {file.name for file in files}):
        warnings.append(f"Files that the stream committed to {sink} are gone: {len(gone):,}, such as {gone[0]}.")
    inside = f"{sink}/"
    return [
        replace(file, root=file.path) if file.path.startswith(inside) else file
        for file in files
        if file.name in names or not file.path.startswith(inside)
    ]
