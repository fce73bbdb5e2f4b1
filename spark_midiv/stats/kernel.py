"""The paper's window kernel: each cell hands a share ``s`` of its mass to the cells around it."""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from spark_midiv.errors import InputError
from spark_midiv.stats.divergences import as_masses
from spark_midiv.stats.fitted import FloatArray


def smooth_pmf(counts: ArrayLike, window: int = 1, renormalize: bool = True) -> FloatArray:
    """Return the kernel estimate of a p.m.f. from ``counts``, which has one axis per dimension.

    A cell keeps ``1 - s`` of its share, and gives ``s / ((2 * window + 1)**dims - 1)`` of it to each other cell within
    ``window`` of it in every dimension. ``s`` is the estimate of the weight with the least mean squared error. What
    falls over the alphabet's edge is lost, as in the paper, unless ``renormalize`` scales the result to sum to 1.
    """
    table = as_masses(counts, "counts")
    check_window(window, min(table.shape))
    if not table.any():
        raise InputError("counts must hold at least one sample")
    return smooth(table, window, table.shape, renormalize)


def smooth(counts: ArrayLike, window: int, ordered: Sequence[int], renormalize: bool = True) -> FloatArray:
    """Return `smooth_pmf` of every table in a batch, each with its own weight. Counts may be fractions.

    The tables lie on the last ``len(ordered)`` axes. Along axis i only the first ``ordered[i]`` cells have neighbours,
    and the window narrows to `widest_window` of them. An empty table gives NaN.
    """
    shares, change, weight = _smoothing(np.asarray(counts, dtype=np.float64), window, tuple(ordered))
    change *= weight
    shares += change
    if renormalize:
        shares /= shares.sum(axis=tuple(range(-len(ordered), 0)), keepdims=True)
    return shares


def smooth_alike(
    shares: FloatArray, others: FloatArray, lengths: FloatArray, window: int, ordered: int
) -> tuple[FloatArray, FloatArray]:
    """Return two batches of p.m.f.s, smoothed with the weights that suit the first, so that both have the same bias."""
    gives, per_neighbour, spread = _geometry(shares.shape[1:], window, (ordered,))
    change, other = (_sums_along_rows(one, window, ordered) * per_neighbour - one * gives for one in (shares, others))
    slope = np.einsum("ik,ik->i", shares, gives + change)
    curvature = np.einsum("ik,k->i", shares, spread) + (lengths - 1) * np.einsum("ik,ik->i", change, change)
    weight = (slope / np.maximum(curvature, 1e-300)).clip(0, 1)[:, None]
    p, q = shares + weight * change, others + weight * other
    return p / p.sum(axis=1, keepdims=True), q / q.sum(axis=1, keepdims=True)


def smoothing_weight(counts: ArrayLike, window: int, ordered: Sequence[int]) -> FloatArray:
    """Return the weight that `smooth` gives each table: the paper's ŝ₀."""
    weight = _smoothing(np.asarray(counts, dtype=np.float64), window, tuple(ordered))[2]
    return weight.reshape(weight.shape[: -len(ordered)])


def widest_window(cells: int) -> int:
    """Return the widest window that the paper allows on an axis: it must lie below ``(cells - 1) / 2``."""
    return max(cells - 2, 0) // 2


def check_window(window: int, cells: int) -> None:
    if not isinstance(window, Integral) or not 0 <= window <= widest_window(cells):
        raise InputError(
            f"a window on {cells} cells must be a whole number from 0 to {widest_window(cells)}; got {window}"
        )


def _smoothing(counts: FloatArray, window: int, ordered: tuple[int, ...]) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the plug-in shares, their change per unit of weight, and the weight."""
    shape = counts.shape[-len(ordered) :]
    gives, per_neighbour, spread = _geometry(shape, window, ordered)

    def total(cells: FloatArray) -> FloatArray:
        rows = cells.reshape(*cells.shape[: -len(shape)], math.prod(shape))
        return rows.sum(axis=-1).reshape(rows.shape[:-1] + (1,) * len(shape))

    length = total(counts)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = counts / length
        change = _neighbour_sums(shares, window, ordered) * per_neighbour - shares * gives
        # The mean squared error is a parabola in the weight; these are its slope at 0 and its curvature.
        slope = total(shares * (gives + change))
        curvature = total(shares * spread) + np.maximum(length - 1, 0) * total(change * change)
        return shares, change, np.where(curvature > 0, np.clip(slope / curvature, 0, 1), 0.0)


@lru_cache(maxsize=64)
def _geometry(shape: tuple[int, ...], window: int, ordered: tuple[int, ...]) -> tuple[FloatArray, ...]:
    """Return, per cell and unit of weight: what it gives, what a neighbour gets, and the sum of those squared."""
    widths = (
        np.where(np.arange(size) < cells, 2.0 * min(window, widest_window(cells)) + 1, 1.0)
        for size, cells in zip(shape, ordered, strict=True)
    )
    neighbours = reduce(np.multiply.outer, widths) - 1
    gives = np.minimum(neighbours, 1.0)
    per_neighbour = gives / np.maximum(neighbours, 1.0)
    return gives, per_neighbour, gives + _neighbour_sums(np.ones(shape), window, ordered) * per_neighbour**2


def _neighbour_sums(cells: FloatArray, window: int, ordered: tuple[int, ...]) -> FloatArray:
    # Shifted sums rather than running ones, so that a cell with empty neighbours gets exactly 0.
    box = cells
    for axis, size in enumerate(ordered, start=-len(ordered)):
        source, box = np.moveaxis(box, axis, -1), box.copy()
        target = np.moveaxis(box, axis, -1)
        for step in range(1, min(window, widest_window(size)) + 1):
            target[..., step:size] += source[..., : size - step]
            target[..., : size - step] += source[..., step:size]
    return box - cells


def _sums_along_rows(rows: FloatArray, window: int, ordered: int) -> FloatArray:
    """Return `_neighbour_sums` along rows. With zeros between them, they shift as one long row, which is far faster."""
    spaced = np.zeros((len(rows), max(rows.shape[1], ordered + window)))
    spaced[:, :ordered] = rows[:, :ordered]
    line, sums = spaced.ravel(), np.zeros(spaced.size)
    for step in range(1, min(window, widest_window(ordered)) + 1):
        sums[step:] += line[:-step]
        sums[:-step] += line[step:]
    return sums.reshape(spaced.shape)[:, : rows.shape[1]]
