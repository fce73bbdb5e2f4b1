"""What reading and writing ask of a file system."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import IO, Any, NamedTuple

GLOB = re.compile(r"[*?\[\]{}\\]")


class Entry(NamedTuple):
    """``modified`` is a time in the file system's own unit, which tells whether a file was written again."""

    path: str
    is_folder: bool
    size: int
    modified: int = 0

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


class FileSystem(ABC):
    """Can be pickled. A failure is an ``OSError``, or an ``InputError`` where the way out is known."""

    in_spark = True
    """Whether Spark's own readers and writers reach it."""

    def in_tasks(self, example: str) -> bool:
        """Say whether a Python task can open files like this one."""
        return True

    @abstractmethod
    def entry(self, path: str) -> Entry | None: ...

    @abstractmethod
    def children(self, folders: Sequence[str]) -> list[Entry]: ...

    @abstractmethod
    def matching(self, pattern: str) -> list[Entry]: ...

    @abstractmethod
    def open(self, path: str) -> IO[bytes]:
        """Return a buffered stream that can seek, or raise ``FileNotFoundError``."""

    @abstractmethod
    def open_arrow(self, path: str) -> Any:
        """Return a ``pyarrow.NativeFile``."""

    @abstractmethod
    def create(self, path: str) -> AbstractContextManager[IO[bytes]]:
        """Return a stream that writes a file, and make the folders above it."""

    @abstractmethod
    def delete(self, path: str) -> None:
        """Remove a file, or a folder with all that it holds, if it is there."""

    def rename(self, source: str, target: str) -> bool:
        """Move a file or a folder in one step, and return whether that was done. Not every file system can."""
        return False

    def walk(self, folders: Sequence[str], skip: Callable[[str], bool] = lambda _: False) -> list[Entry]:
        """Return the files and folders at any depth, but for what is inside a folder whose name is to be skipped."""
        found: list[Entry] = []
        while folders:
            level = self.children(folders)
            found += level
            folders = [entry.path for entry in level if entry.is_folder and not skip(entry.name)]
        return found


def choices(pattern: str) -> Iterator[str]:
    """Expand ``{a,b}``, which Hadoop's globs have and Python's lack."""
    if braces := re.search(r"\{([^{}]*)\}", pattern):
        for choice in braces[1].split(","):
            yield from choices(pattern[: braces.start()] + choice + pattern[braces.end() :])
    else:
        yield pattern
