"""Tables with a row for each series, in which NaN marks the periods that are unknown."""

import numpy as np

from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import FloatArray


def known_quantile(values: FloatArray, share: float = 0.5) -> FloatArray:
    """Return the quantile of the last axis without its NaNs, many times faster than `np.nanquantile`."""
    if not values.shape[-1]:
        return np.full((*values.shape[:-1], 1), np.nan)
    ordered = np.sort(values, axis=-1)
    place = np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0) * share
    below, above = (np.take_along_axis(ordered, end(place).astype(np.int64), -1) for end in (np.floor, np.ceil))
    return (below + above) / 2


def places_by_slot(slots: IntArray, least_slots: int = 0) -> IntArray:
    """Return a row for each slot with the places that it has, padded with the place after the last."""
    sizes = np.bincount(slots, minlength=least_slots)
    places, order = np.full((len(sizes), sizes.max()), len(slots)), np.argsort(slots, kind="stable")
    places[slots[order], np.arange(len(slots)) - np.repeat(np.cumsum(sizes) - sizes, sizes)] = order
    return places
