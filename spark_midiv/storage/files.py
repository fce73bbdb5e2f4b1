"""Single files, wherever they lie."""

import shutil
from contextlib import AbstractContextManager
from typing import IO

from spark_midiv.storage import Locate, locate

_PIECE_BYTES = 2**22


def exists(path: str, locate: Locate = locate) -> bool:
    system, path = locate(path)
    return system.entry(path) is not None


def open_input(path: str, locate: Locate = locate) -> IO[bytes]:
    """Return a stream that can seek, or raise ``FileNotFoundError``."""
    system, path = locate(path)
    return system.open(path)


def open_output(path: str, locate: Locate = locate) -> AbstractContextManager[IO[bytes]]:
    system, path = locate(path)
    return system.create(path)


def read_bytes(path: str, locate: Locate = locate) -> bytes:
    """Return a file's content, or raise ``FileNotFoundError``."""
    with open_input(path, locate) as stream:
        return stream.read()


def write_bytes(path: str, data: bytes, locate: Locate = locate) -> None:
    with open_output(path, locate) as stream:
        stream.write(data)


def copy_file(source: str, target: str, locate: Locate = locate) -> None:
    """Copy a file of any size, a piece at a time."""
    with open_input(source, locate) as reading, open_output(target, locate) as writing:
        shutil.copyfileobj(reading, writing, _PIECE_BYTES)
