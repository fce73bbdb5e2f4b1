"""Judge the periods from some block on, and write their scores. The flags are made as every other command's are."""

import base64
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import FLEET
from spark_midiv.engines.base import Engine
from spark_midiv.engines.batches import Batches, Rows, is_known, key_bounds, records, tables, with_columns
from spark_midiv.monitor.notes import FLAG, NOTES, Note, joined, segment_in
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.recount import SUMMARIES_A_TASK, runs_of
from spark_midiv.monitor.schema import holdings_of
from spark_midiv.monitor.shelf import Share, Shelf, Stored, filtered
from spark_midiv.monitor.state import Block, Habits, State
from spark_midiv.monitor.walk import WALKED, Walk
from spark_midiv.output.tables import write_part
from spark_midiv.parsing.keys import keys_of
from spark_midiv.readers.arrow_types import INSTANT_TYPE, is_numeric
from spark_midiv.readers.columns import ANSWER, GROUP, IS_SHORTLISTED, PERIOD, RANK, SEGMENT, Columns
from spark_midiv.verdicts.calibrate import calibrate
from spark_midiv.verdicts.judge import flag_and_rank
from spark_midiv.verdicts.measure import PRIORITY, STATUS, TAUGHT
from spark_midiv.verdicts.slices import SEQUENCES_A_TASK, Families

OUTLIERS, SHORTLISTED = "outliers", "shortlisted"
"""The keys of a block's totals that are no statuses."""
_SUMMARIES_WORTH_A_TASK = 10_000
_WRITTEN = pa.schema({"block": pa.string(), "notes": pa.string()})
_MEASURES = {
    "n_samples": pa.int64(),
    **dict.fromkeys(("divergence", "score", "p_value", "q_value"), pa.float64()),
    "is_outlier": pa.bool_(),
    **dict.fromkeys(("reason", STATUS, SEGMENT), pa.string()),
    RANK: pa.int64(),
    IS_SHORTLISTED: pa.bool_(),
}


@dataclass(frozen=True)
class Keys:
    """The columns that name a series: the user's names, and the types that hold those of every file."""

    columns: Columns
    types: pa.Schema

    @classmethod
    def of(cls, habits: Habits) -> "Keys":
        names = habits.keys or {}
        ids = tuple(name for key, name in names.items() if key != GROUP)
        seen = [pa.ipc.read_schema(pa.py_buffer(base64.b64decode(one))) for one in habits.key_types]
        types = pa.schema((key, _common([one.field(key).type for one in seen])) for key in names)
        return cls(
            Columns(names.get(GROUP), ids, True, tuple(habits.columns), (), segments=tuple(habits.segments)), types
        )

    def typed(self, series: pa.Array, spelled: pa.Array) -> dict[str, pa.Array]:
        """Return the keys of some series. Texts are as the input first spelled them."""
        coded, found = [one.dictionary_encode() for one in (series, spelled)], {}
        texts = [list(map(json.loads, one.dictionary.to_pylist())) for one in coded]
        for place, key in enumerate(self.types):
            which = int(not is_numeric(key.type))
            found[key.name] = keys_of([one[place] for one in texts[which]], key.type).take(coded[which].indices)
        return found

    @property
    def of_scores(self) -> pa.Schema:
        kinds = [*self.types.types, INSTANT_TYPE, *(_MEASURES[name] for name in self.columns.score_columns)]
        return pa.schema(zip(self.columns.of_scores, kinds, strict=True))


def get_ready(engine: Engine, state: State) -> None:
    """Let the engine start the workers that judging will need, while the driver is still busy with itself."""
    engine.useful_tasks(sum(file.rows for file in state.summaries) / _SUMMARIES_WORTH_A_TASK)


def rejudge(
    engine: Engine, state: State, shelf: Shelf, plan: Plan, first: int, last: int
) -> tuple[pa.Table, dict[str, str]]:
    """Replace the state's verdicts from the block ``first`` on.

    Return the notes on those periods, and where on the shelf each new file of ``scores/`` waits.
    """
    state.checkpoints = [file for file in state.checkpoints if file.first <= first]
    state.blocks = {block: one for block, one in state.blocks.items() if block < first}
    checkpoints = [file for file in state.checkpoints if file.first == first]
    held = sum(file.rows for file in state.summaries if file.last >= first - plan.lookback and file.first <= last)
    if first > last or not (held or checkpoints):
        return NOTES.empty_table(), {}
    stored = state.summaries, runs_of(state), checkpoints, holdings_of(state), state.answers
    tasks = 1 if plan.is_by_fleet else engine.tasks_for(held / _SUMMARIES_WORTH_A_TASK, held / SUMMARIES_A_TASK)
    walked = engine.scan(Share.each_of(tasks), Walk(plan, shelf, state.run, first, last, *stored), WALKED).cached()
    saved = walked.select("checkpoint").map_tables(lambda table: table.filter(is_known(table["checkpoint"])))
    written = [Stored(*json.loads(file)) for (file,) in records(saved.collect())]
    state.checkpoints += written

    keys = Keys.of(state.habits)
    added = {FLEET: pa.string(), PERIOD: INSTANT_TYPE, "block": pa.int64(), PRIORITY: pa.float64(), TAUGHT: pa.bool_()}
    rows = walked.map_tables(partial(_named, keys, plan), pa.schema([*walked.schema_with(added), *keys.types]))
    size = sum(file.rows for file in (*checkpoints, *written)) * plan.stride
    families = Families([FLEET, PERIOD], (), engine.tasks_for(size / SEQUENCES_A_TASK, size / (10 * SUMMARIES_A_TASK)))
    calibrated = calibrate(rows, families).map_tables(partial(_credited, plan.settings.fdr))
    judged = flag_and_rank(calibrated, families, -np.inf, FLEET, plan.settings)
    in_order = judged.by_key(["block"], families.tasks, ["block", "ordinal", *keys.types.names])
    notes, waiting = [], {}
    for block, own in records(in_order.map(partial(_write_blocks, shelf, keys), _WRITTEN).collect()):
        if block:
            ordinal, path, totals = json.loads(block)
            state.blocks[ordinal] = Block(_file_name(plan, ordinal), totals)
            waiting[state.blocks[ordinal].name] = path
        else:
            notes.append(
                pa.Table.from_pylist([dict(zip(NOTES.names, one, strict=True)) for one in json.loads(own)], NOTES)
            )
    return pa.concat_tables([NOTES.empty_table(), *notes]), waiting


def _common(kinds: Sequence[pa.DataType]) -> pa.DataType:
    if len(set(kinds)) == 1:
        return kinds[0]
    if all(map(is_numeric, kinds)):
        return pa.int64() if all(map(pa.types.is_integer, kinds)) else pa.float64()
    return pa.string()


def _file_name(plan: Plan, block: int) -> str:
    start = np.datetime64(int(plan.calendar.starts([block])[0]), "us")
    return f"part-{np.datetime_as_string(start, 's').replace(':', '')}Z.parquet"


def _named(keys: Keys, plan: Plan, table: pa.Table) -> Rows:
    table = filtered(table, is_known(table["ordinal"]))
    ordinals, series = table["ordinal"].to_numpy(), table["series"].combine_chunks()
    coded = series.dictionary_encode()
    fleets = [json.dumps(json.loads(one)[:1] * bool(keys.columns.group)) for one in coded.dictionary.to_pylist()]
    distinct, places = np.unique(ordinals, return_inverse=True)
    placed = {
        FLEET: pa.array(fleets, pa.string()).take(coded.indices),
        PERIOD: plan.calendar.starts(distinct)[places],
        "block": ordinals // plan.stride * plan.stride,
    }
    return with_columns(table, placed | keys.typed(series, table["spelled"].combine_chunks()))


def _credited(fdr: float, table: pa.Table) -> Rows:
    """Keep the flags of a row's strongest signal, and of any other that would have made it an outlier by itself.

    A row whose flags all belong to dismissed incidents is dismissed too.
    """
    texts, answers = table["notes"].to_numpy().copy(), np.array(table[ANSWER].to_pylist(), object)
    p_values, q_values = table["p_value"].to_numpy(), table["q_value"].to_numpy()
    for row in np.flatnonzero(is_known(table["notes"])):
        notes = sorted((Note(*one) for one in json.loads(texts[row])), key=lambda one: one.p_value)
        flags, is_supported = [one for one in notes if one.kind == FLAG], q_values[row] <= fdr
        most = fdr * p_values[row] / q_values[row] if is_supported and q_values[row] else 0
        flags = (
            flags[:1] + [one for one in flags[1:] if one.p_value <= most or one.where]
            if is_supported or answers[row]
            else []
        )
        if answers[row] is not True and flags:
            answers[row] = False if all(one.is_dismissed for one in flags) else None
        texts[row] = json.dumps(flags + [one for one in notes if one.kind != FLAG])
    return with_columns(table, {"notes": texts, ANSWER: answers})


def _write_blocks(shelf: Shelf, keys: Keys, batches: Batches) -> Iterator[Rows]:
    def pieces() -> Iterator[pa.Table]:
        for table in tables(batches):
            yield from (table[start:end] for start, end in pairwise(key_bounds(table, ["block"])))

    for block, own in groupby(pieces(), lambda table: table["block"][0].as_py()):
        totals, notes = Counter[str](), list[tuple[object, ...]]()
        path = write_part(shelf.system, shelf.path, keys.of_scores, map(partial(_scores, keys, totals, notes), own))
        yield {"block": [json.dumps([block, path, totals]), None], "notes": [None, json.dumps(notes)]}


def _scores(keys: Keys, totals: Counter[str], notes: list[tuple[object, ...]], table: pa.Table) -> pa.Table:
    """Return the rows as users get them, and add to the totals and the notes."""
    (reasons, segments), noted = np.full((2, len(table)), None), np.flatnonzero(is_known(table["notes"]))
    about = table.select(["series", "spelled", "ordinal", "is_outlier", "notes"]).take(noted)
    for row, (*names, is_outlier, text) in zip(noted, records(about.to_batches()), strict=True):
        own = [one for one in map(Note._make, json.loads(text)) if one.kind != FLAG or is_outlier or one.is_dismissed]
        notes += [(*names, *one) for one in own]
        flags = [one for one in own if one.kind == FLAG]
        if is_outlier:
            flags = [one for one in flags if not one.is_dismissed] or flags
            reasons[row], segments[row] = joined(flags), (found := segment_in(flags)) and found[1].name
    totals.update({one["values"]: one["counts"] for one in table[STATUS].value_counts().to_pylist()})
    totals.update(
        {OUTLIERS: int(table["is_outlier"].to_numpy().sum()), SHORTLISTED: int(table[IS_SHORTLISTED].to_numpy().sum())}
    )
    table = table.append_column("reason", pa.array(reasons, pa.string()))
    table = table.append_column(SEGMENT, pa.array(segments, pa.string()))
    return table.select([*keys.types.names, PERIOD, *keys.columns.score_columns])
