"""From the profiles of a fleet to its grid."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from spark_midiv.counting.arrays import add_up
from spark_midiv.counting.batches import Roles
from spark_midiv.counting.notes import Remarks
from spark_midiv.counting.profiles import NumberProfile, Profiles, SplitPoints, TextProfile, order_name, transition_of
from spark_midiv.settings import Settings
from spark_midiv.stats import binning, order
from spark_midiv.stats.cells import Bins, Grid, IntArray, OrderView
from spark_midiv.stats.headroom import with_headroom
from spark_midiv.stats.wild import wild_values
from spark_midiv.tuning.cells import BULK


class Choice(NamedTuple):
    """A fleet's grid. If it ``is_coarse``, the fleet has to be profiled again, with these ``split_points``."""

    grid: Grid | None
    remarks: Remarks
    split_points: SplitPoints
    is_coarse: bool


@dataclass(frozen=True)
class Chooser:
    """Without ``settings`` it chooses no grids, and only makes remarks."""

    roles: Roles
    settings: Settings | None

    def choices(self, profiles: Profiles) -> Iterator[tuple[str, Choice]]:
        """Yield each fleet's choice, given its whole profiles."""
        fleets: dict[str, dict[str, Any]] = {}
        for (part, name), profile in profiles.items():
            fleets.setdefault(part.fleet, {})[name] = profile
        return ((fleet, self._choose(fleets[fleet])) for fleet in sorted(fleets))

    def _choose(self, profiles: dict[str, Any]) -> Choice:
        roles, settings, remarks = self.roles, self.settings, Remarks()
        for column, name in enumerate(roles.values):
            whole = None if name in roles.texts else profiles[name].whole()
            if whole and (found := wild_values(whole.lows, whole.highs, whole.counts)):
                remarks.wild[column] = {wild.value: wild for wild in found}
        if settings is None:
            return Choice(None, remarks, {}, False)

        bins, totals = zip(*(bins_of(profiles[name], settings) for name in roles.values), strict=True)
        grid = binning.make_grid(bins, totals, settings.preset == "paper")
        if roles.ordered:
            columns = enumerate(zip(bins, totals, strict=True))
            views = (view for column, own in columns for view in _order_views(profiles, roles, column, *own))
            grid = replace(grid, orders=tuple(views))
        texts = (column for column, one in enumerate(bins) if one.kind == "categories")
        remarks.pooled = +Counter({column: int(totals[column][bins[column].extra("other")]) for column in texts})
        numbers = (name for name, profile in profiles.items() if isinstance(profile, NumberProfile))
        split_points = {name: own for name in numbers if (own := profiles[name].finer_split_points())}
        return Choice(
            grid, remarks, split_points, any(own != profiles[name].split_points for name, own in split_points.items())
        )


def bins_of(profile: NumberProfile | TextProfile, settings: Settings) -> tuple[Bins, IntArray]:
    """Return a column's bins, and its count in each cell."""
    if isinstance(profile, TextProfile):
        bins = _category_bins(profile)
        kept = [profile.counts[text] for text in bins.points]
        return bins, np.array([*kept, profile.total - sum(kept), profile.missing])
    whole = profile.whole()
    bins = binning.numeric_bins(whole.lows, whole.counts, whole.shift == 0, settings.bins)
    if settings.lookback and settings.bins is None and (finite := np.isfinite(whole.lows)).any():
        bins = with_headroom(bins, *order.quantiles(whole.lows[finite], whole.counts[finite], BULK).tolist())
    totals = add_up(bins.assign(whole.lows), bins.size, whole.counts)
    totals[bins.extra("missing")] = profile.missing
    return bins, totals


def _category_bins(profile: TextProfile) -> Bins:
    return binning.category_bins(list(profile.counts), list(profile.counts.values()), profile.total)


def _order_views(profiles: dict[str, Any], roles: Roles, column: int, bins: Bins, totals: IntArray) -> list[OrderView]:
    name = roles.values[column]
    if name in roles.texts:
        common = _category_bins(profiles.get(order_name(name, 1), TextProfile()))
        return [order.transition_view(column, bins, map(transition_of, common.points))]
    values = profiles[name].whole()
    rounding = order.rounding_of(values.lows, values.counts)
    steps = {}
    for lag in order.lags_for(len(roles.values)):
        profile = profiles.get(order_name(name, lag), NumberProfile())
        if order.is_within_reach(lag, profile.samples, profiles[name].samples):
            whole = profile.whole()
            steps[lag] = order.step_bins(whole.lows, whole.counts, rounding)
    return order.number_views(column, bins, totals, steps)
