"""Find the segment in which a sequence departs, or whose share of it has changed.

Each feature's share in a segment is compared with the segment's typical one, less what the rest of the sequence has
moved the same way. Other sequences show how far that goes in each direction, and how large the largest of all is.
"""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, xlogy

from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.default.geometry import evenly
from spark_midiv.stats.default.null import wallace
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.gaps import known_quantile
from spark_midiv.stats.segments import Features, Segments
from spark_midiv.tuning import segments as chosen

_STEPS = 2**12
"""Deviations are saved as whole numbers of so many to a radian."""
_LEAST_Z = 4.0


class Located(NamedTuple):
    """A segment with ``sizes``: its share of the samples and the typical one, and its number of them.

    Unless only that share has changed, its values depart in a ``column``, most at some ``places`` of its lineup. Then
    it has ``counts`` there and ``typical`` shares; the rest of the sequence has the second of the ``rest``'s shares at
    those places typically, and the first now; and the segment has the share ``accounted`` of all that differ.
    """

    name: str
    sizes: tuple[float, float, int]
    column: int | None = None
    places: tuple[int, int] = (0, 0)
    counts: Sequence[int] = ()
    typical: Sequence[float] = ()
    rest: tuple[float, float] = (0.0, 0.0)
    accounted: float = 1.0


class _Errors(NamedTuple):
    """By segment and feature: the ``counts`` of ``lengths`` samples, their ``typical`` share, and the angle between."""

    counts: FloatArray
    lengths: FloatArray
    typical: FloatArray
    angles: FloatArray

    @classmethod
    def of(cls, counts: FloatArray, lengths: FloatArray, typical: FloatArray) -> "_Errors":
        """On Anscombe's scale, a share of n samples has the variance 1/n. Counts from summaries are not exact."""
        counts, typical = counts.clip(0, lengths), typical.clip(0, 1)
        shares = (((one + 3 / 8) / (lengths + 3 / 4)).astype(np.float32) for one in (counts, typical * lengths))
        own, usual = (np.arcsin(np.sqrt(one, out=one), out=one) for one in shares)
        return cls(counts, lengths, typical, 2 * (own - usual))

    @property
    def excess(self) -> FloatArray:
        return self.counts - self.typical * self.lengths

    def likelihoods(self, feature: int) -> FloatArray:
        """Return the log-likelihood ratio of each segment's own share to its typical one."""
        counts, lengths = self.counts[:, feature], self.lengths[:, 0]
        expected = (self.typical[:, feature] * lengths).clip(1e-3 * lengths + 1e-9, (1 - 1e-3) * lengths + 1e-9)
        return np.asarray(
            xlogy(counts, counts / expected) + xlogy(lengths - counts, (lengths - counts) / np.abs(lengths - expected))
        )


class _Compared(NamedTuple):
    """``rows`` are the fit's for the ``names``, and its last for one that it lacks."""

    names: list[str]
    rows: IntArray
    cells: IntArray
    inside: _Errors
    outside: _Errors
    mix: _Errors

    @property
    def local(self) -> FloatArray:
        inside, outside = self.inside.angles, self.outside.angles
        return np.asarray(inside - np.clip(outside, np.minimum(inside, 0), np.maximum(inside, 0)))


@dataclass(frozen=True)
class SegmentFit:
    """``usual`` has the pooled cells of each of the ``names``, and last of the whole.

    Only segments that ``are_common`` have typical values of their own. The deviations, beyond sampling noise, are those
    downwards and upwards: ``local`` by segment and feature, ``general`` by feature, and ``of_mix`` by segment. ``null``
    has the centre, the spread and the degrees of freedom of a sequence's largest departure.
    """

    names: tuple[str, ...]
    are_common: IntArray
    usual: IntArray
    members: int
    local: IntArray
    general: IntArray
    of_mix: IntArray
    null: tuple[float, ...]


def fit_segments(grid: Grid, fleet: Sequence[bytes], reference: Sequence[bytes] = ()) -> SegmentFit:
    """Learn from packed `Segments`. Their order does not matter."""
    least, most = chosen.MEMBERS

    def thinned(packed: Sequence[bytes], size: int) -> list[Segments]:
        ordered = sorted(packed)
        return [Segments.unpacked(ordered[place]) for place in evenly(len(ordered), size)]

    typical = thinned(reference or fleet, most)
    seen = Counter(name for one in typical for name in one.names)
    names = sorted(seen, key=lambda name: (-seen[name], len(name), name))[: chosen.LEARNED]
    usual, places = (
        np.zeros((len(names) + 1, len(typical[0].whole)), np.int64),
        {name: at for at, name in enumerate(names)},
    )
    for one in typical:
        known = [row for row, name in enumerate(one.names) if name in places]
        usual[[places[one.names[row]] for row in known]] += one.counts[known]
        usual[-1] += one.whole
    are_common, width = (
        np.array([2 * seen[name] > len(typical) for name in names] + [0]),
        len(Features.of(grid, usual[-1]).starts),
    )
    local, general, of_mix = (
        np.zeros((2, *shape), np.int64) for shape in ((len(usual), width), (width,), (len(usual), 1))
    )
    plain = SegmentFit(tuple(names), are_common, usual, len(typical), local, general, of_mix, ())
    size = int(np.clip(chosen.MEMBER_CELLS // (len(usual) * width), least, most))
    members = thinned(reference if len(reference) >= chosen.LEAST_MEMBERS or not fleet else fleet, size)
    return Locator(plain, grid).learned(members if len(members) >= chosen.LEAST_MEMBERS else [])


class Locator:
    def __init__(self, fit: SegmentFit, grid: Grid) -> None:
        self._fit, self._grid, self._features = fit, grid, Features.of(grid, fit.usual[-1])
        self._rows = {name: row for row, name in enumerate(fit.names)}

    def learned(self, members: Sequence[Segments]) -> SegmentFit:
        """Return the fit with the deviations and the null of these sequences; with none, of chance alone."""
        fit, known = self._fit, len(self._fit.names)
        # The largest of many deviations lies about here.
        expected = np.minimum(self._typical[0][:-1] * (self._lengths[:-1] / fit.members), 1)
        by_chance = -float(ndtri(0.35 / max(expected.sum() + known, 2)))
        if not members:
            return replace(fit, null=(by_chance, chosen.LEAST_SPREAD, chosen.TAIL))
        local, mix = (
            np.full((len(members), known + 1, width), np.nan, np.float32) for width in (fit.local.shape[2], 1)
        )
        general, lengths, totals = (
            np.empty((len(members), fit.local.shape[2])),
            np.ones(mix.shape),
            np.empty((len(members), 1)),
        )
        for at, one in enumerate(members):
            compared, totals[at] = self._compared(one), self._length(one.whole)
            lengths[at, :known], mix[at, :known] = compared.inside.lengths[:known], compared.mix.angles[:known]
            local[at, :known] = np.where(lengths[at, :known] > 0, compared.local[:known], np.nan)
            general[at] = _Errors.of(self._features.counts(one.whole), totals[at], self._typical[0][-1]).angles
        deviations = _deviations(local, lengths), _deviations(general, totals), _deviations(mix, totals[..., None])
        fit = replace(fit, local=deviations[0] * fit.are_common[:, None], general=deviations[1], of_mix=deviations[2])
        locator = Locator(fit, self._grid)
        largest = np.array([locator._largest(locator._compared(one))[0] for one in members])
        above = largest[largest >= (median := float(np.median(largest)))] - median
        above = above[above <= 4 * max(np.median(above) / 0.6745, chosen.LEAST_SPREAD)]
        spread = max(float(np.sqrt(np.mean(above**2))), chosen.LEAST_SPREAD)
        return replace(fit, null=(max(median, by_chance), spread, 1 / (1 / chosen.TAIL + 1 / len(members))))

    def locate(self, segments: Segments) -> tuple[float, Located | None]:
        """Return the score of a sequence's segments, and the one to name, if its departure is not general."""
        compared, (centre, spread, freedom) = self._compared(segments), self._fit.null
        largest, within, mix, elsewhere = self._largest(compared)
        score = float(wallace(np.array((largest - centre) / spread), np.array(freedom)))
        if score < chosen.NAMED_SCORE:
            return score, None
        # A segment that is new also changes the mix, but what is wrong with its values says more.
        if within.max() >= max(mix.max() / 2, min(centre + chosen.NAMED_SCORE * spread, largest), _LEAST_Z):
            row, located = self._within(compared, within, segments)
            strength = within.max()
        else:
            (row, located), strength = self._by_mix(compared, mix, segments), mix.max()
        return score, located if strength >= elsewhere[row] else None

    @cached_property
    def _lengths(self) -> FloatArray:
        return self._length(self._fit.usual)[:, None]

    @cached_property
    def _typical(self) -> tuple[FloatArray, FloatArray]:
        """The features' shares inside each segment and outside it."""
        counts, lengths, are_common = (
            self._features.counts(self._fit.usual),
            self._lengths,
            self._fit.are_common[:, None] > 0,
        )
        whole, others = counts[-1] / lengths[-1], lengths[-1] - lengths
        inside = np.where(are_common, counts / np.maximum(lengths, 1), whole)
        return inside, np.where(are_common & (others > 0), (counts[-1] - counts) / np.maximum(others, 1), whole)

    def _length(self, cells: IntArray) -> FloatArray:
        return np.asarray(cells[..., self._grid.slices[0]].sum(axis=-1), np.float64)

    def _compared(self, segments: Segments) -> _Compared:
        known = len(self._fit.names)
        names = [*self._fit.names, *(name for name in segments.names if name not in self._rows)]
        rows, places = np.minimum(np.arange(len(names)), known), {name: at for at, name in enumerate(names)}
        cells = np.zeros((len(names), len(segments.whole)), np.int64)
        cells[[places[name] for name in segments.names]] = segments.counts
        counts, lengths, total = (
            self._features.counts(cells),
            self._length(cells)[:, None],
            self._length(segments.whole),
        )
        shares = np.where(rows[:, None] < known, self._lengths[rows], 0) / self._lengths[-1]
        sizes = np.where(lengths > 0, lengths, np.minimum(shares * total, segments.unlisted))
        inside = _Errors.of(counts, lengths, self._typical[0][rows])
        outside = _Errors.of(self._features.counts(segments.whole) - counts, total - lengths, self._typical[1][rows])
        return _Compared(names, rows, cells, inside, outside, _Errors.of(sizes, total + 0 * sizes, shares))

    def _largest(self, compared: _Compared) -> tuple[float, FloatArray, FloatArray, FloatArray]:
        """Return, in deviations: the largest departure; those in segments, and of their shares; and each rest's."""
        fit, rows, inside, outside, shares = self._fit, compared.rows, compared.inside, compared.outside, compared.mix
        within = _sizes(compared.local, inside.lengths, fit.local[:, rows])
        of_rest = _sizes(outside.angles, outside.lengths, fit.general[:, None])
        deviations, share = chosen.GENERAL
        ratio = outside.excess * np.sign(inside.excess) / (np.abs(inside.excess) + np.abs(outside.excess) + 1e-9)
        within[((of_rest > deviations) & (ratio > share)) | (outside.lengths == 0)] = 0
        mix = _sizes(shares.angles, shares.lengths, fit.of_mix[:, rows])[:, 0]
        mix[np.maximum(shares.counts / shares.lengths, shares.typical)[:, 0] < chosen.LEAST_SHARE] = 0
        return float(max(within[fit.are_common[rows] > 0].max(initial=0), mix.max())), within, mix, of_rest.max(axis=1)

    def _within(self, compared: _Compared, within: FloatArray, segments: Segments) -> tuple[int, Located]:
        inside, outside, features = compared.inside, compared.outside, self._features
        # Where the samples went says more than where they left.
        first, feature = map(int, np.unravel_index(_favoured(within, inside.angles > 0).argmax(), within.shape))
        is_alike = (inside.angles[:, feature] * inside.angles[first, feature] > 0) & (
            within[:, feature] > within.max() / 2
        )
        row, column = _likeliest(compared.names, inside.likelihoods(feature), is_alike), int(features.columns[feature])
        cells, own = self._grid.slices[column], compared.rows[row]
        usual = self._fit.usual[own if self._fit.are_common[own] else -1, cells]
        others = max(float(outside.excess[row, feature] / inside.excess[row, feature]), 0)
        return row, Located(
            compared.names[row],
            _sizes_of(compared, row),
            column,
            (int(features.starts[feature]) - cells.start, int(features.stops[feature]) - cells.start),
            compared.cells[row, cells].tolist(),
            (usual / usual.sum()).tolist(),
            (float(outside.counts[row, feature] / outside.lengths[row, 0]), float(outside.typical[row, feature])),
            1 / (1 + others),
        )

    def _by_mix(self, compared: _Compared, mix: FloatArray, segments: Segments) -> tuple[int, Located]:
        """One segment's loss is the others' gain. The sequence's length tells which it was."""
        change = self._length(segments.whole) - self._lengths[-1, 0] / self._fit.members
        likelihoods = _favoured(compared.mix.likelihoods(0), compared.mix.angles[:, 0] * change > 0)
        row = _likeliest(compared.names, likelihoods, mix > mix.max() / 2)
        return row, Located(compared.names[row], _sizes_of(compared, row))


def _favoured(merits: FloatArray, is_favoured: np.ndarray) -> FloatArray:
    return merits * np.where(is_favoured, 1.25, 1)


def _sizes_of(compared: _Compared, row: int) -> tuple[float, float, int]:
    mix = compared.mix
    return float(mix.counts[row, 0] / mix.lengths[row, 0]), float(mix.typical[row, 0]), int(mix.counts[row, 0])


def _likeliest(names: Sequence[str], likelihoods: FloatArray, is_candidate: np.ndarray) -> int:
    """A part of the true segment misses some of the departure, and a larger one dilutes it."""
    rows = sorted(np.flatnonzero(is_candidate).tolist(), key=names.__getitem__)
    return int(max(rows, key=lambda row: likelihoods[row] - chosen.PAIR_COST * len(json.loads(names[row]))))


def _sizes(angles: FloatArray, lengths: FloatArray, deviations: IntArray) -> FloatArray:
    beyond_noise = np.where(angles < 0, deviations[0], deviations[1]) / _STEPS
    return np.asarray(np.abs(angles) * np.sqrt(lengths / (1 + lengths * beyond_noise**2)))


def _deviations(angles: NDArray[np.floating], lengths: FloatArray) -> IntArray:
    """Return those beyond sampling noise, downwards and upwards, given the members along the first axis."""
    signed, noise = (
        angles * np.abs(angles) / float(ndtri(chosen.USUAL)) ** 2,
        (1 / np.maximum(lengths, 1)).astype(angles.dtype),
    )
    variances = [known_quantile(np.moveaxis(side * signed - noise, 0, -1), chosen.USUAL)[..., 0] for side in (-1, 1)]
    return np.asarray(np.rint(np.sqrt(np.fmax(variances, 0)) * _STEPS).astype(np.int64))
