"""A monitor's folder. A run adds files to ``state/``, commits them by replacing ``state.json``, and then publishes.

Each published file is replaced in one step too. On a disk, a first run works beside the folder and is then renamed.
"""

import fcntl
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from spark_midiv.engines.base import Engine
from spark_midiv.errors import InputError
from spark_midiv.monitor.shelf import Shelf
from spark_midiv.monitor.state import State
from spark_midiv.output.local import flush, paths_of
from spark_midiv.output.ownership import is_litter, refuse_holding
from spark_midiv.storage import S3, Disk, FileSystem, local_path
from spark_midiv.storage.s3 import is_s3

_STATE, _LOCK = "state.json", "lock"


class Folder:
    def __init__(self, system: FileSystem, path: str, name: str) -> None:
        self.name, self.path, self._system = name, path, system
        self.shelf = Shelf(system, f"{path}/state")
        self._is_flushed = set(self._files("state"))

    def state(self) -> State | None:
        """Return the state; None where no run has been committed, and nothing else is in the way."""
        if content := self.read(f"state/{_STATE}"):
            return State.from_bytes(content, f"{self.name}/state/{_STATE}")
        is_ours = all(name == _LOCK or name.endswith((".parquet", ".new")) for name in self._files("state"))
        if others := [name for name in self._files("") if not (is_litter(name) or (name == "state" and is_ours))]:
            raise InputError(
                f"{self.name} holds {others[0]}, and no monitor's state, so it is left alone; choose another -o"
            )
        return None

    def read(self, name: str) -> bytes | None:
        try:
            with self._system.open(f"{self.path}/{name}") as stream:
                return stream.read()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def scores(self) -> list[str]:
        return self._files("scores")

    def commit(self, state: State) -> None:
        if not isinstance(self._system, S3):
            flush(Path(self.shelf.path, name) for name in set(state.names()) - self._is_flushed)
            self._is_flushed |= set(state.names())
        self.write(f"state/{_STATE}", state.to_bytes())

    def write(self, name: str, content: bytes) -> None:
        aside = f"{self.path}/{name}" if isinstance(self._system, S3) else f"{self.shelf.path}/{Path(name).name}.new"
        with self._system.create(aside) as stream:
            stream.write(content)
        self._move(aside, name)

    def delete(self, name: str) -> None:
        self._system.delete(f"{self.path}/{name}")

    def publish_scores(self, waiting: Mapping[str, str], current: Iterable[str]) -> None:
        """Put new files of scores in place. Outdated ones go first, so that no row is there twice."""
        for name in set(self.scores()) - set(current):
            if name.startswith("part-"):
                self.delete(f"scores/{name}")
        for name, path in sorted(waiting.items()):
            if self._system.entry(path) is None:
                raise InputError(
                    "the executors wrote to disks that the driver cannot see; "
                    "give -o a folder that every machine mounts, or one on S3"
                )
            self._move(path, f"scores/{name}")

    def tidy(self, state: State) -> None:
        """Remove what has been replaced, and what killed runs have left."""
        for name in set(self._files("state")) - {_STATE, _LOCK, *state.names()}:
            if name.endswith((".parquet", ".new")):
                self.delete(f"state/{name}")

    def _files(self, folder: str) -> list[str]:
        path = f"{self.path}/{folder}".rstrip("/")
        entry = self._system.entry(path)
        return sorted(one.name for one in self._system.children([path])) if entry and entry.is_folder else []

    def _move(self, source: str, name: str) -> None:
        target = f"{self.path}/{name}"
        if not isinstance(self._system, S3):
            Path(target).parent.mkdir(exist_ok=True)
            flush([Path(source)])
            flush([Path(source).replace(target).parent])
        elif source != target:
            self._system.copy(source, target)


def check(output: str, inputs: Sequence[str]) -> None:
    """Refuse a place that cannot hold a monitor, or that would mix its files with its input."""
    if (folder := local_path(output)) is None and not is_s3(output):
        raise InputError("a monitor's folder must be on a mounted disk or on S3; give another -o")
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"{output} exists and is a file; give -o a folder")
    own = f"{folder.resolve() if folder else output.partition('://')[2].rstrip('/')}/"
    for source in inputs:
        for path in map(str, paths_of(source)) if local_path(source) else [source.partition("://")[2].rstrip("/")]:
            if f"{path}/".startswith(own):
                raise refuse_holding(output, source)
            if own.startswith(f"{path}/") and not own[len(path) + 1 :].startswith(("_", ".")):
                raise InputError(
                    f"{output} lies inside the input {source}, and would be read as data; choose another -o"
                )


@contextmanager
def opened(engine: Engine, output: str) -> Iterator[Folder]:
    """Yield the folder. On a disk, any other run is refused until the block ends or the process dies."""
    if (folder := local_path(output)) is None:
        yield Folder(engine.s3(output), output.rstrip("/"), output)
        return
    folder = folder.resolve()
    place = folder if folder.exists() else folder.with_name(f".{folder.name}.midiv-first")
    if place == folder and not (folder / "state" / _LOCK).exists():
        Folder(Disk(), str(folder), output).state()  # Someone else's folder is refused before it gets a lock.
    with ExitStack() as stack:
        try:
            (place / "state").mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((place / "state" / _LOCK).open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, FileNotFoundError):
            raise InputError(f"another run is writing {output}; wait for it, or choose another -o") from None
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(f"cannot write {output}: {error.strerror}; choose another -o") from None
        if place == folder:
            yield Folder(Disk(), str(folder), output)
            return
        stack.callback(shutil.rmtree, place, ignore_errors=True)
        if folder.exists():
            raise InputError(f"another run has just written {output}; run again to update it")
        (place / "state" / _STATE).unlink(missing_ok=True)
        for left in (path for path in place.iterdir() if path.name != "state"):
            Disk().delete(str(left))
        yield Folder(Disk(), str(place), output)
        place.rename(folder)
