"""Replace an output on storage that has no atomic swap, and no lock that dies with its holder.

The earlier output waits in ``DIR.previous`` until the new one is in place. S3 cannot even rename: there a folder holds
the file ``_INCOMPLETE`` while it is filled or emptied, and has its summary only while it is whole.
"""

import tempfile
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from spark_midiv.errors import InputError
from spark_midiv.output.ownership import SUMMARY_FILE, refuse_holding, require_ours, require_replaceable
from spark_midiv.output.stage import Stage
from spark_midiv.storage import GLOB, S3, FileSystem, Locate, local_path
from spark_midiv.storage.files import copy_file, read_bytes
from spark_midiv.storage.s3 import REQUESTS_AT_ONCE

_INCOMPLETE = "_INCOMPLETE"


@contextmanager
def staged(locate: Locate, uri: str, overwrite: bool, inputs: Sequence[str]) -> Iterator[Stage]:
    system, folder = locate(uri)
    if not folder.partition("://")[2].partition("/")[2] and "://" in folder:
        raise InputError(
            f"{uri} is the top of its storage, which cannot be replaced; try -o {folder.rstrip('/')}/result"
        )
    above, _, name = folder.rpartition("/")
    # Spark's writers stumble over a colon.
    previous, staging = f"{folder}.previous", f"{above}/{name.replace(':', '-')}.new-{uuid.uuid4().hex}"

    def check() -> None:
        _check(locate, system, folder, overwrite, inputs)
        _check(locate, system, previous, True, inputs)

    for place in (folder, previous):
        if isinstance(system, S3) and system.entry(f"{place}/{_INCOMPLETE}"):
            require_ours(place, (file for file in _files_in(system, place) if file != _INCOMPLETE))
            _remove(system, place)
    check()
    if system.entry(previous) and not system.entry(folder):
        _move(system, previous, folder)
        check()
    try:
        if isinstance(system, S3):  # A bucket that takes no files should end the run before its work, not after.
            _mark(system, staging)
            system.delete(f"{staging}/{_INCOMPLETE}")
        with tempfile.TemporaryDirectory() as scratch:
            yield Stage(Path(scratch), staging)
            for file in sorted(filter(Path.is_file, Path(scratch).rglob("*"))):
                copy_file(str(file), f"{staging}/{file.relative_to(scratch)}", locate)
        check()
        if system.entry(folder):
            _remove(system, previous)
            _move(system, folder, previous)
        _move(system, staging, folder)
        _remove(system, previous)
    finally:
        with suppress(OSError, InputError):  # The fault that ended the run is the one to report.
            system.delete(staging)


def _check(locate: Locate, system: FileSystem, folder: str, overwrite: bool, inputs: Sequence[str]) -> None:
    if (entry := system.entry(folder)) is None:
        return
    if not entry.is_folder:
        raise InputError(f"{folder} exists and is a file; give -o a folder")
    inside = f"{folder.partition(':')[2]}/"  # s3:// and s3a:// name the same files.
    for source in inputs:
        if not local_path(source) and any(
            f"{path.partition(':')[2]}/".startswith(inside) for path in _paths_of(locate, source)
        ):
            raise refuse_holding(folder, source)
    files = _files_in(system, folder)
    require_replaceable(folder, files, lambda file: read_bytes(f"{folder}/{file}", locate), overwrite)


def _paths_of(locate: Locate, source: str) -> list[str]:
    """Return the paths that an input may name."""
    system, path = locate(source)
    return [path, *(match.path for match in (system.matching(path) if GLOB.search(path) else ()))]


def _files_in(system: FileSystem, folder: str) -> list[str]:
    return [entry.path[len(folder) + 1 :] for entry in system.walk([folder]) if not entry.is_folder]


def _remove(system: FileSystem, folder: str) -> None:
    if isinstance(system, S3) and system.entry(folder):
        _mark(system, folder)
        system.delete(f"{folder}/{SUMMARY_FILE}")
        for entry in system.children([folder]):
            if entry.name != _INCOMPLETE:
                system.delete(entry.path)
    system.delete(folder)


def _mark(system: FileSystem, folder: str) -> None:
    with system.create(f"{folder}/{_INCOMPLETE}"):
        pass


def _move(system: FileSystem, source: str, target: str) -> None:
    if system.entry(target) is None:
        if isinstance(system, S3):
            _copy(system, source, target)
            _remove(system, source)
            return
        # Where another run has just made the target, Hadoop moves the source into it, and that must be undone.
        nested = f"{target}/{source.rpartition('/')[2]}"
        if system.rename(source, target):
            if system.entry(nested) is None:
                return
            system.rename(nested, source)
    raise OSError(f"could not move {source} to {target}; if another run is writing there, wait for it and run again")


def _copy(system: S3, source: str, target: str) -> None:
    files = set(_files_in(system, source))
    _mark(system, target)
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        for some in (files - {SUMMARY_FILE}, files & {SUMMARY_FILE}):
            list(pool.map(lambda file: system.copy(f"{source}/{file}", f"{target}/{file}"), some))
    system.delete(f"{target}/{_INCOMPLETE}")
