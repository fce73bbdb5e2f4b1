"""Which columns each period has, and what they hold. A change of that is reported, and is no id's fault."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from spark_midiv.monitor.state import Period, State
from spark_midiv.monitor.summaries import ROWS
from spark_midiv.parsing.types import TYPE_NOUNS
from spark_midiv.tuning.monitor import WORDS_SHARE

GONE, ADDED, RETYPED = "gone", "added", "retyped"


class Holdings(NamedTuple):
    """For each of the ``names``, the periods in which it is ``silent`` though it has summaries, or is ``of_words``.

    The ``times`` are columns of dates or timestamps, and ``segments`` those of --segment-col.
    """

    names: list[str]
    silent: dict[str, list[int]]
    of_words: dict[str, list[int]]
    times: frozenset[str]
    segments: list[str]


class Change(NamedTuple):
    """``ordinal`` is the first period that shows it; None for a column that the whole table has lost."""

    column: str
    what: str
    ordinal: int | None
    kinds: tuple[str, str] = ("", "")
    is_partial: bool = False

    def text(self, period: str | None) -> str:
        since = f" from {period} on" if period else ""
        if self.is_partial:
            return f"column {self.column!r} is gone from some files{since}; it is judged in the rows of the others"
        if self.what == GONE:
            return f"column {self.column!r} is gone{since}; the other columns are still judged"
        if self.what == ADDED:
            return f"column {self.column!r} is new{since}; it is judged once it has a history"
        before, now = map(TYPE_NOUNS.get, self.kinds)
        return (
            f"column {self.column!r} has changed its type{since}: it holds {now}, and held {before}; "
            "it is judged again once that has a history"
        )


def holdings_of(state: State) -> Holdings:
    silent, of_words = defaultdict(list), defaultdict(list)
    for ordinal, kinds in _kinds(state):
        period = state.periods[ordinal]
        for name in period.totals.keys() - {ROWS}:
            if name not in kinds:
                silent[name].append(ordinal)
            elif _is_of_words(period, name):
                of_words[name].append(ordinal)
    names = sorted({name for period in state.periods.values() for name in period.totals} - {ROWS})
    times = frozenset(name for name, kind in state.habits.columns.items() if kind in ("date", "timestamp"))
    return Holdings(names, dict(silent), dict(of_words), times, state.habits.segments)


def changes_in(state: State, last: int) -> list[Change]:
    """Return how the columns have changed up to a period."""
    found: list[Change] = []
    held = {name for period in state.periods.values() for name in period.totals}
    known: dict[str, str] = {}
    before: dict[str, str] | None = None
    are_whole: set[str] = set()
    for ordinal, kinds in takewhile(lambda period: period[0] <= last, _kinds(state)):
        before = kinds if before is None else before
        for name in sorted({*before, *kinds}):
            if name not in kinds or name not in before:
                found.append(Change(name, ADDED if name in kinds else GONE, ordinal))
            elif kinds[name] not in ("", known.get(name, kinds[name])):
                found.append(Change(name, RETYPED, ordinal, (known[name], kinds[name])))
        period = state.periods[ordinal]
        were_whole, are_whole = are_whole, {name for name in kinds if sum(period.totals[name]) == period.rows}
        found += [
            Change(name, GONE, ordinal, is_partial=True) for name in sorted((were_whole - are_whole) & kinds.keys())
        ]
        known |= {name: kind for name, kind in kinds.items() if kind}
        before = kinds
    return found + [Change(name, GONE, None) for name in state.habits.columns if name not in held and held]


def _kinds(state: State) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each period in order, with what its columns hold; an empty text for one that has nothing but gaps.

    A column that has never had a value is not there yet, as in a table to which it was added. Nor can JSON tell an
    empty column from none.
    """
    seen: set[str] = set()
    for ordinal in sorted(state.periods):
        period, kinds = state.periods[ordinal], {}
        for name, (numbers, words, _) in period.totals.items():
            if name != ROWS and numbers + words:
                kinds[name] = period.kinds.get(name) or ("text" if _is_of_words(period, name) else "number")
                seen.add(name)
            elif name in seen and not state.habits.is_json:
                kinds[name] = ""
        yield ordinal, kinds


def _is_of_words(period: Period, name: str) -> bool:
    numbers, words, _ = period.totals[name]
    return words > WORDS_SHARE * (numbers + words)
