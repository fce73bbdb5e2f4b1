"""One sentence for each outlier on what differs: in which direction, and by how much."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.contrast import Contrast, Contrasts, all_contrasts
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import percents
from spark_midiv.stats.reasons.departure import Context, Departure, Particulars
from spark_midiv.stats.reasons.values import ColumnWording

# Another column is mentioned if its difference weighs this share of the first's, and lies well beyond chance: by this
# many samples' worth of divergence (a likelihood ratio of e^12), and by this score where the columns have scores.
_MIN_SHARE_OF_WEIGHT = 0.2
_MIN_LOG_LIKELIHOOD = 12
MIN_MENTIONED_SCORE = 3.0
# Among the columns whose score is this near the highest, the largest difference is named.
_NEAR = 0.7


class Reason(NamedTuple):
    """The main departure, and the sentence that also tells of the others."""

    departure: Departure
    text: str


def reasons(
    grid: Grid, typical: FloatArray, counts: IntArray, names: Sequence[str], value_types: Sequence[str]
) -> list[str]:
    """Return a sentence for each row of ``counts``, such as ``passengers lower: median 7,900, typically 16,800``."""
    return [reason.text for reason in Explainer(grid, names, value_types).explain(typical, counts)]


def volume_reason(context: Context) -> Reason | None:
    """Return the reason of a sequence that has no histogram to compare."""
    return context.volume and _sentence([context.volume], 0, context)


class Explainer:
    """Words the departures of one fleet's sequences. A sequence's reason does not depend on the others."""

    def __init__(self, grid: Grid, names: Sequence[str], value_types: Sequence[str]) -> None:
        self.grid = grid
        self.columns = [ColumnWording(*column) for column in zip(names, grid.bins, value_types, strict=True)]
        self._column_of = np.array([view.columns[0] if len(set(view.columns)) == 1 else -1 for view in grid.views])

    def explain(self, typical: FloatArray, counts: IntArray, contexts: Sequence[Context] | None = None) -> list[Reason]:
        """Return a reason for each row of ``counts``. ``typical`` is one row of shares for all, or a row for each."""
        typical = np.broadcast_to(typical, counts.shape)
        contrasts = all_contrasts(self.grid, typical, counts)
        samples = counts[:, self.grid.slices[0]].sum(axis=1)
        found = []
        for row, context in enumerate(contexts or [Context()] * len(counts)):
            own = Contrasts._make(field[row] for field in contrasts)
            views = self._views_to_name(own.weight * samples[row], context)
            named = views[: 1 if context.volume else 2]
            departures = [self._departure(typical[row], counts[row], own.at(view), context) for view in named]
            if context.volume:
                departures.insert(0 if context.volume_leads else 1, context.volume)
            found.append(_sentence(departures, len(views) - len(named), context))
        return found

    def _views_to_name(self, weights: FloatArray, context: Context) -> list[int]:
        """Return the main view, unless the volume leads, and then one for each other column that moved."""
        scores = np.full(len(weights), MIN_MENTIONED_SCORE)
        if context.column_scores is not None:
            by_column = np.nan_to_num(np.array(context.column_scores, float), nan=-np.inf)
            # Columns that differ together are named only where no column is strange alone.
            joint = -np.inf if by_column.max() >= MIN_MENTIONED_SCORE else by_column.max()
            scores = np.where(self._column_of >= 0, by_column[self._column_of], joint)
        main = int(np.where(scores >= min(scores.max() - 1, _NEAR * scores.max()), weights, -np.inf).argmax())
        views = [] if context.volume_leads else [main]
        told = {column for view in views for column in self.grid.views[view].columns}
        moved = (weights >= max(_MIN_SHARE_OF_WEIGHT * weights[main], _MIN_LOG_LIKELIHOOD)) & (
            scores >= MIN_MENTIONED_SCORE
        )
        for view in sorted(np.flatnonzero(moved & (self._column_of >= 0)).tolist(), key=lambda view: -weights[view]):
            if self._column_of[view] not in told:
                views.append(view)
                told.add(self._column_of[view])
        return views

    def _departure(self, typical: FloatArray, counts: IntArray, contrast: Contrast, context: Context) -> Departure:
        cells = self.grid.slices[contrast.view]
        p, q = counts[cells] / max(counts[cells].sum(), 1), typical[cells]
        if contrast.view < len(self.columns):
            known = context.particulars.get(contrast.view, Particulars())
            return self.columns[contrast.view].departure(p, q, contrast, known)
        return self._joint(contrast)

    def _joint(self, contrast: Contrast) -> Departure:
        view = self.grid.views[contrast.view]
        columns = [self.columns[column] for column in view.columns]
        axes = zip(columns, view.levels, np.unravel_index(contrast.start, view.shape), strict=True)
        cell = " and ".join(f"{column.name} {column.labels.level(levels, int(at))}" for column, levels, at in axes)
        text = "{}: {} of samples, typically {}".format(cell, *percents(contrast.observed, contrast.typical))
        label = f"an unusual pairing of {' and '.join(column.name for column in columns)}"
        return Departure("joint", label, text, contrast.view, contrast.places, contrast.observed, contrast.typical)


def _sentence(departures: list[Departure], more_columns: int, context: Context) -> Reason:
    main, *others = departures
    parts = [f"{main.text} {context.baseline}".rstrip(), *(f"also {other.text}" for other in others)]
    if more_columns:
        parts.append(f"and {more_columns} more column{'s' * (more_columns > 1)}")
    return Reason(main, "; ".join([*parts, *dict.fromkeys(one.advice for one in departures if one.advice)]))
