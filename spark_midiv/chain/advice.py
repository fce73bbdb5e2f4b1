"""Warnings about the periods of a run, and the options that its data calls for."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import bdtrc

from spark_midiv.errors import counted
from spark_midiv.parsing.spans import CYCLES, DAY, HOUR
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.coverage import Coverage
from spark_midiv.verdicts.arrival import Arrival
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.memory import Memory

STRANGE = 0.05
"""A p-value up to this counts towards a stale model, flagged or not."""
SHORT = 1 / 3
"""A period with less than this share of the usual samples is far shorter than usual."""
_ADD_VOLUME = "; add --volume to judge the number of samples"
_NAMED = 3
_LATEST = 4
_LEAST_OF_A_SLOT = 3
_MOST_PERIODS = 1_000_000
_WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")


@dataclass(frozen=True)
class PeriodTotals:
    """An entry for each period, in order. ``strange`` and ``above_median`` count the scored by their p-values."""

    ordinals: IntArray
    samples: IntArray
    scored: IntArray
    flagged: IntArray
    strange: IntArray
    above_median: IntArray


def gaps(tally: PeriodTotals, calendar: Calendar, cycles: int) -> Iterator[str]:
    """Yield warnings of the periods that are absent or very short, beside others at the same time of day or week."""
    if not len(tally.ordinals) or np.ptp(tally.ordinals) > _MOST_PERIODS:
        return
    ordinals = np.arange(tally.ordinals[0], tally.ordinals[-1] + 1)
    samples = np.zeros(len(ordinals))
    samples[tally.ordinals - ordinals[0]] = tally.samples
    slots = calendar.slots(calendar.starts(ordinals), calendar.natural_season(len(ordinals), cycles))
    usual, is_expected = np.zeros(len(ordinals)), np.ones(len(ordinals), bool)
    for slot in np.unique(slots):
        in_slot = samples[slots == slot]
        usual[slots == slot] = np.median(in_slot[in_slot > 0]) if in_slot.any() else 0
        is_expected[slots == slot] = np.count_nonzero(in_slot) >= len(in_slot) / 4
    # Three standard deviations of a Poisson count keep chance out of it.
    is_short = (samples > 0) & (samples < SHORT * usual) & (samples < usual - 3 * np.sqrt(usual))
    if len(absent := ordinals[(samples == 0) & is_expected]):
        named = [calendar.name(one) for one in absent[:_NAMED]]
        yield f"{_periods(len(absent))} absent: {_some(named, len(absent))}{_ADD_VOLUME}"
    if len(short := np.flatnonzero(is_short)):
        shortest = short[np.argsort(samples[short] / usual[short], kind="stable")[:_NAMED]]
        named = [f"{calendar.name(ordinals[at])} ({samples[at]:,.0f} of {usual[at]:,.0f} samples)" for at in shortest]
        yield f"{_periods(len(short))} far shorter than usual: {_some(named, len(short))}{_ADD_VOLUME}"


def gaps_of_ids(absent: int, short: int, noun: str) -> Iterator[str]:
    """Yield a warning, given how many otherwise regular series have an absent period, and how many a short one."""
    parts = [f"absent for {absent:,}"] * bool(absent) + [f"far shorter than usual for {short:,}"] * bool(short)
    if parts:
        yield f"some periods are {' and '.join(parts)} of the values of {noun}{_ADD_VOLUME}"


def partly_covered(
    covered: Mapping[int, float], stamped: Sequence[int], coverage: Coverage, calendar: Calendar
) -> Iterator[str]:
    """Yield a warning for each period that is covered in part, or only seems so since it was ``stamped`` on loading."""
    for ordinal, share in covered.items():
        start, end = calendar.starts([ordinal, ordinal + 1])
        ends = [f"starts at {calendar.clock_text(coverage.earliest)}"] * bool(coverage.earliest >= start)
        ends += [f"stops at {calendar.clock_text(coverage.latest)}"] * bool(coverage.latest < end)
        if ordinal in stamped:
            yield (
                f"the input {' and '.join(ends)}, with far more samples than such a part of {calendar.name(ordinal)} "
                "holds. Its rows seem to carry the time of their load, so the period is judged as a whole one"
            )
        else:
            yield (
                f"the period {calendar.name(ordinal)} is only partly covered, since the input {' and '.join(ends)}: "
                f"it is judged on that part, which usually holds {share:.0%} of the samples"
            )


def on_arrival(arrival: Arrival, calendar: Calendar, example: Callable[[int], str]) -> Iterator[str]:
    """Yield warnings of the periods that are set aside or not new. ``example`` names a sequence in a period."""

    def periods(ordinals: Collection[int]) -> str:
        return _some([calendar.name(one) for one in islice(ordinals, _NAMED)], len(ordinals))

    def samples(aside: Mapping[int, float]) -> str:
        number = sum(aside.values())
        return counted(round(number), "sample") + example(next(iter(aside)))

    if arrival.late:
        yield (
            f"{samples(arrival.late)} came late, for {periods(arrival.late)}, which the model has already finished. "
            "Late rows get no verdict and replace nothing; to judge such a period again, score all of its rows"
        )
    if arrival.stray:
        yield (
            f"{samples(arrival.stray)} lay apart from all the other rows, in {periods(arrival.stray)}. Such rows "
            "get no verdict, and the model does not move to them; check their times"
        )
    if arrival.repeated and arrival.has_new_periods:
        yield f"the model has already seen {periods(arrival.repeated)}; such periods are judged again"
    elif arrival.repeated:
        yield (
            f"the input holds no new period: the model has already seen {periods(arrival.repeated)}. "
            "If newer rows were due, they have not come"
        )


def own_levels(ids: Sequence[str], value: str) -> str:
    names, column = " and ".join(map(repr, ids)), ids[0] if len(ids) == 1 else "C, where the column C names one id"
    return (
        f"the values of {names} each have their own level of {value!r}, and each is compared with the other ids: one "
        "that is unlike the rest may be flagged in every period, and one that turns like another is missed. "
        f"To compare each with its own past, run detect with --group-col {column}"
    )


def suggestions(tally: PeriodTotals, settings: Settings, *, is_scoring: bool) -> Iterator[str]:
    """Yield a line for each option that the flags call for."""
    calendar, fitting = Calendar.of(settings), "run detect with" if is_scoring else "add"
    if is_scoring and len(tally.ordinals) == 1 and not settings.per_period:
        yield (
            f"this is a single period, and up to {settings.fdr:.0%} of clean ones get a flag; if you score them one "
            "by one, add --per-period, so that a verdict is the same alone as in a batch"
        )
    is_flagged = (2 * tally.flagged > tally.scored)[tally.scored > 0]
    latest = int(np.argmin(np.append(is_flagged[::-1], False)))
    if latest >= _LATEST and not settings.lookback:
        since = calendar.name(tally.ordinals[tally.scored > 0][-latest])
        yield (
            f"the latest {latest:,} periods, since {since}, are all flagged; if that is the new normal, "
            f"{fitting} --lookback {_a_lookback(calendar)} to judge each period by the ones before it"
        )
    for season in ("day", "week"):
        if settings.season not in (season, "week", "month") and (times := _favourite_times(tally, calendar, season)):
            yield f"the flags keep to {times}; {fitting} --season {season} to compare like with like"


def staleness(tally: PeriodTotals, settings: Settings, memory: Memory | None) -> Iterator[str]:
    """Yield a warning if the model no longer describes the data that it scores."""
    if settings.lookback:
        if memory and len(tally.ordinals) and (missed := tally.ordinals[0] - memory.last - 1) > 0:
            yield (
                f"the model is stale: it ends at {Calendar.of(settings).name(memory.last)}, and has not seen the "
                f"{counted(int(missed), 'period')} before this input. "
                "Score with the model/ of the previous run's output"
            )
        return
    way_out = "Run detect again on recent data" + (", or with --lookback" if settings.period else "")
    for first in (0, len(tally.scored) * 3 // 4):
        scored, strange, high = (int(part[first:].sum()) for part in (tally.scored, tally.strange, tally.above_median))
        # Outliers, however many, leave the rest where they were; staleness moves the bulk. One odd day does too.
        is_lasting = not settings.period or np.count_nonzero(tally.strange[first:]) >= _LATEST
        if is_lasting and strange >= scored / 4 and high >= 0.7 * scored and bdtrc(strange - 1, scored, STRANGE) < 1e-4:
            yield (
                f"the model looks stale: {strange:,} of the {'latest ' * (first > 0)}{scored:,} sequences depart "
                f"from it (p at most {STRANGE}), where {STRANGE:.0%} would by chance. {way_out}"
            )
            return
    if memory and 0 < len(tally.ordinals) < 2 * _LATEST and 2 * tally.strange.sum() > tally.scored.sum():
        age = tally.ordinals[-1] - memory.learned
        if age > max(_LATEST, (memory.learned - memory.first) // 4):
            yield (
                f"the model may be stale: it learned from periods up to {Calendar.of(settings).name(memory.learned)}, "
                f"{age:,} before this one, and most of this input departs from it. {way_out}"
            )


def _favourite_times(tally: PeriodTotals, calendar: Calendar, season: str) -> str | None:
    """Return the few weekdays or hours that hold most flags, if chance would hardly put them there."""
    unit = DAY if season == "week" else HOUR
    if calendar.length > (DAY if season == "week" else DAY // 2):
        return None
    starts = calendar.starts(tally.ordinals)
    times = calendar.slots(starts, season) * max(calendar.length, HOUR) // unit
    flags, scored = (np.bincount(times, part, CYCLES[season] // unit) for part in (tally.flagged, tally.scored))
    ranked, choices = np.argsort(-flags, kind="stable"), np.count_nonzero(scored)
    for size in range(1, choices // 3 + 1):
        chosen = ranked[:size]
        if flags[chosen].sum() >= 0.7 * flags.sum() > 0:
            # Flags come in runs, so each day or week counts once.
            cycles = (tally.ordinals - tally.ordinals[0]) // calendar.cycle(season)
            repeats = len(np.unique(cycles[np.isin(times, chosen) & (tally.flagged > 0)]))
            trials = round(repeats * flags.sum() / flags[chosen].sum())
            chance = math.comb(choices, size) * bdtrc(repeats - 1, trials, scored[chosen].sum() / scored.sum())
            names = [_WEEKDAYS[time] if season == "week" else f"{time:02}:00" for time in np.sort(chosen)]
            return _some(names, size) if repeats >= _LEAST_OF_A_SLOT and chance < 0.01 else None
    return None


def _a_lookback(calendar: Calendar) -> str:
    if calendar.months:
        return f"{24 * calendar.months}mo"
    return f"{12 * math.ceil(calendar.length / DAY)}w" if calendar.length >= DAY else "4w"


def _periods(number: int) -> str:
    return "1 period is" if number == 1 else f"{number:,} periods are"


def _some(names: Sequence[str], number: int) -> str:
    listed = [*names, f"{number - len(names):,} more"] if number > len(names) else list(names)
    return " and ".join(filter(None, [", ".join(listed[:-1]), listed[-1]]))
