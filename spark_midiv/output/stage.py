"""An output in the making."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Stage:
    """The driver writes under ``folder``. Tasks write under ``uri``, the same place unless the output is remote."""

    folder: Path
    uri: str

    def file(self, name: str) -> Path:
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        return path
