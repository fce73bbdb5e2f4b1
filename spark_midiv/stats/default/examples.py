"""The sequences from which a fit learns how far typical ones vary, and what a reference makes of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.exemplars import Centres, Exemplars
from spark_midiv.stats.default.geometry import Layout, quantile, shares_of
from spark_midiv.stats.default.typical import strata_of, variation
from spark_midiv.stats.fitted import FloatArray, Sequences
from spark_midiv.tuning import Tuning


class Rows(NamedTuple):
    """The examples: so many of the ``fleet``, then known-good ones. Some are part of the exemplars' source."""

    counts: IntArray
    strata: IntArray | None
    is_source: NDArray[np.bool_]
    fleet: int

    def representative(self, tuning: Tuning) -> slice:
        """Return those that stand for the fleet: its own, unless they are too few."""
        return slice(self.fleet if self.fleet >= tuning.enough_examples else None)


def examples_of(
    layouts: tuple[Layout, ...], fleet: Sequences, reference: Sequences | None, seed: int, tuning: Tuning
) -> Rows:
    """Where the fleet and the reference are too few, independent draws stand in."""
    parts = [(fleet, reference is None)]
    if reference is not None and len(reference.counts) > 1:
        parts = [(reference, True)] if np.array_equal(fleet.counts, reference.counts) else [*parts, (reference, True)]
    own = 0 if reference is not None and parts[0][1] else len(fleet.counts)
    if sum(len(part.counts) for part, _ in parts) < tuning.least_sequences:
        parts.append((_stand_ins(layouts, fleet, (reference or fleet).pooled, seed, tuning.enough_examples), False))
    has_strata = (reference or fleet).strata is not None
    strata = np.concatenate([strata_of(part) for part, _ in parts]) if has_strata else None
    is_source = np.concatenate([np.full(len(part.counts), is_source) for part, is_source in parts])
    return Rows(np.concatenate([part.counts for part, _ in parts]), strata, is_source, own)


def _stand_ins(layouts: tuple[Layout, ...], fleet: Sequences, pooled: IntArray, seed: int, number: int) -> Sequences:
    """Draw sequences that are as noisy as one of the fleet and the pool together."""
    rng, first = np.random.default_rng(seed), layouts[0].cells
    length = int(np.ceil(1 / (1 / fleet.counts[:, first].sum(axis=1).min() + 1 / pooled[first].sum())))
    counts = np.hstack([rng.multinomial(length, shares_of(pooled[one.cells] + 1e-9), number) for one in layouts])
    return Sequences(counts, counts.sum(axis=0), number)


def drift_of(
    layouts: tuple[Layout, ...], exemplars: Exemplars, rows: Rows, centres: list[Centres], tuning: Tuning
) -> FloatArray:
    """Return what to divide each example's statistics by, in each view, before the null is learned from them.

    A fleet that lies somewhat farther from the reference than the reference's own sequences do widens the null. It may
    not do so by more than it varies within itself, or else a fleet that has left as a whole would pass for typical.
    """
    drift = np.ones((len(layouts), len(rows.counts)))
    if exemplars.strategy != "reference" or not rows.fleet:
        return drift
    fleet, first = rows.counts[: rows.fleet], layouts[0].cells
    length = quantile(fleet[:, first].sum(axis=1))
    # The noise of a short reference is shared by the whole fleet, and is no drift.
    allowed = tuning.drift * (1 + tuning.drift * length / exemplars.counts[:, first].sum())
    for view, (own, varies) in enumerate(zip(centres, variation(layouts, fleet, tuning), strict=True)):
        known = own.nearest[rows.fleet :]
        within = max(varies, quantile(known) if len(known) else 0.0)
        beyond = quantile(own.nearest[: rows.fleet]) / (within + tuning.least_distance / length)
        drift[view, : rows.fleet] = np.clip((beyond / allowed) ** tuning.drift_power, 1, max(beyond, 1))
    return drift
