"""Any column that holds times, or several that hold their parts, as instants."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.errors import InputError
from spark_midiv.parsing import dates, digits, time_parts
from spark_midiv.parsing.digits import UNREAD, in_zone
from spark_midiv.parsing.numbers import Floats, NumberFormat, are_numbers, number_format, parse_numbers
from spark_midiv.parsing.periods import INSTANT, LENGTHS, count_and_unit, micros_of
from spark_midiv.parsing.spelling import BadValue, Spelling, are_missing, as_mask, nulled, plain, present, refuse_unread
from spark_midiv.parsing.zones import (
    DAY,
    EPOCH,
    MICROSECOND,
    MINUTE,
    SECOND,
    Micros,
    clocks_of,
    named_offset,
    zones_using,
)

_STORED, _TEXT = "stored", "text"
_ISO = r"^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(Z|[+-]\d\d(?::?\d\d)?)?)?$"
_WITHIN_HOUR = (
    r"^(?P<head>(?:[^:]*[^\d:+-]|[^:]*/\d{4}:)?\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d+))?)?(?P<tail>(?:[^\d:.,].*)?)$"
)
_INTERVAL = r"((?:^| )\d\d?:\d\d)([-–]\d\d?:\d\d| [-–] [\d./ -]*\d:\d\d)$"
_NO_TIME = (
    "is not a date or time like 2024-01-31 09:30. Give its pattern, as in --dates '%d.%m.%Y %H:%M', "
    "or count it as missing with --missing WORD"
)
_NO_NUMBER = (
    "is not a time like the others in its column. Count it as missing with --missing CODE, "
    "or say what the numbers count, as in --dates seconds"
)
_RESOLUTIONS = dict(zip(digits.PARTS.values(), ("1y", "1mo", "1d", "1h", "1min", "1s"), strict=True))


@dataclass(frozen=True)
class TimeFormat:
    """``kind`` says whether times are stored as such, text, or numbers as in `digits`; ``dates`` how text is read.

    With several columns, ``parts`` has the role of each, and ``kind`` and ``dates`` are those of the date among them.
    """

    names: tuple[str, ...]
    zone: str
    kind: str = _STORED
    resolution: int = SECOND
    dates: str = dates.DAY_FIRST
    numbers: NumberFormat = field(default_factory=NumberFormat)
    parts: tuple[str, ...] = ()
    has_ends: bool = False
    """Whether times are intervals, such as 09:00-09:15, which count from their start."""
    warnings: tuple[str, ...] = ()


def time_format(samples: Sequence[pa.Array], names: Sequence[str], spelling: Spelling, zone: str) -> TimeFormat:
    """Return how one column holds times, or how several do between them."""
    samples = list(map(plain, samples))
    has_ends = not dates.is_pattern(spelling.dates) and any(map(_are_intervals, samples))
    samples = list(map(_without_ends, samples)) if has_ends else samples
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
    instants = _from_column(sample, form)
    return len(np.unique(instants[instants != UNREAD] % DAY)) > 2


def _are_intervals(sample: pa.Array) -> bool:
    """Unlike an offset such as -05:00, an interval's end keeps in step with its start, or is set off by spaces."""
    texts = sample.drop_null().to_pylist() if pa.types.is_string(sample.type) else []
    pairs = {found.groups() for text in texts if (found := re.search(_INTERVAL, text))}
    if any(end.startswith(" ") for _, end in pairs):
        return True
    clocks = (map(int, re.findall(r"\d+", start + end)) for start, end in pairs)
    lengths = {(60 * (last - first) + late - early) % 1440 for first, early, last, late in clocks}
    return len(pairs) > max(2 * len(lengths), 3)


def _without_ends(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, _INTERVAL, r"\1") if pa.types.is_string(texts.type) else texts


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
    return replace(form, kind=_TEXT, dates=order, resolution=resolution)


def check_period(form: TimeFormat, period: str) -> None:
    """Refuse a period that is finer than the times are written."""
    count, unit = count_and_unit(period)
    if count * LENGTHS.get(unit, dates.YEAR if unit == "y" else 31 * DAY) < form.resolution:
        held = next(name for name, size in digits.PARTS.items() if size == form.resolution)
        raise InputError(
            f"--period {period} is finer than {' and '.join(map(repr, form.names))}, which tells only the {held}; "
            f"pass --period {_RESOLUTIONS[form.resolution]}, or name the column with the rest in one more --time-col"
        )


def parse_times(columns: Sequence[pa.Array], form: TimeFormat) -> pa.Array:
    """Return the instants, with null for missing times. A time without an offset is a clock time in the zone."""
    columns = [_without_ends(column) if form.has_ends else column for column in map(plain, columns)]
    if form.parts:
        instants = _from_parts(columns, form)
    elif len(columns) > 1:
        instants = _from_column(time_parts.joined(columns, form.numbers.missing), form)
    elif columns[0].type == INSTANT:
        return columns[0]
    else:
        instants = _from_column(columns[0], form)
    is_null = instants == UNREAD
    return pa.array(instants, INSTANT, mask=is_null if is_null.any() else None)


def _from_column(column: pa.Array, form: TimeFormat) -> Micros:
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return _from_stored(column, form.zone)
    missing = form.numbers.missing
    if form.kind in (_TEXT, _STORED):
        texts = column.cast(pa.string())
        instants = _from_texts(texts, form)
        refuse_unread(texts, instants == UNREAD, missing, _NO_TIME)
        return instants
    try:
        numbers = parse_numbers(column, form.numbers).to_numpy(zero_copy_only=False)
    except BadValue as error:
        raise BadValue(error.text, error.row, _NO_NUMBER) from None
    instants = digits.instants_from_numbers(numbers, form.kind, form.resolution, form.zone)
    refuse_unread(column, (instants == UNREAD) & ~np.isnan(numbers), missing, _NO_NUMBER)
    return instants


def _from_stored(times: pa.Array, zone: str) -> Micros:
    instants = micros_of(times) if getattr(times.type, "tz", None) else in_zone(micros_of(times), zone)
    return np.where(as_mask(times.is_null()), UNREAD, instants) if times.null_count else instants


def _from_texts(texts: pa.Array, form: TimeFormat) -> Micros:
    """Return the instants, or `UNREAD`. Arrow reads ISO 8601, which most are, many times faster than a pattern does."""
    missing, has_pattern = form.numbers.missing, dates.is_pattern(form.dates)
    if missing or (len(texts) and (pc.min(pc.binary_length(texts)).as_py() or 0) < 10):
        texts = nulled(texts, are_missing(texts, missing))
    first = texts.drop_null()[:1].to_pylist()
    # A cast that fails is slow, so the first text decides which to try.
    if not has_pattern and first and (iso := re.match(_ISO, first[0])):
        unit = "ns" if re.search(r"\.\d{7}", first[0]) else "us"
        with suppress(pa.ArrowInvalid):
            return _from_stored(texts.cast(pa.timestamp(unit, "UTC" if iso[1] else None)), form.zone)
    coded = texts.fill_null("").dictionary_encode()
    distinct = pc.utf8_trim_whitespace(coded.dictionary)
    distinct = nulled(distinct, are_missing(distinct, missing)).fill_null("")
    hours, within = (distinct, 0) if has_pattern else _split_at_the_hour(distinct)
    hours = hours.dictionary_encode()
    clocks, offsets, sizes = _read_each(hours.dictionary, form, texts)[:, hours.indices.to_numpy()]
    clocks = np.where(clocks == UNREAD, UNREAD, clocks + within)
    # In 01JAN24:09:30 the first colon is not the hour's, and what was split off was no minute.
    if (is_misread := (sizes != MINUTE) & as_mask(pc.not_equal(plain(hours), distinct))).any():
        clocks[is_misread], offsets[is_misread], _ = _read_each(distinct.filter(pa.array(is_misread)), form, texts)
    is_local = (offsets == UNREAD) | (clocks == UNREAD)
    return np.where(is_local, in_zone(clocks, form.zone), clocks - offsets)[coded.indices.to_numpy()]


def _split_at_the_hour(texts: pa.Array) -> tuple[pa.Array, Micros]:
    """Return the texts set back to the full hour, of which few differ, and the time that has passed since."""
    head, minute, second, fraction, tail = pc.extract_regex(texts, _WITHIN_HOUR).flatten()
    micros = pc.utf8_slice_codeunits(pc.utf8_rpad(fraction, 6, "0"), 0, 6)
    minutes, seconds, rest = (
        pc.utf8_lpad(part, 1, "0").cast(pa.int64()).fill_null(0).to_numpy() for part in (minute, second, micros)
    )
    hours = pc.coalesce(pc.binary_join_element_wise(head, tail, ":00"), texts)
    return hours, minutes * MINUTE + seconds * SECOND + rest


def _read_each(distinct: pa.Array, form: TimeFormat, texts: pa.Array) -> Micros:
    """Return three rows: each text's clock, offset and resolution, with `UNREAD` where it has none."""
    found = np.full((3, len(distinct)), UNREAD)
    for place, text in enumerate(distinct.to_pylist()):
        if (time := dates.read_time(text, form.dates)) is None:
            continue
        offset = named_offset(time.zone, time.clock, form.zone) if isinstance(time.zone, str) else time.zone
        if offset is None and isinstance(time.zone, str):
            if zones := zones_using(time.zone.upper(), (EPOCH + time.clock * MICROSECOND).year):
                row = pc.index(pc.match_substring(texts, time.zone), True).as_py()
                examples = " or ".join(names[0] for names in zones.values())
                complaint = f"has {time.zone}, which several zones use; name yours with --time-zone, such as {examples}"
                raise BadValue(texts[row].as_py(), row, complaint)
            continue
        found[:, place] = time.clock, UNREAD if offset is None else offset, time.resolution
    return found


def _from_parts(columns: Sequence[pa.Array], form: TimeFormat) -> Micros:
    missing = form.numbers.missing
    parts = time_parts.numbers_of(columns, form.parts, missing)
    if time_parts.DATE in form.parts:
        column = columns[form.parts.index(time_parts.DATE)]
        starts = _from_column(column, replace(form, zone="UTC", resolution=DAY))
        is_read = starts != UNREAD
        if getattr(column.type, "tz", None):  # A date as an instant: midnight either in UTC or in the zone.
            starts[is_read] = np.where(starts[is_read] % DAY, clocks_of(starts[is_read], form.zone), starts[is_read])
        clocks = digits.with_clock(np.where(is_read, starts // DAY * DAY, UNREAD), parts)
    else:
        clocks = digits.clocks_from_parts(parts)
    written = [column for column, part in zip(columns, form.parts, strict=True) if part == time_parts.CLOCK]
    if written:
        days = pa.array((clocks // DAY).astype(np.int32), pa.date32(), mask=clocks == UNREAD).cast(pa.string())
        texts = time_parts.joined([days, *map(time_parts.clock_texts, written)], missing)
        instants = _from_texts(texts, replace(form, dates=dates.YEAR_FIRST))
    else:
        instants = in_zone(clocks, form.zone)
    if (is_unread := instants == UNREAD).any():
        for numbers in parts.values():
            is_unread &= ~np.isnan(numbers)
        refuse_unread(time_parts.joined(columns, missing), is_unread, missing, time_parts.NO_TIME)
    return instants
