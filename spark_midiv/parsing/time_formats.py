"""Settle from a sample how a column writes times, or ask where that is in doubt."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from spark_midiv.errors import InputError
from spark_midiv.parsing import dates, digits, time_parts
from spark_midiv.parsing.digits import UNREAD
from spark_midiv.parsing.numbers import Floats, NumberFormat, are_numbers, number_format, parse_numbers
from spark_midiv.parsing.periods import LENGTHS, count_and_unit
from spark_midiv.parsing.spelling import Spelling, plain, present
from spark_midiv.parsing.times import INTERVAL, TEXT, TimeFormat, instants_in, without_ends
from spark_midiv.parsing.zones import (
    DAY,
    SECOND,
)

_RESOLUTIONS = dict(zip(digits.PARTS.values(), ("1y", "1mo", "1d", "1h", "1min", "1s"), strict=True))


def time_format(samples: Sequence[pa.Array], names: Sequence[str], spelling: Spelling, zone: str) -> TimeFormat:
    """Return how one column holds times, or how several do between them."""
    samples = list(map(plain, samples))
    has_ends = not dates.is_pattern(spelling.dates) and any(map(_are_intervals, samples))
    samples = list(map(without_ends, samples)) if has_ends else samples
    form = TimeFormat(tuple(names), zone, numbers=NumberFormat(missing=spelling.missing), has_ends=has_ends)
    if len(samples) == 1:
        return _single_format(samples[0], form, spelling)
    if dates.is_pattern(spelling.dates):
        joined = _single_format(time_parts.joined(samples, spelling.missing), form, spelling)
        texts = time_parts.joined(samples, spelling.missing).drop_null().to_pylist()
        if not texts or any(dates.read_time(text, joined.dates) for text in texts):
            return joined
    parts, resolution = time_parts.roles_of(samples, names, spelling)
    if time_parts.DATE in parts:
        place = parts.index(time_parts.DATE)
        form = _single_format(samples[place], replace(form, names=(names[place],)), spelling)
        if form.kind in (*digits.PER_SECOND, digits.BY_SIZE) and _has_times_of_day(samples[place], form):
            raise InputError(f"column {names[place]!r} holds whole times, not dates; give --time-col that column alone")
    elif spelling.dates and spelling.dates not in dates.ORDERS:
        form = _apart_from(spelling.dates, form, "the parts of a time")
    return replace(form, names=tuple(names), parts=parts, resolution=resolution)


def _has_times_of_day(sample: pa.Array, form: TimeFormat) -> bool:
    """Dates that are counted from 1970 fall on one time of day, or on two where the clocks change."""
    instants = instants_in(sample, form)
    return len(np.unique(instants[instants != UNREAD] % DAY)) > 2


def _are_intervals(sample: pa.Array) -> bool:
    """Unlike an offset such as -05:00, an interval's end keeps in step with its start, or is set off by spaces."""
    texts = sample.drop_null().to_pylist() if pa.types.is_string(sample.type) else []
    pairs = {found.groups() for text in texts if (found := re.search(INTERVAL, text))}
    if any(end.startswith(" ") for _, end in pairs):
        return True
    clocks = (map(int, re.findall(r"\d+", start + end)) for start, end in pairs)
    lengths = {(60 * (last - first) + late - early) % 1440 for first, early, last, late in clocks}
    return len(pairs) > max(2 * len(lengths), 3)


def _single_format(sample: pa.Array, form: TimeFormat, spelling: Spelling) -> TimeFormat:
    name, told = " ".join(form.names), spelling.dates
    if pa.types.is_timestamp(sample.type) or pa.types.is_date(sample.type):
        return replace(form, resolution=DAY if pa.types.is_date(sample.type) else SECOND)
    is_text = pa.types.is_string(sample.type)
    if not (is_text or time_parts.is_numeric(sample.type)):
        raise InputError(
            f"column {name!r} holds {sample.type}, not times; name another column, or also that of the date"
        )
    texts = list(dict.fromkeys(present(sample.cast(pa.string()).to_pylist(), spelling)))
    holds_numbers = are_numbers(texts) if texts else told in (digits.SPREADSHEET, *digits.PER_SECOND)
    if dates.is_pattern(told) or (is_text and not holds_numbers):
        return _text_format(texts, form, told)
    if is_text and told is None and all(re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text) for text in texts):
        raise InputError(
            f"{texts[0]!r} in column {name!r} could be a spreadsheet's day number or seconds; "
            f"pass --dates {digits.SPREADSHEET} or --dates seconds"
        )
    written = number_format(texts, spelling, name) if is_text else form.numbers
    numbers = parse_numbers(sample, replace(written, missing=(*spelling.missing, "*"))).to_numpy(zero_copy_only=False)
    if written.unit in ("s", "ms", "us", "µs", "ns"):
        form = replace(form, kind="seconds", numbers=replace(written, unit="s"))
        return _apart_from(told, form, "numbers with a unit") if told and told not in digits.PER_SECOND else form
    kind, resolution = digits.kind_of_numbers(numbers, None if told in dates.ORDERS else told)
    if told in dates.ORDERS and texts:
        return _digits_in_order(texts, numbers, replace(form, kind=kind, resolution=resolution, numbers=written), told)
    if told == "seconds" and kind != told:
        raise InputError(f"{max(texts, key=len)!r} in column {name!r} is too large for seconds; pass --dates {kind}")
    if told is None and kind != digits.COMPACT and (patterns := dates.digit_patterns(texts)):
        choices = ", ".join(f"--dates '{pattern}'" for pattern in patterns)
        raise InputError(
            f"{texts[0]!r} in column {name!r} could be a date or seconds; pass {choices} or --dates seconds"
        )
    return replace(form, kind=kind, resolution=resolution, numbers=written)


def _digits_in_order(texts: Sequence[str], numbers: Floats, detected: TimeFormat, order: str) -> TimeFormat:
    """Return the format of numbers that the user called dates in an order. ``detected`` is theirs without that."""
    pattern, is_compact = dates.pattern_in_order(texts, order), detected.kind == digits.COMPACT
    if is_compact and (order == dates.YEAR_FIRST or not pattern):
        # 201203 is a month or a day. It is the day only if some of its column cannot be months.
        read = digits.instants_from_numbers(numbers[~np.isnan(numbers)], detected.kind, detected.resolution, "UTC")
        if not pattern or (read != UNREAD).all():
            return detected if order == dates.YEAR_FIRST else _apart_from(order, detected, "digits with the year first")
    if pattern:
        return _text_format(texts, detected, pattern)
    if detected.kind == digits.BY_SIZE:
        return _apart_from(order, detected, "the time since 1970")
    raise InputError(
        f"{texts[0]!r} in column {' '.join(detected.names)!r} is not a date with --dates {order}; "
        "give its pattern, as in --dates '%y%j', or say what the numbers count, as in --dates seconds"
    )


def _apart_from(told: str, form: TimeFormat, held: str) -> TimeFormat:
    """Return the format with a warning that --dates has no say in it. The option may be meant for another column."""
    warning = f"--dates {told} does not apply to {' and '.join(map(repr, form.names))}, which was read as {held}"
    return replace(form, warnings=(*form.warnings, warning))


def _text_format(texts: Sequence[str], form: TimeFormat, told: str | None) -> TimeFormat:
    name = " ".join(form.names)
    if told and told not in dates.ORDERS and not dates.is_pattern(told):
        form, told = _apart_from(told, form, "dates in words or with separators") if texts else form, None
    order = told or dates.order_of(texts, name)
    times = [time for text in texts if (time := dates.read_time(text, order))]
    if not dates.names_weekdays(times):
        odd = next(text for text in texts if (time := dates.read_time(text, order)) and time.weekday)
        raise InputError(f"{odd!r} in column {name!r} has a word that is no weekday; give the pattern with --dates")
    if not all(time.has_year for time in times):
        warning = (
            f"the times in column {name!r} have no year, so all fall in {dates.LEAP_YEAR}, on that year's weekdays"
        )
        form = replace(form, warnings=(*form.warnings, warning))
    resolution = min((time.resolution for time in times), default=SECOND)
    # Databases and spreadsheets write a bare date with 00:00:00.
    if resolution < DAY and len(times) > 2 and not any(time.clock % DAY for time in times):
        resolution = DAY
    return replace(form, kind=TEXT, dates=order, resolution=resolution)


def check_period(form: TimeFormat, period: str) -> None:
    """Refuse a period that is finer than the times are written."""
    count, unit = count_and_unit(period)
    if count * LENGTHS.get(unit, dates.YEAR if unit == "y" else 31 * DAY) < form.resolution:
        held = next(name for name, size in digits.PARTS.items() if size == form.resolution)
        raise InputError(
            f"--period {period} is finer than {' and '.join(map(repr, form.names))}, which tells only the {held}; "
            f"pass --period {_RESOLUTIONS[form.resolution]}, or name the column with the rest in one more --time-col"
        )
