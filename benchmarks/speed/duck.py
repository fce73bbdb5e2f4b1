"""DuckDB's bare count of each sequence's values. As a program, it runs in a process that loads nothing else."""

import sys
from pathlib import Path
from typing import Any

import duckdb

from benchmarks.speed.cells import Fingerprint, cell_sql
from spark_midiv.settings import DEFAULT_ID_COL as ID


def duckdb_counts(folder: Path, cell: str, select: str = "*") -> Any:
    """Return a query on the table of ``id``, ``cell`` and ``n``."""

    quoted = str(folder).replace("'", "''")
    source = f"read_csv('{quoted}/*')" if folder.name.endswith("csv") else f"read_parquet('{quoted}/*')"
    counts = f"SELECT {ID} AS id, {cell} AS cell, count(*) AS n FROM {source} GROUP BY ALL"
    duckdb.execute("SET enable_progress_bar = false")
    return duckdb.sql(f"SELECT {select} FROM ({counts})")


def duckdb_count(folder: Path, columns: list[str], is_float: bool) -> Fingerprint:
    queries = (duckdb_counts(folder, cell_sql(column, is_float), "count(*), sum(n), sum(n * n)") for column in columns)
    sums = [query.fetchall()[0] for query in queries]
    return Fingerprint(*map(sum, zip(*sums, strict=True)))


if __name__ == "__main__":
    print(duckdb_count(Path(sys.argv[1]), ["value"], is_float=False).total)
