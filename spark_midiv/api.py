"""`detect` for Python callers."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from spark_midiv.engines.base import Engine
from spark_midiv.engines.choice import run_on, spark_for_a_caller
from spark_midiv.options import defaults_of, with_keywords
from spark_midiv.output.kept import KeptScores
from spark_midiv.output.outcome import Outcome
from spark_midiv.pipeline import run_detect
from spark_midiv.readers.read import each_table, is_sparks, paths_in, rereadable, table_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.report.digest import Digest, digest
from spark_midiv.report.fallback import plain_text, survived
from spark_midiv.report.notebook import render_notebook
from spark_midiv.report.terminal import render_text
from spark_midiv.settings import EngineSettings, Settings, settings_from

if TYPE_CHECKING:
    import pandas as pd

    from spark_midiv.engines.spark.types import RDD, DataFrame
    from spark_midiv.ml import MIDivergenceModel


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Data: TypeAlias = (
    "DataFrame | pd.DataFrame | ArrowStream | RDD[Any] | str | PathLike[str] | Sequence[str | PathLike[str]]"
)
_READING = frozenset(setting.name for setting in fields(ReadSettings))


class Result:
    """What `detect` found. Printed, or shown in a notebook, it gives the verdict and the strongest outliers.

    Spark's DataFrames are made on first use. After a local run that starts Spark, which `to_pandas` does not.
    """

    summary: dict[str, Any]
    """What the command line writes as ``summary.json``."""

    def __init__(self, outcome: Outcome) -> None:
        self.summary, self._model, self._kept = outcome.summary, outcome.model, KeptScores(outcome)
        self._digest: Digest | None = None
        with survived(outcome.summary, "the account of the findings"):
            self._digest = digest(outcome, page=False)

    @cached_property
    def scores(self) -> "DataFrame":
        """A row per sequence."""
        return self._kept.scores()

    @cached_property
    def outliers(self) -> "DataFrame":
        """The flagged rows of ``scores``, strongest first."""
        return self._kept.outliers()

    @cached_property
    def columns(self) -> "DataFrame":
        """A row for each sequence and value column, with that column's own divergence and score."""
        return self._kept.column_scores()

    @cached_property
    def model(self) -> "MIDivergenceModel":
        """Scores new data with ``transform``."""
        from spark_midiv.ml import MIDivergenceModel

        return MIDivergenceModel(self._model)

    def to_pandas(self) -> "pd.DataFrame":
        """Return the scores in the order of their keys, with periods on the clock of ``time_zone``."""
        return self._kept.to_pandas()

    def __repr__(self) -> str:
        return render_text(self._digest) if self._digest else plain_text(self.summary)

    def _repr_html_(self) -> str | None:
        return render_notebook(self._digest) if self._digest else None


@with_keywords(defaults_of(Settings, ReadSettings, EngineSettings))
def detect(
    data: Data, *, reference: "Data | None" = None, labels: "Data | Sequence[Data] | None" = None, **settings: Any
) -> Result:
    """Find the sequences in ``data`` whose values follow a different distribution.

    Args:
        data: A DataFrame of Spark's or of pandas', any table with ``__arrow_c_stream__`` (pyarrow, Polars, DuckDB,
            ADBC), an RDD of Rows, dicts or tuples (ids, then values), or a path or list of paths.
        reference: Known-good data with the same columns. Without it, what is typical is learned from ``data``.
        labels: Your answers: one table or several, each with the keys and a column ``answer`` or ``is_outlier``.
        **settings: The options of ``spark-midiv detect``, as in ``id_cols=["shop"], value_cols=["amount"], fdr=0.01``,
            and those for reading, as in ``separator=";"``. Under ``engine="auto"``, the run is local unless the
            data is Spark's, a session is active, or it needs Spark; one is then started if none is active.

    Raises:
        InputError: The data or a setting cannot be used; the message says why.
    """
    choice = EngineSettings(engine=settings.pop("engine", None)).engine
    told = ReadSettings(**{name: value for name, value in settings.items() if name in _READING})
    chosen = settings_from({name: value for name, value in settings.items() if name not in _READING})
    data, reference = rereadable(data, "the input"), rereadable(reference, "the reference")
    answers = [rereadable(one, "labels") for one in each_table(labels)]

    def work(engine: Engine) -> Result:
        table = table_of(engine, data, chosen, "the input", told)
        known_good = None if reference is None else table_of(engine, reference, chosen, "the reference", told)
        return Result(run_detect(table, known_good, chosen, labels=answers))

    given = [data, reference, *answers]
    choice = "spark" if choice == "auto" and any(map(is_sparks, given)) else choice
    return run_on(choice, work, [path for one in given for path in paths_in(one)], partial(spark_for_a_caller, *given))
