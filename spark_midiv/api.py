"""`detect` for Python callers."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pyspark.sql import DataFrame

from spark_midiv.detector import run_detect
from spark_midiv.ml import MIDivergenceModel
from spark_midiv.report.digest import Digest, digest
from spark_midiv.report.notebook import render_notebook
from spark_midiv.report.terminal import render_text
from spark_midiv.settings import settings_from
from spark_midiv.sources.read import table_of
from spark_midiv.stages.detach import detach

if TYPE_CHECKING:
    from pyspark import RDD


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
    _digest: Digest = field(kw_only=True)

    def __repr__(self) -> str:
        return render_text(self._digest)

    def _repr_html_(self) -> str:
        return render_notebook(self._digest)


def detect(data: "DataFrame | RDD[Any]", *, reference: "DataFrame | RDD[Any] | None" = None, **settings: Any) -> Result:
    """Find the sequences in ``data`` whose values follow a different distribution.

    Args:
        data: A DataFrame, or an RDD of Rows, dicts or tuples (ids, then values).
        reference: Known-good data with the same columns. Without it, what is typical is learned from ``data``.
        **settings: The options of ``spark-midiv detect``, as in ``id_cols=["shop"], value_cols=["amount"], fdr=0.01``.

    Raises:
        InputError: The data or a setting cannot be used; the message says why.
    """
    chosen = settings_from(settings)
    known_good = None if reference is None else table_of(reference, chosen, "the reference")
    with run_detect(table_of(data, chosen, "the input"), known_good, chosen) as (outcome, model):
        rows = detach(outcome)
        return Result(
            outcome.as_scores(rows),
            outcome.as_scores(outcome.strongest_first(rows)),
            outcome.summary,
            MIDivergenceModel(model),
            columns=outcome.column_scores(rows),
            _digest=digest(outcome, page=False),
        )
