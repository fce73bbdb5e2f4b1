"""The kinds of typical sequence that a fleet holds."""

import numpy as np

from spark_midiv.reasons import Explainer
from spark_midiv.reasons.column import ColumnWording
from spark_midiv.report import svg
from spark_midiv.report.curves import Curve, draw_curves
from spark_midiv.report.findings import Digest, Regimes
from spark_midiv.report.markup import Html, note, section, tag
from spark_midiv.report.nouns import sequence_noun
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import clip, percent

_MOST_DRAWN = 5
_LONGEST_NAME = 80


def regimes_section(digest: Digest) -> Html | None:
    regimes = digest.regimes
    if regimes is None:
        return None
    largest = np.argsort(regimes.sizes, kind="stable")[::-1][:_MOST_DRAWN].tolist()
    index = _most_telling_column(regimes)
    column = Explainer(regimes.grid, digest.columns.values, digest.columns.value_types).columns[index]
    typical = regimes.typical[largest][:, regimes.grid.slices[index]][:, column.labels.line]
    noun, name = sequence_noun(digest), clip(column.name, _LONGEST_NAME)
    texts = [
        f"{percent(regimes.sizes[regime])} of {noun.many}: {_described(column, shares, typical.mean(axis=0))}"
        for regime, shares in zip(largest, typical, strict=True)
    ]
    where = "" if regimes.group is None else f" of {clip(regimes.group, _LONGEST_NAME)}"
    caption = (
        f"The typical {noun.many}{where} fall into {len(regimes.sizes)} regimes, and each is judged against its own."
    )
    caption += f" The largest {len(largest)} are shown." * (len(largest) < len(regimes.sizes))
    ordered, chart = typical[:, : column.labels.ordered], None
    if column.has_scale and ordered.any(axis=1).all():
        curves = [
            Curve(*column.axis.cumulative(shares / shares.sum()), f"regime{n}", texts[n])
            for n, shares in enumerate(ordered)
        ]
        chart = draw_curves(curves, name, column.labels.tick)
    if chart is None:
        return section("regimes", "Regimes", note(caption), tag("ul", (tag("li", text) for text in texts)))
    legend = svg.legend(*((f"regime{n}", text) for n, text in enumerate(texts)))
    return section(
        "regimes", "Regimes", note(caption), tag("div", tag("figure", tag("figcaption", legend), chart), class_="cards")
    )


def _most_telling_column(regimes: Regimes) -> int:
    """Return the column in which the regimes lie furthest apart, by Hellinger's distance."""
    spread = np.sqrt(regimes.typical).var(axis=0)
    return int(np.argmax([spread[cells].sum() for cells in regimes.grid.slices[: len(regimes.grid.bins)]]))


def _described(column: ColumnWording, shares: FloatArray, mean: FloatArray) -> str:
    name, ordered = clip(column.name, _LONGEST_NAME), shares[: column.labels.ordered]
    if column.has_scale and ordered.sum() > 0.5:
        low, median, high = (column.axis.quantile(ordered / ordered.sum(), level) for level in (0.1, 0.5, 0.9))
        return f"median {name} {column.labels.estimate(median)}, mostly {column.labels.between(low, high)}"
    place = int((shares - mean).argmax())
    return f"{name} {column.labels.phrase([place])} in {percent(shares[place])} of samples"
