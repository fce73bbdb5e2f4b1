"""The lengths of time that a monitor's settings imply, in periods."""

import math

from spark_midiv.parsing.clock import parse_span
from spark_midiv.settings import Settings

HOUR = 3600 * 10**6
"""In microseconds, as all lengths here are."""
DAY = 24 * HOUR
CYCLES = {"day": DAY, "week": 7 * DAY, "month": parse_span("1mo")[2] * 10**6}

LEAST_LOOKBACK = 3


def length_of(span: str | None) -> int:
    """Return the usual length of a period or a lookback, in microseconds."""
    assert span
    return parse_span(span)[2] * 10**6


def lookback_periods(settings: Settings) -> int:
    return round(length_of(settings.lookback) / length_of(settings.period))


def warm_up_periods(settings: Settings) -> int:
    """Return how many of a fleet's first periods are not judged under --lookback. Its cells are chosen from them."""
    cycle = CYCLES[settings.season] / length_of(settings.period) if settings.season else 0
    enough = max(settings.tuning.warm_up_periods, math.ceil(settings.tuning.warm_up_cycles * cycle))
    return min(lookback_periods(settings), max(enough, 2 * refit_periods(settings)))


def refit_periods(settings: Settings) -> int:
    """Return how many consecutive periods share one fit under --lookback."""
    return max(1, lookback_periods(settings) // settings.tuning.fits_in_a_lookback)


def kept_periods(settings: Settings) -> int:
    """Return how many periods a --lookback model keeps: enough to score its own last period again."""
    return lookback_periods(settings) + refit_periods(settings)
