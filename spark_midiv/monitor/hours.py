"""The tests of a day's hours: when its rows came, and which have the large values.

A holiday may have a weekday's values, in another order. Only a change of some size counts, so a quick comparison with
the slot's plain mean spares most series the rest. Periods before the ``first`` need no score.
"""

from collections.abc import Callable

import numpy as np

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.default.comparing import Comparer
from spark_midiv.stats.default.geometry import shares_of
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.gaps import places_by_slot
from spark_midiv.stats.past import Mask, Window, centres_of, distance_scores, unordered_scores
from spark_midiv.tuning import monitor as chosen


def of_rows(counts: FloatArray, window: Window, first: int, least: float, comparer: Comparer) -> FloatArray:
    """Return scores for the rows' hours. The ``least`` share of them must have moved, beyond what chance moves."""
    shares = shares_of(counts)
    usual = _slot_means(shares, window, first)
    by_chance = np.sqrt(2 / np.pi * usual / window.lengths[:, first:, None])
    moved = (np.abs(shares[:, first:] - usual) - by_chance).sum(axis=2) / 2

    def scores(rows: IntArray, own: Window) -> FloatArray:
        return unordered_scores(shares[rows], centres_of(shares[rows], own, 1 / own.lengths), own, comparer)[0]

    return _where_notable(moved >= least, shares, window, scores)


def of_values(counts: FloatArray, sums: FloatArray, window: Window, first: int) -> FloatArray:
    shares, profiles, least = shares_of(counts), profiles_of(counts, sums), chosen.LEAST_PROFILE_CHANGE**2
    gaps = (shares[:, first:] * (profiles[:, first:] - _slot_means(profiles, window, first)) ** 2).sum(axis=2)

    def scores(rows: IntArray, own: Window) -> FloatArray:
        centres = centres_of(profiles[rows], own, np.full(own.lengths.shape, least))
        distances = (shares[rows] * (profiles[rows] - centres.values) ** 2).sum(axis=2)
        distances = np.fmin(distances, _from_the_latest(profiles[rows], shares[rows], own))
        shortness = centres.noise(np.maximum(own.median(own.lengths) / own.lengths, 1))
        noise = np.maximum(own.median(distances / shortness), least) * shortness
        return distance_scores(distances, noise, chosen.PARTS / 2, own)[0]

    return _where_notable(gaps >= 2 * least, shares, window, scores)


def profiles_of(counts: FloatArray, sums: FloatArray) -> FloatArray:
    """Return the mean root in each part of the day over that of the whole; 1 where there is none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        whole = sums.sum(axis=-1, keepdims=True) / counts.sum(axis=-1, keepdims=True)
        return np.asarray(np.nan_to_num(sums / counts / whole, nan=1.0))


def _slot_means(figures: FloatArray, window: Window, first: int) -> FloatArray:
    names, slots = np.unique(window.slots, return_inverse=True)
    places = places_by_slot(slots[: window.width], len(names))
    # The place after the window's last pads each slot, and is no member.
    is_member = window.is_member[:, places]
    sums = figures[:, places].sum(axis=2, where=is_member[..., None])
    return np.asarray((sums / is_member.sum(axis=2, keepdims=True))[:, slots[first:]])


def _where_notable(
    is_notable: Mask, shares: FloatArray, window: Window, scores: Callable[[IntArray, Window], FloatArray]
) -> FloatArray:
    """Return 0 for the other periods; and NaN for too few rows, or rows that carry a date or the time of their load."""
    has_hours = (window.median(shares.max(axis=2)) < 1) & (window.lengths >= chosen.PARTS)
    is_notable = np.pad(is_notable, ((0, 0), (shares.shape[1] - is_notable.shape[1], 0))) & has_hours
    found, rows = np.where(has_hours, 0, np.nan), np.flatnonzero(is_notable.any(axis=1))
    if len(rows):
        found[rows] = np.where(is_notable[rows], scores(rows, window.of(rows)), found[rows])
    return found


def _from_the_latest(profiles: FloatArray, shares: FloatArray, window: Window) -> FloatArray:
    """Return each period's larger distance from the two members of its slot that come before it.

    Hours that have been the same twice running are a new timetable, and no fault.
    """
    found, places = np.full(window.is_member.shape, np.nan), places_by_slot(window.slots)
    is_member = np.pad(window.is_member, ((0, 0), (0, 1)))[:, places]
    latest = np.maximum.accumulate(np.where(is_member, np.arange(places.shape[1]), -1), axis=2)
    one = np.pad(latest[..., :-1], ((0, 0), (0, 0), (1, 0)), constant_values=-1)
    two = np.where(one < 0, -1, np.take_along_axis(one, one.clip(0), 2))
    is_real, series = places < len(window.slots), np.arange(len(found))[:, None]
    slots, own = np.nonzero(is_real)[0], places[is_real]
    gaps = (
        profiles[:, own] - profiles[series, places[slots, other[:, is_real].clip(0)].clip(max=own.max())]
        for other in (one, two)
    )
    farther = np.maximum(*((shares[:, own] * gap**2).sum(axis=2) for gap in gaps))
    found[:, own] = np.where(two[:, is_real] < 0, np.nan, farther)
    return found
