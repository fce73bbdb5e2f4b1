"""Texts by name, such as each fleet's fit, in a form that neither the driver nor a task has to hold whole."""

import atexit
import shutil
import sqlite3
import tempfile
import uuid
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from functools import cache, cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Generic, TypeVar

MAX_HELD_BYTES = 2**20
"""A table up to this size stays in memory, and travels inside the tasks."""

Value = TypeVar("Value")


class LookupTable(Mapping[str, str]):
    """A read-only mapping, in the order of its names. A large one is an SQLite file, from which a task reads only the
    entries that it asks for. Have the engine `share` it before a task gets it.
    """

    def __init__(self, items: Iterable[tuple[str, str]] = ()) -> None:
        self._held: dict[str, str] = {}
        self._path: Path | None = None
        self._find: Callable[[str], str] = str
        size, rest = 0, iter(items)
        for name, text in rest:
            self._held[name] = text
            size += len(name) + len(text)
            if size > MAX_HELD_BYTES:
                self._spill(chain(self._held.items(), rest))
                self._held = {}
        self._held = dict(sorted(self._held.items()))

    def lend(self, find: Callable[[str], str]) -> Path | None:
        """Return the table's file, if it has one, which then lasts as long as the process.

        Where a task lacks that path, ``find`` gives it the place of a copy, by the file's name.
        """
        if self._path:
            self._removal.detach()
            self._find = find
        return self._path

    def __getitem__(self, name: str) -> str:
        if self._path is None:
            return self._held[name]
        for (packed,) in self._file.execute("SELECT text FROM entries WHERE name = ?", [name]).fetchall():
            return zlib.decompress(packed).decode()
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        if self._path is None:
            return name in self._held
        return bool(self._file.execute("SELECT 1 FROM entries WHERE name = ?", [name]).fetchall())

    def __iter__(self) -> Iterator[str]:
        if self._path is None:
            return iter(self._held)
        return (name for (name,) in self._file.execute("SELECT name FROM entries ORDER BY name"))

    def __len__(self) -> int:
        return (
            len(self._held) if self._path is None else self._file.execute("SELECT count(*) FROM entries").fetchone()[0]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"_held": self._held, "_path": self._path, "_find": self._find}

    @cached_property
    def _file(self) -> sqlite3.Connection:
        assert self._path is not None
        path = self._path if self._path.exists() else Path(self._find(self._path.name)).absolute()
        return sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True, check_same_thread=False)

    def _spill(self, items: Iterable[tuple[str, str]]) -> None:
        self._path = _folder() / f"{uuid.uuid4().hex}.sqlite"
        self._removal = weakref.finalize(self, self._path.unlink, missing_ok=True)
        with closing(sqlite3.connect(self._path)) as file, file:
            file.execute("CREATE TABLE entries (name TEXT PRIMARY KEY, text BLOB)")
            packed = ((name, zlib.compress(text.encode(), 1)) for name, text in items)
            file.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?)", packed)


class Parsed(Mapping[str, Value], Generic[Value]):
    """A table's entries as objects, each parsed from its name and text when asked for. The latest few are kept."""

    _MAX_KEPT = 256

    def __init__(self, table: Mapping[str, str], parse: Callable[[str, str], Value]) -> None:
        self.table, self._parse = table, parse
        self._kept: dict[str, Value] = {}

    def __getitem__(self, name: str) -> Value:
        if name not in self._kept:
            if len(self._kept) >= self._MAX_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[name] = self._parse(name, self.table[name])
        return self._kept[name]

    def __contains__(self, name: object) -> bool:
        return name in self.table

    def __iter__(self) -> Iterator[str]:
        return iter(self.table)

    def __len__(self) -> int:
        return len(self.table)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}}


@cache
def _folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="spark-midiv-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
