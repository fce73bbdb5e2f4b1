"""Periods by number, so that the next one is one more. Instants are microseconds since 1970."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spark_midiv.parsing.periods import FIRST_MONDAY, count_and_unit, period_starts
from spark_midiv.parsing.spans import CYCLES, DAY, HOUR, length_of
from spark_midiv.parsing.zones import clocks_of, instants_of
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import IntArray

LAST_DAY = 30
"""Counted from 0."""
_MONTHS = {"mo": 1, "y": 12}


@dataclass(frozen=True)
class Calendar:
    """A period's *ordinal* is its number since 1970, and its *slot* is its place in a day, a week or a month."""

    period: str
    zone: str

    @classmethod
    def of(cls, settings: Settings) -> "Calendar":
        assert settings.period
        return cls(settings.period, settings.time_zone)

    @property
    def length(self) -> int:
        return length_of(self.period)

    @property
    def months(self) -> int:
        """How many months a period lasts; 0 if it is not counted in months."""
        count, unit = count_and_unit(self.period)
        return count * _MONTHS.get(unit, 0)

    def ordinals(self, starts: ArrayLike) -> IntArray:
        instants = np.asarray(starts, np.int64)
        if HOUR % self.length == 0:  # Such periods go on through a change of the clock.
            return instants // self.length
        clocks = clocks_of(instants, self.zone)
        if self.months:
            return clocks.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64) // self.months
        return (clocks - self._origin) // self.length

    def starts(self, ordinals: ArrayLike) -> IntArray:
        numbers = np.asarray(ordinals, np.int64)
        if HOUR % self.length == 0:
            return period_starts((numbers + 1) * self.length - 1, self.period, self.zone)
        if self.months:
            clocks = (numbers * self.months).astype("datetime64[M]").astype("datetime64[us]").astype(np.int64)
            return instants_of(clocks, self.zone)
        return instants_of(numbers * self.length + self._origin, self.zone)

    def lengths(self, ordinals: IntArray) -> IntArray:
        return self.starts(ordinals + 1) - self.starts(ordinals)

    def slots(self, starts: ArrayLike, season: str | None) -> IntArray:
        """Return each period's place in the season, from midnight, Monday or the first. Those within an hour share one.

        A month's last day is always its 31st, since that is when a month is closed.
        """
        instants = np.asarray(starts, np.int64)
        if season is None:
            return np.zeros(len(instants), np.int64)
        clocks, step = clocks_of(instants, self.zone), max(self.length, HOUR)
        if season != "month":
            return (clocks - FIRST_MONDAY) % CYCLES[season] // step
        days = (clocks // DAY).astype("datetime64[D]")
        today, tomorrow = ((day - day.astype("datetime64[M]")).astype(np.int64) for day in (days, days + 1))
        return (np.where(tomorrow, today, LAST_DAY) * DAY + clocks % DAY) // step

    def cycle(self, season: str | None) -> int:
        """Return how many periods a season takes."""
        return round(CYCLES[season] / self.length) if season else 1

    def natural_season(self, periods: int, cycles: int) -> str | None:
        """Return the longest season that is made of whole periods, and of which ``periods`` show so many cycles."""
        fitting = (season for season in ("week", "day") if CYCLES[season] % self.length == 0)
        return next((season for season in fitting if 1 < self.cycle(season) <= periods / cycles), None)

    def name(self, ordinal: int) -> str:
        """Return a period's start on the zone's clock, as short as the period allows."""
        return self.clock_text(int(self.starts([ordinal])[0]), "D" if self.months or self.length % DAY == 0 else "m")

    def clock_text(self, instant: int, unit: str = "m") -> str:
        clock = clocks_of(np.array([instant]), self.zone).astype("datetime64[us]")
        finest = "s" if self.length % (HOUR // 60) and not self.months else unit
        return str(np.datetime_as_string(clock, finest)[0]).replace("T", " ")  # type: ignore[call-overload]

    @property
    def _origin(self) -> int:
        return FIRST_MONDAY if count_and_unit(self.period)[1] == "w" else 0
