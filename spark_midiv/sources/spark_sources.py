"""What is left to Spark's own readers: catalog tables, and any source by its format's name and options."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import TYPE_CHECKING

from spark_midiv.errors import InputError
from spark_midiv.sources.failures import explained
from spark_midiv.sources.shaping.source import FileTable, Spelling

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

CATALOG = "table:"
_SAMPLED = 2000
_STRICT = {
    "csv": {"header": "true", "mode": "FAILFAST", "enforceSchema": "false"},
    "json": {"primitivesAsString": "true", "mode": "FAILFAST"},
}


def read_catalog(spark: "SparkSession", paths: Sequence[str]) -> FileTable:
    frames = []
    for path in paths:
        if not path.startswith(CATALOG):
            raise InputError(f"{path} cannot be read together with a catalog table; name only tables or only files")
        with _refusals(path, "catalog"):
            frames.append(spark.table(path.removeprefix(CATALOG)))
            _ = frames[-1].schema  # Spark Connect analyses a plan only when asked.
    with _refusals(paths[0], "catalog"):
        return FileTable(reduce(lambda first, second: first.unionByName(second), frames), reading={"format": "table"})


def read_source(spark: "SparkSession", paths: Sequence[str], form: str, options: dict[str, str]) -> FileTable:
    with _refusals(paths[0], form):
        reader = spark.read.format(form).options(**_STRICT.get(form, {})).options(**options)
        frame = reader.load(paths[0] if len(paths) == 1 else list(paths))
        sample = _sample(frame) if form in _STRICT else {}
    reading = {"format": form, "reader": "Spark's own"}
    return FileTable(
        frame, reading=reading, sample=sample, spelling=Spelling(usual_decimal="." if form == "json" else None)
    )


def _sample(frame: "DataFrame") -> dict[str, list[str]]:
    rows = frame.take(_SAMPLED)
    sample = {}
    for index, (name, kind) in enumerate(frame.dtypes):
        if kind == "string":
            sample[name] = [(row[index] or "").strip() for row in rows]
        elif kind == "array<string>":
            sample[name] = [item or "" for row in rows for item in (row[index] or ())[:100]]
    return sample


@contextmanager
def _refusals(path: str, form: str) -> Iterator[None]:
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException

    try:
        with explained():
            yield
    except (PySparkException, Py4JJavaError) as error:
        said = str(getattr(error, "java_exception", error)).strip().partition("\n")[0].split(" SQLSTATE")[0]
        if re.search("DATA_SOURCE_NOT_FOUND|Failed to find (the )?data source", said):
            raise InputError(
                f"{path} needs Spark's {form} source, which is not installed; add its package with "
                "spark-submit --packages, or correct --format"
            ) from None
        raise InputError(f"Spark cannot read {path}; check the name and any --read-option. {said[:400]}") from None
