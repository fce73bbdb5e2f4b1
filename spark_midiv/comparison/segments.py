"""The segment that accounts for a column's change: without it, little of the change is left."""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spark_midiv.comparison.distance import beyond_chance
from spark_midiv.comparison.tally import Counted, Side
from spark_midiv.stats.cells import IntArray
from spark_midiv.tuning import comparison as chosen
from spark_midiv.tuning.segments import LEAST_SHARE


class Part(NamedTuple):
    """A segment's own ``counted`` column, and the divergences ``inside`` it and ``outside``.

    ``shares`` are of all rows, before and after.
    """

    name: str
    counted: Counted
    inside: float
    outside: float
    shares: tuple[float, float]

    @property
    def columns(self) -> int:
        return len(json.loads(self.name))


def changed_within(parts: Sequence[Part], whole: float, least: float) -> Part | None:
    """Return the likeliest segment whose own change accounts for the whole's, or is plain where the whole has none."""
    most, plain = (chosen.LEFT_OVER * whole, least) if whole > least else (least, max(chosen.PLAIN_IN_A_SEGMENT, least))
    found = [one for one in parts if one.outside <= most and one.inside > plain]
    return max(found, key=lambda one: (one.inside * min(one.shares), -one.columns), default=None)


def changed_share(parts: Sequence[Part], whole: float, least: float) -> Part | None:
    """Return the segment that accounts for a change by its share alone."""
    most = chosen.LEFT_OVER * whole
    found = [one for one in parts if whole > least and max(one.inside, one.outside) <= most]

    def moved(one: Part) -> float:
        before, after = np.arcsin(np.sqrt(one.shares))
        return float(abs(after - before))

    # Of a segment and its complement, which have moved alike, name the smaller.
    farthest = max(map(moved, found), default=0)
    found = [one for one in found if moved(one) >= 0.99 * farthest > 0]
    return min(found, key=lambda one: (one.columns, sum(one.shares)), default=None)


def parts_of(column: Counted, risk: float) -> Iterator[Part]:
    sides = column.before, column.after
    names, wholes = (
        sorted({name for side in sides for name in side.segments}),
        np.array([side.counts for side in sides]),
    )
    for name in names:
        if any(name not in side.segments and side.has_unlisted for side in sides):
            continue
        own: IntArray = np.array([side.segments.get(name, 0 * side.counts) for side in sides])
        shares = own.sum(axis=1) / wholes.sum(axis=1)
        if shares.max() >= LEAST_SHARE and shares.max() < 1:
            inside, outside = (beyond_chance(column.bins, some, risk / len(names)) for some in (own, wholes - own))
            counted = column._replace(before=Side(own[0]), after=Side(own[1], column.after.known))
            yield Part(name, counted, inside, outside, tuple(shares.tolist()))
