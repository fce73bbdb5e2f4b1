"""Reading files to the end, with Spark and without."""

from collections import Counter

from spark_midiv.settings import Settings
from spark_midiv.sources.failures import explained
from spark_midiv.sources.listing import list_files
from spark_midiv.sources.read import check_inputs, read_table
from spark_midiv.sources.settings import ReadSettings
from spark_midiv.sources.shaping import shape
from spark_midiv.sources.text.streams import rows_of
from spark_midiv.sources.text.survey import survey_of


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def samples_of(spark, *paths, read=None, **settings):
    read = dict(read or {})
    settings = Settings(**{"missing": read.pop("missing", ())} | settings)
    told = ReadSettings(**read)
    check_inputs(paths, told, settings)
    return shape(read_table(spark, paths, told, settings), settings)


def tally(samples):
    with explained():
        return Counter(map(tuple, samples.frame.collect()))


def survey(path, read=None, **settings):
    return survey_of(list_files([str(path)]).files, "csv", ReadSettings(**read or {}), Settings(**settings))


def table_in(path, read=None, **settings):
    """Return a file's names and rows as a Python task reads them."""
    (plan,) = survey(path, read, **settings).plans
    with path.open("rb") as raw:
        return [list(plan.dialect.names), *rows_of(plan, raw)]
