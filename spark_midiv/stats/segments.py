"""A sequence's histogram by segment: the samples that have one value of a segment column, or of two."""

import json
import zlib
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.contrast import lineup
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.tuning import segments as chosen


class Segments(NamedTuple):
    """``counts`` has a row of the value columns' cells for each of the ``names``, and ``whole`` those of the sequence.

    A segment that is not listed has at most ``unlisted`` samples.
    """

    names: list[str]
    counts: IntArray
    whole: IntArray
    unlisted: int = 0

    def packed(self) -> bytes:
        table = np.vstack([self.whole, self.counts])
        narrow = table.astype(np.dtype(np.min_scalar_type(int(table.max()))).newbyteorder("<"))
        return zlib.compress(
            json.dumps([self.names, self.unlisted, narrow.itemsize]).encode() + b"\n" + narrow.tobytes(), 1
        )

    @classmethod
    def unpacked(cls, packed: bytes) -> "Segments":
        head, _, body = zlib.decompress(packed).partition(b"\n")
        names, unlisted, width = json.loads(head)
        table = np.frombuffer(body, f"<u{width}").reshape(len(names) + 1, -1).astype(np.int64)
        return cls(names, table[1:], table[0], unlisted)


def column_sets(columns: int) -> list[tuple[int, ...]]:
    return [*combinations(range(columns), 1), *combinations(range(columns), 2)]


def name_of(columns: Sequence[int], values: Sequence[str | None]) -> str:
    return json.dumps(list(zip(columns, values, strict=True)))


def segment_text(name: str, columns: Sequence[str]) -> str:
    """Return ``carrier=DL, origin=JFK``."""
    return ", ".join(f"{columns[at]}={'(null)' if value is None else value}" for at, value in json.loads(name))


def value_cells(grid: Grid) -> int:
    return grid.slices[len(grid.bins) - 1].stop


class Features(NamedTuple):
    """The sets of cells whose shares are compared: each is the places ``starts`` to ``stops`` of a ``line`` of all."""

    line: IntArray
    columns: IntArray
    starts: IntArray
    stops: IntArray

    @classmethod
    def of(cls, grid: Grid, pooled: IntArray) -> "Features":
        line, found = [], []
        for column, (bins, cells) in enumerate(zip(grid.bins, grid.slices, strict=False)):
            own, ordered = lineup(bins)
            below = np.cumsum(pooled[cells][own[:ordered]])
            cuts = np.unique(below.searchsorted(np.array(chosen.CUTS) * below[-1]) + 1).tolist() if ordered else []
            # Each side of a cut is a feature, since missing values are on neither.
            sides = [side for cut in cuts if cut < ordered for side in ((0, cut), (cut, ordered))]
            spans = [*((place, place + 1) for place in range(len(own))), *sides]
            found += [(column, cells.start + start, cells.start + stop) for start, stop in spans]
            line += [cells.start + cell for cell in own]
        return cls(np.array(line), *np.array(found).T)

    def counts(self, cells: IntArray) -> FloatArray:
        below = np.zeros((*cells.shape[:-1], len(self.line) + 1))
        np.cumsum(cells[..., self.line], axis=-1, out=below[..., 1:])
        return np.asarray(below[..., self.stops] - below[..., self.starts])
