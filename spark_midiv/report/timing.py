"""When some outliers fall, where there is a pattern to it: a lasting change, an episode, a weekday or an hour."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from spark_midiv.parsing.clock import DAY, WEEKDAYS, local_time
from spark_midiv.report.findings import Digest
from spark_midiv.report.nouns import period_noun

_FEWEST_PERIODS = 3
_FEWEST_AT_WEEKENDS = 6
_MOST = 0.75
"""A pattern is told where it holds for this share of the outliers."""
# A period that was not flagged costs a run this much, so over two thirds of a run's periods are flagged.
_GAP_COST = 2


class Timing(NamedTuple):
    """``text`` can open a sentence if it ``is_run``, as in ``every day since 2024-03-31``; else it ends one."""

    text: str
    is_run: bool = False


def timing(outliers: Mapping[float, int], digest: Digest) -> Timing | None:
    """Return the pattern of some outliers, given their number in each period that has any."""
    scored = [stretch for stretch in digest.stretches if stretch.sequences]
    if len(scored) < 2 or any(stretch.first < stretch.last for stretch in scored):
        return None
    periods, total = [stretch.first for stretch in scored], sum(outliers.values())
    when, most = max(outliers.items(), key=lambda period: period[1], default=(0.0, 0))
    if total > 1 and most >= _MOST * total:
        return Timing(f"{_so_many(most, total)} {'on' if digest.period_seconds == DAY else 'in'} {digest.day(when)}")
    return _run(outliers, periods, digest) or _calendar(outliers, periods, digest)


def _run(outliers: Mapping[float, int], periods: list[float], digest: Digest) -> Timing | None:
    """Return the run of mostly flagged periods that holds most of the outliers, if there is one."""
    best = gain = start = first = last = 0
    for index, period in enumerate(periods):
        if gain <= 0:
            gain, start = 0, index
        gain += 1 if period in outliers else -_GAP_COST
        if gain > best:
            best, first, last = gain, start, index + 1
    run = periods[first:last]
    flagged, inside = sum(period in outliers for period in run), sum(outliers.get(period, 0) for period in run)
    if flagged < _FEWEST_PERIODS or len(run) == len(periods) or inside < _MOST * sum(outliers.values()):
        return None
    noun, opening = period_noun(digest), digest.date(run[0])
    span = f"since {opening}" if last == len(periods) else f"from {opening} to {digest.date(run[-1])}"
    which = f"every {noun.one}" if flagged == len(run) else f"{flagged:,} of the {len(run):,} {noun.many}"
    others = len(outliers) - flagged
    if others and last < len(periods) and len(outliers) >= _MOST * len(periods):
        return None  # They fall all along, and the run's ends mean nothing.
    return Timing(f"{which} {span}" + (f", and {others:,} other{'s' * (others > 1)}" if others else ""), is_run=True)


def _calendar(outliers: Mapping[float, int], periods: list[float], digest: Digest) -> Timing | None:
    """Return the hour, the weekday or the weekend that most of the outliers keep to, if there is one."""
    length, total = digest.period_seconds, sum(outliers.values())
    times = {period: time for period in periods if (time := local_time(period, digest.settings["time_zone"]))}
    dates = len({times[period].date() for period in outliers if period in times})
    if length > DAY or dates < _FEWEST_PERIODS:
        return None
    on = "" if length == DAY and len(digest.columns.keys) == 1 else "on "
    classes = [{period: f"{on}{WEEKDAYS[time.weekday()]}s" for period, time in times.items()}]
    if length < DAY:
        classes.insert(0, {period: f"in the hour from {time:%H}:00" for period, time in times.items()})
    if dates >= _FEWEST_AT_WEEKENDS:
        classes.append({period: "at weekends" for period, time in times.items() if time.weekday() >= 5})
    for class_of in classes:
        found: Counter[str] = Counter()
        for period in outliers.keys() & class_of.keys():
            found[class_of[period]] += outliers[period]
        for name, number in found.most_common(1):
            is_telling = list(class_of.values()).count(name) < len(periods) / 2
            if number >= _MOST * total and is_telling:
                return Timing(f"{_so_many(number, total)} {name}")
    return None


def _so_many(number: int, total: int) -> str:
    return f"{number:,} of them" if number < total else "both" if total == 2 else "all"
