"""An output in the making."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


@dataclass(frozen=True)
class Stage:
    """The driver writes under ``folder``. Executors write under ``uri``, the same place unless the output is remote."""

    folder: Path
    uri: str

    def file(self, name: str) -> Path:
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        return path

    def write_table(self, name: str, frame: "DataFrame", rows: int) -> None:
        """Write a folder of Parquet, a file for each partition of a frame that has this many rows."""
        from spark_midiv.output.tables import write_table

        write_table(frame, f"{self.uri}/{name}", rows)
