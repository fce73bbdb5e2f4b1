"""Say where in a sequence the departure lies."""

from collections.abc import Sequence

import numpy as np

from spark_midiv.reasons import Explainer, Reason
from spark_midiv.reasons.departure import Where
from spark_midiv.stats.cells import Grid
from spark_midiv.stats.labels import clip, percent
from spark_midiv.stats.segment_fit import Located
from spark_midiv.stats.segments import segment_text

_ALL, _MOST = 0.85, 0.5
_LONGEST_NAME = 200


def where_of(located: Located, explainer: Explainer, columns: Sequence[str], value_types: Sequence[str]) -> Where:
    name, (share, usual, samples) = segment_text(located.name, columns), located.sizes
    short, terms = clip(name, _LONGEST_NAME), explainer.terms
    if located.column is None:
        text = f"a changed mix: {short} has {terms.shares(share, usual)}"
        label = f"{'more' if share > usual else 'fewer'} {terms.samples} in {short}"
        return Where(name, None, label, text, "", f"share of the {terms.samples}", ((short, share, usual),))
    column, counts, typical = explainer.columns[located.column], np.array(located.counts), np.array(located.typical)
    alone = Explainer(Grid((column.bins,)), [column.name], [value_types[located.column]], terms)
    (reason,) = alone.explain(typical, counts[None])
    cells = column.labels.line[slice(*located.places)]
    bars = (short, float(counts[cells].sum() / samples), float(typical[cells].sum())), ("the rest", *located.rest)
    return Where(
        name,
        located.column,
        f"{reason.departure.label} in {short}",
        f"in {short} ({percent(share)} of {terms.samples}), {reason.text}",
        f"{'all' if located.accounted >= _ALL else 'mostly'} in {short}" * (located.accounted >= _MOST),
        f"{column.name} {column.labels.phrase(range(*located.places))}",
        bars,
    )


def with_where(reason: Reason, where: Where, *, is_plain: bool) -> Reason:
    """Add a segment to a reason. If the whole sequence's departure ``is_plain``, that still comes first."""
    if not is_plain:
        return Reason(reason.departure._replace(label=where.label), where.text, where._replace(hides=True))
    if where.is_minor:
        return reason
    if where.column == reason.departure.view:
        text, label = f"{reason.text}; {where.suffix}", f"{reason.departure.label} in {clip(where.name, _LONGEST_NAME)}"
        return Reason(reason.departure._replace(label=label), text, where)
    return Reason(reason.departure._replace(label=where.label), f"{reason.text}; {where.text}", where)
