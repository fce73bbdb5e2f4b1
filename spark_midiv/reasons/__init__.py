"""One sentence for each outlier on what differs: in which direction, and by how much."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.reasons.column import NEGLIGIBLE, ColumnWording
from spark_midiv.reasons.departure import OF_SAMPLES, Context, Departure, Particulars, Terms, Where
from spark_midiv.reasons.steps import OrderWording
from spark_midiv.stats.cells import Grid, IntArray, OrderView, View
from spark_midiv.stats.contrast import Contrast, Contrasts, all_contrasts
from spark_midiv.stats.fitted import FloatArray

# Another column is mentioned if its difference weighs this share of the first's, and lies well beyond chance: by this
# many samples' worth of divergence (a likelihood ratio of e^12), and by this score where the views have scores.
# Samples where there are typically none need only half that divergence.
_MIN_SHARE_OF_WEIGHT = 0.2
_MIN_LOG_LIKELIHOOD = 12
MIN_MENTIONED_SCORE = 3.0
# Among the columns whose score is this near the highest, the largest difference is named.
_NEAR = 0.7
# A change of values also shows in their order, and a change of steps in pairs and patterns. So a view that is harder
# to read must show a larger difference to be named.
_CLARITY = {"column": 1.0, "joint": 1.0, "steps": 0.5, "transitions": 0.5, "pairs": 0.2, "patterns": 0.2}


class Reason(NamedTuple):
    """The main departure, and the sentence that also tells of the others."""

    departure: Departure
    text: str
    where: Where | None = None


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

    def __init__(self, grid: Grid, names: Sequence[str], value_types: Sequence[str], terms: Terms = OF_SAMPLES) -> None:
        self.grid, self.terms = grid, terms
        self.columns = [ColumnWording(*column, terms) for column in zip(names, grid.bins, value_types, strict=True)]
        self._types = value_types
        self._joints = range(len(grid.bins), len(grid.sample_views))
        self._views_of = [[column] for column in range(len(grid.bins))]
        for view, order in enumerate(grid.orders, len(grid.sample_views)):
            self._views_of[order.column].append(view)
        lags = [1] * len(grid.sample_views) + [order.lag for order in grid.orders]
        self._clarity = np.array([_CLARITY[view.kind] for view in grid.views]) / np.sqrt(lags)

    def explain(self, typical: FloatArray, counts: IntArray, contexts: Sequence[Context] | None = None) -> list[Reason]:
        """Return a reason for each row of ``counts``. ``typical`` is one row of shares for all, or a row for each."""
        typical = np.broadcast_to(typical, counts.shape)
        contrasts = all_contrasts(self.grid, typical, counts)
        samples = counts[:, self.grid.slices[0]].sum(axis=1)
        found = []
        for row, context in enumerate(contexts or [Context()] * len(counts)):
            own = Contrasts._make(field[row] for field in contrasts)
            views = self._views_to_name(own.weight * samples[row], own.typical < NEGLIGIBLE, context)
            named = views[: 1 if context.volume else 2]
            departures = [self._departure(typical[row], counts[row], own.at(view), context) for view in named]
            if context.volume:
                departures.insert(0 if context.volume_leads else 1, context.volume)
            found.append(_sentence(departures, len(views) - len(named), context))
        return found

    def _views_to_name(self, weights: FloatArray, is_new: NDArray[np.bool_], context: Context) -> list[int]:
        """Return the main view, unless the volume leads, and then one for each other column that moved."""
        scores = np.full(len(weights), MIN_MENTIONED_SCORE)
        if context.view_scores is not None:
            scores = np.nan_to_num(np.array(context.view_scores, float), nan=-np.inf)
        merit = weights * self._clarity
        chosen = [self._best_of(views, scores, merit, is_new) for views in self._views_of]
        column_scores = np.array([scores[views].max() for views in self._views_of])
        main = chosen[int(np.where(_near_the_top(column_scores), merit[chosen], -np.inf).argmax())]
        # Columns that differ together are named only where that says much more than any column alone.
        joints = [view for view in self._joints if context.view_scores is None or scores[view] > column_scores.max()]
        main = max([main, *joints], key=lambda view: merit[view])
        views = [] if context.volume_leads else [main]
        told = self.grid.views[main].columns if views else ()
        least = max(_MIN_SHARE_OF_WEIGHT * weights[main], _MIN_LOG_LIKELIHOOD)
        is_moved = (weights[chosen] >= least) & (column_scores >= MIN_MENTIONED_SCORE)
        is_moved |= is_new[chosen] & (weights[chosen] >= _MIN_LOG_LIKELIHOOD / 2)
        moved = [view for column, view in enumerate(chosen) if is_moved[column] and column not in told]
        return views + sorted(moved, key=lambda view: -merit[view])

    def _best_of(self, views: list[int], scores: FloatArray, merit: FloatArray, is_new: NDArray[np.bool_]) -> int:
        """Return the view that best tells how a column differs: that of its values, or one of their order."""
        own = views[0]
        # A new category also makes the transitions to and from it new.
        has_new_category = is_new[own] and self.grid.bins[own].kind == "categories"
        if len(views) == 1 or (has_new_category and merit[own] >= _MIN_SHARE_OF_WEIGHT * merit[views].max()):
            return own
        candidates = _near_the_top(scores[views])
        # Pairs show any change of the values, so only the other views can outrank these.
        rivals = [view for view in views if self.grid.views[view].kind != "pairs"]
        candidates[0] |= _near_the_top(scores[rivals])[0] and scores[own] >= MIN_MENTIONED_SCORE
        # The views of order tell of one cause, so where any is strange, the clearest may speak for it.
        candidates[1:] |= candidates[1:].any() & (scores[views[1:]] >= MIN_MENTIONED_SCORE)
        return views[int(np.where(candidates, merit[views], -np.inf).argmax())]

    def _departure(self, typical: FloatArray, counts: IntArray, contrast: Contrast, context: Context) -> Departure:
        cells = self.grid.slices[contrast.view]
        p, q = counts[cells] / max(counts[cells].sum(), 1), typical[cells]
        if contrast.view < len(self.columns):
            known = context.particulars.get(contrast.view, Particulars())
            return self.columns[contrast.view].departure(p, q, contrast, known, counts[cells].sum())
        view = self.grid.views[contrast.view]
        return (
            self.order(view).departure(p, q, contrast) if isinstance(view, OrderView) else self._joint(view, contrast)
        )

    def order(self, view: OrderView) -> OrderWording:
        column = self.columns[view.column]
        return OrderWording(column.name, view, column.labels, self._types[view.column])

    def _joint(self, view: View, contrast: Contrast) -> Departure:
        columns = [self.columns[column] for column in view.columns]
        axes = zip(columns, view.levels, np.unravel_index(contrast.start, view.shape), strict=True)
        cell = " and ".join(f"{column.name} {column.labels.level(levels, int(at))}" for column, levels, at in axes)
        text = f"{cell}: {self.terms.shares(contrast.observed, contrast.typical)}"
        label = f"an unusual pairing of {' and '.join(column.name for column in columns)}"
        return Departure("joint", label, text, contrast.view, contrast.places, contrast.observed, contrast.typical)


def _near_the_top(scores: FloatArray) -> NDArray[np.bool_]:
    return scores >= min(scores.max() - 1, _NEAR * scores.max())


def _sentence(departures: list[Departure], more_columns: int, context: Context) -> Reason:
    main, *others = departures
    parts = [f"{main.text} {context.baseline}".rstrip(), *(f"also {other.text}" for other in others)]
    if more_columns:
        parts.append(f"and {more_columns} more column{'s' * (more_columns > 1)}")
    return Reason(main, "; ".join([*parts, *dict.fromkeys(one.advice for one in departures if one.advice)]))
