"""Files that were still empty when Spark found them, as ``export > in/b.csv`` leaves one for a while.

Spark records such a file as read, gives no task a row for it, and never offers it again. So the stream also follows a
folder of its own, in the checkpoint. There a *pointer*, which holds the file's path, appears once the file has content.
Until then the pointer has a hidden name.
"""

import os
import re
import shutil
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from spark_midiv.storage import for_spark

QUIET_SECONDS = 1.0
"""A file that has not changed for so long is taken to be whole."""
_WAITING = ".waiting"
_CHANGING = threading.Lock()


@dataclass(frozen=True)
class Pointers:
    """The pointers of a stream whose ``checkpoint`` is on a disk. Each input has a folder of them."""

    checkpoint: Path

    def folder(self, source: int) -> Path:
        return self.checkpoint / "pointers" / str(source)

    def beside(self, pattern: str, source: int) -> str:
        """Return Hadoop's glob for an input's own, which starts with ``file:/``, and for its pointers."""
        globs = (one.removeprefix("file:").lstrip("/") for one in (pattern, for_spark(str(self.folder(source)))))
        # Hadoop takes one layer of backslashes away as it expands braces that hold a slash.
        choices = (re.sub(r"[\\,{}]", r"\\\g<0>", one) for one in globs)
        return f"file:/{{{','.join(choices)}}}"

    def target(self, path: str) -> str:
        """Return the file that Spark's listed one stands for: itself, unless it is a pointer."""
        return os.fsdecode(Path(path).read_bytes()) if Path(path).is_relative_to(self.checkpoint) else path

    def note(self, batch: int, missed: list[tuple[int, str]]) -> None:
        """Keep the files that a micro-batch missed, in place of those that an earlier try at it did."""
        with _CHANGING:
            for earlier in self.checkpoint.glob(f"pointers/*/{batch}-*"):
                shutil.rmtree(earlier)
            for number, (source, path) in enumerate(missed):
                (own := self.folder(source) / f"{batch}-{number}").mkdir(parents=True)
                (own / _WAITING).write_bytes(os.fsencode(path))
        # A writer that pauses for less than this keeps its file ahead of later ones, which could close its period.
        time.sleep(QUIET_SECONDS if missed else 0)
        self.release()

    def release(self) -> None:
        """Show Spark the pointers whose files have content."""
        with _CHANGING:
            for waiting in self.checkpoint.glob(f"pointers/*/*/{_WAITING}"):
                with suppress(FileNotFoundError):
                    if (file := Path(self.target(str(waiting)))).stat().st_size:
                        waiting.rename(waiting.with_name(file.name))  # Under its name, it passes a pathGlobFilter.
