"""Flags that follow one another and depart alike, each told once: when it opens, and when it closes."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import pyarrow as pa

from spark_midiv.engines.batches import records
from spark_midiv.monitor.notes import FLAG, FORGOTTEN, NOTES, NOW_TYPICAL, OPEN, Note, joined, segment_in
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.scoring import Keys
from spark_midiv.output.spreadsheet import as_line, encoding_for, lines_of
from spark_midiv.parsing.clock import instant_text, span_text
from spark_midiv.parsing.keys import is_instant
from spark_midiv.readers.arrow_types import INSTANT_TYPE
from spark_midiv.readers.columns import FIRST_PERIOD
from spark_midiv.reasons.departure import Where
from spark_midiv.report.wording import key_text

DISMISSED = "dismissed"
Ids = dict[str, dict[int, str]]


@dataclass(frozen=True)
class Incident:
    """``start`` is the period in which its series began to depart; ``first`` and ``last`` are those of its flags.

    ``flags`` has the flagged periods of each column. ``latest`` is the reason of the last, and ``ending`` says why it
    closed, unless things simply came back.
    """

    series: str
    spelled: str
    start: int
    first: int
    last: int
    is_open: bool
    reason: str
    latest: str
    ending: str
    flags: Mapping[str, Sequence[int]] = field(repr=False)
    where: Where | None = None
    id: str = ""

    def name(self, keys: Keys) -> str:
        return name_of(self.spelled, keys)

    def story(self, plan: Plan) -> str:
        """Return the reason, and why it closed."""
        lookback = span_text(str(plan.settings.lookback))
        endings = {
            NOW_TYPICAL: "it has lasted for half of the lookback, and is now typical",
            FORGOTTEN: f"it has had no rows for {'a ' * (' ' not in lookback)}{lookback}, and is no longer expected",
            DISMISSED: "you answered no, so it counts as typical",
        }
        return self.reason + (f"; closed: {endings[self.ending]}" if self.ending else "")

    def span(self, plan: Plan) -> str:
        first, last = map(plan.calendar.name, (self.first, self.last))
        return f"since {first}" if self.is_open else first if first == last else f"{first} to {last}"


def name_of(spelled: str, keys: Keys) -> str:
    """Return ``shop B``, or ``all rows`` where there are no ids."""
    named = zip(keys.columns.keys.values(), keys.types.types, json.loads(spelled), strict=False)
    texts = (
        f"{name} {instant_text(int(text) / 1e6, 'UTC') if text and is_instant(kind) else key_text(text)}"
        for name, kind, text in named
    )
    return ", ".join(texts) or "all rows"


def incidents_of(notes: pa.Table, ids: Ids) -> list[Incident]:
    """Return the incidents, the open ones first and then the latest."""
    order = [(name, "ascending") for name in ("series", "incident", "ordinal", "p_value", "column")]
    found = []
    for (series, start), rows in groupby(
        records(notes.select(NOTES.names).sort_by(order).to_batches()), lambda row: (row[0], row[4])
    ):
        own = [(spelled, ordinal, Note(*rest)) for _, spelled, ordinal, *rest in rows]
        if not (flags := [row for row in own if row[2].kind == FLAG]):
            continue
        (spelled, first, _), last, by_column = flags[0], flags[-1][1], defaultdict(list)
        for _, ordinal, note in flags:
            by_column[note.column].append(ordinal)
        # A signal that joined by chance, and was never flagged, neither keeps an incident open nor closes it.
        kinds = {note.kind for _, _, note in own if note.column in by_column}
        kinds |= {DISMISSED for _, _, note in flags if note.is_dismissed}
        is_open = OPEN in kinds and DISMISSED not in kinds
        ending = next((kind for kind in (DISMISSED, FORGOTTEN, NOW_TYPICAL) if kind in kinds and not is_open), "")
        reason, latest = (joined([note for _, at, note in flags if at == end]) for end in (first, last))
        _, where = segment_in([note for _, at, note in flags if at == last]) or (None, None)
        number = ids.get(series, {}).get(start) or hashlib.sha256(f"{series}{start}".encode()).hexdigest()[:8]
        found.append(
            Incident(series, spelled, start, first, last, is_open, reason, latest, ending, by_column, where, number)
        )
    return sorted(found, key=lambda one: (not one.is_open, -one.first, one.series, one.start))


def followed(before: Sequence[Incident], now: Sequence[Incident]) -> tuple[list[Incident], Ids]:
    """Return the incidents under the ids that they had, also where late rows have moved a start; and all the ids."""
    unclaimed: dict[str, dict[int, Incident]] = defaultdict(dict)
    for one in before:
        unclaimed[one.series][one.start] = one
    earlier = [unclaimed[one.series].pop(one.start, None) for one in now]
    found, ids, taken = [], defaultdict[str, dict[int, str]](dict), {one.id for one in before}
    for one, old in zip(now, earlier, strict=True):
        overlapping = (
            other
            for other in unclaimed[one.series].values()
            if other.first <= one.last + 1 and one.first <= other.last + 1 and other.flags.keys() & one.flags.keys()
        )
        if old := old or next(overlapping, None):
            unclaimed[one.series].pop(old.start, None)
        number = old.id if old else one.id
        while not old and number in taken:
            number = hashlib.sha256(number.encode()).hexdigest()[:8]
        found.append(replace(one, id=number))
        ids[one.series][one.start] = number
    return found, dict(ids)


def news(before: Sequence[Incident], now: Sequence[Incident], keys: Keys, plan: Plan) -> Iterator[str]:
    """Yield a line for each incident that has opened or closed."""
    earlier = {one.id: one for one in before}
    for one in now:
        old = earlier.pop(one.id, None)
        if (old is None and one.ending != DISMISSED) or (old and old.is_open != one.is_open):
            what = "Opened" if one.is_open else "Closed" if old else "Opened and closed"
            back = "; back to typical" * (not one.is_open and not one.ending)
            yield f"{what} [{one.id}] {one.name(keys)}, {one.span(plan)}: {one.story(plan)}{back}"
    for old in filter(lambda one: one.is_open, earlier.values()):
        story = f"{old.reason}; no longer so in the data as it now stands"
        yield f"Closed [{old.id}] {old.name(keys)}, {old.span(plan)}: {story}"


def as_csv(incidents: Sequence[Incident], keys: Keys, plan: Plan) -> bytes:
    series, spelled = (
        pa.array([getattr(one, name) for one in incidents], pa.string()) for name in ("series", "spelled")
    )
    columns = [
        *keys.typed(series, spelled).values(),
        *(
            pa.array(plan.calendar.starts([getattr(one, end) for one in incidents]), INSTANT_TYPE)
            for end in ("first", "last")
        ),
        pa.array(["true" if one.is_open else "false" for one in incidents], pa.string()),
        pa.array([one.story(plan) for one in incidents], pa.string()),
    ]
    names = [
        *list(keys.columns.keys.values())[:-1],
        *map(keys.columns.free, (FIRST_PERIOD, "last_period", "is_open", "reason")),
    ]
    text = as_line(names) + "".join(
        lines_of(pa.table(columns, list(map(str, range(len(names))))), plan.settings.time_zone)
    )
    return text.encode(encoding_for([text]), "backslashreplace")
