"""How the way in which one column's samples follow one another differs."""

import math

import numpy as np

from spark_midiv.reasons.departure import Departure
from spark_midiv.stats.cells import PATTERN_STEPS, OrderView
from spark_midiv.stats.contrast import Contrast, weigh
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import Labels, listing, percents, significant
from spark_midiv.stats.quantiles import Axis

_MOVES = ("falls", "stays", "rises")
_UNITS = {"date": " days", "timestamp": " s"}
_MIN_STEP_RATIO = 1.3
_SMALLEST_STEP = 1e-300
_ONE_IN_A_THOUSAND = 1e-3


class OrderWording:
    """Words the departures of one order view."""

    def __init__(self, name: str, view: OrderView, labels: Labels, value_type: str) -> None:
        self._name, self._view, self._labels, self._unit = name, view, labels, _UNITS.get(value_type, "")
        self._apart = "" if view.lag == 1 else f" over {view.lag} samples"

    def departure(self, p: FloatArray, q: FloatArray, contrast: Contrast) -> Departure:
        """Return how the shares ``p`` of the view's cells differ from the typical ``q``."""
        view = self._view
        if view.bins and contrast.start < view.ordered:
            axis = Axis(view.bins)
            return self._repeats(p, q, contrast) or self._pace(axis, p, q, contrast) or self._jumps(axis, contrast)
        return self._by_share(f"an unusual order of {self._name}", self.phrase(contrast.start), contrast)

    def phrase(self, cell: int) -> str:
        """Return what follows the column's name to tell of a pair, a pattern or a transition."""
        view, labels = self._view, self._labels
        if view.kind == "pairs":
            before, now = (labels.level(view.levels, level).removeprefix("= ") for level in divmod(cell, view.shape[1]))
            return f"stays {now}{self._apart}" if before == now else f"goes from ({before}) to ({now}){self._apart}"
        if cell == view.size - 1:
            return "missing"
        if view.kind == "patterns":
            moves = [_MOVES[cell // 3**power % 3] for power in reversed(range(PATTERN_STEPS))]
            return listing(moves) + ("" if view.lag == 1 else f", {view.lag} samples at a time")
        if cell == len(view.transitions):
            return "takes a rare or unseen transition"
        before, now = (
            labels.points[one] if one < labels.bins.regular else "a rare category" for one in view.transitions[cell]
        )
        return f"repeats {now}" if before == now else f"goes from {before} to {now}"

    def _repeats(self, p: FloatArray, q: FloatArray, contrast: Contrast) -> Departure | None:
        cell = self._view.repeat_cell
        if self._view.lag > 1 or cell is None or weigh(p, q, _ONE_IN_A_THOUSAND)[cell] < contrast.weight / 2:
            return None
        repeats = Contrast(contrast.view, cell, cell + 1, float(p[cell]), float(q[cell]), contrast.weight)
        label = f"{'repeating' if p[cell] > q[cell] else 'fewer repeats of'} {self._name}"
        return self._by_share(label, "repeats its last value", repeats)._replace(kind="repeats")

    def _pace(self, axis: Axis, p: FloatArray, q: FloatArray, contrast: Contrast) -> Departure | None:
        """Return a change in the median step: with its sign where the steps mostly share one, and else in its size."""
        p, q = p[: self._view.ordered], q[: self._view.ordered]
        if not p.any() or not q.any():
            return None
        shares = p / p.sum(), q / q.sum()
        (observed, is_open), (typical, _) = (median_step_size(axis, part) for part in shares)
        drifts = [_direction(axis, part) for part in shares]
        sizes = f"{'over ' * is_open}{significant(observed)}{self._unit}", significant(typical)
        if drifts[0] and drifts[0] != drifts[1]:
            rises = [float(part[(axis.lows > 0) if drifts[0] > 0 else (axis.highs <= 0)].sum()) for part in shares]
            moves = contrast._replace(observed=rises[0], typical=rises[1])
            label = f"{'rising' if drifts[0] > 0 else 'falling'} {self._name}"
            return self._by_share(label, _MOVES[1 + drifts[0]] + self._apart, moves)
        if max(observed, typical) <= _MIN_STEP_RATIO * min(observed, typical) or sizes[0] == sizes[1]:
            return None
        if drifts[0]:
            pace, (verb, doing) = "faster" if observed > typical else "slower", _trend(drifts[0])
            label, what = f"{self._name} {doing} {pace}", f"{verb} {pace}"
        elif observed > typical:
            label, what = f"jumpier {self._name}", "jumps more"
        else:
            label, what = f"smoother {self._name}", "moves more smoothly"
        return self._made(label, "{}: median step{} {}, typically {}".format(what, self._apart, *sizes), contrast)

    def _jumps(self, axis: Axis, contrast: Contrast) -> Departure:
        low, high = float(axis.lows[contrast.start]), float(axis.highs[contrast.stop - 1])
        verb, near, far = ("rises", low, high) if low >= 0 else ("falls", -high, -low)
        if low < 0 < high - _SMALLEST_STEP:
            what = f"moves by {significant(low)} to {significant(high)}" if math.isfinite(high - low) else "moves"
        elif far < _SMALLEST_STEP:
            return self._by_share(f"an unusual order of {self._name}", f"is unchanged{self._apart}", contrast)
        elif math.isinf(far):
            what = verb if near < _SMALLEST_STEP else f"{verb} by {significant(near)}{self._unit} or more"
        else:
            what = f"{verb} by {significant(near)} to {significant(far)}{self._unit}"
        is_sudden = contrast.observed > contrast.typical and contrast.typical < 0.05 and math.isinf(high - low)
        label = f"{'sudden jumps in' if is_sudden else 'unusual steps in'} {self._name}"
        return self._by_share(label, what + self._apart, contrast)

    def _by_share(self, label: str, what: str, contrast: Contrast) -> Departure:
        shares = "{} of steps, typically {}".format(*percents(contrast.observed, contrast.typical))
        return self._made(label, f"{what}: {shares}", contrast)

    def _made(self, label: str, what: str, contrast: Contrast) -> Departure:
        figures = contrast.view, contrast.places, contrast.observed, contrast.typical
        return Departure("order", label, f"{self._name} {what}", *figures)


def median_step_size(axis: Axis, shares: FloatArray) -> tuple[float, bool]:
    """Return the median of the steps' absolute values, and whether it lies beyond the cells, so is only a bound."""
    x, below = axis.cumulative(shares)
    sizes = np.unique(np.abs(x))
    if axis.is_whole:
        within = np.interp(sizes + 1, x, below) - np.interp(-sizes, x, below)
        return float(sizes[min(within.searchsorted(0.5), len(sizes) - 1)]), bool(within[-1] < 0.5)
    within = np.interp(sizes, x, below) - np.interp(-sizes, x, below)
    return float(np.interp(0.5, within, sizes)), bool(within[-1] < 0.5)


def _direction(axis: Axis, shares: FloatArray) -> int:
    """Return 1 where nearly all moves are rises, -1 where they are falls, and else 0."""
    rises, falls = shares[axis.lows > 0].sum(), shares[axis.highs <= 0].sum()
    return 1 if rises > 9 * falls else -1 if falls > 9 * rises else 0


def _trend(direction: int) -> tuple[str, str]:
    return ("rises", "rising") if direction > 0 else ("falls", "falling")
