"""What a fleet's column holds, in a form that merges in any order and from which its bins are chosen."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.counting.arrays import Codes, split_rows, tally
from spark_midiv.counting.buckets import MAX_BUCKETS, Buckets, Floats

_CROWDED_SHARE = 1 / 16
"""A bucket with more of the samples would fill two ranges or more."""
_MAX_SHARE_IN_CROWDED = 1 / 4
_NEIGHBOURS = 8
_BUCKETS_IN_A_TEXT = 16

SplitPoints = Mapping[str, Sequence[float]]
"""The split points of those of a fleet's profiles that have any, by name."""


class NumberProfile:
    """Buckets of its own for each piece of the number line between ``split_points``.

    Junk over a wide range uses up the buckets, and leaves the real readings in a few. No summary that is blind to row
    order can know that in time, so the input is profiled again, with split points around those few.
    """

    def __init__(self, split_points: tuple[float, ...] = ()) -> None:
        self.split_points = split_points
        self._pieces = [Buckets()] * (len(split_points) + 1)
        self._waiting: list[tuple[Floats, Codes]] = []
        self._waiting_rows = self.missing = 0

    def _settled(self) -> list[Buckets]:
        """Return the pieces, with no numbers left waiting."""
        if self._waiting:
            numbers, weights = map(np.concatenate, zip(*self._waiting, strict=True))
            self._waiting, self._waiting_rows = [], 0
            self._put(numbers, weights)
        return self._pieces

    @property
    def load(self) -> int:
        return self._waiting_rows + sum(len(piece.lows) for piece in self._pieces)

    @property
    def samples(self) -> int:
        return int(self.whole().counts.sum()) + self.missing

    def add(self, numbers: NDArray[Any], weights: Codes | None) -> None:
        if numbers.dtype == np.int16 and len(numbers):
            low = int(numbers.min())
            found, weights = tally(numbers - np.intp(low).reshape(1), int(numbers.max()) - low + 1, weights)
            numbers = found + low
        numbers = numbers.astype(np.float64, copy=False)
        left_out = np.isnan(numbers)
        if left_out.any():
            self.missing += int(left_out.sum() if weights is None else weights[left_out].sum())
        if weights is not None:
            left_out |= weights == 0
        if left_out.any():
            numbers, weights = numbers[~left_out], None if weights is None else weights[~left_out]
        if self._waiting_rows + len(numbers) > 2 * MAX_BUCKETS:
            self._settled()
            self._put(numbers, weights)
        else:
            # A batch may hold a few rows of each of many groups, and sorting has a cost for each call.
            self._waiting.append(
                (numbers.copy(), np.ones(len(numbers), np.int64) if weights is None else weights.copy())
            )
            self._waiting_rows += len(numbers)

    def __getstate__(self) -> dict[str, Any]:
        self._settled()
        return vars(self)

    def _put(self, numbers: Floats, weights: Codes | None) -> None:
        parts: Any = [slice(None)]
        if self.split_points:
            parts = split_rows(np.searchsorted(self.split_points, numbers, side="right"), len(self._pieces))
        self._pieces = [
            piece.with_numbers(numbers[rows], None if weights is None else weights[rows])
            for piece, rows in zip(self._pieces, parts, strict=True)
        ]

    def merge(self, other: "NumberProfile") -> None:
        self._pieces = [own.merged(more) for own, more in zip(self._settled(), other._settled(), strict=True)]
        self.missing += other.missing

    def whole(self) -> Buckets:
        """Return all the pieces' buckets, end to end, with the greatest of their shifts."""
        if not self.split_points:
            return self._settled()[0]
        arrays = zip(*((piece.lows, piece.highs, piece.counts) for piece in self._settled()), strict=True)
        return Buckets(max(piece.shift for piece in self._settled()), *map(np.concatenate, arrays))

    def finer_split_points(self) -> tuple[float, ...]:
        """Return the split points for another profile, which are the present ones if this one is fine enough."""
        whole = self.whole()
        if not whole.shift:
            return self.split_points
        shares = whole.counts / whole.counts.sum()
        crowded = (shares > _CROWDED_SHARE) & (whole.lows < whole.highs)
        if shares[crowded].sum() <= _MAX_SHARE_IN_CROWDED:
            return self.split_points
        near = np.convolve(crowded, np.ones(2 * _NEIGHBOURS + 1), "same") > 0
        return tuple(np.union1d(self.split_points, whole.lows[1:][near[1:] != near[:-1]]).tolist())


@dataclass
class TextProfile:
    """Exact counts of texts. ``total`` also counts those that are held elsewhere, or were dropped as rare."""

    counts: Counter[str] = field(default_factory=Counter)
    total: int = 0
    missing: int = 0

    @property
    def load(self) -> int:
        return _BUCKETS_IN_A_TEXT * len(self.counts)

    def add(self, texts: NDArray[Any], counts: Codes) -> None:
        for text, count in zip(texts.tolist(), counts.tolist(), strict=True):
            if text is None:
                self.missing += count
            elif count:
                self.counts[text] += count
                self.total += count

    def merge(self, other: "TextProfile") -> None:
        self.counts.update(other.counts)
        self.total += other.total
        self.missing += other.missing


class FleetPeriod(NamedTuple):
    """Rows that are profiled together: a fleet's, or those of one of its periods."""

    fleet: str
    period: int | None = None


Profiles = dict[tuple[FleetPeriod, str], Any]
"""A `NumberProfile` or a `TextProfile` by part and name: a value column's, or one that `order_name` gives."""


def order_name(column: str, lag: int) -> str:
    """Return the name of the profile of a column's steps, or of its transitions if it holds text."""
    return f"{column} at lag {lag}"


def transition_text(before: str, now: str) -> str:
    return f"{len(before)}:{before}{now}"


def transition_of(text: str) -> tuple[str, str]:
    """Return what `transition_text` was given."""
    length, _, both = text.partition(":")
    return both[: int(length)], both[int(length) :]
