"""A task's summaries in memory, by series and period."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spark_midiv.counting.arrays import offsets, ranges
from spark_midiv.engines.batches import is_among, rows_by_name
from spark_midiv.monitor.summaries import ROWS, STORED, SUMMARY, TOTALS, WHOLE, from_blobs, text_codes
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.past import Mask
from spark_midiv.tuning.monitor import PARTS

_ORDINALS = 2**39
"""More than the seconds from the year 1 to 9999."""
_IN_MEMORY = pa.schema((one.name, pa.large_binary() if one.type == pa.binary() else one.type) for one in SUMMARY)
_NOTHING = {"hash": -1, "ordinal": 0, "column": ROWS, "parts": bytes(2 * PARTS * np.dtype(STORED).itemsize)}


class Frame(NamedTuple):
    """What is compared at once: in each row, the ``width`` periods of a window, and then those that it judges.

    ``series`` and ``is_usable`` have an entry for each; ``ordinals`` is the same in every row.
    """

    series: IntArray
    ordinals: IntArray
    is_usable: Mask
    width: int


class History:
    """A series goes by its place among the rising ``hashes``. One that has no summary gets the number of an empty one.

    ``silent`` has, for each column, the periods in which it counts as not being there.
    """

    def __init__(self, tables: Sequence[pa.Table], hashes: IntArray, silent: Mapping[str, Sequence[int]]) -> None:
        empty = dict.fromkeys(TOTALS, 0) | dict.fromkeys(("points", "weights", "text_weights"), b"")
        nothing = pa.Table.from_pylist([_NOTHING | empty], SUMMARY)
        table = pa.concat_tables(one.cast(_IN_MEMORY) for one in (*tables, nothing))
        self._column = {name: table[name].combine_chunks() for name in table.column_names}
        self.totals = {name: self._column[name].to_numpy() for name in TOTALS}
        self.nothing = len(table) - 1
        own, ordinals = self._column["hash"].to_numpy(), self._column["ordinal"].to_numpy()
        series = np.searchsorted(hashes, own)
        is_wanted = np.append(hashes, -2)[series] == own
        self._index, is_whole = {}, is_among(table["segment"], [WHOLE])
        parts = np.flatnonzero(is_wanted & ~is_whole)
        keys = series[parts] * _ORDINALS + ordinals[parts]
        self._of_segments = np.sort(keys), parts[np.argsort(keys, kind="stable")]
        for name, rows in rows_by_name(table["column"], is_wanted & is_whole):
            rows = rows[~np.isin(ordinals[rows], silent.get(name, ()))]
            keys = series[rows] * _ORDINALS + ordinals[rows]
            order = np.argsort(keys, kind="stable")
            self._index[name] = np.append(keys[order], np.iinfo(np.int64).max), np.append(rows[order], self.nothing)
        self.series, self.ordinals = series[is_wanted], ordinals[is_wanted]

    def find(self, column: str, series: IntArray, ordinals: IntArray) -> IntArray:
        wanted = series * _ORDINALS + ordinals
        if column not in self._index:
            return np.full(wanted.shape, self.nothing)
        keys, rows = self._index[column]
        places = np.searchsorted(keys, wanted)
        return np.where(keys[places] == wanted, rows[places], self.nothing)

    def in_frame(self, column: str, frame: Frame) -> IntArray:
        """Return the summaries of the periods that are judged, and of the window's usable ones."""
        rows = self.find(column, frame.series, frame.ordinals)
        rows[:, : frame.width][~frame.is_usable[:, : frame.width]] = self.nothing
        return rows

    def segment_spans(self, series: IntArray, ordinals: IntArray) -> tuple[IntArray, IntArray]:
        """Return the summaries of some periods' segments end to end, and how many each has."""
        (keys, rows), wanted = self._of_segments, series * _ORDINALS + ordinals
        starts, ends = keys.searchsorted(wanted), keys.searchsorted(wanted, "right")
        return rows[ranges(starts, ends - starts)], ends - starts

    def labels(self, rows: IntArray) -> tuple[np.ndarray, ...]:
        """Return the columns and the segments of some summaries."""
        return tuple(self._column[name].take(rows).to_numpy(zero_copy_only=False) for name in ("column", "segment"))

    def names(self, rows: IntArray) -> tuple[list[str], list[str]]:
        """Return the series of some summaries of `ROWS`, and their keys as the input spelled them."""
        return self._column["series"].take(rows).to_pylist(), self._column["spelled"].take(rows).to_pylist()

    def points(self, rows: IntArray) -> tuple[FloatArray, FloatArray, IntArray]:
        """Return the points of some summaries end to end, their weights, and how many each has."""
        points, lengths = from_blobs(self._column["points"].take(rows.ravel()))
        return points, from_blobs(self._column["weights"].take(rows.ravel()), STORED)[0], lengths

    def words(self, rows: IntArray) -> tuple[IntArray, FloatArray, IntArray]:
        """Return the same for texts, each as its place in `vocabulary`."""
        weights, lengths = from_blobs(self._column["text_weights"].take(rows.ravel()), STORED)
        return self._coded[0][ranges(self._text_starts[rows.ravel()], lengths)], weights, lengths

    def parts(self, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return how many numbers came in each part of the day, and the sums of their roots."""
        parts = from_blobs(self._column["parts"], STORED)[0].reshape(-1, 2, PARTS)[rows].astype(np.float64)
        return parts[..., 0, :], parts[..., 1, :]

    @property
    def vocabulary(self) -> pa.Array:
        return self._coded[1]

    @cached_property
    def _coded(self) -> tuple[IntArray, pa.Array]:
        return text_codes(self._column["texts"].flatten())

    @cached_property
    def _text_starts(self) -> IntArray:
        return offsets(from_blobs(self._column["text_weights"], STORED)[1])
