"""`compare` for Python callers."""

from functools import partial
from typing import Any

from spark_midiv.api import Data
from spark_midiv.comparison.options import CompareSettings
from spark_midiv.comparison.run import Comparison, run_compare
from spark_midiv.engines.base import Engine
from spark_midiv.engines.choice import run_on, spark_for_a_caller
from spark_midiv.engines.stopwatch import Stopwatch
from spark_midiv.options import build, defaults_of, require_known, with_keywords
from spark_midiv.readers.read import is_sparks, paths_in, read_table, rereadable, table_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.source import Table
from spark_midiv.settings import EngineSettings

_DEFAULTS = defaults_of(CompareSettings, ReadSettings, EngineSettings)


@with_keywords(_DEFAULTS)
def compare(before: Data, after: Data, **settings: Any) -> Comparison:
    """Say which columns differ between two tables, and how.

    Args:
        before: Anything that `detect` takes, such as a DataFrame or a path.
        after: The table to compare with it, which need not be of the same kind.
        **settings: The options of ``spark-midiv compare``, as in ``exclude_cols=["id"], min_divergence=0.05``.

    Raises:
        InputError: The data or a setting cannot be used; the message says why.
    """
    require_known(settings, _DEFAULTS)
    asked, told = build(CompareSettings, settings), build(ReadSettings, settings)
    choice = build(EngineSettings, settings).engine
    given = {name: rereadable(data, name) for name, data in (("the first table", before), ("the second table", after))}

    def table(engine: Engine, data: Data, name: str) -> Table:
        # `table_of` would refuse a file that lacks a named column, which is a finding here.
        if paths := paths_in(data):
            return read_table(engine, paths, told, asked.for_reading)
        return table_of(engine, data, asked.for_reading, name, told)

    def work(engine: Engine) -> Comparison:
        earlier, later = (table(engine, data, name) for name, data in given.items())
        return Comparison(run_compare(engine, earlier, later, asked, Stopwatch())[1])

    choice = "spark" if choice == "auto" and any(map(is_sparks, given.values())) else choice
    return run_on(choice, work, paths_in(before) + paths_in(after), partial(spark_for_a_caller, before, after))
