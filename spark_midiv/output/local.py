"""Replace an output on a mounted file system in one step, under a lock that dies with its process."""

import ctypes
import fcntl
import glob
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from spark_midiv.errors import InputError
from spark_midiv.output.ownership import refuse_holding, require_replaceable
from spark_midiv.output.stage import Stage
from spark_midiv.storage import local_path

_AT_FDCWD = -100
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS


def check(folder: Path, overwrite: bool, inputs: Sequence[str]) -> None:
    nearest = next(parent for parent in (*folder.parents, folder) if parent.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"cannot write {folder}: {nearest} is not a folder that you may write in; choose another -o")
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} exists and is a file; give -o a folder")
    for source in inputs:
        if any(path.is_relative_to(folder) for path in paths_of(source)):
            raise refuse_holding(str(folder), source)
    require_replaceable(str(folder), _files_in(folder), lambda file: (folder / file).read_bytes(), overwrite)
    if folder.is_mount() or Path.cwd().is_relative_to(folder):
        raise InputError(
            f"{folder} is a mount point or the working folder, which cannot be replaced in one step; "
            f"give a folder inside it, as in -o {folder / 'result'}"
        )


@contextmanager
def staged(folder: Path, overwrite: bool, inputs: Sequence[str]) -> Iterator[Stage]:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        _clear_up(folder)
        check(folder, overwrite, inputs)
        # A name of its own, since the JVM of a killed run can go on writing for a moment.
        staging = _beside(folder, f"new-{uuid.uuid4().hex}")
        staging.mkdir()
        try:
            yield Stage(staging, f"file:{staging}")
            flush([*staging.rglob("*"), staging])
            check(folder, overwrite, inputs)
            _put_in_place(staging, folder)
        finally:
            _clear_up(folder)


def paths_of(source: str) -> Iterator[Path]:
    if path := local_path(source):
        yield path.resolve()
        yield from (Path(match).resolve() for match in glob.iglob(str(path)))  # noqa: PTH207


def _files_in(folder: Path) -> Iterator[str]:
    files = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return (path.relative_to(folder).as_posix() for path in files)


def _beside(folder: Path, role: str) -> Path:
    return folder.with_name(f".{folder.name}.midiv-{role}")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Refuse any other run that would write the folder, until the block ends or the process dies."""
    path = _beside(folder, "lock")
    with path.open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder removes the file, so a lock on a file that is no longer there is worth nothing.
            held = path.stat().st_ino == os.fstat(lock.fileno()).st_ino
        except (BlockingIOError, FileNotFoundError):
            held = False
        if not held:
            raise InputError(f"another run is writing {folder}; wait for it, or choose another -o")
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def _clear_up(folder: Path) -> None:
    """Restore an output that a run had moved aside, and remove what runs have left unfinished."""
    previous = _beside(folder, "previous")
    if previous.exists() and not folder.exists():
        previous.rename(folder)
    for leftover in (previous, *folder.parent.glob(glob.escape(_beside(folder, "new-").name) + "*")):
        shutil.rmtree(leftover, ignore_errors=True)


def flush(paths: Iterable[Path]) -> None:
    """Get the files onto the disk first: a rename can outlive a power cut that their content does not."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _put_in_place(staging: Path, folder: Path) -> None:
    if folder.exists():
        if _exchange(staging, folder):
            return
        folder.rename(_beside(folder, "previous"))
    staging.rename(folder)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders atomically, and return whether the system could. NFS, for one, cannot."""
    libc = ctypes.CDLL(None)
    if hasattr(libc, "renameat2"):
        return libc.renameat2(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _EXCHANGE) == 0
    return hasattr(libc, "renamex_np") and libc.renamex_np(bytes(one), bytes(other), _EXCHANGE) == 0
