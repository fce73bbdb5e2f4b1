"""The defaults that a monitor gives the settings, and the lengths of time that they imply."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from spark_midiv.chain.checks import check_settings
from spark_midiv.errors import InputError
from spark_midiv.options import flag_of
from spark_midiv.parsing import spans
from spark_midiv.parsing.periods import count_and_unit, period_starts
from spark_midiv.parsing.zones import clocks_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import IntArray
from spark_midiv.verdicts.calendar import Calendar

_MIN_VOLUME_CHANGE = 0.2
_LONG_PERIODS = 26
"""The default lookback of periods that are longer than a day."""
_COUNTED_WITH = (
    *("id_cols", "value_cols", "exclude_cols", "group_col", "time_col", "period", "time_zone", "layout", "ragged"),
    *("count_col", "segment_cols", "where", "missing", "category_cols", "message_cols", "bins"),
)
"""The settings that stored summaries depend on."""


@dataclass(frozen=True)
class Plan:
    """Lengths are in periods. ``holidays`` are days since 1970."""

    settings: Settings
    is_by_fleet: bool = False
    holidays: frozenset[int] = frozenset()

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.settings)

    @cached_property
    def lookback(self) -> int:
        return spans.lookback_periods(self.settings)

    @cached_property
    def stride(self) -> int:
        """The periods of a *block* share their windows. Blocks are counted from 1970, whenever runs take place."""
        return spans.refit_periods(self.settings)

    @cached_property
    def warm_up(self) -> int:
        """How many of a series' first periods are not judged."""
        seasons = math.ceil(2 * spans.CYCLES.get(self.settings.season or "", 0) / self.calendar.length) + self.stride
        usual = spans.warm_up_periods(replace(self.settings, season=self.season))
        return min(max(min(usual, self.lookback // 2), seasons, spans.LEAST_LOOKBACK), self.lookback)

    @property
    def enough(self) -> int:
        """The fewest periods in a window."""
        return max(self.warm_up - self.stride, 2)

    @cached_property
    def season(self) -> str | None:
        """The season that periods are judged by, but for those that --season month finds to stand out of it."""
        if self.settings.season != "month":
            return self.settings.season
        return self.calendar.natural_season(self.lookback, 2)

    def last_ended(self, now: int) -> int:
        """Return the last period that has ended by an instant, and whose late rows are no longer awaited."""
        instants = np.array([now - spans.length_of(self.settings.lateness)])
        return int(self.calendar.ordinals(period_starts(instants, self.calendar.period, self.calendar.zone))[0]) - 1

    def block_of(self, ordinal: int) -> int:
        """Return the first period of its block."""
        return ordinal // self.stride * self.stride

    def slots(self, ordinals: IntArray, season: str | None) -> IntArray:
        return self.calendar.slots(self.calendar.starts(ordinals), season)

    def are_holidays(self, ordinals: IntArray) -> np.ndarray:
        days = clocks_of(self.calendar.starts(ordinals), self.settings.time_zone) // spans.DAY
        return np.isin(days, list(self.holidays))


def with_defaults(chosen: Mapping[str, Any]) -> Settings:
    """Return the settings for what the user chose, or refuse what a monitor cannot do."""
    given = {one.name: chosen[one.name] for one in fields(Settings) if one.name in chosen}
    if not (given.get("time_col") and given.get("period")):
        raise InputError("monitor needs --time-col and --period, as in --time-col time --period 1d")
    settings = Settings(**{"volume": True, "min_volume_change": _MIN_VOLUME_CHANGE, **given, "per_period": True})
    _refuse_unserved(settings)
    calendar, (count, unit) = Calendar.of(settings), count_and_unit(str(settings.period))
    if calendar.length > spans.DAY:
        usual = f"{min(_LONG_PERIODS * count, 100) if unit == 'y' else _LONG_PERIODS * count}{unit}"
    else:
        usual = "26w" if settings.season == "month" else "12w" if calendar.length >= spans.HOUR else "4w"
    # About one clean day in a hundred gets a flag, however many periods it has.
    fdr = settings.fdr * (1 if "fdr" in given else min(calendar.length / spans.DAY, 1))
    settings = replace(settings, lookback=settings.lookback or usual, fdr=fdr)
    settings = replace(settings, season=settings.season or calendar.natural_season(spans.lookback_periods(settings), 2))
    check_settings(settings)
    return settings


def counted_otherwise(before: Settings, now: Settings, read_before: ReadSettings, read_now: ReadSettings) -> list[str]:
    """Return the flags that have changed, and that stored summaries cannot serve."""
    settings = [one for one in fields(Settings) if one.name in _COUNTED_WITH]
    changed = [one for one in settings if getattr(before, one.name) != getattr(now, one.name)]
    # An option for reading may be added, for a new file that is refused without it.
    reading = [
        one for one in fields(ReadSettings) if one.name in ("pattern", "separator", "decimal", "dates", "sheets")
    ]
    changed += [
        one for one in reading if getattr(read_before, one.name) not in (one.default, getattr(read_now, one.name))
    ]
    return list(map(flag_of, changed))


def _refuse_unserved(settings: Settings) -> None:
    if settings.has_order:
        raise InputError(
            "monitor stores counts, which have no order; leave out --ordered and --position-col, "
            "or use detect and score with --lookback"
        )
    if settings.layout == "files":
        raise InputError(
            "monitor cannot name ids by their files, since those come and go; "
            "put each id's files in a folder such as id=7, and pass --id-col id in place of --layout files"
        )
