"""What counts as typical in one view, and which sequences show how far typical ones vary."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from spark_midiv.stats.cells import Bins
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.guarded.pairs import Pairs
from spark_midiv.stats.guarded.regimes import Rows, find_regimes, nearness, positions
from spark_midiv.stats.guarded.trend import Mask, Trend, least, span_of
from spark_midiv.stats.guarded.unseen import Unseen

_CORE = 0.5
_CORE_WITH_A_REFERENCE = 1 / 3
_ORDINARY = 3.0
_SEVERAL, _ENOUGH = 10, 30
_MOST_WIDENING = 6.0


class Own(NamedTuple):
    """The fleet beside its own centre, and how much it varies around that."""

    pairs: Pairs
    dispersion: Trend


class Baseline(NamedTuple):
    """The counts of each centre, and the examples to learn the null from.

    The fit starts from the ``core`` of the examples, and is slow to set aside those that are ``known`` to be good.
    """

    centres: FloatArray
    examples: Pairs
    core: Mask
    known: Mask
    own: Own
    drifted: bool = False
    widening: float = 1.0

    def take(self, rows: Mask) -> "Baseline":
        return self._replace(examples=self.examples.take(rows), core=self.core[rows], known=self.known[rows])

    def adding(self, more: Pairs) -> "Baseline":
        every = np.ones(len(more.lengths), bool)
        core, known = np.append(self.core, every), np.append(self.known, ~every)
        return self._replace(examples=self.examples.join(more), core=core, known=known)


def paired(counts: FloatArray, centres: FloatArray) -> Pairs:
    """Pair each sequence with its nearest centre."""
    return Pairs.of(counts, centres[0] if len(centres) == 1 else centres[nearness(counts, centres).argmax(axis=1)])


def dispersion_of(pairs: Pairs, core: Mask) -> tuple[Trend, Mask]:
    """Return the dispersion of the sequences that are not far beyond the core, and which those are."""
    found, span, bulk = pairs.dispersion(), span_of(pairs.lengths), core
    for _ in range(3):
        trend = Trend.fit(np.maximum(found[bulk], 1e-3), pairs.lengths[bulk], span)
        trend = Trend(span, (max(trend.values[0], 1.0), max(trend.values[1], 1.0)))
        bulk = found <= _ORDINARY * trend(pairs.lengths)
    return trend, bulk


def learned(fleet: FloatArray) -> Baseline:
    """Pool the half of the fleet that lies nearest its own pool, then all who are not far from that."""
    lengths = fleet.sum(axis=1)
    worth, bulk = np.minimum(lengths, np.median(lengths)), np.ones(len(fleet), bool)
    for step in range(7):
        # A sequence weighs what it is worth in independent samples, so that a very long one cannot be the centre.
        centre = (fleet[bulk] * (worth / lengths)[bulk, None]).sum(axis=0)
        pairs = Pairs.of(fleet, centre)
        bulk = core = least(pairs.dispersion(), lengths, _CORE)
        if step > 3:
            dispersion, bulk = dispersion_of(pairs, core)
            worth = np.minimum(lengths, dispersion.lengths[1]) / dispersion(lengths) * dispersion.values[0]
    return Baseline(centre[None], pairs, core, np.zeros(len(fleet), bool), Own(pairs, dispersion))


def referred(fleet: FloatArray, reference: FloatArray, pooled: FloatArray, bins: Bins | None) -> Baseline:
    """Take the centres from the reference, and the null from it and from the fleet, unless the fleet has drifted."""
    regimes = find_regimes(reference, ordered=bool(bins and bins.ordered))
    centres = np.array([reference[rows].sum(axis=0) for rows in regimes]) if len(regimes) > 1 else pooled[None]
    counts, others, alone = _left_out(reference, regimes, centres)
    if bins and bins.kind == "categories":
        unseen = Unseen.of(reference, bins.extra("other"))
        counts, others, centres = unseen.as_new(counts), unseen.expected(others), unseen.expected(centres)
    known, batch = Pairs.of(counts, others), paired(fleet, centres)
    own = learned(fleet).own
    inner = own.pairs if len(fleet) > 2 else own.pairs.take(slice(0))
    drifted = _has_drifted(batch, known, inner, _by_chance(fleet, batch))
    strangeness = _median_dispersion(batch) / _median_dispersion(known)
    widening = 1.0
    if drifted or len(fleet) <= 2:
        batch = inner
    elif strangeness > 1:
        # A large, tight reference must not outvote a fleet whose bulk varies more.
        few = slice(None, None, max(len(reference) // max(len(fleet) // 3, _ENOUGH), 1))
        known, alone = known.take(few), alone[few]
        widening = _widening(strangeness, reference) if len(regimes) > 1 and len(fleet) >= _SEVERAL else 1.0
    # A regime of one lies far from all others, which says little of how far its like would lie from it.
    core = np.append(_core(known, 0.75) & ~(alone & (len(fleet) >= _SEVERAL)), _core(batch, _CORE_WITH_A_REFERENCE))
    is_known = np.append(~alone, np.zeros(len(batch.lengths), bool))
    return Baseline(centres, known.join(batch), core, is_known, own, drifted, widening)


def _has_drifted(batch: Pairs, known: Pairs, inner: Pairs, by_chance: float) -> bool:
    """Tell whether even the fleet's nearest part lies far beyond how much either side varies within itself."""
    excess = max(_median_dispersion(known), _median_dispersion(inner)) - 1
    return bool(np.quantile(batch.dispersion(), _CORE_WITH_A_REFERENCE) > max(1.5, by_chance) + 4 * excess)


def _by_chance(fleet: FloatArray, batch: Pairs) -> float:
    """Return the dispersion that the reference's own noise, which all pairs share, gives one fleet in a thousand."""
    shared = float(np.median(1 - batch.lengths / fleet.sum(axis=1)))
    freedom = max(float(np.median(batch.freedom())), 1.0)
    return float(1 - shared + shared * chdtri(freedom, 0.001) / freedom)


def _widening(strangeness: float, reference: FloatArray) -> float:
    """Return how much to widen the null of a fleet whose bulk lies that many times farther out than the reference's.

    Such a fleet holds regimes that the reference missed, and the farthest of them lie much farther out than its bulk.
    """
    between_regimes = np.quantile(Pairs.of(reference, reference.sum(axis=0)).dispersion(), 0.9)
    return float(max(min(strangeness**3, between_regimes, _MOST_WIDENING), 1))


def _median_dispersion(pairs: Pairs) -> float:
    return max(float(np.median(pairs.dispersion())), 1.0) if len(pairs.lengths) else 1.0


def _core(pairs: Pairs, share: float) -> Mask:
    return least(pairs.dispersion(), pairs.lengths, share) if len(pairs.lengths) else np.zeros(0, bool)


def _left_out(reference: FloatArray, regimes: list[Rows], centres: FloatArray) -> tuple[FloatArray, FloatArray, Mask]:
    """Return the reference's sequences, the nearest centre once each is left out, and which are a whole regime."""
    if len(reference) == 1:
        return reference[:0], centres[:0], np.zeros(0, bool)
    own = np.empty(len(reference), np.intp)
    for regime, rows in enumerate(regimes):
        own[rows] = regime
    remainder = centres[own] - reference
    alone = np.asarray(remainder.sum(axis=1) == 0)
    near = nearness(reference, centres)
    to_own = np.einsum("ik,ik->i", positions(reference), positions(np.where(alone[:, None], 1.0, remainder)))
    near[np.arange(len(own)), own] = np.where(alone, -1.0, to_own)
    best = near.argmax(axis=1)
    return reference, np.where((best == own)[:, None], remainder, centres[best]), alone
