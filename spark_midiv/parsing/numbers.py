"""Numbers as people write them: which way a column does it, and the function that reads it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spark_midiv.errors import InputError
from spark_midiv.parsing import units
from spark_midiv.parsing.spelling import Spelling, as_mask, nulled, plain, present, refuse_unread, without

Floats = NDArray[np.float64]

_GAPS = " '\u2019\u00a0\u202f\u2009"
_SPACE = "[ \u00a0\u202f]?"
_UNIT = "[%‰$€£¥₹]|[°º] ?[CF]?|[A-Za-zµμΩ][A-Za-zΩ/²³]{0,6}|[A-Za-zµμ/]{0,5}m[23](?:/[a-z]+)?"
_THREE_PLACES = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_TRUE, _FALSE = ("true", "t", "yes", "y", "1"), ("false", "f", "no", "n", "0")


def _pattern(decimal: str) -> str:
    """Return a pattern that Python and Arrow read alike."""
    thousands = f"[{',' if decimal == '.' else '.'}{_GAPS}]"
    lakhs = f"[1-9][0-9]?(?:{thousands}[0-9]{{2}})+{thousands}[0-9]{{3}}"
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{thousands}[0-9]{{3}})+|{lakhs})"
    size = f"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?|(?i:infinity|inf)"
    return (
        f'^"?(?:(?P<bound>[<>≤≥])=? ?)?(?P<lead>[-+\u2212(]?)(?:(?P<money>[$€£¥₹]){_SPACE}(?P<sign>[-\u2212(]?))?'
        f'(?P<size>{size})(?P<trail>[-)]?)(?:(?P<gap>{_SPACE})(?P<unit>{_UNIT}))?(?P<close>[)]?)"?$'
    )


_NUMBER = {decimal: re.compile(_pattern(decimal)) for decimal in ".,"}
_SIGN_PARTS = ("lead", "sign", "trail", "close")
_SIGNS = {"": 1.0, "+": 1.0, "-": -1.0, "\u2212": -1.0, "()": -1.0}


class _Written(NamedTuple):
    """``marks`` holds the decimal marks under which the text is a number."""

    marks: str
    size: str
    unit: str
    is_bound: bool
    is_attached: bool


@lru_cache(maxsize=2**16)
def _written(text: str) -> _Written | None:
    found = {mark: parts for mark, pattern in _NUMBER.items() if len(text) < 400 and (parts := pattern.match(text))}
    parts = next(iter(found.values()), None)
    if parts is None or "".join(parts[name] or "" for name in _SIGN_PARTS) not in _SIGNS:
        return None
    unit = parts["unit"] or ""
    if unit and parts["size"].isalpha():  # such as "info"
        return None
    is_attached = unit[:1].isalpha() and not parts["gap"]
    return _Written("".join(found), parts["size"], (parts["money"] or "") + unit, bool(parts["bound"]), is_attached)


def is_number(text: str) -> bool:
    """Say whether a text is a number beyond doubt. One like 10m or <5 could be a name, unless its column tells."""
    return (written := _written(text)) is not None and not (written.is_bound or written.is_attached)


def _numbers_among(counts: Counter[str]) -> dict[str, _Written]:
    """Return the distinct texts that are numbers, in the light of the others."""
    numbers = {text: written for text in counts if (written := _written(text))}
    if all(written.is_bound for written in numbers.values()):  # such as <50K and >50K
        return {}
    unit = _commonest_unit(counts.elements())
    fitting = {text: written for text, written in numbers.items() if units.factor(written.unit, unit)}
    # A few like 4G and 5G are names.
    are_measured = units.is_known(unit) or len(fitting) > 12
    return {text: one for text, one in numbers.items() if not one.is_attached or (are_measured and text in fitting)}


def are_numbers(texts: Sequence[str]) -> bool:
    """Say whether these are numbers, perhaps with stray words, rather than categories of which some are digits."""
    counts = Counter(texts)
    numbers = _numbers_among(counts)
    words = counts.keys() - numbers.keys()
    first, *others = sorted({written.unit for written in numbers.values()} - {""}) or [""]
    if len(counts) <= 64 and not all(units.factor(unit, first) for unit in others):  # such as 200 OK and 404 Error
        return False
    share = sum(counts[word] for word in words) / max(len(texts), 1)
    fractions = sum(len(written.marks) == 1 for written in numbers.values())
    is_varied = len(counts) > 20 * len(words) or fractions > max(5 * len(words), 10)
    return share <= 0.1 or (len(words) == 1 and share < 0.5) or is_varied


def has_numbers(texts: Sequence[str]) -> bool:
    """Say whether these could be a failing sensor's: however many are words, the numbers are the more varied."""
    counts = Counter(texts)
    return 2 * len(_numbers_among(counts)) >= max(len(counts), 3)


def shown_decimal(texts: Iterable[str]) -> str | None:
    """Return the decimal mark of most numbers that can be read in only one way."""
    votes = Counter(written.marks for written in map(_written, set(texts)) if written and len(written.marks) == 1)
    return max(sorted(votes), key=votes.__getitem__, default=None)


def _commonest_unit(texts: Iterable[str]) -> str:
    counts = Counter(written.unit for written in map(_written, texts) if written)
    unit = max(sorted(counts), key=counts.__getitem__, default="")
    are_counts = len(counts) > 1 and all(units.factor(other, units.COUNT) for other in counts)
    return units.COUNT if are_counts else unit


@dataclass(frozen=True)
class NumberFormat:
    """Numbers come out in ``unit``, which is empty where the column has none."""

    decimal: str = "."
    unit: str = ""
    missing: tuple[str, ...] = ()


def number_format(sample: Sequence[str], spelling: Spelling, column: str, unit: str | None = None) -> NumberFormat:
    """Return how a column writes numbers. ``unit`` is that of the numbers with which these will be compared."""
    texts = present(sample, spelling)
    decimal = spelling.decimal or shown_decimal(texts) or spelling.usual_decimal or _unshown_decimal(texts, column)
    return NumberFormat(decimal, unit or _commonest_unit(texts), spelling.missing)


def _unshown_decimal(texts: Sequence[str], column: str) -> str:
    """Return a point, or ask for the mark where 1,234 could be a thousand or one."""
    unclear = [text for text in texts if (written := _written(text)) and _THREE_PLACES.fullmatch(written.size)]
    commas = [text for text in unclear if "," in text]
    # A column that is all like 1.234 was written to three places; thousands would come mixed with 987.
    if commas or (unclear and any(text.isdigit() and text != "0" for text in texts)):
        raise InputError(
            f"{(commas or unclear)[0]!r} in column {column!r} could have a decimal mark or a thousands separator; "
            "pass --decimal point or --decimal comma"
        )
    return "."


def parse_numbers(column: pa.Array, form: NumberFormat) -> pa.Array:
    """Return a column of text or of any numeric type as doubles, with null for missing values."""
    column = plain(column)
    if pa.types.is_string(column.type):
        return _from_texts(column, form)
    # Arrow's own cast of a decimal is not always the nearest double.
    numbers = (column.cast(pa.string()) if pa.types.is_decimal(column.type) else column).cast(pa.float64(), safe=False)
    if not form.missing:
        return numbers
    is_code = _are_codes(numbers.to_numpy(zero_copy_only=False), form, column.type == pa.float32())
    return nulled(numbers, pa.array(is_code))


def _are_codes(numbers: Floats, form: NumberFormat, is_single: bool = False) -> NDArray[np.bool_]:
    """Say which numbers the user named as missing. -999.9 is found even if it has passed through 32 bits."""
    found = np.zeros(len(numbers), bool)
    for word in form.missing:
        if re.fullmatch(r"(?i)[-+]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]+)?|inf|infinity)", word):
            code = float(word.replace(",", "."))
            with np.errstate(over="ignore"):
                is_rounded = is_single or not code.is_integer() or abs(code) > 2**63
                is_rounded &= bool(0 < abs(np.float32(code)) < np.inf)
                found |= numbers.astype(np.float32) == np.float32(code) if is_rounded else numbers == code
    return found


def _from_texts(texts: pa.Array, form: NumberFormat) -> pa.Array:
    """Bare numbers, which most are, need no pattern."""
    is_odd = ~_ends_in_digit(texts) | units.is_multiplier(form.unit)
    bare = nulled(texts, pa.array(is_odd))
    if form.decimal == ",":
        bare = pc.replace_substring(pc.replace_substring(bare, ".", "?"), ",", ".")
    try:
        read = bare.cast(pa.float64())
    except pa.ArrowInvalid:
        read, is_odd = pa.nulls(len(texts), pa.float64()), np.ones(len(texts), bool)
    if not (is_odd.any() or form.missing):
        return read
    numbers = read.to_numpy(zero_copy_only=False, writable=True)
    numbers[_are_codes(numbers, form)] = np.nan
    coded = texts.filter(pa.array(is_odd)).fill_null("").dictionary_encode()
    distinct, is_code = _by_pattern(without(pc.utf8_trim_whitespace(coded.dictionary), form.missing), form)
    places = coded.indices.to_numpy()
    numbers[is_odd] = np.where(is_code, np.nan, distinct)[places]
    is_odd[is_odd] = np.isnan(distinct)[places]
    complaint = (
        f"is not a number with a decimal {'point' if form.decimal == '.' else 'comma'}"
        f"{f' in {form.unit}' * (form.unit not in ('', units.COUNT))}. Count it as missing with --missing WORD "
        "(or every word, with --missing '*')"
    )
    refuse_unread(texts, is_odd, form.missing, complaint)
    return pa.array(numbers, mask=np.isnan(numbers))


def _ends_in_digit(texts: pa.Array) -> NDArray[np.bool_]:
    _, offsets, data = texts.buffers()
    if not len(texts) or data is None or not data.size:
        return np.zeros(len(texts), bool)
    ends = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    last = np.frombuffer(data, np.uint8)[ends[1:] - 1]
    return (last - np.uint8(ord("0")) < 10) & (ends[1:] > ends[:-1])


def _by_pattern(texts: pa.Array, form: NumberFormat) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the numbers, with NaN for any other text, and whether each is a code for a missing value."""
    found = pc.extract_regex(texts, _NUMBER[form.decimal].pattern)
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    digits = pc.replace_substring_regex(parts["size"], f"[{',' if form.decimal == '.' else '.'}{_GAPS}]", "")
    sizes = pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)

    def looked_up(names: Sequence[str], meaning: Callable[[str], float | None]) -> Floats:
        coded = pc.binary_join_element_wise(*(parts[name] for name in names), "").fill_null("").dictionary_encode()
        return np.array(list(map(meaning, coded.dictionary.to_pylist())), float)[coded.indices.to_numpy()]

    written = sizes * looked_up(_SIGN_PARTS, _SIGNS.get)
    factors = looked_up(("money", "unit"), lambda unit: units.factor(unit, form.unit))
    numbers = (
        np.where(written == 0, written, written * factors) if units.is_multiplier(form.unit) else written * factors
    )
    with np.errstate(all="ignore"):  # So that 1.1 s is 1100 ms, and not the double next to it.
        scale = 10.0 ** (12 - np.floor(np.log10(np.abs(numbers))))
        numbers = np.where((factors != 1) & (scale >= 1) & (scale < 1e22), np.round(numbers * scale) / scale, numbers)
    # Half the limit of detection is what laboratories put in the place of a value below it.
    is_below = as_mask(pc.is_in(parts["bound"], pa.array(["<", "≤"]))) & (numbers > 0)
    return np.where(is_below, numbers / 2, numbers), _are_codes(written, form) & ~is_below


def parse_booleans(texts: pa.Array, spelling: Spelling) -> pa.Array:
    """Return true and false as the doubles 1 and 0, with null for missing values."""
    texts = plain(texts).cast(pa.string())
    words = pc.ascii_lower(without(pc.utf8_trim_whitespace(texts), spelling.missing))
    places = pc.index_in(words, pa.array([*_TRUE, *_FALSE]))
    complaint = "is not true or false. Count it as missing with --missing WORD"
    refuse_unread(texts, as_mask(places.is_null()), spelling.missing, complaint)
    return pc.less(places, len(_TRUE)).cast(pa.float64())
