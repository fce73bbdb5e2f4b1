"""The questions that a table's columns can answer, each as the options that it needs beside the user's."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.commands.suggestions.glance import Glance
from spark_midiv.commands.suggestions.kinds import PARTS, Column, Kind, Tally, column_of, part_of, words_of
from spark_midiv.parsing.clock import parse_span
from spark_midiv.parsing.periods import micros_of, period_starts
from spark_midiv.parsing.spans import length_of
from spark_midiv.parsing.time_formats import check_period
from spark_midiv.parsing.times import TimeFormat
from spark_midiv.readers.names import UNNAMED, folded, matches, mentioned
from spark_midiv.readers.source import FILE
from spark_midiv.report.nouns import SEQUENCE, Noun, column_noun
from spark_midiv.settings import DEFAULT_ID_COL, DEFAULT_VALUE_COL, EVERY_COLUMN, MAX_VALUE_COLS, Settings
from spark_midiv.shaping.fields import Fields
from spark_midiv.shaping.values import time_reading

_PERIODS = ("1d", "1h", "1w", "10min", "1min", "1mo", "10s", "1s", "1y")
"""Of those that suit the times equally well, the first is taken."""
_ENOUGH_SEQUENCES, _ENOUGH_SAMPLES = 12, 20
_MOST_NAMED = 8
_MOST_CATEGORIES = 1000
_MOST_GROUPS = 100
"""Each group takes a fit of its own. Beyond so many, the ids share one."""
_SHARD = re.compile(r"part|chunk|\d+[-_]\d+|[-\da-f]{32}")
_LAYOUT_NOUNS = {"wide": Noun("column", "columns"), "files": Noun("file", "files"), "array": Noun("row", "rows")}

Options = dict[str, Any]


class Idea(NamedTuple):
    """``fit`` is from 0 to 1, which means enough sequences of enough samples."""

    options: Options
    fit: float


class Question(NamedTuple):
    """``subject`` is what it asks about, in a word or two."""

    text: str
    subject: str


class _Fleet(NamedTuple):
    """A way to name sequences. ``tally`` is None where each row has a sample of every sequence."""

    options: Options
    fit: float
    tally: Tally | None = None


def question_of(settings: Settings, names: Sequence[str]) -> Question:
    key = (settings.id_cols or [settings.group_col or DEFAULT_ID_COL])[-1]
    thing = column_noun(key, SEQUENCE)
    if thing == SEQUENCE or settings.layout == "wide":
        thing = _LAYOUT_NOUNS.get(settings.layout, SEQUENCE)
    if not settings.period and settings.has_order:
        return Question(f"Which {thing.many} are unlike the rest, in their values or in their order?", "order")
    if not settings.period:
        return Question(f"Which {thing.many} are unlike the rest?", thing.many)
    number, unit, _ = parse_span(settings.period)
    periods, subject = (f"{unit}s", f"{unit}s") if number == 1 else (f"{number}-{unit} periods", "periods")
    if settings.layout == "long" and not matches(key, names):
        return Question(f"Which {periods} were odd?", subject)
    return Question(f"Which {periods} were odd, and for which {thing.one}?", f"{thing.one} {subject}")


def _fit(sequences: float, samples: float) -> float:
    return min(sequences / _ENOUGH_SEQUENCES, samples / _ENOUGH_SAMPLES, 1.0)


def _fit_as_id(tally: Tally, share: float) -> float:
    if len(counts := tally.counts) < 3 or counts.max() < 2:
        return 0.0
    if share < 1 and not tally.is_in_runs:  # Two rows of one id are both read with a chance of share².
        return _fit(len(counts), 1 + (counts * (counts - 1)).sum() / counts.sum() / share)
    return _fit(len(counts), counts.mean()) * (1 - np.mean(counts < min(counts.mean(), _ENOUGH_SAMPLES)) / 2)


class Ideas:
    """``given`` has what the user chose, by setting name. An idea never overrides that, and may yet be refused."""

    def __init__(self, fields: Fields, glance: Glance, given: Mapping[str, Any], settings: Settings) -> None:
        self._fields, self._glance, self._given, self._settings = fields, glance, given, settings
        times = given.get("time_col", [])
        self._given_times = [times] if isinstance(times, str) else list(times)
        roles = [*settings.id_cols, settings.group_col, settings.count_col, settings.position_col, *self._given_times]
        roles += [*settings.value_cols, *settings.exclude_cols, *settings.segment_cols]
        taken = set(map(folded, filter(None, roles)))
        self._names = list(dict.fromkeys(fields.table.schema.names))
        self._columns = {name: column_of(fields[name], fields, glance) for name in self._names}
        self._free = [self._columns[name] for name in self._names if folded(name) not in taken | {EVERY_COLUMN}]
        self._instants: dict[tuple[str, ...], tuple[TimeFormat, pa.Array] | None] = {}

    def __iter__(self) -> Iterator[Idea]:
        """Yield the best fleet, the periods, that fleet's periods, the other fleets, and the order of samples."""
        given, settings, own = self._given, self._settings, self._own_fleet()
        fleets = [own] if own else sorted(self._fleets(), key=lambda fleet: -fleet.fit)
        needs_periods = "period" in given or (self._given_times and not given.get("ordered"))
        whole = [] if needs_periods else [self._idea(options, fit) for options, fit, _ in fleets]
        yield from whole[:1]
        if not (own or given.get("per_period")):
            yield from self._periods({}, None)
        if fleet := next((fleet for fleet in fleets if fleet.options.get("layout", settings.layout) != "array"), None):
            options = dict(fleet.options)
            are_few = (fleet.tally.distinct if fleet.tally else len(self._names)) <= _MOST_GROUPS
            if are_few and not (settings.group_col or given.get("per_period") or (own and "period" in given)):
                options["group_col"] = options.pop("id_cols", settings.id_cols or [DEFAULT_ID_COL])[0]
            # A poor fit tells more where the periods of each id are few, or thin.
            yield from (Idea(found, fit**3) for found, fit in self._periods(options, fleet.tally))
        yield from whole[1:]
        orders = [one for one in self._of(Kind.ORDER, Kind.TIME) if not one.tally.is_in_runs]
        if whole and orders and fleets[0].tally and not given.keys() & {"position_col", "ordered", "preset"}:
            yield self._idea(fleets[0].options | {"position_col": orders[0].name}, fleets[0].fit)

    def _of(self, *kinds: Kind) -> list[Column]:
        return [one for kind in kinds for one in self._free if one.kind == kind]

    def _own_fleet(self) -> _Fleet | None:
        """Return the fleet that the user's options or the default id name, if they name one."""
        settings = self._settings
        if settings.layout in ("wide", "files"):
            return _Fleet({}, 1.0, Tally.of(self._glance.column(FILE)) if settings.layout == "files" else None)
        if not (found := matches((settings.id_cols or [DEFAULT_ID_COL])[0], self._names)):
            return _Fleet({}, 1.0) if settings.id_cols else None
        tally = self._columns[found[0]].tally
        if not tally.distinct:
            return _Fleet({}, 0.0)
        if tally.is_unique and "layout" not in self._given and (layout := self._array()):
            return _Fleet(layout, 1.0)
        return _Fleet({}, 1.0, tally)

    def _fleets(self) -> Iterator[_Fleet]:
        share, filtered = self._glance.share, set(map(folded, mentioned(self._settings.where)))
        files = [file for file in self._fields.table.source.files if not file.partition]
        may_lay_out = "layout" not in self._given
        if len(files) > 2 and may_lay_out:
            tally = Tally.of(self._glance.column(FILE))
            fit = 0.1 if all(_SHARD.match(file.name) for file in files) else max(_fit(len(files), np.inf), 0.6)
            yield _Fleet({"layout": "files"}, fit, tally)
        ids = [one for one in self._of(Kind.ID, Kind.CATEGORY) if folded(one.name) not in filtered]
        best = dict.fromkeys((Kind.ID, Kind.CATEGORY), 0.0)
        for one in ids:
            if fit := _fit_as_id(one.tally, share) * (1 if one.kind == Kind.ID else 0.9):
                best[one.kind] = max(best[one.kind], fit)
                yield _Fleet({"id_cols": [one.name]}, fit, one.tally)
        numbers = self._of(Kind.NUMBER)
        for one in numbers if not ids and len(numbers) > 1 else ():
            # Whole numbers that are all about as common may be ids as well as values.
            counts = one.tally.counts
            if not one.has_fractions and len(counts) > 5 and counts.var() < 3 * counts.mean():
                yield _Fleet({"id_cols": [one.name]}, _fit_as_id(one.tally, share) / 2, one.tally)
        keys = [one for one in self._of(Kind.ID, Kind.TIME, Kind.ORDER) if one.tally.is_unique]
        if keys and (layout := self._array()):
            has_rows = keys[0].kind == Kind.ID or not (may_lay_out and self._of(Kind.NUMBER))
            # Hours, positions and the like head the samples of a sequence; sensors have names.
            has_rows = has_rows or any(re.fullmatch(r"[hHtT]?[\d:.]+", name) for name in self._alike[0])
            yield _Fleet(layout | {"id_cols": [keys[0].name]}, 1.0 if has_rows else 0.05)
        alike, signs = self._alike
        if may_lay_out and len(alike) > 2 and not self._settings.value_cols:
            fit = 0.95 if signs == 2 or len(alike) >= _MOST_NAMED else 0.6 if best[Kind.CATEGORY] < 0.6 else 0.1
            fit = 0.1 if best[Kind.ID] > 0.2 else fit
            yield _Fleet({"layout": "wide", **self._all_but(alike)}, min(fit, _fit(np.inf, self._rows)))

    @property
    def _rows(self) -> float:
        return sum(len(chunk.columns[FILE]) for chunk in self._glance.chunks) / self._glance.share

    def _array(self) -> Options | None:
        if lists := [one.name for one in self._columns.values() if one.kind == Kind.LIST]:
            return {"layout": "array", "value_cols": lists[:1]}
        alike, _ = self._alike
        return {"layout": "array", **self._all_but(alike)} if len(alike) >= _MOST_NAMED else None

    @cached_property
    def _alike(self) -> tuple[list[str], int]:
        """Return the columns of numbers that are alike in name or in scale, and in how many of those two ways."""
        numbers = self._of(Kind.NUMBER)
        patterns = {one.name: re.sub(r"\d+", "0", one.name) for one in self._free}
        pattern, count = next(iter(Counter(patterns[one.name] for one in numbers).most_common()), ("", 0))
        is_family = count > 2 and 2 * count > len(numbers)
        if is_family and not UNNAMED.fullmatch(pattern):
            numbers = [one for one in self._free if patterns[one.name] == pattern]
        known = np.array([one.quantiles for one in numbers if one.quantiles is not None]).reshape(-1, 3)
        if len(known) < 3:
            return [], 0
        widths = known[:, 2] - known[:, 0]
        width, centre = np.median(widths), np.median(known[:, 1])
        is_near = (np.abs(known[:, 1] - centre) <= width) & (widths <= 3 * width) & (3 * widths >= width)
        is_one_scale = bool(is_near.mean() > 0.7)
        return [one.name for one in numbers if is_family or is_one_scale], is_family + is_one_scale

    def _all_but(self, kept: Sequence[str]) -> Options:
        """Return the option that leaves out all other columns. Leaving out a struct would take its fields too."""
        needed = {name[:end] for name in kept for end, char in enumerate(f"{name}.") if char == "."}
        return {"exclude_cols": [one.name for one in self._free if one.name not in needed]}

    def _idea(self, options: Options, fit: float) -> Idea:
        """Add the value columns, and drop what the user's options already say."""
        keys = [*options.get("id_cols", []), *options.get("time_col", [])]
        used = {*keys, options.get("group_col"), options.get("position_col"), DEFAULT_ID_COL}
        is_stacked = options.get("layout", self._settings.layout) in ("wide", "array")
        free = [one for one in self._free if one.name not in used]
        if EVERY_COLUMN in self._settings.value_cols and not is_stacked:
            options = options | self._all_but([one.name for one in free if one.kind in (Kind.NUMBER, Kind.CATEGORY)])
        elif not (is_stacked or self._settings.value_cols or matches(DEFAULT_VALUE_COL, self._names)):
            options = options | self._values(free, "period" in options)
        options = options | {"exclude_cols": [name for name in options.get("exclude_cols", []) if name not in used]}
        kept = {name: value for name, value in options.items() if name not in self._given or name == "exclude_cols"}
        return Idea({name: value for name, value in kept.items() if value}, fit)

    def _values(self, free: Sequence[Column], has_periods: bool) -> Options:
        """Prefer numbers that vary finely to messages, those to flags and categories, and those to mere volume."""
        numbers = [one for one in free if one.kind == Kind.NUMBER]
        words = [one for one in free if one.kind == Kind.CATEGORY and 1 < one.tally.distinct <= _MOST_CATEGORIES]
        names = [
            one.name for one in numbers if one.tally.distinct > 5 or (one.tally.distinct > 2 and one.has_fractions)
        ]
        if not names and (messages := [one.name for one in free if one.kind == Kind.MESSAGE]):
            return {"message_cols": messages[:1]}
        names = names or [one.name for one in (*numbers, *words) if one.tally.distinct > 1]
        if self._settings.preset or self._settings.bins:
            return {"value_cols": names[:1]}
        are_many = _MOST_NAMED < len(names) <= MAX_VALUE_COLS and len(free) < 2 * len(names)
        if are_many or self._settings.exclude_cols:
            constant = [one.name for one in numbers if one.tally.distinct < 2]
            return {"value_cols": [EVERY_COLUMN], **self._all_but(names + constant)}
        return {"value_cols": names[:_MOST_NAMED], "volume": has_periods and not names}

    def _periods(self, options: Options, tally: Tally | None) -> Iterator[Idea]:
        """Yield the idea with the time columns and the period that suit the rows best, if there are times."""
        best = Idea({}, 0.0)
        for period in [self._given["period"]] if "period" in self._given else _PERIODS:
            for names in self._times():
                with suppress(ValueError):  # These columns are only a guess at a time.
                    if best.fit < 1 and (fit := self._period_fit(names, period, tally)) > best.fit:
                        best = Idea({"time_col": list(names), "period": period}, fit)
        if best.fit and "group_col" in options and best.options["period"] == "1d" and not self._settings.preset:
            # Weekends that pass among all the ids would fill the outliers of one that is closed on them.
            _, instants = self._instants[tuple(best.options["time_col"])] or (None, pa.array([]))
            best.options["season"] = "week" if np.ptp(micros_of(instants)) >= length_of("12w") else None
        if best.fit:
            yield self._idea(options | best.options, best.fit)

    def _times(self) -> list[tuple[str, ...]]:
        """Return the columns that may make a time. A calendar's parts come first, since their days are local."""
        if self._given_times:
            found = tuple(one for name in self._given_times for one in matches(name, self._names))
            return [found] if found else []
        parts = {part_of(one.name): one.name for one in reversed(self._of(Kind.PART))}
        clocks = [one.name for one in self._of(Kind.PART) if one.quantiles is None and not part_of(one.name)]
        calendar = tuple(parts[part] for part in list(PARTS)[:3] if part in parts) if "year" in parts else ()
        clock = tuple(clocks[:1] or (parts[part] for part in list(PARTS)[3:6] if part in parts and "hour" in parts))
        dates = [calendar] * (len(calendar) > 1) + [(one.name,) for one in self._of(Kind.TIME)[:3]]
        elapsed = [(one.name,) for one in self._of(Kind.ORDER) if re.fullmatch("time( s)?", words_of(one.name))]
        return [*dates, *(date + clock for date in dates if clock), *([] if dates else elapsed)]

    def _period_fit(self, names: tuple[str, ...], period: str, tally: Tally | None) -> float:
        if names not in self._instants:
            self._instants[names] = None
            reading, form = time_reading([self._fields[name] for name in names], self._fields)
            self._instants[names] = form, reading.of({name: self._glance.column(name) for name in names}, "")
        if not (read := self._instants[names]) or read[1].null_count == len(read[1]):
            return 0.0
        form, instants = read
        check_period(form, period)
        share, times = self._glance.share, micros_of(instants)
        starts = Tally.of(pa.array(period_starts(times, period, self._settings.time_zone)))
        # Periods between the places that were read are taken to be like those that were.
        spanned = np.ptp(np.quantile(times, [0.01, 0.99])) / length_of(period)
        unseen = float(np.clip(spanned / starts.distinct, 1, 1 / share))
        pairs = pc.count_distinct((tally.codes.astype(np.int64) << 32 if tally else 0) | starts.codes).as_py()
        if tally and tally.is_in_runs:
            return _fit(pairs / max(tally.distinct, 1), len(times) / pairs)
        return _fit(pairs * unseen / max(tally.distinct if tally else 1, 1), len(times) / share / pairs / unseen)
