"""How things stand after a run, for the terminal, the summary and the page."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import spark_midiv
from spark_midiv.errors import counted
from spark_midiv.monitor.incidents import Incident
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.recount import Recount
from spark_midiv.monitor.scoring import OUTLIERS, SHORTLISTED, Keys
from spark_midiv.monitor.shelf import Shelf
from spark_midiv.monitor.state import FORMAT_VERSION, State
from spark_midiv.report.wording import visible
from spark_midiv.verdicts.measure import OK

_MOST_PRINTED, _MOST_LISTED = 10, 100


@dataclass(frozen=True)
class Status:
    """``news`` has a line for each thing that this run found to have opened or closed.

    ``new_ids`` have too little history to be judged.
    """

    state: State
    shelf: Shelf
    plan: Plan
    keys: Keys
    incidents: Sequence[Incident]
    news: Sequence[str]
    new_ids: Sequence[str]
    input_name: str

    @property
    def last(self) -> int:
        assert self.state.last is not None
        return self.state.last

    @property
    def open(self) -> list[Incident]:
        return [one for one in self.incidents if one.is_open]

    @property
    def totals(self) -> Counter[str]:
        return sum((Counter(block.totals) for block in self.state.blocks.values()), Counter())

    @property
    def series(self) -> int:
        """About how many there are: the rows of the last block for each of its periods."""
        first = self.plan.block_of(self.last)
        totals = self.state.blocks[first].totals if first in self.state.blocks else {}
        rows = sum(number for name, number in totals.items() if name not in (OUTLIERS, SHORTLISTED))
        return rows // (self.last + 1 - first)

    @property
    def verdict(self) -> str:
        if self.open:
            return f"{counted(len(self.open), 'open incident')}."
        return "No open incidents." if self.totals[OK] else "Nothing has been judged yet."

    @property
    def reach(self) -> str:
        return f"{'Judged' if self.totals[OK] else 'Counted'} up to and including {self.plan.calendar.name(self.last)}"


def summary_of(status: Status, read: Recount, engine: str, warnings: list[str]) -> dict[str, Any]:
    state, plan, statuses, name = status.state, status.plan, status.totals, status.plan.calendar.name
    outliers, shortlisted = statuses.pop(OUTLIERS, 0), statuses.pop(SHORTLISTED, 0)
    judged, waiting = (
        sum(one.rows for ordinal, one in state.periods.items() if (ordinal > status.last) == is_later)
        for is_later in (False, True)
    )
    return {
        "tool": "spark-midiv",
        "format_version": FORMAT_VERSION,
        "version": spark_midiv.__version__,
        "command": "monitor",
        "engine": engine,
        "verdict": status.verdict,
        "last_period": name(status.last),
        "totals": {
            "samples": judged,
            "waiting": waiting,
            "sequences": statuses.total(),
            "scored": statuses[OK],
            "outliers": outliers,
            "shortlisted": shortlisted,
            "incidents": len(status.incidents),
            "open_incidents": len(status.open),
            "new_ids": len(status.new_ids),
            "statuses": dict(sorted(statuses.items())),
        },
        "open_incidents": [
            {"id": one.id, "name": one.name(status.keys), "first_period": name(one.first), "reason": one.reason}
            for one in status.open[:_MOST_LISTED]
        ],
        "new_ids": status.new_ids[:_MOST_LISTED],
        "warnings": warnings,
        "settings": plan.settings.by_name()
        | {"baseline": "fleet" if plan.is_by_fleet else "own", "holidays": list(state.holidays)},
        "columns": asdict(status.keys.columns) | {"value_types": list(state.habits.columns.values())},
        "input": {"name": status.input_name, "samples": read.rows, "reading": {"files": read.files}},
    }


def as_text(status: Status, warnings: Sequence[str]) -> str:
    def first_of(lines: Sequence[str]) -> list[str]:
        more = [f"and {len(lines) - _MOST_PRINTED:,} more in incidents.csv"] * (len(lines) > _MOST_PRINTED)
        return [f"  {line}" for line in (*lines[:_MOST_PRINTED], *more)]

    keys, plan, closed = status.keys, status.plan, len(status.incidents) - len(status.open)
    lines = [f"{status.verdict} {status.reach}; {counted(closed, 'incident')} closed so far."]
    lines += first_of([f"[{one.id}] {one.name(keys)}, {one.span(plan)}: {one.latest}" for one in status.open])
    if endings := [line for line in status.news if not line.startswith(("Opened [", "Schema"))]:
        lines += ["", "Since the last run:", *first_of(endings)]
    lines += [""] * bool(warnings) + [f"warning: {warning}" for warning in warnings]
    return "\n".join(map(visible, lines))
