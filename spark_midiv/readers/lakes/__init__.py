"""Delta and Iceberg tables at their current snapshot, with no JAR. A library lists the files, on the driver alone."""

from importlib import import_module

import pyarrow as pa

from spark_midiv.engines.base import Engine
from spark_midiv.errors import Cause, InputError, NeedsSpark, Obstacle, Unreadable
from spark_midiv.readers.arrow_types import stored_type
from spark_midiv.readers.columnar import FileScan
from spark_midiv.readers.footers import plain_footers

__all__ = ["read_lake"]


def read_lake(engine: Engine, form: str, path: str) -> FileScan | None:
    """Return the scan of the table's files; None if Spark's own source must read it."""
    if form not in ("delta", "iceberg"):
        return None
    try:
        files, snapshot = import_module(f"{__name__}.{form}").current_snapshot(engine, path)
        schema = pa.schema((one.name, stored_type(one.type)) for one in snapshot.schema)
        if not (all(file.in_tasks for file in files) or plain_footers(engine, files, snapshot, schema.names)):
            raise Unreadable("has deleted rows or renamed columns, on storage that only the JVM reaches")
        return FileScan("parquet", files, schema, {name: (name,) for name in schema.names}, snapshot=snapshot)
    except ImportError as error:
        obstacle = f"needs {error.name}; run pip install 'spark-midiv[{form}]', or add"
    except Unreadable as error:
        obstacle = f"{error}; add"
    if engine.jvm and engine.jvm.can_read(form, path):
        return None
    refusal = f"the {form.title()} table {path} {obstacle} Spark's {form} source with spark-submit --packages"
    raise InputError(refusal) if engine.jvm else NeedsSpark(Obstacle(Cause.SOURCE, refusal), refusal)
