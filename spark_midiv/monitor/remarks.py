"""The warnings of a run: on rows that were not judged, on ids that are not yet, and on answers without effect."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from spark_midiv.errors import counted
from spark_midiv.monitor.incidents import DISMISSED, name_of
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.recount import Recount
from spark_midiv.monitor.sources import Sources
from spark_midiv.monitor.state import State
from spark_midiv.monitor.status import Status
from spark_midiv.monitor.summaries import ROWS
from spark_midiv.parsing.spans import CYCLES, DAY, HOUR
from spark_midiv.parsing.zones import clocks_of
from spark_midiv.tuning.monitor import WORDS_SHARE
from spark_midiv.verdicts.calendar import LAST_DAY

_MOST_NAMED = 5
_MONTHS_WATCHED = 6


def on_input(state: State, plan: Plan, read: Recount, sources: Sources) -> Iterator[str]:
    assert state.last is not None

    def periods(ordinals: Iterable[int]) -> str:
        return _some([plan.calendar.name(ordinal) for ordinal in sorted(ordinals)])

    if later := {ordinal: one.rows for ordinal, one in state.periods.items() if ordinal > state.last}:
        where = "in the future or " * (max(later) > state.last + 1) + "in a period that has not ended"
        yield f"waiting to be judged: {counted(sum(later.values()), 'row')} {where} ({periods(later)})"
    if read.late:
        rows = counted(sum(read.late.values()), "late row")
        yield (
            f"{rows} came for {periods(read.late)}, whose files have been removed; "
            "the stored counts stay as they were. To count a period again, put back all of its rows"
        )
    if read.emptied:
        verb = "is" if len(read.emptied) == 1 else "are"
        yield f"files were written again without any row for {periods(read.emptied)}, which {verb} now empty"
    if untimed := sum(file.untimed for file in state.files.values()):
        yield f"{counted(untimed, 'row')} without a time cannot be placed in a period, and so cannot be judged"
    if not sources.stamps:
        yield f"{sources.name} holds no files"
    if not sources.has_files:
        yield f"only Spark can read {sources.name}, so every run counts all of it; to spare that, give its files' path"
    words: dict[str, int] = {}
    for period in (state.periods[ordinal] for ordinal in read.changed & state.periods.keys()):
        for name, (numbers, own, _) in period.totals.items():
            if name != ROWS and 0 < own < (1 - WORDS_SHARE) * numbers:
                words[name] = words.get(name, 0) + own
    for name, number in sorted(words.items()):
        yield f"column {name!r} has {counted(number, 'word')} among its numbers; their share is judged too"


def on_ids(status: Status) -> Iterator[str]:
    if status.new_ids:
        names, periods = _some(status.new_ids), status.plan.warm_up
        yield f"too little history to be judged yet, which takes about {counted(periods, 'period')}: {names}"


def on_answers(status: Status, answered: Sequence[tuple[str, int]]) -> Iterator[str]:
    with_answers = {series for series, _ in answered}
    spans = {
        (one.series, ordinal)
        for one in status.incidents
        if one.series in with_answers
        for ordinal in range(one.start, one.last + 1)
    }
    dismissed = {one.series: one.first for one in reversed(status.incidents) if one.ending == DISMISSED}
    idle = [
        f"{name_of(series, status.keys)} in {status.plan.calendar.name(ordinal)}"
        for series, ordinal in answered
        if (series, ordinal) not in spans and not dismissed.get(series, ordinal) < ordinal
    ]
    if idle:
        yield f"--labels has {counted(len(idle), 'answer')} for no incident; check the id and the period: {_some(idle)}"


def on_months(status: Status) -> Iterator[str]:
    """Suggest --season month where a series has incidents on one day of three months running, and few others."""
    calendar, months = status.plan.calendar, defaultdict[tuple[str, int], list[int]](list)
    if status.plan.settings.season == "month" or calendar.length > DAY:
        return
    lately = [
        one
        for one in status.incidents
        if (status.last - one.first) * calendar.length < _MONTHS_WATCHED * CYCLES["month"]
    ]
    starts = calendar.starts([one.first for one in lately])
    days = calendar.slots(starts, "month") * max(calendar.length, HOUR) // DAY
    numbers = clocks_of(starts, calendar.zone).astype("datetime64[us]").astype("datetime64[M]").astype(int)
    each = Counter(one.series for one in lately)
    for one, day, month in zip(lately, days.tolist(), numbers.tolist(), strict=True):
        own = months[one.series, day]
        own.append(month)
        if {month + 1, month + 2} <= set(own) and each[one.series] <= 3 * len(own):
            which = "the last day" if day == LAST_DAY else f"day {day + 1}"
            name = one.name(status.keys)
            yield f"{name} has an incident on {which} of each month; if that is typical, add --season month"
            return


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")
