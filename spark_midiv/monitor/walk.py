"""One task's work: take its series through the periods in order, a block at a time, from a checkpoint on."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import ndtr

from spark_midiv.engines.batches import Rows
from spark_midiv.monitor.cells import number_cells
from spark_midiv.monitor.frames import FleetFrames, Frames, OwnFrames
from spark_midiv.monitor.history import Frame, History
from spark_midiv.monitor.notes import FLAG, FORGOTTEN, NEW, NOW_TYPICAL, OPEN, Note
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.recount import read_summaries
from spark_midiv.monitor.runs import Runs, Step
from spark_midiv.monitor.schema import Holdings
from spark_midiv.monitor.segments import SEGMENTED, SegmentTester
from spark_midiv.monitor.shelf import Share, Shelf, Stored
from spark_midiv.monitor.signals import VOLUME, Evidence, Signal, Tester, combined
from spark_midiv.monitor.summaries import ROWS, hashes_of
from spark_midiv.monitor.wording import Wording
from spark_midiv.readers.columns import ANSWER
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import monitor as chosen
from spark_midiv.verdicts.measure import NO_SAMPLES, OK, STATUS, VOLUME_SCORE
from spark_midiv.verdicts.window import TOO_LITTLE_HISTORY

HOLIDAY = "holiday"
WALKED = pa.schema(
    {
        "series": pa.string(),
        "spelled": pa.string(),
        "ordinal": pa.int64(),
        "n_samples": pa.int64(),
        **dict.fromkeys(("divergence", "score", "p_value", VOLUME_SCORE), pa.float64()),
        STATUS: pa.string(),
        ANSWER: pa.bool_(),
        "notes": pa.string(),
        "checkpoint": pa.string(),
    }
)
"""``notes`` is a list of `Note` in JSON. A row with a ``checkpoint`` has nothing else: it tells of a `Stored` file."""
_CELLS_AT_ONCE = 500_000
_Period = tuple[dict[str, Any], dict[tuple[int, int], list[Note]]]
"""A period's columns, and the notes of some rows, each under its number and that of its series."""


@dataclass(frozen=True)
class Walk:
    """Judges the periods from the block ``first`` to ``last``. ``runs`` says whose ``summaries`` hold each period."""

    plan: Plan
    shelf: Shelf
    run: int
    first: int
    last: int
    summaries: Sequence[Stored]
    runs: Mapping[int, int]
    checkpoints: Sequence[Stored]
    holdings: Holdings
    answers: Mapping[str, Mapping[int, bool]]

    def __call__(self, share: Share) -> Iterator[Rows]:
        saved = list(self.shelf.read_each([file.name for file in self.checkpoints], share))
        walker = _Walker(self, *self._history(share, saved), saved)
        with np.errstate(divide="ignore", invalid="ignore"):
            yield from walker.rows()

    def _history(self, share: Share, saved: Sequence[pa.Table]) -> tuple[History, IntArray]:
        lookback, held = self.plan.lookback, defaultdict(list)
        tables = read_summaries(self.shelf, self.summaries, self.runs, share, self.first - lookback, self.last)
        hashes = [table["hash"].to_numpy()[table["ordinal"].to_numpy() >= self.first] for table in tables]
        for table in saved:
            hashes.append(table["hash"].to_numpy())
            for ends in Runs.ends_in(table):
                for end in np.unique(ends[ends < self.first]).tolist():
                    held[int(end)].append(hashes[-1][ends == end])
        for end, some in held.items():
            span = end - lookback, min(end, self.first - lookback) - 1
            tables += read_summaries(self.shelf, self.summaries, self.runs, Share.of(np.concatenate(some)), *span)
        known = np.unique(np.concatenate([np.zeros(0, np.int64), *hashes]))
        return History(tables, known, self.holdings.silent), known


class _Walker:
    def __init__(self, walk: Walk, history: History, hashes: IntArray, saved: Sequence[pa.Table]) -> None:
        self._walk, self._plan, self._history = walk, walk.plan, history
        columns = walk.holdings.names
        self._signals = [VOLUME, *(Signal(name, of_missing) for name in columns for of_missing in (False, True))]
        self._signals += [Signal(SEGMENTED)] * bool(walk.holdings.segments)
        self._segments = SegmentTester(history, self._plan, columns, walk.holdings.segments)
        self._runs = Runs(hashes, self._signals, self._plan, saved)
        self._tester = Tester(history, self._plan, walk.holdings.of_words)
        self._wording = Wording(history, self._plan, walk.holdings)
        self._answers: dict[int, dict[int, bool]] = defaultdict(dict)
        for number, own in zip(hashes_of(list(walk.answers)).tolist(), walk.answers.values(), strict=True):
            if (series := int(np.searchsorted(hashes, number))) < len(hashes) and hashes[series] == number:
                for ordinal, is_outlier in own.items():
                    self._answers[ordinal][series] = is_outlier
        self._dismissed: set[tuple[int, int]] = set()

    def rows(self) -> Iterator[Rows]:
        """An answer covers its incident's earlier periods too, so notes are written out only at the end."""
        walk, plan, runs, history = self._walk, self._plan, self._runs, self._history
        blocks, boundary = history.ordinals // plan.stride * plan.stride, walk.first
        found: list[_Period] = []
        occupied = np.append(np.unique(blocks), walk.last + 1)
        runs.move_windows(boundary)  # Those of a column that is new since the checkpoint have yet to be placed.
        while boundary <= walk.last:
            ahead = int(occupied[occupied.searchsorted(boundary)])
            if np.isnan(runs.born).all() and ahead > boundary:
                boundary = ahead
                continue
            series = np.union1d(np.flatnonzero(~np.isnan(runs.born)), history.series[blocks == boundary])
            found += self._block(boundary, series)
            boundary += plan.stride
            runs.move_windows(boundary)
            if boundary <= walk.last + 1 and len(table := runs.saved(boundary)):
                name = walk.shelf.write("checkpoint", table.schema, [table])
                yield {"checkpoint": [json.dumps(Stored(name, walk.run, boundary, boundary, len(table)))]}
        for columns, notes in found:
            texts = np.full(len(columns["ordinal"]), None)
            for (row, whose), own in notes.items():
                marked = (one._replace(is_dismissed=(whose, one.incident) in self._dismissed) for one in own)
                texts[row] = json.dumps(list(marked))
            yield pa.table(
                {
                    name: pa.array(one, WALKED.field(name).type, from_pandas=True)
                    for name, one in (columns | {"notes": texts}).items()
                }
            )

    def _block(self, boundary: int, series: IntArray) -> Iterator[_Period]:
        plan, runs, history = self._plan, self._runs, self._history
        ordinals = np.arange(boundary, min(boundary + plan.stride, self._walk.last + 1))
        evidence, frames = self._evidence(series, ordinals)
        summaries, are_holidays = history.find(ROWS, series[:, None], ordinals), plan.are_holidays(ordinals)
        counts = history.totals["numbers"][summaries]
        for at, ordinal in enumerate(ordinals.tolist()):
            if (is_new := np.isnan(runs.born[series]) & (counts[:, at] > 0)).any():
                runs.begin(ordinal, series[is_new], history.names(summaries[is_new, at]))
            rows = np.flatnonzero(~np.isnan(runs.born[series]))
            live, own = series[rows], Evidence._make(evidence[:, rows, at])
            is_young = (ordinal - runs.born[live] < plan.warm_up)[:, None]
            own.score[is_young & ((np.arange(len(self._signals)) == 0) | (not plan.is_by_fleet)) | are_holidays[at]] = (
                np.nan
            )
            given = self._answers.get(ordinal, {})
            answers = {int(live.searchsorted(one)): given[one] for one in given if not np.isnan(runs.born[one])}
            step = runs.step(ordinal, live, counts[rows, at] > 0, own[:3], answers)
            self._dismissed |= {(int(live[row]), incident) for row, incident in step.dismissed}
            columns, shares = self._columns(live, ordinal, counts[rows, at], own, step, answers)
            columns[STATUS][:] = HOLIDAY if are_holidays[at] else columns[STATUS]
            notes: dict[Any, list[Note]] = defaultdict(list)
            for row, signal, p_value in self._flagged(step, shares, columns["p_value"], answers):
                frame = frames[signal].of_one(int(rows[row]))
                one = Evidence._make(field[row, signal] for field in own)
                note = Note(FLAG, int(step.alarms[row, signal]), self._signals[signal].column, p_value)
                notes[row, int(live[row])].append(
                    self._worded(note, self._signals[signal], frame, frame.width + at, one)
                )
            gone, incidents = runs.forget(ordinal, live)
            endings = [(NOW_TYPICAL, np.arange(len(live)), step.accepted), (FORGOTTEN, gone, incidents)]
            endings += [(OPEN, np.arange(len(live)), runs.incident[live])] * (is_last := ordinal == self._walk.last)
            for kind, some, found in endings:
                for row, signal in zip(*np.nonzero(~np.isnan(found)), strict=True):
                    note = Note(kind, int(found[row, signal]), self._signals[signal].column)
                    notes[int(some[row]), int(live[some[row]])].append(note)
            for row in np.flatnonzero(is_young[:, 0] & ~np.isnan(runs.born[live])).tolist() if is_last else ():
                notes[row, int(live[row])].append(Note(NEW, ordinal, ROWS))
            yield columns, notes

    def _worded(self, note: Note, signal: Signal, frame: Frame, at: int, evidence: Evidence) -> Note:
        if signal.column != SEGMENTED:
            return note._replace(reason=self._wording.reason(signal, frame, at, evidence))
        if (found := self._segments.where(frame, at)) is None:
            return note._replace(reason="you answered yes")
        where, column = found
        return note._replace(reason=where.text, where=json.dumps([column, *where]))

    def _columns(
        self, live: IntArray, ordinal: int, counts: IntArray, own: Evidence, step: Step, answers: Mapping[int, bool]
    ) -> tuple[dict[str, Any], FloatArray]:
        """Return a period's rows, and each signal's share of the false discovery rate."""
        weights = np.where(
            np.isnan(step.scores), 0, [chosen.MINOR_WEIGHT if one.of_missing else 1.0 for one in self._signals]
        )
        weights[:, 0] *= np.maximum(weights[:, 1:].sum(axis=1) * chosen.VOLUME_WEIGHT / (1 - chosen.VOLUME_WEIGHT), 1)
        scores, merits = combined(step.scores.T, weights.T), np.nan_to_num(step.scores, nan=-np.inf)
        is_by_volume = merits[:, 0] >= merits.max(axis=1)
        # A missing share speaks for its column only where it departs.
        merits[:, 2::2][merits[:, 2::2] < self._runs.bar] = -1e9
        merits[np.isnan(own.divergence)] = -np.inf
        divergences = np.take_along_axis(own.divergence, merits.argmax(axis=1)[:, None], 1)[:, 0]
        unjudged = np.where((counts > 0) | self._plan.settings.volume, TOO_LITTLE_HISTORY, NO_SAMPLES)
        said = np.full(len(live), None)
        said[list(answers)] = list(answers.values())
        columns = {
            "series": self._runs.series[live],
            "spelled": self._runs.spelled[live],
            "ordinal": np.full(len(live), ordinal),
            "n_samples": counts,
            "divergence": np.where(np.isnan(scores) | np.isinf(merits.max(axis=1)), np.nan, divergences),
            "score": scores,
            "p_value": ndtr(-scores),
            VOLUME_SCORE: np.where(is_by_volume, scores, np.nan),
            STATUS: np.where(np.isnan(scores), unjudged, OK).astype(object),
            ANSWER: said,
        }
        return columns, weights / weights.sum(axis=1, keepdims=True)

    def _flagged(
        self, step: Step, shares: FloatArray, p_values: FloatArray, answers: Mapping[int, bool]
    ) -> Iterator[tuple[int, int, float]]:
        """Yield the alarms that could be flags, each with the p-value that it alone would give its row."""
        fdr, alone = self._plan.settings.fdr, ndtr(-step.scores) / shares
        alone[np.isnan(step.alarms)] = np.inf
        is_likely = p_values <= fdr
        is_likely[list(answers)] = True
        is_named = (alone <= np.maximum(alone.min(axis=1, keepdims=True), fdr)) & ~np.isnan(step.alarms)
        # A segment is named on less evidence than would flag it.
        is_named[:, -1] |= ~np.isnan(step.alarms[:, -1]) & (self._signals[-1].column == SEGMENTED)
        for row, signal in zip(*np.nonzero(is_named & is_likely[:, None]), strict=True):
            yield int(row), int(signal), float(alone[row, signal])

    def _evidence(self, series: IntArray, ordinals: IntArray) -> tuple[FloatArray, list[Frames]]:
        """Return the fields of `Evidence` by series, period and signal; and each signal's frames."""
        plan, frames = self._plan, list[Frames]()
        found = np.full((len(Evidence._fields), len(series), len(ordinals), len(self._signals)), np.nan)
        for at, signal in enumerate(self._signals):
            if plan.is_by_fleet and at:
                column = ROWS if signal.column == SEGMENTED else signal.column
                frames.append(FleetFrames(self._runs, plan, series, ordinals, self._history, column))
            else:
                frames.append(OwnFrames(self._runs, plan, series, ordinals, at))
            is_light = signal == VOLUME or signal.of_missing
            cells = chosen.PARTS if is_light else max(number_cells(plan.settings.bins), chosen.CATEGORIES)
            for rows, frame in frames[at].each(_CELLS_AT_ONCE // cells) if at or plan.settings.volume else ():
                evidence = np.array(self._evidence_of(signal, frame))
                found[..., at][:, rows] = evidence.reshape(len(evidence), len(rows), len(ordinals))
        return found, frames

    def _evidence_of(self, signal: Signal, frame: Frame) -> Evidence:
        if signal.column != SEGMENTED:
            return self._tester.evidence(signal, frame)
        scores = self._segments.scores(frame)
        return Evidence._make([scores, 0 * scores, 0 * scores + 1, *[np.full(scores.shape, np.nan)] * 4])
