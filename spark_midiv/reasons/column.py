"""How one column's values differ: in level, in spread, or in the share of some cells."""

import math
from functools import cached_property

import numpy as np

from spark_midiv.reasons.departure import OF_SAMPLES, Departure, Kind, Particulars, Terms
from spark_midiv.stats.cells import Bins
from spark_midiv.stats.contrast import Contrast
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import Labels, exact, listing, percents, quoted
from spark_midiv.stats.quantiles import Axis, Quantile, Span
from spark_midiv.stats.wild import looks_like_a_code

# The gap between two cumulative curves peaks at the medians under a pure shift. Where a share s of the samples moves
# to one end, the gap there is only 1 / (2 - 2s) of its peak, so medians are given from about s = 0.3.
_MIN_GAP_AT_MEDIAN = 0.7
# A pure change of scale opens equal gaps on both sides of the centre.
_MIN_OPPOSITE_GAP = 0.4
_MIN_SPREAD_RATIO = 1.15
_MAX_GAP_BESIDE_A_BUMP = 0.25
# Cells that gain or lose alone open no wider gap than their own change.
_MIN_GAP_OF_A_SHIFT = 1.25
_MIDDLE = (0.1, 0.9)
_MOST_NAMED = 3
_MIN_STUCK_SHARE = 0.95
# Fewer samples than this lie in one cell by chance.
_MIN_STUCK_SAMPLES = 5
NEGLIGIBLE = 5e-4
# As for Tukey's fences, but from the middle 80%, and further out for a long tail, which is not to be called wild.
_WILD_SPREADS = 10
_TAIL = 1e-3


class ColumnWording:
    """Words the departures of one column."""

    def __init__(self, name: str, bins: Bins, value_type: str, terms: Terms = OF_SAMPLES) -> None:
        self.name, self.bins, self.labels, self._terms = name, bins, Labels(bins, value_type), terms
        self._directions = ("earlier", "later") if value_type in ("date", "timestamp") else ("lower", "higher")
        self._is_number = value_type == "number"
        self.has_scale = bins.kind != "categories" and value_type != "boolean" and bool(bins.points)

    @cached_property
    def axis(self) -> Axis:
        return Axis(self.bins)

    def departure(
        self, p: FloatArray, q: FloatArray, contrast: Contrast, known: Particulars, samples: float
    ) -> Departure:
        """Return how the shares ``p`` of so many ``samples`` in the column's cells differ from the typical ``q``."""
        ordered = self.labels.line[: self.labels.ordered]
        p, q = p[ordered], q[ordered]
        if contrast.start >= len(ordered) or not self.has_scale or not p.any() or not q.any():
            return self._by_share(contrast, known)
        tail, can_stick = _tail_that_moved(p, q, contrast), round(samples * p.sum()) >= _MIN_STUCK_SAMPLES
        p, q = p / p.sum(), q / q.sum()
        span = -math.inf if known.lowest is None else known.lowest, math.inf if known.highest is None else known.highest
        main = (
            (self._stuck(p, q, contrast, span) if can_stick else None)
            or self._shifted(p, q, contrast, span)
            or self._rescaled(p, q, contrast, span)
            or self._in_a_tail(p, q, contrast)
            or (tail and self._in_a_tail(p, q, tail))
            or self._by_share(contrast, known)
        )._replace(span=span)
        return self._with_wild_value(main, p, q, span) if self._is_number else main

    def _with_wild_value(self, main: Departure, p: FloatArray, q: FloatArray, span: Span) -> Departure:
        """Name an end that stands far apart from the typical values, or is a code: as the departure, or after it."""
        low, high = (self.axis.quantile(q, level).middle for level in _MIDDLE)
        first, last = np.flatnonzero(p)[[0, -1]].tolist()
        for place, inward in ((first, 1), (last, -1)):
            # A code that is common in the fleet has a cell that starts at it.
            is_outer = bool(self.axis.is_outer[place])
            value = span[inward < 0] if is_outer else float(self.axis.lows[place])
            beyond = low - value if inward > 0 else value - high
            is_apart = first < last and not p[place + inward]
            is_code = looks_like_a_code(value) and beyond > (high - low) * (
                1 if is_outer or is_apart else _WILD_SPREADS
            )
            tail = abs(self.axis.quantile(q, 0.5 - inward * (0.5 - _TAIL)).middle - (low if inward > 0 else high))
            is_far = is_outer and is_apart and beyond > _WILD_SPREADS * max(high - low, tail / 2) > 0
            if math.isfinite(value) and (is_code or is_far) and q[place] < p[place] / 2:
                text = exact(value if is_code or value.is_integer() else float(f"{value:.7g}"))
                advice = f"if {text} means missing, add --missing={text}" if is_code else ""
                if p[place] < abs(main.observed - main.typical) / 4:
                    return main._replace(advice=advice or f"{self.name} also has the wild value {text}")
                cell = Contrast(main.view, place, place + 1, float(p[place]), float(q[place]), 0.0)
                what = f"has wild values, {'down' if inward > 0 else 'up'} to {text}: {self._shares(cell)}"
                return self._made("wild", f"wild values of {self.name}", what, cell)._replace(advice=advice)
        return main

    def _stuck(self, p: FloatArray, q: FloatArray, contrast: Contrast, span: Span) -> Departure | None:
        place = int(p.argmax())
        if p[place] < _MIN_STUCK_SHARE or q[place] > 0.5 or contrast.observed < contrast.typical:
            return None
        median = self.axis.quantile(p, 0.5, span)
        # One cell beyond the typical values can be wide enough to hold a whole moving signal.
        if median.value is None and (q[place] < 10 * NEGLIGIBLE or not math.isfinite(median.high - median.low)):
            return None
        where = "at " * (median.value is not None) + self.labels.estimate(median)
        return self._made("share", f"stuck {self.name}", f"stuck {where}: {self._shares(contrast)}", contrast)

    def _shifted(self, p: FloatArray, q: FloatArray, contrast: Contrast, span: Span) -> Departure | None:
        observed, typical = self.axis.quantile(p, 0.5, span), self.axis.quantile(q, 0.5)
        texts = [self._median_text(one, abs(observed.middle - typical.middle) / 10) for one in (observed, typical)]
        is_rough = observed.value is None or typical.value is None
        if texts[0] == texts[1] or (is_rough and observed.place == typical.place):
            return None
        if _is_bump(p, q, contrast):
            return None
        is_higher = (observed.place, observed.middle) > (typical.place, typical.middle)
        gaps = (q - p).cumsum() * (1 if is_higher else -1)
        first, last = sorted((observed.place, typical.place))
        if gaps[max(first - 1, 0) : last + 1].max() < _MIN_GAP_AT_MEDIAN * np.abs(gaps).max():
            return None
        if -gaps.min() > _MIN_OPPOSITE_GAP * gaps.max():
            return None
        word = self._directions[is_higher]
        what = f"{word}: median {texts[0]}, {self._terms.typically} {texts[1]}"
        return self._made("level", f"{word} {self.name}", what, contrast)

    def _median_text(self, median: Quantile, precision: float) -> str:
        """Give a cell by its middle, and not by its bounds, if it is narrower than the precision that matters."""
        if median.value is None and self._is_number and median.high - median.low < precision:
            median = median._replace(value=median.middle)
        return self.labels.estimate(median, precision)

    def _rescaled(self, p: FloatArray, q: FloatArray, contrast: Contrast, span: Span) -> Departure | None:
        gaps = (p - q).cumsum()
        if min(gaps.max(), -gaps.min()) < _MIN_OPPOSITE_GAP * np.abs(gaps).max() or _is_bump(p, q, contrast):
            return None
        observed = [self.axis.quantile(p, level, span) for level in _MIDDLE]
        typical = [self.axis.quantile(q, level) for level in _MIDDLE]
        inner, outer = sorted((observed, typical), key=_width)
        is_nested = outer[0].middle <= inner[0].middle and inner[1].middle <= outer[1].middle
        if not is_nested or _width(outer) <= _MIN_SPREAD_RATIO * _width(inner):
            return None
        word = "more" if outer is observed else "less"
        spans = self.labels.between(*observed), self.labels.between(*typical)
        what = f"varies {word}: middle 80% from {spans[0]}, {self._terms.typically} {spans[1]}"
        return self._made("spread", f"{word} variable {self.name}", what, contrast)

    def _in_a_tail(self, p: FloatArray, q: FloatArray, contrast: Contrast) -> Departure | None:
        """Return the departure where the cells lie wholly to one side of the typical median, and reach its end."""
        before, after = q[: contrast.start].sum(), q[contrast.stop :].sum()
        if min(before, after) > 0.05 or max(before, after) < 0.5:
            return None
        word = self._directions[bool(before > after) == (contrast.observed > contrast.typical)]
        start = contrast.start if before > NEGLIGIBLE or p[: contrast.start].any() else 0
        stop = contrast.stop if after > NEGLIGIBLE or p[contrast.stop :].any() else len(p)
        cells = self.labels.phrase(range(start, stop) if self.bins.kind == "ranges" else contrast.places)
        if cells.startswith("= "):
            return None
        observed, typical = percents(contrast.observed, contrast.typical)
        only = "only " * (0 < contrast.observed < contrast.typical)
        what = f"{word}: {only}{observed} of {self._terms.samples} are {cells}, {self._terms.typically} {typical}"
        return self._made("level", f"{word} {self.name}", what, contrast)

    def _by_share(self, contrast: Contrast, known: Particulars) -> Departure:
        cell, cells = self.labels.line[contrast.start], self.labels.phrase(contrast.places)
        is_surplus = contrast.observed > contrast.typical
        kind: Kind = "share"
        if cell == self.bins.extra("missing"):
            kind, label = "missing", f"{'missing' if is_surplus else 'fewer missing'} {self.name}"
        elif self.bins.kind == "categories" and cell == self.bins.extra("other") and is_surplus:
            novelty = "new" if contrast.typical < NEGLIGIBLE else "rare"
            label = f"a {novelty} {self.name}"
            if known.unseen:
                noun = f"a {novelty} category" if len(known.unseen) == 1 else f"{novelty} categories"
                named = listing([quoted(text) for text in known.unseen[:_MOST_NAMED]])
                cells = f"has {noun}, {'such as ' * (len(known.unseen) > _MOST_NAMED)}{named}"
        elif self.bins.kind == "values" and cell == self.bins.extra("other") and is_surplus:
            label, inside = f"an unseen value of {self.name}", self.bins.points
            if inside and known.lowest is not None and inside[0] < known.lowest < inside[-1]:
                cells += f", such as {self.labels.sample(known.lowest)}"
        elif cells.startswith("= "):
            label = f"a {'larger' if is_surplus else 'smaller'} share of {self.name} {cells}"
        else:
            label = f"an unusual mix of {self.name}"
        return self._made(kind, label, f"{cells}: {self._shares(contrast)}", contrast)

    def _shares(self, contrast: Contrast) -> str:
        return self._terms.shares(contrast.observed, contrast.typical)

    def _made(self, kind: Kind, label: str, what: str, contrast: Contrast) -> Departure:
        figures = contrast.view, contrast.places, contrast.observed, contrast.typical
        return Departure(kind, label, f"{self.name} {what}", *figures)


def _tail_that_moved(p: FloatArray, q: FloatArray, contrast: Contrast) -> Contrast | None:
    """Return the tail that changed most, if the contrast's cells are only the part of a slight shift that shows."""
    gaps = (p / p.sum() - q / q.sum()).cumsum()
    widest = int(np.abs(gaps).argmax())
    is_one_way = min(gaps.max(), -gaps.min()) <= _MIN_OPPOSITE_GAP * abs(gaps[widest])
    if not is_one_way or abs(gaps[widest]) <= _MIN_GAP_OF_A_SHIFT * abs(contrast.observed - contrast.typical):
        return None
    start, stop = (0, widest + 1) if 2 * q[: widest + 1].sum() <= q.sum() else (widest + 1, len(p))
    observed, typical = (float(shares[start:stop].sum()) for shares in (p, q))
    return contrast._replace(start=start, stop=stop, observed=observed, typical=typical)


def _is_bump(p: FloatArray, q: FloatArray, contrast: Contrast) -> bool:
    """Whether a few cells gained or lost, and the rest kept its shape. Their share then says the most."""
    rest = [np.delete(shares, np.s_[max(contrast.start - 1, 0) : contrast.stop + 1]) for shares in (p, q)]
    if max(contrast.observed, contrast.typical) >= 0.5 or not all(part.any() for part in rest):
        return False
    gap = np.abs((rest[0] / rest[0].sum() - rest[1] / rest[1].sum()).cumsum()).max()
    return bool(gap < _MAX_GAP_BESIDE_A_BUMP * abs(contrast.observed - contrast.typical))


def _width(ends: list[Quantile]) -> float:
    return ends[1].middle - ends[0].middle
