"""What each column seems to be for, going by its name and its rows."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spark_midiv.commands.suggestions.glance import STOPS, Glance
from spark_midiv.errors import InputError
from spark_midiv.parsing import digits, types
from spark_midiv.parsing.numbers import Floats
from spark_midiv.parsing.spelling import ANY_WORD, MISSING_TEXTS, present, without
from spark_midiv.shaping.fields import Field, Fields
from spark_midiv.shaping.layouts import holds_lists
from spark_midiv.shaping.values import as_doubles, type_of, value_reading

PARTS = {
    "year": "year|yr|yyyy|yy",
    "month": "month|mnth|mon|mo",
    "day": "day|dd|day of (month|year)",
    "hour": "hour|hr|hh|hour of day",
    "minute": "minute",
    "second": "second",
    "other": "week|quarter|weekday|day ?of ?week|dow|season",
}
_TIME = re.compile(r"(.+ )?(time|timestamp|ts|datetime|date|epoch|at)( (s|ms|us|ns|utc))?")
_ORDER = re.compile(r"t|time( .?s| ?step)?|timestamp|position|step|cycle|tick|frame|sample|row|index.*|idx|unnamed.*")
_ID = re.compile(
    r"(.+ )?(id|pid|uid|uuid|guid|key|code|no|nr|number|serial|sku|zip)|(user|customer|device|sensor|machine|unit"
    r"|engine|host|node|meter|station|site|store|shop|account|patient|subject|session|batch|run|trip|flight|product)"
    r" ?(id)?"
)
_CLOCK = re.compile(r"(?i)\d\d?[:.]\d\d[:.]\d\d(\.\d+)?|\d\d?:\d\d( ?[ap]m)?")
_MOST = 0.9
_MANY = 30
"""With fewer distinct numbers, a pattern among them may be chance."""


class Kind(Enum):
    TIME = auto()
    PART = auto()
    """Of a time: a year, an hour, a clock."""
    ORDER = auto()
    """Numbers the rows, or the samples of each sequence."""
    ID = auto()
    """Names things: by its own name, since it is unique, or since its rows are too regular to be measured."""
    NUMBER = auto()
    CATEGORY = auto()
    MESSAGE = auto()
    LIST = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Tally:
    """``codes`` numbers each row's value, and ``counts`` has the rows of each value that is not missing."""

    codes: NDArray[np.int64]
    counts: NDArray[np.int64]

    @classmethod
    def of(cls, values: pa.Array) -> "Tally":
        codes = values.dictionary_encode().indices.fill_null(-1).to_numpy() + 1
        return cls(codes, np.bincount(codes)[1:])

    @property
    def distinct(self) -> int:
        return len(self.counts)

    @property
    def is_unique(self) -> bool:
        return self.distinct > _MOST * self.counts.sum()

    @property
    def is_in_runs(self) -> bool:
        """Whether the rows of each value lie together."""
        return int(np.count_nonzero(np.diff(self.codes))) < 1.1 * self.distinct + min(self.distinct, STOPS) - 1

    @property
    def is_balanced(self) -> bool:
        """Whether the values' counts are far more alike than chance would make them."""
        if self.distinct < 3 or self.counts.mean() < 5:
            return False
        return bool(np.ptp(self.counts) <= 1 or (self.distinct > 5 and 20 * self.counts.var() < self.counts.mean()))


@dataclass(frozen=True)
class Column:
    """``quantiles`` are the 5th, 50th and 95th percentiles of a column of numbers."""

    name: str
    kind: Kind
    tally: Tally
    quantiles: Floats | None = None
    has_fractions: bool = False


def words_of(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def part_of(name: str) -> str | None:
    return next((part for part, names in PARTS.items() if re.fullmatch(names, words_of(name))), None)


def column_of(field: Field, fields: Fields, glance: Glance) -> Column:
    held, words = type_of(field, fields), words_of(field.name)
    if (is_list := holds_lists(field, fields)) or held is None:
        return Column(field.name, Kind.LIST if is_list else Kind.OTHER, Tally.of(pa.array([], pa.string())))
    values = glance.column(field.stored)
    texts = present(fields.texts(field), fields.spelling) if field.type == pa.string() else []
    if texts and sum(map(bool, map(_CLOCK.fullmatch, texts))) >= _MOST * len(texts):
        return Column(field.name, Kind.PART, Tally.of(values))
    if held == "number" or (field.is_untyped and texts and types.has_numbers(texts, fields.spelling)):
        with suppress(InputError):
            lenient = fields.with_samples({})
            lenient.spelling = replace(fields.spelling, missing=(*fields.spelling.missing, ANY_WORD))
            parsed = as_doubles(value_reading(field, lenient, "number")[0].of({field.stored: values}, ""))
            if held == "number" or 2 * parsed.null_count < len(parsed):
                return _of_numbers(field.name, pc.if_else(pc.is_finite(parsed), parsed, None))
        if held == "number":
            return Column(field.name, Kind.OTHER, Tally.of(values))
    tally = Tally.of(without(values, MISSING_TEXTS) if field.is_untyped else values)
    if (types.type_of(texts, fields.spelling) if texts else held) in ("date", "timestamp"):
        return Column(field.name, Kind.TIME, tally)
    if part_of(field.name) or _TIME.fullmatch(words):
        return Column(field.name, Kind.PART, tally)
    if tally.distinct > _MANY and 2 * sum(text.count(" ") > 2 for text in texts) > len(texts):
        return Column(field.name, Kind.MESSAGE, tally)
    is_id = _ID.fullmatch(words) or tally.is_unique or (tally.distinct > 2 and tally.is_in_runs)
    return Column(field.name, Kind.ID if is_id else Kind.CATEGORY, tally)


def _of_numbers(name: str, parsed: pa.Array) -> Column:
    tally, numbers = Tally.of(parsed), parsed.drop_null().to_numpy()
    if not len(numbers):
        return Column(name, Kind.NUMBER, tally)
    are_whole, some = bool((numbers == np.floor(numbers)).all()), numbers[:: len(numbers) // 10_000 + 1]
    kind = _kind_of_numbers(name, numbers, tally, are_whole)
    return Column(name, kind, tally, np.quantile(some, [0.05, 0.5, 0.95]), not are_whole)


def _kind_of_numbers(name: str, numbers: Floats, tally: Tally, are_whole: bool) -> Kind:
    words, steps = words_of(name), np.diff(numbers)
    is_rising = tally.distinct >= _MANY and (steps >= 0).sum() > 0.99 * len(steps)
    # An abbreviation may stand for something else, as hr does for heart rate.
    if (part := part_of(name)) and (len(words) > 3 or part == "year" or (are_whole and numbers.max() <= 31)):
        return Kind.PART
    if are_whole and _ID.fullmatch(words):
        return Kind.ID
    if _TIME.fullmatch(words) or _ORDER.fullmatch(words) or is_rising:
        form, _ = digits.kind_of_numbers(numbers[:: len(numbers) // 1000 + 1], None)
        if form == digits.BY_SIZE or (form == digits.COMPACT and numbers.min() > 1e5):
            return Kind.TIME
    if _ORDER.fullmatch(words):
        return Kind.ORDER
    if _TIME.fullmatch(words) and are_whole and 100 < numbers.max() <= 2400 and (numbers % 100 < 60).all():
        return Kind.PART  # A clock, as 1745.
    counts_up = 4 * (steps == 1).sum() > 3 * len(steps)
    if (
        are_whole
        and tally.distinct > 2
        and not tally.is_unique
        and (tally.is_in_runs or tally.is_balanced or counts_up)
    ):
        return Kind.ID
    # Unique whole numbers were handed out, not measured, if chance would have made ten pairs of them equal.
    is_serial = are_whole and tally.distinct == len(numbers) > 1 and len(numbers) ** 2 > 20 * np.ptp(numbers)
    # Fractions that rise unevenly are more likely to be what the table was sorted by.
    is_clocked = is_rising and (are_whole or np.ptp(np.quantile(steps[steps > 0], [0.1, 0.9])) < np.median(steps) / 2)
    return Kind.ORDER if is_clocked or is_serial or (are_whole and counts_up) else Kind.NUMBER
