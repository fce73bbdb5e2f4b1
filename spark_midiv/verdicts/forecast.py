"""How many samples a period should have, and how surprising the number that came is.

A series of counts has the mean ``level * season[slot] * exp(slope * t)`` and the variance ``phi * mean + alpha *
mean**2``. Each part starts from medians and ends as a mean of the counts near them, so spikes move nothing and small
counts still serve. Every function takes a row per series, with NaN for unknown counts, and treats each row alone.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtr, xlogy

from spark_midiv.settings import Settings
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.gaps import known_quantile, places_by_slot
from spark_midiv.tuning import Tuning

MOST_SCORE = 37.0
_LEAST_MEAN = 1e-3
_DEVIATIONS_IN_A_MAD, _UPPER_QUARTILE_OF_A_CHANGE = 1.4826, 1.627
"""For normal noise: the median absolute deviation, and the size of the difference between two draws."""


@dataclass(frozen=True)
class Forecast:
    """Each field has a row per series. Time is counted in periods from the first of the history.

    ``season`` has a column per slot. So has ``unrest``: the relative error of a slot that has lately left its factor.
    """

    level: FloatArray
    slope: FloatArray
    season: FloatArray
    unrest: FloatArray
    phi: FloatArray
    alpha: FloatArray
    freedom: FloatArray
    slope_error: FloatArray
    first: FloatArray
    last: FloatArray

    def expected(self, times: IntArray, slots: IntArray) -> FloatArray:
        """Return the mean counts; NaN for a series with too little history."""
        season = _of_slots(self.season, slots)
        return np.maximum(self.level * season * _growth(self.slope, times - self.last), _LEAST_MEAN)

    def scores(
        self,
        counts: FloatArray,
        means: FloatArray,
        times: IntArray,
        slots: IntArray,
        doubt: FloatArray,
        settings: Settings,
    ) -> FloatArray:
        """Return normal scores, negative for too few, and 0 for less than --min-volume-change.

        ``doubt`` is a further relative error of the means.
        """
        beyond = np.maximum(np.maximum(times - self.last, self.first - times), 0)
        variance = (self.phi * means + self.alpha * means**2) * (1 + (self.slope_error * beyond) ** 2)
        in_samples, as_a_share = settings.tuning.least_count_spread
        least = np.maximum(in_samples, as_a_share * means) ** 2
        variance = np.maximum(variance, least) + (doubt**2 + _of_slots(self.unrest, slots) ** 2) * means**2
        # Counts are whole, so the tail starts half a sample nearer.
        nearer = counts - np.clip(counts - means, -0.5, 0.5)
        residuals = _residuals(nearer, means, variance) * ~(np.abs(counts - means) < settings.min_volume_change * means)
        return np.sign(residuals) * np.minimum(-ndtri(stdtr(self.freedom, -np.abs(residuals))), MOST_SCORE)


def forecast(counts: FloatArray, slots: IntArray, cycle: int, tuning: Tuning, *, local: bool) -> Forecast:
    """Fit consecutive periods' counts. A season takes ``cycle`` periods, and ``slots`` says where in it each one lies.

    A ``local`` level is that of the last part of the history, so it follows a lasting change.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        known = np.isfinite(counts)
        number, times = known.sum(axis=1, keepdims=True), np.arange(counts.shape[1])
        first = known.argmax(axis=1)[:, None]
        last = times[-1] - known[:, ::-1].argmax(axis=1)[:, None]
        noise = _noise(counts, cycle, tuning)
        reach = tuning.near_count * noise
        slope, slope_error = _slope(counts, cycle, number, noise, tuning)
        growth = _growth(slope, times - last)
        season, repeats = _season(counts, growth, slots, cycle, reach)
        shape = growth * season[:, slots]
        if local:
            width = max(len(times) // tuning.level_parts, tuning.volume_periods)
            level = _level(counts[:, -width:], shape[:, -width:], reach)
            level = np.where(known[:, -width:].sum(axis=1, keepdims=True) > 2, level, _level(counts, shape, reach))
            means = _levels_from_neighbours(counts, shape, reach, width, tuning.level_folds) * shape
        else:
            level = _level(counts, shape, reach)
            means = level * shape
        # A count pulls its slot's factor towards itself, and a new count meets that factor's error.
        optimism = np.where(repeats > 1, (repeats + 1) / (repeats - 1), 1.0) * (1 + tuning.fitted_terms[0] / number)
        phi, alpha, used = _dispersion(counts, np.maximum(means, _LEAST_MEAN), noise, optimism, tuning)
        freedom = np.maximum(tuning.count_freedom * used * (1 - np.where(repeats > 1, 1 / repeats, 0)), 2)
        is_enough = (number >= 2 * cycle) & ((counts > 0).sum(axis=1, keepdims=True) >= tuning.volume_periods)
        level = np.where(is_enough, level, np.nan)
        unrest = np.zeros_like(season)
        if local and cycle > 1:
            recent = slice(-tuning.season_cycles * cycle, None)
            unrest = _unrest(counts[:, recent], (level * shape)[:, recent], slots[recent], phi, alpha, tuning)
        return Forecast(level, slope, season, unrest, phi, alpha, freedom, slope_error, first * 1.0, last * 1.0)


def among(counts: FloatArray, tuning: Tuning) -> Forecast:
    """Fit one row of counts that have no order, such as those of a fleet's sequences."""
    with np.errstate(divide="ignore", invalid="ignore"):
        roots, one = _root(counts), np.ones((1, 1))
        noise = np.maximum(
            _DEVIATIONS_IN_A_MAD * known_quantile(np.abs(roots - known_quantile(roots))), _least_noise(counts, tuning)
        )
        level = _level(counts, np.ones_like(counts), tuning.near_count * noise)
        optimism = one * (1 + tuning.fitted_terms[1] / counts.size)
        phi, alpha, used = _dispersion(counts, level * np.ones_like(counts), noise, optimism, tuning)
        freedom = np.maximum(tuning.count_freedom * used - 1, 2)
        return Forecast(level, 0 * one, one, 0 * one, phi, alpha, freedom, 0 * one, 0 * one, 0 * one)


def _growth(slope: FloatArray, times: FloatArray) -> FloatArray:
    return np.exp(np.clip(slope * times, -30, 30))


def _root(counts: FloatArray) -> FloatArray:
    """Return Anscombe's root, on which Poisson counts have the standard deviation 1/2."""
    return np.sqrt(counts + 3 / 8)


def _total(values: FloatArray, kept: NDArray[np.bool_]) -> FloatArray:
    return np.where(kept, values, 0.0).sum(axis=-1, keepdims=True)


def _least_noise(counts: FloatArray, tuning: Tuning) -> FloatArray:
    return np.where(known_quantile(counts) < tuning.small_count, 0.5, tuning.least_root_noise)


def _noise(counts: FloatArray, cycle: int, tuning: Tuning) -> FloatArray:
    """Return the standard deviation of the roots, from their changes over a cycle, which a step hardly touches."""
    roots = _root(counts)
    changes = np.abs(roots[:, cycle:] - roots[:, :-cycle])
    return np.fmax(known_quantile(changes, 0.75) / _UPPER_QUARTILE_OF_A_CHANGE, _least_noise(counts, tuning))


def _level(counts: FloatArray, shape: FloatArray, reach: FloatArray) -> FloatArray:
    """Return the multiple of ``shape`` that the counts are, along the last axis, from those with roots in ``reach``."""
    rough = known_quantile(counts / shape)
    near = np.abs(_root(counts) - _root(rough * shape)) <= reach
    # Half a sample keeps a level above zero, where any count at all would be impossible.
    return np.where(
        near.any(axis=-1, keepdims=True), np.maximum(_total(counts, near), 0.5) / _total(shape, near), rough
    )


def _slope(
    counts: FloatArray, cycle: int, number: IntArray, noise: FloatArray, tuning: Tuning
) -> tuple[FloatArray, FloatArray]:
    """Return the growth per period, from counts a part of the history apart, and its error in standard deviations."""
    lags = np.maximum(number // (tuning.growth_parts * cycle), 1) * cycle
    later = np.arange(counts.shape[1]) + lags
    after = np.where(later < counts.shape[1], np.take_along_axis(counts, later % counts.shape[1], 1), np.nan)
    changes = _root(after) - _root(counts)
    spread = np.fmax(
        _DEVIATIONS_IN_A_MAD * known_quantile(np.abs(changes - known_quantile(changes))), noise * np.sqrt(2)
    )
    near = np.abs(changes - known_quantile(changes)) <= tuning.near_change * spread
    before, after = _total(counts, near) + 1, _total(after, near) + 1
    slope = np.log(after / before) / lags
    error = np.sqrt(2 * lags) / (np.maximum(number - lags, 1) * lags)
    # Growth that chance could have given is shrunk away, so that it is not carried far ahead.
    chance = error * np.sqrt(2) * spread / np.sqrt(before / np.maximum(near.sum(axis=1, keepdims=True), 1))
    return np.nan_to_num(slope * np.maximum(1 - (chance / slope) ** 2, 0)), error


def _season(
    counts: FloatArray, growth: FloatArray, slots: IntArray, cycle: int, reach: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return each slot's factor, and how many counts it rests on."""
    series, periods = counts.shape
    if cycle == 1:
        return np.ones((series, 1)), np.zeros((series, 1))
    by_slot, blocks = places_by_slot(slots), -(-periods // cycle)
    by_cycle = np.append(np.full(blocks * cycle - periods, periods), np.arange(periods)).reshape(blocks, cycle)

    def levels(shape: FloatArray, places: IntArray) -> FloatArray:
        found = _level(_of_slots(counts, places), _of_slots(shape, places), reach[:, None])
        return np.maximum(found[..., 0], _LEAST_MEAN)

    # Each cycle gets a level of its own, so that a step in the history does not pass for a season.
    rough = levels(growth, by_slot)
    cycle_levels = np.repeat(levels(growth * rough[:, slots], by_cycle), cycle, axis=1)[:, -periods:]
    season = levels(growth * cycle_levels, by_slot)
    season /= np.nanmean(np.where(np.isnan(season).all(axis=1, keepdims=True), 1.0, season), axis=1, keepdims=True)
    return season, np.isfinite(counts).sum(axis=1, keepdims=True) / len(np.unique(slots))


def _unrest(
    counts: FloatArray, means: FloatArray, slots: IntArray, phi: FloatArray, alpha: FloatArray, tuning: Tuning
) -> FloatArray:
    """Return each slot's median relative error, less what chance explains.

    A new timetable for Saturdays alone is so flagged twice, and not for the six weeks that its factor takes to follow.
    """
    by_slot, means = places_by_slot(slots), np.maximum(means, 1.0)
    errors, chance = (
        known_quantile(_of_slots(part, by_slot))[..., 0] for part in (counts / means - 1, phi / means + alpha)
    )
    return np.sqrt(np.fmax(errors**2 - tuning.unrest_chance * chance, 0))


def _of_slots(table: FloatArray, places: IntArray) -> FloatArray:
    """Return the table's columns at these places; NaN for a place beyond its last."""
    return np.pad(table, ((0, 0), (0, 1)), constant_values=np.nan)[:, np.minimum(places, table.shape[1])]


def _levels_from_neighbours(
    counts: FloatArray, shape: FloatArray, reach: FloatArray, width: int, folds: int
) -> FloatArray:
    """Return for each period the level as it was forecast: from the periods before it, or at first from those after."""
    periods = counts.shape[1]
    levels, step = np.empty_like(counts), max(periods // folds, 1)
    for start in range(0, periods, step):
        before, after = slice(max(start - width, 0), start), slice(start + step, start + step + width)
        enough = np.isfinite(counts[:, before]).sum(axis=1, keepdims=True) >= width / 2
        level = _level(counts[:, before], shape[:, before], reach)
        if not enough.all():
            later = _level(counts[:, after], shape[:, after], reach)
            level = np.where(enough | np.isnan(later), level, later)
        levels[:, start : start + step] = level
    return levels


def _dispersion(
    counts: FloatArray, means: FloatArray, noise: FloatArray, optimism: FloatArray, tuning: Tuning
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return phi, alpha, and how many counts they rest on. Alpha is what remains once phi has reached Poisson's 1."""
    errors = np.abs(_root(counts) - _root(means))
    near = errors <= tuning.near_count * np.fmax(noise, _DEVIATIONS_IN_A_MAD * known_quantile(errors))
    squares, used = optimism * (counts - means) ** 2, near.sum(axis=1, keepdims=True)
    phi = _total(squares, near) / _total(means, near)
    alpha = np.maximum(_total(squares - means, near) / _total(means**2, near), 0)
    for _ in range(2):
        weights = 1 / (1 + alpha * means) ** 2
        alpha = np.maximum(_total(weights * (squares - means), near) / _total(weights * means**2, near), 0)
    return np.where(alpha > 0, 1.0, np.minimum(phi, 1)), alpha, used * 1.0


def _residuals(counts: FloatArray, means: FloatArray, variance: FloatArray) -> FloatArray:
    """Return standardised residuals: the negative binomial's deviance, or where it is smaller, that of a lognormal."""
    alpha = np.maximum((variance - means) / means**2, 1e-6 / means)
    with np.errstate(invalid="ignore"):
        half = xlogy(counts, counts / means) - (counts + 1 / alpha) * np.log1p((counts - means) / (means + 1 / alpha))
        stabilised = 2 / np.sqrt(alpha) * (np.arcsinh(np.sqrt(alpha * counts)) - np.arcsinh(np.sqrt(alpha * means)))
        size = np.minimum(np.sqrt(2 * np.maximum(half, 0)), np.abs(stabilised))
    return np.sign(counts - means) * size / np.sqrt(np.minimum(variance / means, 1))
