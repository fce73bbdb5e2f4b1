"""An output in the making."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from spark_midiv.errors import InputError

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

    def write_scores(self, scores: "DataFrame", rows: int) -> None:
        scores.write.parquet(f"{self.uri}/scores")
        if self.uri.startswith("file:") and _rows_in(self.folder / "scores") != rows:
            raise InputError(
                "the executors wrote the scores to disks that the driver cannot see; "
                "give -o a folder that every machine mounts, or a URI such as hdfs://... or s3a://..."
            )


def _rows_in(folder: Path) -> int:
    from pyarrow import parquet

    return sum(parquet.read_metadata(part).num_rows for part in folder.glob("*.parquet"))
