"""Turn the views' statistics into a few tests of the whole sequence, and into tests of each view by itself."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.geometry import quantile
from spark_midiv.stats.default.null import Examples, Null, strongest
from spark_midiv.stats.default.statistics import Noise, Statistics
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import Tuning

_WILSON_HILFERTY = 1 / 3


@dataclass(frozen=True)
class LengthScale:
    """How a typical divergence falls with length: a ``sampling`` share of it as one over the length, and the rest not.

    Below the ``lengths`` that the fleet has shown all of it grows, and above them none falls.
    """

    lengths: FloatArray
    sampling: float

    @classmethod
    def fit(cls, divergences: FloatArray, lengths: FloatArray, tuning: Tuning) -> "LengthScale":
        shares = np.array([tuning.shown_lengths, 0.5, 1 - tuning.shown_lengths])
        shown = np.sort(lengths)[(shares * (len(lengths) - 1)).astype(int)]
        if shown[0] == shown[2]:
            return cls(shown, 1.0)
        scales = np.log([cls(shown, share)(lengths) for share in tuning.sampling_shares])
        residuals = np.log(divergences + 0.01 / lengths).mean(axis=0) - scales
        misfits = np.abs(residuals - quantile(residuals)[:, None]).sum(axis=1)
        return cls(shown, float(tuning.sampling_shares[misfits.argmin()]))

    def __call__(self, lengths: FloatArray) -> FloatArray:
        low, usual, high = self.lengths
        within = 1 - self.sampling + self.sampling * usual / lengths.clip(low, high)
        return np.asarray(within * np.maximum(low / lengths, 1))


class Values(NamedTuple):
    """A row of ``divergences`` per test, with what one sample adds and the views that it joins; then rare cells."""

    divergences: FloatArray
    one_sample: FloatArray
    is_by_cells: IntArray
    views: IntArray
    gains: FloatArray


@dataclass(frozen=True)
class Scales:
    """What makes views comparable: each one's level, for the three statistics, and what one sample adds at most."""

    by_length: tuple[LengthScale, ...]
    levels: tuple[FloatArray, ...]
    one_sample: float

    @classmethod
    def fit(cls, found: Statistics, grain: int, bulk: float, tuning: Tuning) -> "Scales":
        by_length = tuple(LengthScale.fit(part, found.lengths, tuning) for part in (found.cuts, found.cells))
        one_sample = grain / float(quantile(found.lengths))
        parts = (found.cuts / by_length[0](found.lengths), found.cells / by_length[1](found.lengths), found.gains)
        levels = (
            np.minimum(quantile(part, bulk) + floor, tuning.level_cap * (quantile(part) + floor))
            for part, floor in zip(parts, (one_sample, one_sample, 1), strict=True)
        )
        return cls(by_length, tuple(levels), one_sample)

    def values(self, found: Statistics, each_view: bool) -> Values:
        """Return the tests by cuts, by cells, of joint views, of order and of rare cells; or those of ``each_view``."""
        parts = zip((found.cuts, found.cells), self.by_length, self.levels, strict=False)
        ratios = np.concatenate([part / scale(found.lengths) / level[:, None] for part, scale, level in parts])
        one_sample = self.one_sample / np.concatenate(self.levels[:2])
        views, plain, gains = len(found.cuts), len(found.cells), found.gains / self.levels[2][:, None]
        if each_view:
            return Values(
                ratios,
                one_sample,
                1 * (np.arange(len(ratios)) >= views),
                np.ones(len(ratios), np.int64),
                np.log1p(gains),
            )
        columns = len(gains)
        families = [(range(plain), 0), (range(views, views + columns), 1)]
        families += [(range(views + columns, views + plain), 1), (range(plain, views), 0)]
        rows, is_by_cells = zip(*((list(own), is_by_cells) for own, is_by_cells in families if own), strict=True)
        # The root mean square finds both a large change in one view and a slight one in many.
        means = np.sqrt([sum(ratios[own] ** 2) / len(own) for own in rows])
        least = np.array([one_sample[own].mean() for own in rows])
        # The views of a column's order rest on the same steps, so joining them averages no noise away.
        sizes = np.array([columns if plain <= own[0] < views else len(own) for own in rows])
        return Values(means, least, np.array(is_by_cells), sizes, np.log1p(gains.max(axis=0))[None])


@dataclass(frozen=True)
class Tests:
    """The null of each row of `Values`, once its divergences are raised to their ``powers``."""

    powers: FloatArray
    null: Null

    @classmethod
    def fit(cls, values: Values, examples: Examples, noise: Noise, tuning: Tuning) -> "Tests":
        # Neighbours that are half of the fleet leave its far ends unexplained, whatever they do for the rest.
        is_local = examples.locality
        power = tuning.centre_power + is_local * noise.structure * (tuning.near_power - tuning.centre_power)
        wandering = tuning.wandering * (1 - is_local) * noise.wander
        rare_spread = tuning.rare_spread * max(
            1 + np.log(noise.bursts.max()), tuning.rare_cells / np.sqrt(noise.filled.mean())
        )
        rare_spread += wandering
        powers = np.where(values.is_by_cells, min(power, _WILSON_HILFERTY), power)
        usual = quantile(values.divergences) + values.one_sample / 4
        # Both are relative spreads of a root, carried over to the power that is used.
        slope, rare = 2 * powers * usual**powers, np.ones(len(values.gains))
        # One sample weighs more among few cells. Only known-good sequences can vouch for less variation than that.
        cells = noise.filled.mean() if examples.has_reference else np.sqrt(noise.filled.mean())
        least_spread = max(tuning.least_spread, tuning.few_cells / cells)
        if not examples.has_reference:
            # Comparing with neighbours removes most variation between sequences but not its extremes, so the fitted
            # spread is too small, unless samples are independent draws.
            unevenness = tuning.unevenness * np.log(noise.bursts.max() / noise.grain)
            least_spread = max(least_spread, min(tuning.least_spread + unevenness + noise.wander, 1.0))
        least = least_spread * np.sqrt(values.one_sample / usual / values.views) * (1 + values.is_by_cells) / 2
        in_bursts = (1 - values.is_by_cells) * (1 - quantile(noise.bursts) ** -0.5)
        least = np.maximum(least, tuning.bursty_spread * in_bursts / np.sqrt(values.views))
        is_even = (1 - noise.wander) * (noise.grain / noise.bursts.max()) ** 2
        by_cells = tuning.freedom + max(is_local, is_even) * (tuning.plain_freedom - tuning.freedom)
        null = Null.fit(
            _shaped(values, powers),
            examples,
            reach=np.append(np.where(values.is_by_cells, tuning.reach, tuning.near_reach), tuning.reach * rare),
            least=np.append(
                slope * np.hypot(least, wandering / values.views**tuning.wandering_power), rare_spread * rare
            ),
            prior=np.append(slope * tuning.prior_spread / np.sqrt(values.views), rare_spread * rare),
            tail=np.append(np.where(values.is_by_cells, by_cells, tuning.freedom), tuning.freedom * rare),
        )
        return cls(powers, null)

    def scores(self, values: Values) -> FloatArray:
        return self.null.scores(_shaped(values, self.powers))


def _shaped(values: Values, powers: FloatArray) -> FloatArray:
    # As in Anscombe's transform, a part of a sample steadies a root near 0.
    roots = (values.divergences + values.one_sample[:, None] / 4) ** powers[:, None]
    return np.concatenate([roots, values.gains])


def weights_of(values: Values, tuning: Tuning) -> FloatArray:
    """Return each test's weight."""
    return np.append(np.where(values.is_by_cells, tuning.minor_weight, 1.0), [tuning.minor_weight] * len(values.gains))


def by_view(scores: FloatArray, weights: FloatArray, found: Statistics) -> FloatArray:
    """Return a row of scores for each view, from those of its tests."""
    views = np.concatenate([np.arange(len(part)) for part in (found.cuts, found.cells, found.gains)])
    return np.array([strongest(scores[views == view], weights[views == view]) for view in range(len(found.cuts))])
