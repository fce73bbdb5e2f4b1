"""Choose a fleet's exemplars, from its reference or else from its own dense part, and sort them into regimes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.exemplars import Exemplars
from spark_midiv.stats.default.geometry import Layout, evenly, quantile, squared_distances
from spark_midiv.stats.fitted import FloatArray, Sequences
from spark_midiv.stats.two_means import are_apart, two_means_cut
from spark_midiv.tuning import Tuning

_POWER_ITERATIONS = 8


def from_reference(layouts: tuple[Layout, ...], fleet: Sequences, reference: Sequences, tuning: Tuning) -> Exemplars:
    """Keep known-good sequences of every kind. Two copies of a histogram do as well as many."""
    rows = np.column_stack([reference.counts, strata_of(reference)])
    rows = rows[np.lexsort(rows.T)]
    rows = np.concatenate([rows[:2], rows[2:][(rows[2:] != rows[:-2]).any(axis=1)]])
    counts, strata = _thinned(rows[:, :-1], rows[:, -1], tuning)
    distances = np.array([among(layout, counts) for layout in layouts])
    spacings = spacing(distances)
    if len(counts) < tuning.few_exemplars and len(fleet.counts) > len(counts):
        # A few exemplars may each be a regime, and only the fleet shows how near their like comes.
        some = fleet.counts[evenly(len(fleet.counts), tuning.few_exemplars)]
        nearest = [among(layout, np.vstack([some, counts]))[: len(some), len(some) :].min(axis=1) for layout in layouts]
        spacings = np.minimum(spacings, quantile(np.array(nearest)))
    bandwidths = tuning.bandwidth * spacings + 1e-15
    return Exemplars("reference", counts, _regimes(distances.sum(axis=0), 1, tuning), strata, bandwidths, 0.0)


def widened(layouts: tuple[Layout, ...], known: Exemplars, fleet: Sequences, tuning: Tuning) -> Exemplars:
    """Widen the kernel by the square of how much more a uniform fleet varies than its reference.

    Neighbours from a tighter reference explain only the fleet's middle, beside which its edges would pass for outliers.
    """
    least = tuning.least_distance / quantile(fleet.counts[:, layouts[0].cells].sum(axis=1))
    ratios = variation(layouts, fleet.counts, tuning) / np.maximum(variation(layouts, known.counts, tuning), least)
    is_shown = len(known.counts) >= tuning.few_exemplars
    return replace(known, bandwidths=known.bandwidths * np.maximum(ratios * is_shown, 1) ** 2)


def from_fleet(
    layouts: tuple[Layout, ...],
    fleet: Sequences,
    share: float,
    tuning: Tuning,
    locate: Callable[[IntArray], FloatArray] | None = None,
) -> tuple[Exemplars, Exemplars]:
    """Return the sequences that have that ``share`` of their stratum about as near as most have, and the others.

    Regimes are sought by shape, or among the points that ``locate`` gives for some histograms.
    """
    counts, strata = _thinned(fleet.counts, strata_of(fleet), tuning)
    distances, is_alike = np.array([among(layout, counts) for layout in layouts]), strata[:, None] == strata
    last = np.ceil(share * (np.count_nonzero(is_alike, axis=1) - 1)).astype(np.int64)
    radii = np.sort(np.where(is_alike, distances, np.inf), axis=2)[:, np.arange(len(counts)), last]
    radii += tuning.least_distance / quantile(counts[:, layouts[0].cells].sum(axis=1))
    usual = (1 - share) / 2
    radius = np.sqrt(np.mean((radii / quantile(radii, usual)[:, None]) ** 2, axis=0))
    core = radius <= max(tuning.core * quantile(radius, usual), quantile(radius, 1 - share))
    for stratum in np.unique(strata):
        core |= (strata == stratum) & (radius <= tuning.core * quantile(radius[strata == stratum], usual))
    least = max(len(core) // tuning.regimes, tuning.least_sequences)
    apart = squared_distances(*[locate(counts[core])] * 2) if locate else distances.sum(axis=0)[np.ix_(core, core)]
    regimes = _regimes(apart, least, tuning)
    # A smaller cluster is no regime, unless the larger ones leave out more than outliers can be.
    # Each stratum decides for itself: weekends are few in the fleet, and are all of their own strata.
    is_kept = np.ones(len(regimes), bool)
    for stratum in np.unique(strata):
        own = strata[core] == stratum
        sizes = np.bincount(regimes[own]) / np.count_nonzero(strata == stratum)
        larger = (sizes * (sizes > sizes[:, None])).sum(axis=1)
        is_kept[own] = ((sizes >= share - tuning.regime_margin) | (larger < 1 - share))[regimes[own]]
    core[core], regimes = is_kept, np.unique(regimes[is_kept], return_inverse=True)[1]
    near = min(share / float(core.mean()), 1.0)
    kept = Exemplars("fleet", counts[core], regimes, strata[core], np.ones(len(layouts)), near)
    return kept, replace(kept, counts=counts[~core], strata=strata[~core])


def among(layout: Layout, counts: IntArray) -> FloatArray:
    """Return the squared distances between histograms, in one view."""
    points = layout.points(layout.shares(counts))
    return squared_distances(points, points)


def spacing(distances: FloatArray, share: float = 0.0) -> FloatArray:
    """Return the median squared distance to the neighbour that has that share of the others nearer."""
    count = distances.shape[-1]
    return np.asarray(quantile(np.sort(distances, axis=-1)[..., min(1 + int(share * count), count - 1)]))


def variation(layouts: tuple[Layout, ...], counts: IntArray, tuning: Tuning) -> FloatArray:
    """Return how far some histograms vary in each view, as a squared distance."""
    some = counts[evenly(len(counts), tuning.exemplars)]
    return np.array([spacing(among(layout, some), tuning.drift_neighbour) for layout in layouts])


def strata_of(sequences: Sequences) -> IntArray:
    return np.zeros(len(sequences.counts), np.int64) if sequences.strata is None else sequences.strata


def _thinned(counts: IntArray, strata: IntArray, tuning: Tuning) -> tuple[IntArray, IntArray]:
    """Return evenly spaced rows of each stratum."""
    most = min(tuning.exemplars, max(tuning.exemplar_cells // counts.shape[1], tuning.few_exemplars))
    if len(counts) <= most:
        return counts, strata
    members = [np.flatnonzero(strata == stratum) for stratum in np.unique(strata)]
    of_each = max(most // len(members), tuning.stratum_exemplars)
    rows = np.concatenate([own[evenly(len(own), of_each)] for own in members])
    return counts[rows], strata[rows]


def _regimes(distances: FloatArray, least: int, tuning: Tuning) -> IntArray:
    """Number the clusters of at least so many, largest first, by splitting for as long as there is a gap."""
    pending, found = [np.arange(len(distances))], list[IntArray]()
    while pending:
        rows = pending.pop(0)
        may_split = (
            len(rows) >= max(2 * least, tuning.least_sequences) and len(found) + len(pending) + 1 < tuning.regimes
        )
        parts = _split(distances[np.ix_(rows, rows)], least, tuning) if may_split else ()
        pending += [rows[part] for part in parts]
        found += [] if parts else [rows]
    regimes = np.empty(len(distances), np.int64)
    for regime, rows in enumerate(sorted(found, key=len, reverse=True)):
        regimes[rows] = regime
    return regimes


def _split(distances: FloatArray, least: int, tuning: Tuning) -> tuple[IntArray, ...]:
    """Return two clusters along the first principal component, if they are far apart or have a gap between them."""
    if not distances.any():
        return ()
    means = distances.mean(axis=0)
    gram = (means + means[:, None] - means.mean() - distances) / 2
    along = gram[gram.diagonal().argmax()]
    for _ in range(_POWER_ITERATIONS):
        along = gram @ (along / np.sqrt(along @ along))
    along /= (along @ along) ** 0.25
    order = np.argsort(along, kind="stable")
    lower = int(np.count_nonzero(along <= two_means_cut(along)))
    is_large = min(lower, len(order) - lower) >= max(least, tuning.least_for_a_spread)
    if is_large and are_apart(along[order[:lower]], along[order[lower:]], tuning.separation):
        return order[:lower], order[lower:]
    gaps = np.diff(along[order])[least - 1 : len(order) - least]
    first = least + int(gaps.argmax())
    parts = order[:first], order[first:]
    # A straggler at a cluster's edge is no regime: the gap must also be wide beside the spread of the tighter side,
    # or of the other if that is a lone sequence.
    spreads = [along[part].var() for part in parts if len(part) >= tuning.least_sequences] or [0.0]
    return parts if gaps.max() ** 2 > tuning.gap**2 * max(float(spacing(distances)), min(spreads)) else ()
