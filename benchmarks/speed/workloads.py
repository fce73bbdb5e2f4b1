"""The simulated inputs, each written once and then reused."""

import math
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from scipy.stats import binom

from spark_midiv.settings import DEFAULT_ID_COL as ID

FILES = 8
_ROW_GROUP = 2**20
_OUTLIER_EVERY = 100
_DRAWS = 2**16


@dataclass(frozen=True)
class Workload:
    """Integers and strings follow B(11, 0.45) and floats N(0, 1). One sequence in a hundred is shifted."""

    rows: int
    sequences: int
    values: str = "integer"
    order: str = "grouped"
    """``grouped`` by id, ``interleaved`` at random, or ``skewed``: interleaved, with half the rows in one sequence."""
    columns: int = 1
    files: int = FILES
    days: int = 0
    """With any, a column ``time`` rises evenly over so many days."""
    format: str = "parquet"

    @property
    def value_cols(self) -> list[str]:
        return ["value"] if self.columns == 1 else [f"value_{column}" for column in range(self.columns)]

    def written_under(self, folder: Path) -> Path:
        """Return the workload's folder, writing it first unless an earlier run did."""
        path = folder / "-".join(map(str, astuple(self)))
        if not path.exists():
            unfinished = folder / "unfinished"
            shutil.rmtree(unfinished, ignore_errors=True)
            unfinished.mkdir(parents=True)
            with ThreadPoolExecutor(pa.cpu_count()) as threads:
                list(threads.map(partial(self._write, unfinished), range(self.files)))
            unfinished.rename(path)
        return path

    def _write(self, folder: Path, file: int) -> None:
        path, tables = folder / f"part-{file:05}.{self.format}", self.row_groups(file)
        first = next(tables)
        # Without Arrow's own schema in the footer, the files hold plain strings, as Spark's or DuckDB's would.
        writer = pyarrow.csv.CSVWriter if self.format == "csv" else partial(pq.ParquetWriter, store_schema=False)
        with writer(path, first.schema) as out:
            out.write_table(first)
            for table in tables:
                out.write_table(table)

    def row_groups(self, file: int) -> Iterator[pa.Table]:
        random = np.random.default_rng(file)
        first, end = (self.rows * part // self.files for part in (file, file + 1))
        for start in range(first, end, _ROW_GROUP):
            ids = self._ids(np.arange(start, min(start + _ROW_GROUP, end)), random)
            coded = pa.array(ids).dictionary_encode()
            names = pa.DictionaryArray.from_arrays(coded.indices, _names(self.sequences).take(coded.dictionary))
            is_outlier = ids % _OUTLIER_EVERY == 1
            columns = {ID: names} | {name: self._values(is_outlier, random) for name in self.value_cols}
            yield pa.table(columns | ({"time": self._times(start + np.arange(len(ids)))} if self.days else {}))

    def _times(self, rows: np.ndarray) -> pa.Array:
        since = (rows * (self.days * 86_400e6 / self.rows)).astype("timedelta64[us]")
        return pa.array(np.datetime64("2024-01-01", "us") + since, pa.timestamp("us", "UTC"))

    def _ids(self, rows: np.ndarray, random: np.random.Generator) -> np.ndarray:
        if self.order == "grouped":
            return rows // math.ceil(self.rows / self.sequences)
        ids = random.integers(self.sequences, size=len(rows))
        return ids * random.integers(2, size=len(rows)) if self.order == "skewed" else ids

    def _values(self, is_outlier: np.ndarray, random: np.random.Generator) -> pa.Array:
        if self.values == "float":
            return pa.array(random.standard_normal(len(is_outlier)) + 0.3 * is_outlier)
        draws = _quantiles().take(random.integers(_DRAWS, size=len(is_outlier), dtype=np.int32) + _DRAWS * is_outlier)
        if self.values == "string":
            return pa.DictionaryArray.from_arrays(draws, [f"state-{draw}" for draw in range(12)])
        return pa.array(draws)


def grouped_fleets(folder: Path, groups: int) -> Path:
    """Return a folder of so many groups, each of 30 sequences of 50 samples."""
    path = folder / f"groups-{groups}"
    if not path.exists():
        unfinished = folder / "unfinished-groups"
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir(parents=True)
        for file, own in enumerate(np.array_split(np.arange(groups), min(groups, 4 * FILES))):
            ids = np.tile(np.arange(30).repeat(50), len(own))
            values = np.random.default_rng(file).binomial(11, np.where(ids == 1, 0.6, 0.45))
            table = pa.table({"group": own.repeat(30 * 50), ID: ids, "value": values})
            pq.write_table(table, unfinished / f"part-{file:05}.parquet")
        unfinished.rename(path)
    return path


@cache
def _names(sequences: int) -> pa.Array:
    return pa.array([f"sensor-{index:07}" for index in range(sequences)])


@cache
def _quantiles() -> np.ndarray:
    """Looking draws up is many times faster than drawing a billion of them."""
    shares = (np.arange(_DRAWS) + 0.5) / _DRAWS
    return np.concatenate([binom.ppf(shares, 11, chance) for chance in (0.45, 0.5)]).astype(np.int64)


@dataclass(frozen=True)
class Sizes:
    """The main workload's rows and sequences. Every other size is in proportion to them."""

    rows: int = 10**8
    sequences: int = 20_000

    @property
    def main(self) -> Workload:
        return Workload(self.rows, self.sequences)

    def short(self, share: float = 1) -> Workload:
        """A million sequences of 50 samples, at full size."""
        sequences = int(self.rows // 100 * share)
        return Workload(50 * sequences, sequences)

    def workloads(self) -> dict[str, Workload]:
        rows, sequences = self.rows, self.sequences
        lesser = partial(Workload, rows // 10, sequences // 10)
        return {
            "integers, grouped": self.main,
            "integers, interleaved": Workload(rows, sequences, order="interleaved"),
            "floats, grouped": Workload(rows, sequences, "float"),
            "floats, interleaved": lesser("float", "interleaved"),
            "strings": lesser("string", "interleaved"),
            "twenty float columns": Workload(rows // 50, sequences // 10, "float", "interleaved", columns=20),
            "one huge file": Workload(rows, sequences, files=1),
            "many small files": lesser(files=sequences // 10),
            "half in one sequence": lesser(order="skewed"),
            "short sequences": self.short(),
            "CSV": lesser(format="csv"),
        }
