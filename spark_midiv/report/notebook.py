"""What a result shows in a notebook: plain markup that takes on the notebook's own look."""

from spark_midiv.report.findings import Digest
from spark_midiv.report.markup import Html, tag
from spark_midiv.report.wording import basis, figure, key_text, measure_of, q_figure, verdict
from spark_midiv.stats.labels import clip

_LONGEST_KEY = 80


def render_notebook(digest: Digest) -> str:
    """Return the verdict, the strongest outliers with their reasons, and the warnings."""
    more = digest.summary["totals"]["outliers"] - len(digest.outliers)
    return str(
        tag(
            "div",
            tag("p", tag("strong", verdict(digest)), f" {basis(digest)}"),
            _table(digest) if digest.outliers else None,
            tag("p", f"... and {more:,} more in ", tag("code", ".outliers")) if more else None,
            (tag("p", tag("em", "Warning: "), warning) for warning in digest.summary["warnings"]),
            # Notebooks would otherwise typeset text between dollar signs as mathematics.
            class_="tex2jax_ignore mathjax_ignore",
        )
    )


def _table(digest: Digest) -> Html:
    def row(cell: str, keys: list[str], figures: list[str], reason: str | None) -> Html:
        left = [tag(cell, text, style="text-align: left") for text in (*(clip(k, _LONGEST_KEY) for k in keys), reason)]
        return tag("tr", left[:-1], (tag(cell, text, style="text-align: right") for text in figures), left[-1])

    shown = 3 if digest.measure == "score" else 2
    head = row("th", list(digest.columns.keys.values()), ["n_samples", digest.measure, "q_value"][:shown], "reason")
    body = (
        row(
            "td",
            list(map(key_text, one.keys)),
            [f"{one.n_samples:,}", figure(measure_of(one, digest)), q_figure(one.q_value)][:shown],
            one.reason,
        )
        for one in digest.outliers
    )
    return tag("table", tag("thead", head), tag("tbody", body))
