"""The output folder: written aside, and put in place only when whole."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from spark_midiv.output import local, remote
from spark_midiv.output.stage import Stage
from spark_midiv.storage import Locate, local_path, locate

__all__ = ["OutputFolder", "Stage"]


@dataclass(frozen=True)
class OutputFolder:
    path: str
    overwrite: bool = False
    inputs: Sequence[str] = ()

    def check(self) -> None:
        """Refuse a folder that must not be replaced, as far as that can be told without an engine."""
        if folder := local_path(self.path):
            local.check(folder.resolve(), self.overwrite, self.inputs)

    @contextmanager
    def staged(self, locate: Locate = locate) -> Iterator[Stage]:
        """Yield a place to write. It becomes the output if the block succeeds, and is removed if not."""
        if folder := local_path(self.path):
            staging = local.staged(folder.resolve(), self.overwrite, self.inputs)
        else:
            staging = remote.staged(locate, self.path, self.overwrite, self.inputs)
        with staging as stage:
            yield stage
