"""A peer that takes each sequence's mean, deviation and extremes. It runs as a process, and loads only its engine.

python -m benchmarks.speed.summaries duckdb|spark FOLDER KEYS COLUMN...
"""

import sys
import tempfile
from pathlib import Path

DAY = "DAY_OF_TIME"
"""Stands for the day in UTC of the column ``time``. Each engine is given its cheapest form of that."""


def query(keys: str, columns: list[str]) -> str:
    figures = (f"{name}({one}) AS {name}_{one}" for one in columns for name in ("avg", "stddev", "min", "max"))
    return f"SELECT {keys}, count(*) AS n, {', '.join(figures)} FROM samples GROUP BY ALL"


def in_duckdb(folder: str, keys: str, columns: list[str], output: str) -> int:
    """Write the summaries as Parquet, and return how many rows they are of."""
    import duckdb

    duckdb.execute("SET enable_progress_bar = false")
    duckdb.read_parquet(f"{folder}/*").create_view("samples")
    duckdb.sql(query(keys.replace(DAY, "epoch_us(time) // 86400000000"), columns)).write_parquet(output)
    return duckdb.read_parquet(output).sum("n").fetchall()[0][0]


def in_spark(folder: str, keys: str, columns: list[str], output: str) -> int:
    from spark_midiv.engines.spark.session import spark_session

    with spark_session() as spark:
        spark.read.parquet(folder).createTempView("samples")
        spark.sql(query(keys.replace(DAY, "unix_micros(time) DIV 86400000000"), columns)).write.parquet(output)
        return spark.read.parquet(output).selectExpr("sum(n)").collect()[0][0]


if __name__ == "__main__":
    engine, folder, keys, *columns = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        print({"duckdb": in_duckdb, "spark": in_spark}[engine](folder, keys, columns, str(Path(scratch, "out"))))
