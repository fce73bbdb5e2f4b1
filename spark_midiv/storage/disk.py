"""The driver's disk, which on a cluster every machine must mount."""

import glob
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

from spark_midiv.errors import InputError
from spark_midiv.storage.base import Entry, FileSystem, choices


class Disk(FileSystem):
    def entry(self, path: str) -> Entry | None:
        path = os.path.abspath(path)  # noqa: PTH100  resolve() would rename a file that is a link
        file = Path(path)
        if file.is_fifo() or file.is_char_device():
            raise InputError(f"{path} is a pipe or a device, which can be read only once; save it to a file first")
        return Entry(path, file.is_dir(), *_size_and_time(file)) if file.exists() else None

    def children(self, folders: Sequence[str]) -> list[Entry]:
        # A hidden file is never read, and may be a writer's temporary one that is gone by now.
        return [
            Entry(one.path, one.is_dir(), *((0, 0) if one.name.startswith(".") else _size_and_time(one)))
            for folder in folders
            for one in os.scandir(folder)
        ]

    def matching(self, pattern: str) -> list[Entry]:
        paths = {path for choice in choices(pattern) for path in glob.glob(choice, recursive=True)}  # noqa: PTH207
        return list(filter(None, map(self.entry, paths)))

    def open(self, path: str) -> IO[bytes]:
        return Path(path).open("rb")

    def open_arrow(self, path: str) -> Any:
        import pyarrow as pa

        return pa.OSFile(path)

    def create(self, path: str) -> IO[bytes]:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        return Path(path).open("wb")

    def delete(self, path: str) -> None:
        if Path(path).is_dir():
            shutil.rmtree(path)
        else:
            Path(path).unlink(missing_ok=True)


def _size_and_time(file: "Path | os.DirEntry[str]") -> tuple[int, int]:
    status = file.stat()
    return status.st_size, status.st_mtime_ns
