"""A monitor's segments: which of their summaries are kept, and the test of them, which is that of `detect`."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.counting.arrays import changes, encode_keys
from spark_midiv.monitor.history import Frame, History
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.summaries import ROWS, WHOLE
from spark_midiv.reasons import Explainer
from spark_midiv.reasons.departure import OF_ROWS, Where
from spark_midiv.reasons.segment import where_of
from spark_midiv.stats.binning import category_bins, numeric_bins
from spark_midiv.stats.cells import Bins, Grid, IntArray
from spark_midiv.stats.default.geometry import evenly
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.segment_fit import Locator, fit_segments
from spark_midiv.stats.segments import Segments
from spark_midiv.tuning import segments as chosen

SEGMENTED = "\0"
"""Stands for a column in the signal of a series' segments."""


def with_largest_segments(summaries: pa.Table) -> pa.Table:
    """Return the summaries of some whole periods, less those of all but each one's largest segments."""
    coded = summaries["segment"].combine_chunks().dictionary_encode()
    if len(coded.dictionary) <= chosen.KEPT:
        return summaries
    sets = pa.array(map(_columns_of, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)
    keys = {name: summaries[name].combine_chunks() for name in ("hash", "ordinal")}
    family, own = (encode_keys(keys | {"": one}, len(summaries)).codes for one in (sets, coded))
    sizes = pa.table({"family": family, "rows": summaries["numbers"], "name": summaries["segment"], "own": own})
    sizes = sizes.filter(pc.equal(summaries["column"], ROWS))
    sizes = sizes.sort_by([("family", "ascending"), ("rows", "descending"), ("name", "ascending")])
    places = np.arange(len(sizes))
    ranks = places - np.maximum.accumulate(places * changes(sizes["family"].to_numpy()))
    return summaries.filter(np.isin(own, sizes["own"].to_numpy()[ranks < chosen.KEPT]))


class _Fitted(NamedTuple):
    """The first of the ``columns`` is the rows themselves."""

    columns: list[str]
    grid: Grid
    locator: Locator


class SegmentTester:
    def __init__(self, history: History, plan: Plan, columns: Sequence[str], segments: Sequence[str]) -> None:
        self._history, self._plan, self._columns, self._segments = history, plan, columns, segments

    def scores(self, frame: Frame) -> FloatArray:
        """A departure that is general is left to the other signals."""
        found = np.full((len(frame.is_usable), len(frame.ordinals) - frame.width), np.nan)
        for row, series in enumerate(np.broadcast_to(frame.series, frame.is_usable.shape)):
            if fitted := self._fitted(series, frame.ordinals, frame.is_usable[row]):
                for at, segments in enumerate(
                    self._counted(fitted.columns, fitted.grid, series[frame.width :], frame.ordinals[frame.width :])
                ):
                    if segments.names:
                        score, located = fitted.locator.locate(segments)
                        found[row, at] = score if located else min(score, 0)
        return found

    def where(self, frame: Frame, at: int) -> tuple[Where, str | None] | None:
        """Return the segment of the period at one place of a frame that has a single row, and its value column."""
        series = np.broadcast_to(frame.series, frame.is_usable.shape)[0]
        fitted = self._fitted(series, frame.ordinals, frame.is_usable[0])
        assert fitted
        _, located = fitted.locator.locate(
            *self._counted(fitted.columns, fitted.grid, series[at : at + 1], frame.ordinals[at : at + 1])
        )
        if located is None:
            return None
        types = ["text" if bins.kind == "categories" else "number" for bins in fitted.grid.bins]
        where = where_of(located, Explainer(fitted.grid, fitted.columns, types, OF_ROWS), self._segments, types)
        return where, None if located.column is None else fitted.columns[located.column]

    def _fitted(self, series: IntArray, ordinals: IntArray, is_usable: np.ndarray) -> _Fitted | None:
        history = self._history
        members = np.flatnonzero(is_usable & (history.segment_spans(series, ordinals)[1] > 0))
        if len(members) < min(chosen.LEAST_MEMBERS, self._plan.enough):
            return None
        members = members[evenly(len(members), chosen.MEMBERS[1])]
        series, ordinals, bins = series[members], ordinals[members], {ROWS: Bins("ranges", ())}
        for name in self._columns:
            rows = history.find(name, series, ordinals)
            numbers, words = (int(history.totals[total][rows].sum()) for total in ("numbers", "words"))
            values, weights, _ = history.points(rows) if numbers >= words else history.words(rows)
            distinct, places = np.unique(values, return_inverse=True)
            totals = np.bincount(places, weights)
            if words > numbers:
                bins[name] = category_bins(history.vocabulary.take(distinct).to_pylist(), totals, words)
            elif numbers:
                bins[name] = numeric_bins(distinct, totals, True, self._plan.settings.bins)
        grid = Grid(tuple(bins.values()))
        fit = fit_segments(grid, [one.packed() for one in self._counted(list(bins), grid, series, ordinals)])
        return _Fitted(list(bins), grid, Locator(fit, grid))

    def _counted(self, held: list[str], grid: Grid, series: IntArray, ordinals: IntArray) -> list[Segments]:
        """Return each period's histograms by segment."""
        history, (rows, lengths) = self._history, self._history.segment_spans(series, ordinals)
        periods = np.arange(len(series)).repeat(lengths)
        columns, names = history.labels(rows)
        wholes = [history.find(name, series, ordinals) for name in held]
        rows, periods = (
            np.concatenate([*wholes, rows]),
            np.append(np.tile(np.arange(len(series)), len(wholes)), periods),
        )
        columns = np.append(np.array(held, object).repeat(len(series)), columns)
        names = np.append(np.full(len(wholes) * len(series), WHOLE, object), names)
        distinct, codes = np.unique(names, return_inverse=True)
        lines, line_of = np.unique(periods * len(distinct) + codes, return_inverse=True)
        counts = np.zeros((len(lines), grid.size), np.int64)
        for name, bins, cells in zip(held, grid.bins, grid.slices, strict=True):
            own = np.flatnonzero(columns == name)
            counts[line_of[own], cells] = self._cells(rows[own], bins)
        found = []
        for own in np.split(np.arange(len(lines)), np.searchsorted(lines // len(distinct), np.arange(1, len(series)))):
            listed, sizes = distinct[lines[own[1:]] % len(distinct)].tolist(), counts[own[1:], 0]
            sets = np.array(list(map(_columns_of, listed)))
            cut_off = [sizes[sets == one].min() for one in set(sets) if (sets == one).sum() == chosen.KEPT]
            found.append(Segments(listed, counts[own[1:]], counts[own[0]], int(max(cut_off, default=0))))
        return found

    def _cells(self, rows: IntArray, bins: Bins) -> IntArray:
        """Values of the column's other type count as missing."""
        history, is_text = self._history, bins.kind == "categories"
        values, weights, lengths = history.words(rows) if is_text else history.points(rows)
        if is_text:
            distinct, places = np.unique(values, return_inverse=True)
            cells = bins.assign(history.vocabulary.take(distinct).to_numpy(zero_copy_only=False))[places]
        else:
            cells = bins.assign(values)
        places = np.arange(len(rows)).repeat(lengths) * bins.size + cells
        counts = np.bincount(places, weights, len(rows) * bins.size).reshape(-1, bins.size).round().astype(np.int64)
        numbers, words, missing = (totals[rows] for totals in history.totals.values())
        # A summary of rows has no points, and one of texts may lack the rarest.
        counts[:, bins.extra("other") if is_text else 0] += np.maximum(
            (words if is_text else numbers) - counts.sum(axis=1), 0
        )
        counts[:, -1] = missing + (numbers if is_text else words)
        return counts


def _columns_of(segment: str) -> str:
    return str([column for column, _ in json.loads(segment or "[]")])
