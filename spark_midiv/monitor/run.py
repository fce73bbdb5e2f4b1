"""One run of a monitor: count what has changed, judge from there on, commit, publish, and tell."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

import spark_midiv
from spark_midiv.engines.base import Engine
from spark_midiv.engines.batches import is_among, records
from spark_midiv.engines.stopwatch import Stopwatch
from spark_midiv.errors import EmptyInput, InputError
from spark_midiv.monitor import alerts, dates, remarks
from spark_midiv.monitor.answers import Answers, with_answers
from spark_midiv.monitor.folder import Folder
from spark_midiv.monitor.incidents import Incident, as_csv, followed, incidents_of, name_of, news
from spark_midiv.monitor.notes import FLAG, NEW, NOTES, OPEN
from spark_midiv.monitor.options import MonitorSettings
from spark_midiv.monitor.plan import Plan, counted_otherwise, with_defaults
from spark_midiv.monitor.recount import Recount, recount
from spark_midiv.monitor.schema import GONE, changes_in
from spark_midiv.monitor.scoring import Keys, get_ready, rejudge
from spark_midiv.monitor.sources import Sources
from spark_midiv.monitor.state import State
from spark_midiv.monitor.status import Status, summary_of
from spark_midiv.options import build
from spark_midiv.output.ownership import SUMMARY_FILE
from spark_midiv.output.summary import as_json
from spark_midiv.output.tables import write_part
from spark_midiv.parsing.spans import DAY, length_of
from spark_midiv.readers.arrow_types import INSTANT_TYPE
from spark_midiv.readers.columns import ANSWER, PERIOD
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.report.fallback import survived
from spark_midiv.shaping.labels import read_answers
from spark_midiv.storage import local_path

INCIDENTS_FILE, PAGE_FILE = "incidents.csv", "report.html"
_NO_SCORES = "part-empty.parquet"
_SECRET = "read_options"
"""Their values may be passwords, so only their keys are saved."""


@dataclass(frozen=True)
class Call:
    """What one run is told. ``options`` are those that are saved."""

    inputs: Sequence[str]
    options: Mapping[str, Any]
    as_of: str | None = None
    webhook: str | None = None
    labels: Sequence[str] = ()
    overwrite: bool = False
    report: bool = True


class Ending(NamedTuple):
    """``has_news`` says whether an outlier was added or a column has gone, since a run last ended."""

    status: Status
    summary: dict[str, Any]
    has_news: bool


def run_monitor(engine: Engine, folder: Folder, call: Call, watch: Stopwatch) -> Ending:
    saved = folder.state()
    state, shelf, warnings = saved or State(), folder.shelf, list[str]()
    notes = shelf.read(state.notes) if state.notes else NOTES.empty_table()
    get_ready(engine, state)
    with watch.stage("read"):
        is_first = _settle_options(state, call) or saved is None
        notes = NOTES.empty_table() if is_first else notes
        before, state.run = incidents_of(notes, state.incident_ids), state.run + 1
        plan, told = _plan(engine, state, warnings), build(ReadSettings, {**state.options, **call.options})
        now = dates.present(call.as_of, plan.settings.time_zone)
        last = plan.last_ended(now)
        sources = Sources(engine, call.inputs, told, plan.settings, state.habits, state.run)
    with watch.stage("count"):
        counted = recount(engine, sources, state, shelf, plan)
    if is_first:
        _require_recent_rows(state, sources.name, plan, last, call)
    keys = Keys.of(state.habits)
    with watch.stage("flag"):
        answers, answered = _answers(engine, folder, call, state, before, plan, told)
        first = _first_to_judge(state, folder, plan, counted, answers, before, last)
        state.answers, state.last, state.unpublished = answers, last, first
        found, waiting = rejudge(engine, state, shelf, plan, first, last)
    with watch.stage("write"):
        is_older = pc.less(notes["ordinal"], first)
        has_new_outlier = bool(_outliers(found) - _outliers(notes.filter(pc.invert(is_older))))
        notes = pa.concat_tables([notes.filter(is_older.to_numpy() & ~is_among(notes["kind"], (OPEN, NEW))), found])
        incidents, state.incident_ids = followed(before, incidents_of(notes, {}))
        changes = [one for one in changes_in(state, last) if one.ordinal is None or one.ordinal > last - plan.lookback]
        texts = {one.text(None if one.ordinal is None else plan.calendar.name(one.ordinal)): one for one in changes}
        fresh = [text for text in texts if text not in state.schema_changes]
        lines = [] if is_first else [*news(before, incidents, keys, plan), *(f"Schema: {text}" for text in fresh)]
        state.outbox += lines if call.webhook else []
        state.has_unreported_news |= has_new_outlier or any(texts[text].what == GONE for text in fresh)
        state.notes, state.schema_changes = shelf.write("notes", NOTES, [notes]), list(texts)
        folder.commit(state)
        if not state.blocks:
            waiting[_NO_SCORES] = write_part(shelf.system, shelf.path, keys.of_scores, iter([]))
        folder.publish_scores(waiting, [*waiting, *(block.name for block in state.blocks.values())])
        folder.write(INCIDENTS_FILE, as_csv(incidents, keys, plan))
    if call.webhook and state.outbox:
        warnings += _deliver(call.webhook, folder, state)
    new_ids = sorted(name_of(one, keys) for one in found.filter(pc.equal(found["kind"], NEW))["spelled"].to_pylist())
    status = Status(state, shelf, plan, keys, incidents, lines, new_ids, sources.name)
    warnings += [*texts, *remarks.on_input(state, plan, counted, sources), *sources.warnings]
    warnings += [*remarks.on_ids(status), *remarks.on_answers(status, answered), *remarks.on_months(status)]
    summary = summary_of(status, counted, engine.name, list(dict.fromkeys(warnings)))
    with watch.stage("report"):
        _report(folder, status, summary, call.report)
    summary["seconds"] = watch.seconds
    folder.write(SUMMARY_FILE, as_json(summary))
    folder.tidy(state)
    has_news, state.has_unreported_news, state.unpublished = state.has_unreported_news, False, None
    folder.commit(state)
    return Ending(status, summary, has_news)


def _settle_options(state: State, call: Call) -> bool:
    """Add the call's options to the saved ones, and say whether the monitor must start again for them."""
    saved, options = state.options, {**state.options, **call.options}
    if (needed := saved.get(_SECRET)) and _SECRET not in call.options:
        raise InputError(f"the values of --read-option are never saved; give {', '.join(needed)} again")
    settings, told = with_defaults(options), build(ReadSettings, options)
    # As parsed, options are plain JSON, whether they came from flags or from TOML.
    parsed = settings.by_name() | told.by_name() | build(MonitorSettings, options).by_name()
    state.options = {name: sorted(told.spark_options) if name == _SECRET else parsed[name] for name in options}
    if not saved:
        return False
    earlier = with_defaults(saved)
    if not (changed := counted_otherwise(earlier, settings, build(ReadSettings, {**saved, _SECRET: ()}), told)):
        return False
    if not call.overwrite:
        raise InputError(
            f"the stored counts were made with another {' and '.join(changed)}; leave that out, start a new folder "
            "with another -o, or add --overwrite to count the input again and lose the periods that it no longer has"
        )
    names = ("id_cols", "group_col", "period", "time_zone")
    answers = state.answers if all(getattr(earlier, name) == getattr(settings, name) for name in names) else {}
    vars(state).update(
        vars(State(state.run, state.options, holidays=state.holidays, answers=answers, outbox=state.outbox))
    )
    return True


def _plan(engine: Engine, state: State, warnings: list[str]) -> Plan:
    settings, own = with_defaults(state.options), build(MonitorSettings, state.options)
    if own.holidays and length_of(settings.period) > DAY:
        raise InputError(f"--holidays needs periods of at most a day, not {settings.period}; leave it out")
    state.holidays = dates.read_holidays(engine, own.holidays, state.holidays, warnings)
    return Plan(settings, own.baseline == "fleet", dates.days_of(state.holidays))


def _require_recent_rows(state: State, name: str, plan: Plan, last: int, call: Call) -> None:
    if not state.periods:
        way_out = "check --where" if plan.settings.where else "check that it is the right data"
        raise EmptyInput(f"{name} is empty: it has no rows with a time; {way_out}")
    latest = max((ordinal for ordinal in state.periods if ordinal <= last + 1), default=last)
    if call.as_of is None and last - latest > plan.lookback:
        raise InputError(
            f"the rows of {name} end in {plan.calendar.name(latest)}, over a lookback ago, so every period since would "
            f"be absent; for a backtest, add --as-of '{plan.calendar.name(latest + 1)}'"
        )


def _answers(
    engine: Engine, folder: Folder, call: Call, state: State, before: Sequence[Incident], plan: Plan, told: ReadSettings
) -> tuple[Answers, list[tuple[str, int]]]:
    """Answers that were typed into the folder's own incidents.csv are read before it is replaced."""
    keys, own = Keys.of(state.habits), f"{folder.path}/{INCIDENTS_FILE}"
    sources = [path for path in call.labels if (str(local.resolve()) if (local := local_path(path)) else path) != own]
    header = (folder.read(INCIDENTS_FILE) or b"").replace(b"\0", b"").lower().splitlines()[:1]
    if any(keys.columns.free(ANSWER).encode() in re.split(rb"[^\w]", line) for line in header):
        sources.append(own)
    types = keys.types.append(pa.field(PERIOD, INSTANT_TYPE))
    given = read_answers(engine, sources, keys.columns, types, plan.settings, told.dates or state.habits.dates)
    return with_answers(state.answers, given, before, keys, plan)


def _first_to_judge(
    state: State, folder: Folder, plan: Plan, counted: Recount, answers: Answers, before: Sequence[Incident], last: int
) -> int:
    """Return the first block whose verdicts may differ from the published ones."""
    settings = {name: value for name, value in plan.settings.by_name().items() if name not in ("lateness", "fast_path")}
    judged_by = [
        spark_midiv.__version__,
        settings,
        plan.is_by_fleet,
        sorted(plan.holidays),
        str(Keys.of(state.habits).types),
    ]
    digest = hashlib.sha256(json.dumps(judged_by).encode()).hexdigest()
    if digest != state.judged_by or state.last is None:
        state.judged_by, state.checkpoints, state.blocks = digest, [], {}
        return plan.block_of(min([*state.periods, *counted.changed, *(one.start for one in before), last]))
    published = set(folder.scores())
    differing = [
        ordinal
        for series in {*answers, *state.answers}
        for ordinal, _ in answers.get(series, {}).items() ^ state.answers.get(series, {}).items()
    ]
    lost = [first for first, block in state.blocks.items() if block.name not in published]
    # The last period is always judged again, since it tells which incidents are open.
    ends = [min(state.last + 1, last), *([] if state.unpublished is None else [state.unpublished])]
    first = plan.block_of(min([*counted.changed, *differing, *lost, *ends]))
    # An answer reaches back to the start of its incident.
    answered = {
        series
        for some in (answers, state.answers)
        for series, own in some.items()
        if max(own, default=first - 1) >= first
    }
    reached = [
        one.start for one in before if one.series in answered and (one.is_open or one.last >= first - plan.lookback)
    ]
    return plan.block_of(min([first, *reached]))


def _outliers(notes: pa.Table) -> set[tuple[Any, ...]]:
    flags = notes.filter(pc.and_(pc.equal(notes["kind"], FLAG), pc.invert(notes["is_dismissed"])))
    return set(records(flags.select(["series", "ordinal"]).to_batches()))


def _deliver(url: str, folder: Folder, state: State) -> list[str]:
    title = f"spark-midiv monitor {folder.name.rstrip('/').rpartition('/')[2]}"
    if failure := alerts.send(url, alerts.message(title, state.outbox)):
        return [f"the alert was not delivered to the webhook: {failure}. The next run will send it again"]
    state.outbox = []
    folder.commit(state)
    return []


def _report(folder: Folder, status: Status, summary: dict[str, Any], is_wanted: bool) -> None:
    """A page that is not made anew is removed, so that none shows an earlier day as the present."""
    page = None
    if is_wanted:
        with survived(summary, PAGE_FILE):
            from spark_midiv.monitor.page import render_page

            page = render_page(status, summary["warnings"]).encode(errors="backslashreplace")
    if page:
        folder.write(PAGE_FILE, page)
    else:
        folder.delete(PAGE_FILE)
