"""Reading files to the end, with Spark and without."""

from collections import Counter
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from spark_midiv.engines.batches import records
from spark_midiv.engines.spark.failures import explained
from spark_midiv.errors import Cause, Obstacle
from spark_midiv.readers.read import check_inputs, table_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from tests.engines.running import TwoTasks


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def samples_of(engine, *paths, read=None, **settings):
    read = dict(read or {})
    settings = Settings(**{"missing": read.pop("missing", ())} | settings)
    return shape(check_inputs(paths, ReadSettings(**read), settings).table(engine, settings), settings)


def samples_in(engine, columns, **settings):
    """Return the samples of a table in memory."""
    settings = Settings(**settings)
    return shape(
        table_of(engine, pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype), settings, "the input"), settings
    )


def rows_by(route, names):
    with explained():
        return list(records(route.rows(names).collect()))


def tally(samples):
    """Return how often each sample occurs: on Spark, read through the JVM."""
    route = samples.route
    if route.engine.jvm and not route.obstacle:
        route = replace(route, obstacle=Obstacle(Cause.FAST_PATH_OFF, "a test asks"))
    return Counter(rows_by(route, samples.names))


def read_as_tasks_do(samples):
    """Return the samples in stored order, as the fast path reads them; but here, which spares starting tasks."""
    assert not samples.route.obstacle, samples.route.reason
    with TwoTasks() as engine:
        return rows_by(replace(samples.route, table=replace(samples.table, engine=engine)), samples.names)
