"""What to call a sequence, in the user's own words."""

import re
from typing import NamedTuple

from spark_midiv.parsing.clock import parse_span
from spark_midiv.report.findings import Digest

_ID_SUFFIX = re.compile(r"(?i:[_ .-](id|no|nr|num|number|name|key|code|uuid))$|(?<=[a-z])(Id|ID|No|Name|Key|Code)$")
_WORDS = re.compile(r"[A-Za-z]{2,}([_ ][A-Za-z]+)?")
_NO_NOUNS = {"id", "uid", "uuid", "key", "name", "index", "no", "nr", "code", "seq"}
_LONGEST_NOUN = 24
_OPENING_COUNT = re.compile(r"^([\d,]+ of [\d,]+) sequences\b")


class Noun(NamedTuple):
    one: str
    many: str

    def counted(self, number: int) -> str:
        return f"{number:,} {self.one if number == 1 else self.many}"


SEQUENCE = Noun("sequence", "sequences")


def sequence_noun(digest: Digest) -> Noun:
    """Return ``shop`` for an id called ``shop_id``, ``day`` for periods of a day, and ``shop-day`` for both."""
    columns = digest.columns
    names = columns.ids or ([] if columns.group is None else [columns.group])
    thing = column_noun(names[-1], SEQUENCE) if names else None
    if not columns.has_period:
        return thing or SEQUENCE
    period = period_noun(digest)
    if thing is None:
        return period
    unit = "period" if " " in period.one else period.one
    return SEQUENCE if thing == SEQUENCE else Noun(f"{thing.one}-{unit}", f"{thing.one}-{unit}s")


def worded_warnings(digest: Digest) -> list[str]:
    """Return the summary's warnings, with the user's noun in those that open with a count of sequences."""
    many = sequence_noun(digest).many
    return [_OPENING_COUNT.sub(lambda count: f"{count[1]} {many}", one) for one in digest.summary["warnings"]]


def period_noun(digest: Digest) -> Noun:
    number, unit, _ = parse_span(digest.settings["period"])
    one = unit if number == 1 else f"{number}-{unit} period"
    return Noun(one, f"{one}s")


def column_noun(name: str, otherwise: Noun) -> Noun:
    """Return the thing that a column names, if its name reads as an English noun."""
    stem = _ID_SUFFIX.sub("", name)
    if not _WORDS.fullmatch(stem) or stem.lower() in _NO_NOUNS or len(stem) > _LONGEST_NOUN:
        return otherwise
    one = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", stem).lower()
    if re.search(r"(ss|us|x|z|ch|sh)$", one):
        return Noun(one, f"{one}es")
    if re.search(r"[^aeiou]y$", one):
        return Noun(one, f"{one[:-1]}ies")
    return Noun(one, one if one.endswith("s") else f"{one}s")
