"""Which engine a run gets.

On one machine the local engine is the faster at every size that was measured, so no size sends a run to Spark.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import TypeVar

from spark_midiv.engines.base import Engine
from spark_midiv.engines.local import LocalEngine
from spark_midiv.engines.spark.session import is_spark_given
from spark_midiv.engines.stopwatch import Stopwatch
from spark_midiv.errors import InputError, NeedsSpark
from spark_midiv.storage import local_path

Result = TypeVar("Result")
StartSpark = Callable[[], AbstractContextManager[Engine]]


def run_on(choice: str, work: Callable[[Engine], Result], paths: Sequence[str], start_spark: StartSpark) -> Result:
    """Do the work on the engine of --engine. Under ``auto``, work that turns out to need Spark starts again there."""
    need = None
    if choice == "local" or (choice == "auto" and not is_spark_given(for_remote_files=not all(map(local_path, paths)))):
        try:
            with LocalEngine() as local:
                return work(local)
        except NeedsSpark as error:
            if choice == "local":
                raise
            need = error.obstacle.text
    with ExitStack() as stack:
        try:
            engine = stack.enter_context(start_spark())
        except InputError as error:
            raise InputError(f"{error}. This run needs Spark, since {need}" if need else str(error)) from None
        return work(engine)


def spark_for_a_command(
    watch: Stopwatch | None = None, *, quick_start: bool = False, catalog: bool = False, clusters: bool = False
) -> AbstractContextManager[Engine]:
    from spark_midiv.engines.spark.start import started

    return started(watch or Stopwatch(), quick_start=quick_start, catalog=catalog, clusters=clusters)


def spark_for_a_caller(*inputs: object) -> AbstractContextManager[Engine]:
    from spark_midiv.engines.spark.engine import SparkEngine

    return SparkEngine.serving(*inputs)
