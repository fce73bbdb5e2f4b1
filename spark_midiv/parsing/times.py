"""Any column that holds times, or several that hold their parts, as instants, given their format."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.parsing import dates, digits, time_parts
from spark_midiv.parsing.digits import UNREAD, in_zone
from spark_midiv.parsing.numbers import NumberFormat, parse_numbers
from spark_midiv.parsing.periods import INSTANT, micros_of
from spark_midiv.parsing.spelling import BadValue, are_missing, as_mask, nulled, plain, refuse_unread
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

_STORED, TEXT = "stored", "text"
_ISO = r"^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(Z|[+-]\d\d(?::?\d\d)?)?)?$"
_WITHIN_HOUR = (
    r"^(?P<head>(?:[^:]*[^\d:+-]|[^:]*/\d{4}:)?\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d+))?)?(?P<tail>(?:[^\d:.,].*)?)$"
)
INTERVAL = r"((?:^| )\d\d?:\d\d)([-–]\d\d?:\d\d| [-–] [\d./ -]*\d:\d\d)$"
_NO_TIME = (
    "is not a date or time like 2024-01-31 09:30. Give its pattern, as in --dates '%d.%m.%Y %H:%M', "
    "or count it as missing with --missing WORD"
)
_NO_NUMBER = (
    "is not a time like the others in its column. Count it as missing with --missing CODE, "
    "or say what the numbers count, as in --dates seconds"
)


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


def without_ends(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, INTERVAL, r"\1") if pa.types.is_string(texts.type) else texts


def parse_times(columns: Sequence[pa.Array], form: TimeFormat) -> pa.Array:
    """Return the instants, with null for missing times. A time without an offset is a clock time in the zone."""
    columns = [without_ends(column) if form.has_ends else column for column in map(plain, columns)]
    if form.parts:
        instants = _from_parts(columns, form)
    elif len(columns) > 1:
        instants = instants_in(time_parts.joined(columns, form.numbers.missing), form)
    elif columns[0].type == INSTANT:
        return columns[0]
    else:
        instants = instants_in(columns[0], form)
    is_null = instants == UNREAD
    return pa.array(instants, INSTANT, mask=is_null if is_null.any() else None)


def instants_in(column: pa.Array, form: TimeFormat) -> Micros:
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return _from_stored(column, form.zone)
    missing = form.numbers.missing
    if form.kind in (TEXT, _STORED):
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
        starts = instants_in(column, replace(form, zone="UTC", resolution=DAY))
        is_read = starts != UNREAD
        if getattr(column.type, "tz", None):  # A date as an instant: midnight either in UTC or in the zone.
            starts = starts.copy()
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
