"""What is left to Spark's own readers: catalog tables, and any source by its format's name and options."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from typing import Any

import pyarrow as pa
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from spark_midiv.engines.base import Engine
from spark_midiv.engines.spark.failures import explained
from spark_midiv.engines.spark.frames import frame_table
from spark_midiv.errors import InputError
from spark_midiv.parsing.spelling import Spelling
from spark_midiv.readers.read import CATALOG
from spark_midiv.readers.source import Table

_STRICT = {
    "csv": {"header": "true", "mode": "FAILFAST", "enforceSchema": "false"},
    "json": {"primitivesAsString": "true", "mode": "FAILFAST"},
}


def read_catalog(spark: SparkSession, paths: Sequence[str], *, streaming: bool = False) -> DataFrame:
    frames = []
    for path in paths:
        if not path.startswith(CATALOG):
            raise InputError(f"{path} cannot be read together with a catalog table; name only tables or only files")
        with _refusals(path, "catalog"):
            frames.append((spark.readStream if streaming else spark.read).table(path.removeprefix(CATALOG)))
            _ = frames[-1].schema  # Spark Connect analyses a plan only when asked.
    with _refusals(paths[0], "catalog"):
        return reduce(lambda first, second: first.unionByName(second), frames)


def read_source(
    engine: Engine,
    spark: SparkSession,
    paths: Sequence[str],
    form: str,
    options: dict[str, str],
    *,
    streaming: bool = False,
) -> Table:
    with _refusals(paths[0], form):
        reader: Any = spark.readStream if streaming else spark.read
        reader = reader.format(form).options(**_STRICT.get(form, {})).options(**options)
        table = frame_table(engine, reader.load(paths[0] if len(paths) == 1 else list(paths)))
    texts = (field.name for field in table.schema if field.type in (pa.string(), pa.list_(pa.string())))
    return replace(
        table,
        untyped=frozenset(texts if form in _STRICT else ()),
        spelling=Spelling(usual_decimal="." if form == "json" else None),
        reading={"format": form, "reader": "Spark's own"},
    )


@contextmanager
def _refusals(path: str, form: str) -> Iterator[None]:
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
