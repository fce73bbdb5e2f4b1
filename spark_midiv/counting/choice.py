"""From the profiles of a fleet to its grid."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from spark_midiv.counting.batches import Roles
from spark_midiv.counting.profiles import Cuts, NumberProfile, Profiles, TextProfile, order_name, transition_of
from spark_midiv.settings import Settings
from spark_midiv.stats import binning, order
from spark_midiv.stats.cells import Bins, Grid, IntArray, OrderView


class Choice(NamedTuple):
    """A fleet's grid. ``pooled`` says how many samples share the other cell, for each column that has any there.

    If it ``is_coarse``, the fleet has to be profiled again, with these ``cuts``.
    """

    grid: Grid
    pooled: dict[int, int]
    cuts: Cuts
    is_coarse: bool


def choose_grids(parts: Iterable[Profiles], roles: Roles, settings: Settings) -> Iterator[tuple[str, Choice]]:
    """Merge the profiles of parts of the input, and yield each fleet's choice."""
    fleets: dict[str, dict[str, Any]] = {}
    for part in parts:
        for (fleet, name), profile in part.items():
            own = fleets.setdefault(fleet, {})
            if name in own:
                own[name].merge(profile)
            else:
                own[name] = profile
    return ((fleet, _choose(fleets.pop(fleet), roles, settings)) for fleet in sorted(fleets))


def _choose(profiles: dict[str, Any], roles: Roles, settings: Settings) -> Choice:
    bins, totals = zip(*(profiles[name].choose(settings) for name in roles.values), strict=True)
    grid = binning.make_grid(bins, totals, settings.preset == "paper")
    if roles.ordered:
        columns = enumerate(zip(bins, totals, strict=True))
        views = (view for column, own in columns for view in _order_views(profiles, roles, column, *own, settings))
        grid = replace(grid, orders=tuple(views))
    texts = (column for column, one in enumerate(bins) if one.kind == "categories")
    others = {column: int(totals[column][bins[column].extra("other")]) for column in texts}
    numbers = (name for name, profile in profiles.items() if isinstance(profile, NumberProfile))
    cuts = {name: own for name in numbers if (own := profiles[name].finer_cuts())}
    is_coarse = any(own != profiles[name].cuts for name, own in cuts.items())
    return Choice(grid, {column: samples for column, samples in others.items() if samples}, cuts, is_coarse)


def _order_views(
    profiles: dict[str, Any], roles: Roles, column: int, bins: Bins, totals: IntArray, settings: Settings
) -> list[OrderView]:
    name = roles.values[column]
    if name in roles.texts:
        common, _ = profiles.get(order_name(name, 1), TextProfile()).choose(settings)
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
