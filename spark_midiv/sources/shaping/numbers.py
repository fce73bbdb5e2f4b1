"""Numbers as people write them: which way a column does it, and the expression that reads it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

from spark_midiv.errors import InputError
from spark_midiv.sources.shaping.source import Field, Spelling
from spark_midiv.sources.shaping.sql import literal, literals

ANY_WORD = "*"
MISSING_TEXTS = ("", "NA", "N/A", "n/a", "null", "NULL", "Null", "NaN", "nan", "\\N", "#N/A", "<NA>")
"""Missing among categories, where ``none``, ``-`` or ``Na`` may well be one."""

MISSING_WORDS = frozenset(
    {text.lower() for text in MISSING_TEXTS}
    | {"none", "nil", "nat", "n.a.", "(null)", "missing", "-nan", '"nan"', "-", "--", "–", "—", "?", "."}
    | {"#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)
"""Missing, in any letter case, among numbers, times and booleans."""

# Python and Java read these patterns alike.
_GAPS = " '\u2019\u00a0\u202f\u2009"
_UNIT = re.compile(r"[$€£¥₹] ?|(?<=[0-9]) ?[%$€£¥₹]$|(?<=[0-9]) ?°[CF]?$|(?<=[0-9]) [A-Za-zµ][A-Za-z/²³]{0,5}$")
_THREE_PLACES = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _pattern(decimal: str) -> str:
    thousands = f"[{',' if decimal == '.' else '.'}{_GAPS}]"
    lakhs = f"[1-9][0-9]?(?:{thousands}[0-9]{{2}})+{thousands}[0-9]{{3}}"
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{thousands}[0-9]{{3}})+|{lakhs})"
    size = f"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    return f'^(?:[-+\u2212]?{size}|{size}-|[(]{size}[)]|"?[-+]?(?i:inf|infinity)"?)$'


_NUMBER = {decimal: re.compile(_pattern(decimal)) for decimal in ".,"}


def is_missing(text: str, missing: Sequence[str] = ()) -> bool:
    return text.lower() in MISSING_WORDS or text in missing


def present(texts: Iterable[str], spelling: Spelling) -> list[str]:
    return [text for text in texts if not is_missing(text, spelling.missing)]


@lru_cache(maxsize=2**16)
def _marks(text: str) -> str:
    """Return the decimal marks under which the text is a number."""
    bare = _UNIT.sub("", text)
    return "".join(decimal for decimal, pattern in _NUMBER.items() if pattern.match(bare))


def is_number(text: str) -> bool:
    return len(text) < 400 and bool(_marks(text))


def are_numbers(texts: Sequence[str]) -> bool:
    """Say whether these are numbers, perhaps with stray words, rather than categories of which some are digits."""
    counts = Counter(texts)
    words = [text for text in counts if not is_number(text)]
    units = {unit[0] for text in counts if is_number(text) and (unit := _UNIT.search(text))}
    if len(units) > 1 and len(counts) <= 64:  # such as 200 OK and 404 Error
        return False
    share = sum(counts[word] for word in words) / max(len(texts), 1)
    return share <= 0.1 or (len(words) == 1 and share < 0.5) or len(counts) > 20 * len(words)


def shown_decimal(texts: Iterable[str]) -> str | None:
    """Return the decimal mark of most numbers that can be read in only one way."""
    votes = Counter(marks for text in set(texts) if is_number(text) and len(marks := _marks(text)) == 1)
    return max(sorted(votes), key=votes.__getitem__, default=None)


def decimal_of(field: Field, spelling: Spelling) -> str:
    """Return a column's decimal mark, or ask for it where 1,234 could be a thousand or one."""
    texts = field.sample or ()
    if decimal := spelling.decimal or shown_decimal(texts) or spelling.usual_decimal:
        return decimal
    unclear = [text for text in texts if _THREE_PLACES.fullmatch(_UNIT.sub("", text))]
    commas = [text for text in unclear if "," in text]
    # A column that is all like 1.234 was written to three places; thousands would come mixed with 987.
    if commas or (unclear and any(text.isdigit() and text != "0" for text in texts)):
        raise InputError(
            f"{(commas or unclear)[0]!r} in column {field.name!r} could have a decimal mark or a thousands separator; "
            "pass --decimal point or --decimal comma"
        )
    return "."


def missing_sql(text: str, spelling: Spelling) -> str:
    """Return the condition that `is_missing` tests."""
    named = f" OR {text} IN ({literals(spelling.missing)})" if spelling.missing else ""
    return f"({text} IS NULL OR lower(trim({text})) IN ({literals(sorted(MISSING_WORDS))}){named})"


def otherwise_sql(field: Field, spelling: Spelling, complaint: str) -> str:
    """Return the expression for a text that could not be read: null if it stands for a missing value, else an error."""
    if ANY_WORD in spelling.missing:
        return "NULL"
    return f"IF({missing_sql(field.sql, spelling)}, NULL, {field.refuse(complaint)})"


def number_sql(field: Field, spelling: Spelling) -> str:
    """Return the expression that reads a column of text as doubles."""
    decimal = decimal_of(field, spelling)
    text = f"trim({field.sql})"
    units = Counter(unit[0] for text in field.sample or () if (unit := _UNIT.search(text)))
    for commonest, times in units.most_common(1):
        if 2 * times > len(present(field.sample or (), spelling)):
            text = f"replace({text}, {literal(commonest)}, '')"
    marks = literal(f'{decimal}\u2212{"," if decimal == "." else "."}{_GAPS}"')
    signed = f"regexp_replace(translate({text}, {marks}, '.-'), {literal('^[(](.*)[)]$|^(.*)-$')}, {literal('-$1$2')})"
    readings = [f"IF({text} RLIKE {literal(_NUMBER[decimal].pattern)}, try_cast({signed} AS DOUBLE), NULL)"]
    if decimal == ".":
        # The usual case needs no pattern. Java would also take 5d and 1F for numbers.
        readings.insert(0, f"IF(ascii(right({field.sql}, 1)) BETWEEN 48 AND 57, try_cast({field.sql} AS DOUBLE), NULL)")
    complaint = (
        f"is not a number with a decimal {'point' if decimal == '.' else 'comma'}. Count it as missing with "
        "--missing WORD, or read the column as categories with --category-col"
    )
    number = f"coalesce({', '.join(readings)}, {otherwise_sql(field, spelling, complaint)})"
    return without_codes(number, spelling)


def without_codes(number: str, spelling: Spelling) -> str:
    """Return the expression with null for the numbers, such as -999, that the user says stand for missing values."""
    codes = [f"try_cast({literal(code.replace(',', '.'))} AS DOUBLE)" for code in spelling.missing if is_number(code)]
    return f"IF({number} IN ({', '.join(codes)}), NULL, {number})" if codes else number
