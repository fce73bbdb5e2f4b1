"""One simulated log, stored in each of the forms that people keep such data in."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import orc

from benchmarks.speed.workloads import FILES, Workload
from spark_midiv.settings import DEFAULT_ID_COL as ID

_START = np.datetime64("2024-03-29", "us")
"""Two days before the clocks of Paris change."""
_FAILED_EVERY = 20


@dataclass(frozen=True)
class Log:
    """A workload, grouped by id, with ``position``, ``time`` over so many days, ``status``, and a count ``n`` of 1."""

    workload: Workload
    days: float = 3

    @property
    def length(self) -> int:
        return self.workload.rows // self.workload.sequences

    @property
    def succeeded(self) -> int:
        """How many rows have the status 200."""
        return self.workload.sequences * (self.length - self.length // _FAILED_EVERY)

    def written_under(self, folder: Path, form: str = "parquet") -> Path:
        """Return the folder of one form, writing it first unless an earlier run did."""
        path = folder / f"log-{self.workload.rows}-{self.workload.sequences}-{self.days}-{form}"
        done = path.with_name(path.name + ".done")
        if not done.exists():
            shutil.rmtree(path, ignore_errors=True)
            path.mkdir(parents=True)
            _WRITERS[form](self, path)
            done.touch()
        return path / "logs" / "log" if form == "iceberg" else path

    def files(self) -> Iterator[tuple[str, pa.Table]]:
        for file in range(FILES):
            table = pa.concat_tables(self.workload.row_groups(file))
            position = (np.arange(len(table)) + self.workload.rows * file // FILES) % self.length
            step = np.timedelta64(round(self.days * 86400 / self.length * 1e6), "us")
            columns = {
                ID: table[ID].cast(pa.string()),
                "value": table["value"],
                "position": position,
                "time": pa.array(_START + position * step, pa.timestamp("us", "UTC")),
                "status": np.where(position % _FAILED_EVERY == _FAILED_EVERY - 1, 500, 200),
                "n": np.ones(len(table), np.int64),
            }
            yield f"part-{file}", pa.table(columns)


def _as_parquet(reshape: Callable[[pa.Table, int], pa.Table], row_group: int = 2**20) -> Callable[[Log, Path], None]:
    def write(log: Log, path: Path) -> None:
        for name, table in log.files():
            pq.write_table(reshape(table, log.length), path / f"{name}.parquet", row_group, store_schema=False)

    return write


def _nested(table: pa.Table, _: int) -> pa.Table:
    return pa.table({ID: table[ID], "payload": table.select(["value", "status"]).to_struct_array()})


def _arrays(table: pa.Table, length: int) -> pa.Table:
    starts = np.arange(0, len(table) + 1, length, dtype=np.int32)
    values = pa.ListArray.from_arrays(starts, table["value"].combine_chunks())
    return pa.table({ID: table[ID].take(starts[:-1]), "value": values})


def _wide(table: pa.Table, _: int) -> pa.Table:
    columns = table["value"].to_numpy().reshape(100, -1)
    return pa.table({f"sensor_{index}": column for index, column in enumerate(columns)})


def _orc(log: Log, path: Path) -> None:
    for name, table in log.files():
        orc.write_table(table.select([ID, "value"]), path / f"{name}.orc", dictionary_key_size_threshold=0.8)


def _json_lines(log: Log, path: Path) -> None:
    for name, table in log.files():
        table.select([ID, "value"]).to_pandas().to_json(path / f"{name}.jsonl", orient="records", lines=True)


def _delta(log: Log, path: Path) -> None:
    from deltalake import write_deltalake

    for _, table in log.files():
        write_deltalake(path, table.select([ID, "value"]), mode="append")


def _iceberg(log: Log, path: Path) -> None:
    from pyiceberg.catalog.sql import SqlCatalog

    catalog = SqlCatalog("bench", uri=f"sqlite:///{path}/catalog.db", warehouse=path.as_uri())
    catalog.create_namespace("logs")
    schema = pa.schema({ID: pa.string(), "value": pa.int64()})
    stored = catalog.create_table("logs.log", schema, location=(path / "logs" / "log").as_uri())
    for _, table in log.files():
        stored.append(table.select(schema.names))


_WRITERS: dict[str, Callable[[Log, Path], None]] = {
    "parquet": _as_parquet(lambda table, _: table),
    "nested": _as_parquet(_nested),
    "array": _as_parquet(_arrays, row_group=200),
    "wide": _as_parquet(_wide),
    "orc": _orc,
    "json": _json_lines,
    "delta": _delta,
    "iceberg": _iceberg,
}
