"""Replace an output through Hadoop's file system API, which has no atomic swap and no lock that dies with its holder.

The earlier output waits in ``DIR.previous`` until the new one is in place.
"""

import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spark_midiv.errors import InputError
from spark_midiv.output.ownership import SUMMARY_FILE, refuse_holding, require_replaceable
from spark_midiv.output.stage import Stage
from spark_midiv.sources.storage import hadoop_path, local_path, read_bytes

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@contextmanager
def staged(spark: "SparkSession", uri: str, overwrite: bool, inputs: Sequence[str]) -> Iterator[Stage]:
    system, folder = hadoop_path(spark, uri)
    previous, staging = folder.suffix(".previous"), folder.suffix(f".new-{uuid.uuid4().hex}")

    def check() -> None:
        _check(spark, folder.toString(), overwrite, inputs)
        _check(spark, previous.toString(), True, inputs)

    check()
    if system.exists(previous) and not system.exists(folder):
        _rename(system, previous, folder)
        check()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            yield Stage(Path(scratch), staging.toString())
            for file in sorted(filter(Path.is_file, Path(scratch).rglob("*"))):
                source = hadoop_path(spark, f"file:{file}")[1]
                system.copyFromLocalFile(False, True, source, staging.suffix(f"/{file.relative_to(scratch)}"))
        check()
        if system.exists(folder):
            system.delete(previous, True)
            _rename(system, folder, previous)
        _rename(system, staging, folder)
        system.delete(previous, True)
    finally:
        system.delete(staging, True)


def _check(spark: "SparkSession", uri: str, overwrite: bool, inputs: Sequence[str]) -> None:
    system, folder = hadoop_path(spark, uri)
    if not system.exists(folder):
        return
    if not system.getFileStatus(folder).isDirectory():
        raise InputError(f"{uri} exists and is a file; give -o a folder")
    for source in inputs:
        if not local_path(source) and any(f"{path}/".startswith(f"{uri}/") for path in _paths_of(spark, source)):
            raise refuse_holding(uri, source)
    require_replaceable(uri, _files_in(system, folder), lambda: read_bytes(f"{uri}/{SUMMARY_FILE}", spark), overwrite)


def _paths_of(spark: "SparkSession", source: str) -> list[str]:
    system, path = hadoop_path(spark, source)
    return [path.toString(), *(match.getPath().toString() for match in system.globStatus(path) or ())]


def _files_in(system: Any, folder: Any, prefix: str = "") -> Iterator[str]:
    for entry in system.listStatus(folder):
        name = prefix + entry.getPath().getName()
        yield from _files_in(system, entry.getPath(), f"{name}/") if entry.isDirectory() else [name]


def _rename(system: Any, source: Any, target: Any) -> None:
    # Where another run has just made the target, Hadoop moves the source into it, and that must be undone.
    moved = not system.exists(target) and system.rename(source, target)
    nested = target.suffix(f"/{source.getName()}")
    if moved and not system.exists(nested):
        return
    if moved:
        system.rename(nested, source)
    raise OSError(f"could not move {source} to {target}; if another run is writing there, wait for it and run again")
