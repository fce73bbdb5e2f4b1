"""`detect` for Python callers."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from pyspark.sql import DataFrame

from spark_midiv.ml import MIDivergenceModel
from spark_midiv.pipeline import run_detect
from spark_midiv.readers.read import table_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.report.digest import Digest, digest
from spark_midiv.report.fallback import plain_text, survived
from spark_midiv.report.notebook import render_notebook
from spark_midiv.report.terminal import render_text
from spark_midiv.settings import Settings, settings_from
from spark_midiv.signatures import defaults_of, with_keywords
from spark_midiv.verdicts.detach import detach

if TYPE_CHECKING:
    import pandas as pd
    from pyspark import RDD

Data: TypeAlias = "DataFrame | pd.DataFrame | RDD[Any] | str | PathLike[str] | Sequence[str | PathLike[str]]"

_READING = frozenset(setting.name for setting in fields(ReadSettings))


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What `detect` found. Printed, or shown in a notebook, it gives the verdict and the strongest outliers."""

    scores: DataFrame
    """A row per sequence."""
    outliers: DataFrame
    """The flagged rows of ``scores``, strongest first."""
    summary: dict[str, Any]
    """What the command line writes as ``summary.json``."""
    model: MIDivergenceModel
    """Scores new data with ``transform``."""
    columns: DataFrame = field(kw_only=True)
    """A row for each sequence and value column, with that column's own divergence and score."""
    _digest: Digest | None = field(kw_only=True)

    def __repr__(self) -> str:
        return render_text(self._digest) if self._digest else plain_text(self.summary)

    def _repr_html_(self) -> str | None:
        return render_notebook(self._digest) if self._digest else None


@with_keywords(defaults_of(Settings, ReadSettings))
def detect(data: Data, *, reference: "Data | None" = None, **settings: Any) -> Result:
    """Find the sequences in ``data`` whose values follow a different distribution.

    Args:
        data: A DataFrame of Spark's or of pandas', an RDD of Rows, dicts or tuples (ids, then values), or a path or
            list of paths. A local Spark session is started if none is active.
        reference: Known-good data with the same columns. Without it, what is typical is learned from ``data``.
        **settings: The options of ``spark-midiv detect``, as in ``id_cols=["shop"], value_cols=["amount"], fdr=0.01``,
            and those for reading, as in ``separator=";"``.

    Raises:
        InputError: The data or a setting cannot be used; the message says why.
    """
    told = ReadSettings(**{name: value for name, value in settings.items() if name in _READING})
    chosen = settings_from({name: value for name, value in settings.items() if name not in _READING})
    table = table_of(data, chosen, "the input", told)
    known_good = None if reference is None else table_of(reference, chosen, "the reference", told)
    with run_detect(table, known_good, chosen) as (outcome, model):
        rows, findings = detach(outcome), None
        with survived(outcome.summary, "the account of the findings"):
            findings = digest(outcome, page=False)
        return Result(
            outcome.as_scores(rows),
            outcome.as_scores(outcome.strongest_first(rows)),
            outcome.summary,
            MIDivergenceModel(model),
            columns=outcome.column_scores(rows),
            _digest=findings,
        )
