"""Reading files to the end, with Spark and without."""

from collections import Counter

from spark_midiv.engines.spark.failures import explained
from spark_midiv.readers.read import check_inputs
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.shares import share_out
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from spark_midiv.shaping.route import in_types


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def samples_of(spark, *paths, read=None, **settings):
    read = dict(read or {})
    settings = Settings(**{"missing": read.pop("missing", ())} | settings)
    return shape(check_inputs(paths, ReadSettings(**read), settings).table(spark, settings), settings)


def tally(samples):
    """Return how often each sample occurs, read through the JVM."""
    with explained():
        return Counter(map(tuple, samples.frame.collect()))


def read_as_tasks_do(samples):
    """Return the samples in stored order, as the fast path reads them; but here, which spares starting tasks."""
    route, source = samples.route, samples.table.source
    assert route.in_tasks, route.reason
    convert = route.in_task(route.split_reader(), samples.names)
    rows = []
    for share in share_out(source.parts(), samples.spark):
        for batch in in_types(convert, route.types_of(samples.names), share):
            rows += zip(*batch.to_pydict().values(), strict=True)
    return rows
